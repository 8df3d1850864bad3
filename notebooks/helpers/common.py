"""What several lessons share: their data, and a few words, estimates and figures."""

import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import ipywidgets as widgets
import joblib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

import hhcore as hh
from hhcore.plots import PALETTE, axis_label, mark_synthetic, panels, styled
from hhcore.report import banner, literal, say, show

from . import TOP, default_data, figure_folder, is_bnei_brak, is_synthetic, synthetic_line_list

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, YELLOW = PALETTE
GREY, LIGHT_GREY = "#777777", "#CCCCCC"
GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"

PAPER_DAYS = 10, 45  # the durations for which the authors' package tabulates probabilities
# A value this many times the typical one is left off the axis, so that the others stay readable.
FAR_OUT = 5

# Estimates are frames with a row for each parameter and the columns `estimate`, `lower` and
# `upper`. A set of them maps a label, or (heading, label), to such a frame.
Variants = Mapping[Any, pd.DataFrame]


# The data that a notebook works on
# ---------------------------------


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """One data file, as the notebooks see it."""

    path: Path
    cohort: hh.Cohort
    lines: hh.LineList | None  # None for a household table
    is_bnei_brak: bool

    @property
    def synthetic(self) -> bool:
        """Whether the data are made up."""
        return self.cohort.synthetic

    def show(self, figure: Figure, name: str, *, uses_data: bool = True) -> None:
        """Display a figure and keep it as `name`.png, stamped if its data are synthetic."""
        if uses_data and self.synthetic:
            mark_synthetic(figure)
        keep(figure, name, self.path if uses_data else None)


def _has_dates(study: Study) -> bool:
    return study.lines is not None and bool(study.lines.tests["day"].notna().any())


def _has_onsets(study: Study) -> bool:
    if study.lines is None:
        return False
    people = study.lines.people
    return bool(people["onset"].notna().groupby(people["household"]).any().mean() > 0.5)


def _has_serology(study: Study) -> bool:
    surveyed = study.cohort.seropositive + study.cohort.seronegative
    return study.lines is not None and bool(surveyed.any(axis=0).all())


def _has_ages(study: Study) -> bool:
    if study.lines is None:
        return False
    try:
        return bool(hh.build_cohort(study.lines, age_cuts=[10, 20]).size.any(axis=0).all())
    except hh.InputError:
        return False


def _has_children(study: Study) -> bool:
    cohort = study.cohort
    return cohort.groups == ("adult", "child") and bool(cohort.size.any(axis=0).all())


def _has_index_cases(study: Study) -> bool:
    return bool((first_case_count(study.cohort) == 1).all())


def _has_durations(study: Study) -> bool:
    return bool(np.isfinite(study.cohort.days).all())


def _has_adult_homes(study: Study) -> bool:
    cohort = study.cohort
    spread = cohort.infected.sum(axis=1) > first_case_count(cohort)
    return bool((spread & ~cohort.size[:, 1:].any(axis=1)).any())


def _has_estimates(study: Study) -> bool:
    if not (_has_children(study) and _has_index_cases(study)):
        return False
    with warnings.catch_warnings(action="ignore", category=hh.FitWarning):
        fit = hh.fit(study.cohort)
    return fit.converged and bool((fit.standard_errors < fit.params / 2).all())


NEEDS: dict[str, tuple[Callable[[Study], bool], str]] = {
    "dates": (_has_dates, "the dates of each person's tests"),
    "onsets": (_has_onsets, "a day of onset in most households"),
    "serology": (_has_serology, "serology results in every group"),
    "ages": (_has_ages, "ages that can be divided at 10 and at 20 years"),
    "children": (_has_children, "the two groups adult and child"),
    "index cases": (_has_index_cases, "one index case in every household"),
    "durations": (_has_durations, "a length of follow-up for every household"),
    "unmarked": (lambda study: not study.cohort.primary.any(), "index cases left to the rules"),
    "adult homes": (_has_adult_homes, "a second case in some household of adults alone"),
    "estimates": (_has_estimates, "enough adults, children and index cases to estimate γ and δ"),
}


def open_study(data: str | os.PathLike[str] = "", needs: Iterable[str] = ()) -> Study:
    """Load a notebook's data and say what they are. From then on, a fit's warning is a note.

    Blank means Bnei Brak if it has been downloaded, and otherwise the synthetic line list. That
    also stands in for a file that lacks one of the lesson's `NEEDS`, so no cell has to ask.
    """
    study = _read(_locate(data))
    if lacking := next((NEEDS[need][1] for need in needs if not NEEDS[need][0](study)), ""):
        say(
            f"*This lesson needs {lacking}, which {literal(study.path.name)} does not have. It "
            "uses the synthetic study instead. [Notebook 11](11_your_own_data.ipynb) analyses "
            "your file.*"
        )
        study = _read(synthetic_line_list())
    if study.is_bnei_brak:
        banner(study.cohort, "the Bnei Brak line list (Dattner et al.)")
    else:
        banner(study.cohort, study.path.name)
        say(
            "**The text describes Bnei Brak**, so its numbers will differ from the tables and "
            "figures below." + " `make data` fetches that study." * is_synthetic(study.path)
        )
    warnings.showwarning = partial(_show_as_note, warnings.showwarning)
    return study


