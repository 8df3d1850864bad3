"""The helper of notebook 11, which is the report: its fits, and what they say in words.

Sentences are plain text, since they hold a user's labels.
"""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hhcore import datasets
from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning, InputError
from hhcore.inference.fit import fit as fit_model
from hhcore.inference.result import Fit
from hhcore.inference.summary import Summary, make_summary
from hhcore.model.definition import Model
from hhcore.plots.estimates import ACROSS, RATIOS
from hhcore.report.output import banner, literal, say
from hhcore.report.tables import with_range
from hhcore.settings import Settings
from hhcore.wording import in_words, quoted

AS_CHOSEN = "As chosen"
_ADJECTIVES = dict(zip(RATIOS, ("susceptible", "infectious"), strict=True))


class Source(NamedTuple):
    """A file as the report read it."""

    cohort: Cohort
    settings: Settings
    sha256: str


def open_file(data: Any, options: dict[str, Any], seed: int, *, otherwise: str) -> Source:
    """Read the data and say what they are.

    Blank means the file named by HHCORE_DATA; else `otherwise`, if it exists; else the synthetic.
    """
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path in quotes, not {data!r}.")
    parts = [part.name for part in fields(Settings) if part.name != "seed"]
    if not isinstance(options, dict) or not all(
        name in parts and isinstance(part, dict) for name, part in options.items()
    ):
        raise InputError(
            f"options must be a dict with a dict for any of {in_words(parts)}, such as "
            f"{{'model': {{'size_scaling': True}}}}, not {options!r}."
        )
    named = data or os.environ.get("HHCORE_DATA")
    path = Path(named or otherwise).expanduser()
    # A notebook runs in notebooks/, while people think of paths from the top of the repository.
    if not path.exists() and (from_top := (datasets.CHECKOUT or Path()) / path).exists():
        path = from_top
    if not named and not path.exists():
        path = datasets.synthetic_line_list()
    settings = Settings(**options, seed=seed)
    _, cohort = settings.read(path)
    banner(cohort, path.name)
    return Source(cohort, settings, datasets.checksum(path))


def say_each(sentences: Sequence[str]) -> None:
    """Show plain sentences as a list, if there are any. They may hold a user's words."""
    if sentences:
        say("\n".join(f"- {literal(sentence)}" for sentence in sentences))


def as_read(cohort: Cohort) -> Summary:
    """Every column of the file, what became of it, and what its values were taken to mean."""
    meanings: dict[str, list[str]] = {}
    for (column, meaning), found in cohort.values.groupby(["column", "meaning"], sort=False):
        shown = [
            f"{quoted(value) if value else 'empty'} ({count:,})"
            for value, count in found[["value", "count"]].to_numpy()
        ]
        meanings.setdefault(column, []).append(f"{meaning}: {in_words(shown)}")
    columns = cohort.columns
    table = pd.DataFrame(
        [
            (role or note, "; ".join(sorted(meanings.get(column, []), reverse=True)))
            for column, role, note in columns.to_numpy()
        ],
        index=columns["column"].tolist(),
        columns=["read as", "values (rows)"],
    )
    table = table if meanings else table[["read as"]]
    return make_summary("The file's columns", table, [], [], cohort.synthetic)


def chosen_and_varied(
    cohort: Cohort, model: Model, fixed: dict[str, float], seed: int
) -> dict[str, Fit]:
    """The chosen fit, then each variant that these data can tell from it."""
    cohort = replace(cohort, notes=())  # a report gives them once, not under every fit
    plans = {AS_CHOSEN: (cohort, model)}
    sizes = np.unique(cohort.size.sum(axis=1))
    if len(sizes[sizes > 1]) > 1 and "size_exponent" not in fixed:
        label = "Same rate at any size" if model.size_scaling else "Rate varies with size"
        plans[label] = cohort, replace(model, size_scaling=not model.size_scaling)
    # A daily hazard from outside has no meaning without a number of days.
    if np.isfinite(cohort.days).any() and model.community != "daily":
        plans["Outbreaks had ended"] = replace(cohort, days=cohort.days * np.nan), model
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report has the notes
        return {label: fit_model(*plan, fixed=fixed, seed=seed) for label, plan in plans.items()}


