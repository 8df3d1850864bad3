"""The helper of notebook 11, which is the report: its fits, and what they say in words.

Sentences are plain text, since they hold a user's labels.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hhcore import datasets, load_fit
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.inference.fit import quiet_fit
from hhcore.inference.goodness import SIGNIFICANT, FitCheck
from hhcore.inference.result import Fit
from hhcore.inference.summary import Summary, make_summary
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.suitability import has_primary
from hhcore.model.definition import Model
from hhcore.model.timing import Timing
from hhcore.plots.estimates import ACROSS, RATIOS, axis_label, estimates_of, has_a_limit
from hhcore.report.output import banner, literal, say
from hhcore.report.tables import with_range
from hhcore.settings import Settings
from hhcore.wording import counted, in_words, quoted

AS_CHOSEN = "As chosen"
DECISIVE = 10  # the gain in AIC for which a variant is put before the chosen model
TIMED, COUNTS = "Timed model", "Counts, by the rules"
MOST_TIMED = 2000  # households, for a timed fit that nobody asked for
_ADJECTIVES = {"susceptibility": "susceptible", "infectivity": "infectious"}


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
    if not has_primary(cohort).all() and "community" not in settings.model:
        community = "total" if np.isnan(cohort.days).all() else "daily"
        settings = replace(settings, model=settings.model | {"community": community})
        say(f"Some households have no primary case, so the model has `community={community!r}`.")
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


def chosen_fit(study: Source, saved: str) -> Fit:
    """The fit that the settings ask for. `hhcore report` has made it already, and `saved` it."""
    if not saved:
        return study.settings.fit(study.cohort)
    fit = load_fit(saved)
    # A saved fit of the counts holds no people, and the timed model beside it needs them.
    fit.cohort = replace(fit.cohort, origin=study.cohort.origin)
    return fit


def with_variants(chosen: Fit) -> dict[str, Fit]:
    """The chosen fit, then each variant that these data can tell from it."""
    cohort, model, fits = chosen.cohort, chosen.model, {AS_CHOSEN: chosen}
    refit = partial(quiet_fit, fixed=chosen.fixed, seed=chosen.seed)  # the report has the notes
    sizes = np.unique(cohort.members.sum(axis=1))
    if len(sizes[sizes > 1]) > 1 and "size_exponent" not in chosen.fixed:
        label = "Same rate at any size" if model.size_scaling else "Rate varies with size"
        fits[label] = refit(cohort, replace(model, size_scaling=not model.size_scaling))
    # A daily hazard from outside has no meaning without a number of days.
    if np.isfinite(cohort.days).any() and model.community != "daily" and not model.timing:
        ended = replace(cohort, days=cohort.days * np.nan, ended_by_rule=None)
        fits["Outbreaks had ended"] = chosen.if_finished or refit(ended, model)
    with suppress(InputError):  # `variant_notes` says if it is missing
        fits |= _other_kind(chosen)
    return fits


def _other_kind(chosen: Fit) -> dict[str, Fit]:
    """The counts beside a timed fit, or the timed model beside the counts."""
    cohort, model = chosen.cohort, chosen.model
    if model.timing is not None:
        label, other = COUNTS, Model(mixing=model.mixing, size_scaling=model.size_scaling)
        if not model.estimates_generation_time:
            other = replace(other, generation_time=model.generation_time)
    elif _has_dates(cohort) and len(cohort) <= MOST_TIMED and not model.community:
        label, other = TIMED, replace(model, timing=Timing())
    else:
        return {}
    parameters = engine_for(cohort, other).parameters
    fixed = {name: value for name, value in chosen.fixed.items() if name in parameters.names}
    return {label: quiet_fit(cohort, other, fixed=fixed, seed=chosen.seed)}


def _has_dates(cohort: Cohort) -> bool:
    return cohort.origin is not None and cohort.origin.suits_timing


def _same_data(fit: Fit, chosen: Fit) -> bool:
    return fit.cohort is chosen.cohort and fit.model.timing == chosen.model.timing


def _ratios(fit: Fit) -> list[str]:
    """The estimated parameters that compare a group with the reference."""
    return [name for name in fit.params.index if name.startswith(RATIOS) and name not in fit.fixed]


def names_by_figure(fit: Fit) -> list[list[str]]:
    """The ratios, or with none every parameter, in sets that fit across a page."""
    names = _ratios(fit) or list(fit.params.index)
    return [names[start : start + ACROSS] for start in range(0, len(names), ACROSS)]


def typical_size(cohort: Cohort) -> int:
    """The median number of members, and at least the two that transmission needs."""
    return max(2, int(np.median(np.repeat(cohort.members.sum(axis=1), cohort.count))))


def most_fit_to_quote(fits: Mapping[str, Fit]) -> str:
    """The label of the chosen fit, unless a variant explains the same data far better."""
    chosen = fits[AS_CHOSEN]
    aic = {k: fit.aic for k, fit in fits.items() if _same_data(fit, chosen) and fit.converged}
    best = min(aic, key=aic.__getitem__, default=AS_CHOSEN)
    return best if not chosen.converged or fits[best].aic < chosen.aic - DECISIVE else AS_CHOSEN


def checked(fits: Mapping[str, Fit], seed: int) -> dict[str, FitCheck]:
    """The test of the chosen fit and of the one to quote, with fewer replicates if each is slow."""
    replicates = int(np.clip(400_000 // len(fits[AS_CHOSEN].cohort), 40, 200))
    replicates = 40 if fits[AS_CHOSEN].model.by_person else replicates
    labels = dict.fromkeys([AS_CHOSEN, most_fit_to_quote(fits)])
    return {label: fits[label].check(replicates, seed=seed) for label in labels}


def headlines(fits: Mapping[str, Fit], checks: Mapping[str, FitCheck]) -> list[str]:
    """The estimates most fit to quote, why they are, and what should be said beside them."""
    label = most_fit_to_quote(fits)
    fit, chosen = fits[label], fits[AS_CHOSEN]
    if not fit.converged:
        return ["The fit did not converge, so nothing below should be quoted.", *fit.notes]
    sentences = [_finding(name, fit, fits) for name in _ratios(fit)]
    if not sentences:
        rows = estimates_of(fit).drop(index=list(fit.fixed)).iterrows()
        listed = "; ".join(f"{axis_label(name)}: {with_range(row, 3)}" for name, row in rows)
        sentences = [f"No ratio between groups is estimated. With 95% limits: {listed}."]
    if fit is not chosen:
        why = f"its AIC is {fit.aic:.0f}, against {chosen.aic:.0f}"
        sentences.append(
            f"These estimates are from the variant “{label}”, which fits far better than the "
            f"chosen model: {why if chosen.converged else 'that one did not converge'}."
        )
    elif len(fits) > 1:
        sentences.append("These estimates are from the chosen model. No variant fits far better.")
    return [*sentences, *_cautions(fit, checks[label]), *fit.notes]


def _cautions(fit: Fit, check: FitCheck) -> Iterator[str]:
    cohort, p_value = fit.cohort, f"(p = {check.p_value:.3f})"
    if check.p_value <= SIGNIFICANT:
        yield f"The test of fit rejects this model {p_value}, so its intervals may be too narrow."
    elif check.p_value > SIGNIFICANT:  # it is NaN if no replicate could be fitted
        yield f"The test of fit does not reject this model {p_value}."
    if fit.model.timing is not None:  # its own notes say what it made of the records
        return
    if not fit.model.detection and (missed := int(cohort.count @ cohort.seropositive.sum(axis=1))):
        yield (
            f"Serology went unused: {counted(missed, 'person', 'people')} with antibodies but no "
            "positive test counted as uninfected. A group that is missed more often looks less "
            "susceptible than it is; --detection allows for that."
        )
    if cohort.index.any() and any(name.startswith("infectivity") for name in _ratios(fit)):
        yield (
            "Index cases were inferred, not known. That can bias infectivity by more than the "
            "width of its interval, upwards for a group that seldom brings the infection home."
        )


def _finding(name: str, fit: Fit, fits: Mapping[str, Fit]) -> str:
    row, adjective = estimates_of(fit).loc[name], _ADJECTIVES.get(name.partition("[")[0])
    group = re.sub(r"\] = \w+\[", "” and “", name.partition("[")[2][:-1])
    reference = f"the group “{fit.cohort.groups[0]}”"
    if adjective is None or not set(group.split("” and “")) <= set(fit.cohort.groups):
        return f"The ratio {name}, with its 95% interval, is {with_range(row)}."
    if not has_a_limit(row):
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
    others = []
    for label, other in fits.items():
        varied = estimates_of(other).reindex([name]).iloc[0]
        # A limit that merely slips across 1 is no disagreement.
        moved = varied["estimate"] < row["lower"] or varied["estimate"] > row["upper"]
        if other.converged and moved and _side(varied) != side:
            others.append(f"under “{label}” it is {with_range(varied)}")
    return sentence + f" This depends on the model: {in_words(others)}." * bool(others)


def _side(row: pd.Series) -> str:
    """Where an interval lies against 1; blank if it holds 1."""
    return "less" if row["upper"] < 1 else "more" if row["lower"] > 1 else ""


def variant_notes(fits: Mapping[str, Fit]) -> list[str]:
    """How each variant's AIC compares, where it can be compared, and any note of its own."""
    chosen = fits[AS_CHOSEN]
    sentences = []
    for label, fit in fits.items():
        if fit is not chosen and _same_data(fit, chosen):
            gain = chosen.aic - fit.aic
            verdict = (
                "better than" if gain > 2 else "worse than" if gain < -2 else "about as well as"
            )
            sentences.append(
                f"“{label}” fits {verdict} the chosen model: "
                f"its AIC is {fit.aic:.0f}, against {chosen.aic:.0f}."
            )
        sentences += [f"“{label}”: {note}" for note in fit.notes if note not in chosen.notes]
    if TIMED in fits:
        households = counted(fits[TIMED].households, "household")
        sentences.append(
            f"“{TIMED}” fits the dated records themselves, in {households}, "
            "and so avoids the bias of the rules that reduce them to counts. Here it assumes the "
            "incubation period of COVID-19 and no curve of test sensitivity; --timing has the "
            "options. Its AIC cannot be compared with that of the counts."
        )
    elif chosen.model.timing is None and _has_dates(chosen.cohort):
        sentences.append(
            "The file has dates, but the timed model was not fitted here. Try --timing."
        )
    elif chosen.model.timing is not None and COUNTS not in fits:
        sentences.append("The counts could not be fitted beside the timed model.")
    return sentences


def chances(fit: Fit) -> pd.DataFrame | None:
    """The chance that one case infects one housemate, where the members of a group are alike."""
    if {fit.model.susceptibility, fit.model.infectivity} != {"group"}:
        say("With these formulas each pair of people has its own chance, so none is shown.")
        return None
    members = typical_size(fit.cohort)
    if fit.model.size_scaling:
        say(f"These are for a household of {members}, the median size.")
    return percentages(fit.transmission_probabilities(members))


def percentages(limits: pd.DataFrame) -> pd.DataFrame:
    """Probabilities with their limits, in per cent."""
    cells = [with_range(100 * row, 1) for _, row in limits.iterrows()]
    return pd.DataFrame({"per cent (95% interval)": cells}, index=limits.index)