def _read(path: Path) -> Study:
    cohort = hh.read_cohort(path)
    try:
        lines = hh.read_line_list(path)
    except hh.InputError:  # the file has just been read, so it must be a household table
        lines = None
    return Study(path, cohort, lines, is_bnei_brak(path))


def _show_as_note(otherwise: Callable[..., None], message: Any, *details: Any) -> None:
    """A fit's caveats belong beside its results, not in red with this machine's paths."""
    if isinstance(message, hh.FitWarning):
        say(f"**Note:** {literal(message)}")
    else:
        otherwise(message, *details)


def keep(figure: Figure, name: str, data: Path | None = None) -> None:
    """Display a figure and keep it as `name`.png. `data` is the file it was drawn from, if any."""
    show(figure, name, uses_data=data is not None, folder=figure_folder(data))


def _locate(data: str | os.PathLike[str]) -> Path:
    if not isinstance(data, str | os.PathLike):
        raise hh.InputError(f"data must be a path in quotes, not {data!r}.")
    if data == "":
        return default_data()
    # A notebook runs in notebooks/, while people think of paths from the top of the repository.
    path = Path(data).expanduser()
    from_top = TOP / path
    return from_top if from_top.exists() and not path.exists() else path


# Households
# ----------


def first_cases(cohort: hh.Cohort) -> np.ndarray:
    """The expected number of primary cases, by household and group."""
    return cohort.primary + cohort.index


def first_case_count(cohort: hh.Cohort) -> np.ndarray:
    """How many primary cases each row has, whether or not their group is certain."""
    return np.rint(first_cases(cohort).sum(axis=1)).astype(int)


def starts_from_a_case(cohort: hh.Cohort) -> np.ndarray:
    """Which rows have a primary case."""
    return first_case_count(cohort) > 0