def _ratios(fit: Fit) -> list[str]:
    """The estimated parameters that compare a group with the reference."""
    return [name for name in fit.params.index if name.startswith(RATIOS) and name not in fit.fixed]


def names_by_figure(fit: Fit) -> list[list[str]]:
    """The ratios, or with none every parameter, in sets that fit across a page."""
    names = _ratios(fit) or list(fit.params.index)
    return [names[start : start + ACROSS] for start in range(0, len(names), ACROSS)]


def replicates_for(cohort: Cohort) -> int:
    """Replicates for the test of fit: 200, or down to 40 for a study that makes each one slow."""
    return int(np.clip(400_000 // len(cohort), 40, 200))


def typical_size(cohort: Cohort) -> int:
    """The median number of members, and at least the two that transmission needs."""
    return max(2, int(np.median(np.repeat(cohort.size.sum(axis=1), cohort.count))))


def in_brief(fits: Mapping[str, Fit]) -> list[str]:
    """What the chosen fit says about each group, and whether the other fits agree."""
    fit = fits[AS_CHOSEN]
    if not fit.converged:
        return ["The fit did not converge, so nothing below should be quoted.", *fit.notes]
    sentences = [_finding(name, fits) for name in _ratios(fit)]
    if not sentences:
        rows = _ranges(fit).iterrows()
        listed = "; ".join(f"{name}, {with_range(row, 3)}" for name, row in rows)
        sentences = [f"No ratio between groups is estimated. With 95% limits: {listed}."]
    return [*sentences, *fit.notes]


def _finding(name: str, fits: Mapping[str, Fit]) -> str:
    fit = fits[AS_CHOSEN]
    row, adjective = _ranges(fit).loc[name], _ADJECTIVES[name.partition("[")[0]]
    group = re.sub(r"\] = \w+\[", "” and “", name.partition("[")[2][:-1])
    reference = f"the group “{fit.cohort.groups[0]}”"
    if np.isnan(row["estimate"]):
        return f"These data cannot tell how {adjective} the group “{group}” is."
    side = _side(row)
    if side:
        sentence = f"The group “{group}” appears {side} {adjective} than {reference}"
    else:
        sentence = (
            f"The data leave open whether the group “{group}” is more or less {adjective} "
            f"than {reference}"
        )
    sentence += f": the ratio, with its 95% interval, is {with_range(row)}."
    for label, other in fits.items():
        varied = _ranges(other).loc[name]
        if other.converged and _side(varied) != side:
            sentence += f" This depends on the model: under “{label}” it is {with_range(varied)}."
    return sentence


def _side(row: pd.Series) -> str:
    """Where an interval lies against 1; blank if it holds 1."""
    return "less" if row["upper"] < 1 else "more" if row["lower"] > 1 else ""


def variant_notes(fits: Mapping[str, Fit]) -> list[str]:
    """How each variant's AIC compares, where it can be compared, and any note of its own."""
    chosen = fits[AS_CHOSEN]
    sentences = []
    for label, fit in fits.items():
        if fit is not chosen and fit.cohort is chosen.cohort:
            gain = chosen.aic - fit.aic
            verdict = (
                "better than" if gain > 2 else "worse than" if gain < -2 else "about as well as"
            )
            sentences.append(
                f"“{label}” fits {verdict} the chosen model: "
                f"its AIC is {fit.aic:.0f}, against {chosen.aic:.0f}."
            )
        sentences += [f"“{label}”: {note}" for note in fit.notes if note not in chosen.notes]
    return sentences


def percentages(limits: pd.DataFrame) -> pd.DataFrame:
    """Probabilities with their limits, in per cent."""
    cells = [with_range(100 * row, 1) for _, row in limits.iterrows()]
    return pd.DataFrame({"per cent (95% interval)": cells}, index=limits.index)


def _ranges(fit: Fit) -> pd.DataFrame:
    return fit.confint().assign(estimate=fit.params)