def ways_to_start(cohort: hh.Cohort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each way that a row may have started: the row, its primary cases, and the probability."""
    groups = len(cohort.groups)
    chance = np.column_stack([cohort.index, ~cohort.index.any(axis=1)])
    row, start = np.nonzero(chance)
    return (
        row,
        cohort.primary[row] + np.eye(groups + 1, groups, dtype=int)[start],
        chance[row, start],
    )


def settle_index_cases(cohort: hh.Cohort, rng: np.random.Generator) -> hh.Cohort:
    """The cohort with each uncertain index case drawn, and then taken as known."""
    cumulative = cohort.index.cumsum(axis=1)
    passed = cumulative > rng.random((len(cumulative), 1)) * cumulative[:, -1:]
    chosen = passed & (passed.cumsum(axis=1) == 1)
    return replace(cohort, primary=cohort.primary + chosen, index=np.zeros_like(cohort.index))


def repeated(cohort: hh.Cohort, copies: int = 1) -> hh.Cohort:
    """A row for each household, and the whole cohort `copies` times over."""
    rows = np.tile(np.repeat(np.arange(len(cohort.count)), cohort.count), copies)
    return replace(cohort.select(rows), count=np.ones(len(rows), dtype=np.int64))


def cut_apart(stacked: hh.Cohort, copies: int) -> list[hh.Cohort]:
    """The cohorts that lie end to end in one, as `repeated` leaves them."""
    return [stacked.select(rows) for rows in np.split(np.arange(len(stacked.count)), copies)]


def as_finished(cohort: hh.Cohort) -> hh.Cohort:
    """The same outcomes, taken as final."""
    return replace(cohort, days=np.full_like(cohort.days, np.nan))


# Work on every core
# ------------------


def in_parallel(function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
    """``[function(task) for task in tasks]``, on threads, which hhcore's kernels run well in."""
    return joblib.Parallel(-1, prefer="threads")(joblib.delayed(function)(task) for task in tasks)


def seeds_from(seed: int, count: int) -> list[int]:
    """Independent seeds for `count` tasks."""
    return np.random.SeedSequence(seed).generate_state(count, np.uint64).tolist()


def in_batches(replicates: int, most: int, seed: int) -> list[tuple[int, int]]:
    """Nearly equal batches of at most `most` replicates: the size and the seed of each."""
    if not isinstance(replicates, int) or replicates < 1:
        raise hh.InputError(f"replicates must be a whole number, 1 or more, not {replicates!r}.")
    sizes = [
        len(part) for part in np.array_split(range(replicates), -(-replicates // max(most, 1)))
    ]
    return list(zip(sizes, seeds_from(seed, len(sizes)), strict=True))


# Estimates
# ---------


class Estimated(Protocol):
    """Anything with estimates and limits, such as the result of `hh.fit` or of `hh.impute`."""

    @property
    def params(self) -> pd.Series: ...

    def confint(self) -> pd.DataFrame: ...


def with_limits(result: Estimated) -> pd.DataFrame:
    """Estimates with their 95% confidence limits."""
    return result.confint().assign(estimate=result.params)[["estimate", "lower", "upper"]]


def wald(fit: hh.Fit) -> pd.DataFrame:
    """Estimates with 95% limits from the curvature, which cost nothing more to find."""
    return fit.confint(method="wald").assign(estimate=fit.params)


def spread_of(replicates: pd.DataFrame) -> pd.DataFrame:
    """The median and the middle 95% of replicate estimates.

    The extra column `replicates` counts those that gave an estimate. It also tells a plot that the
    range is not a confidence interval.
    """
    spread = replicates.quantile([0.5, 0.025, 0.975]).set_axis(["estimate", "lower", "upper"]).T
    return spread.assign(replicates=replicates.count())


def clopper_pearson(hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """95% limits for a proportion; NaN with no trials. Unlike SciPy's, these take fractions."""
    misses = trials - hits
    lower = np.where(hits > 0, stats.beta.ppf(0.025, hits, misses + 1), 0)
    upper = np.where(misses > 0, stats.beta.ppf(0.975, hits + 1, misses), 1)
    return np.where(trials > 0, lower, np.nan), np.where(trials > 0, upper, np.nan)


# Words
# -----


def how_many(count: int, one: str, several: str = "") -> str:
    """'1 household', '1,200 households'."""
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"


def count_and_share(count: float, total: float) -> str:
    """'12 (40%)', or the count alone when it is a share of nothing."""
    return f"{count:,.0f} ({count / total:.0%})" if total else f"{count:,.0f}"


# Figures
# -------


def full_label(name: str) -> str:
    """A parameter's axis label in the model of adults and children."""
    return axis_label(name, [GAMMA])


@styled
def replicate_histograms(
    replicates: Mapping[str, pd.DataFrame],
    marked: pd.Series,
    marked_as: str = "Estimate",
    limits: pd.DataFrame | None = None,
) -> Figure:
    """A row of histograms for each titled set of replicates, and a column for each parameter.

    `marked` chooses the parameters and gives the value to draw as a line; its `limits`, if
    given, are shaded for scale. A panel says how many replicates it cannot show, because they have
    no estimate or lie far out.
    """
    names, rows = list(marked.index), len(replicates)
    figure, grid = panels(
        rows, len(names), height=0.9 + 1.7 * rows, sharex="col", sharey="row", squeeze=False
    )
    for column, name in zip(grid.T, names, strict=True):
        everything = [[marked[name]], *(frame[name] for frame in replicates.values())]
        edges = np.linspace(*_near_ends(np.concatenate(everything)), 31)
        ends = edges[0], edges[-1]
        if limits is not None:
            ends = _near_ends(np.append(ends, limits.loc[name, ["lower", "upper"]]))
        for axes, frame in zip(column, replicates.values(), strict=True):
            counts, _ = np.histogram(frame[name].dropna(), edges)
            axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.6)
            axes.axvline(marked[name], color=BLACK, linewidth=1, label=marked_as)
            if limits is not None:
                span = limits.loc[name, ["lower", "upper"]].clip(*ends)
                axes.axvspan(*span, color=BLUE, alpha=0.1, linewidth=0, label="Its 95% interval")
            if hidden := len(frame) - counts.sum():
                note = f"{hidden} not shown"
                axes.text(1, 1, note, color=GREY, ha="right", va="top", transform=axes.transAxes)
        column[-1].set(xlim=ends, xlabel=axis_label(name, names))
        column[-1].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    for axes, title in zip(grid[:, 0], replicates, strict=True):
        axes.set_ylabel("Replicates")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
        axes.set_title(title, loc="left")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def _near_ends(values: np.ndarray) -> tuple[float, float]:
    """A range that holds all the values but the far-out ones, with a margin."""
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0, 1.0
    near = values[values <= FAR_OUT * max(float(np.median(values)), 0.5)]
    margin = 0.06 * (np.ptp(near) or 1.0)
    return float(near.min() - margin), float(near.max() + margin)


def slider(label: str, value: float, low: float, high: float, step: float) -> widgets.Widget:
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    return kind(value, min=low, max=high, step=step, description=label, continuous_update=False)


def linked(draw: Callable[..., Figure], **controls: widgets.Widget) -> widgets.Widget:
    """The controls above a picture of ``draw(**their values)``, which follows them."""
    picture = widgets.Image(format="png", layout={"max_width": "760px"})

    def redraw(_: Any = None) -> None:
        figure = draw(**{name: control.value for name, control in controls.items()})
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
        picture.value = buffer.getvalue()

    for control in controls.values():
        control.observe(redraw, names="value")
    redraw()
    panel = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
    return widgets.VBox([panel, picture])
