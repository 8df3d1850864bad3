"""Each household's onsets and tests, on a line for each member."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.decisions import decisions
from hhcore.cohort.rules import Rules
from hhcore.errors import InputError
from hhcore.files import refuse_to_overwrite, written_whole
from hhcore.plots import style
from hhcore.plots.style import BLACK, GREEN, GREY, LIGHT_GREY, RED, mark_synthetic, panels, styled
from hhcore.reading.records import LineList, as_floats
from hhcore.wording import quoted

MARKS: dict[str, dict[str, Any]] = {
    "Onset": {"marker": "s", "color": BLACK, "mfc": "none", "ms": 8.5, "mew": 0.9},
    "PCR positive": {"marker": "o", "color": RED, "ms": 5},
    "PCR negative": {"marker": "o", "color": GREEN, "mfc": "white", "ms": 5},
    "PCR inconclusive": {"marker": "x", "color": GREY, "ms": 5},
    "Serology positive": {"marker": "*", "color": RED, "ms": 8},
    "Serology negative": {"marker": "*", "color": GREEN, "mfc": "white", "ms": 8, "mew": 0.7},
}
FIRST_CASE: dict[str, Any] = {"color": RED, "weight": "bold"}
FOLLOW_UP = "#EBEBEB"
A4 = 8.27, 11.69  # inches
ROWS_ON_A_PAGE = 72
HEADING_ROWS = 2  # a household's title, and the gap above it
LONGEST_LABEL = 16
MOST_HOUSEHOLDS = 20  # in one figure


class Timeline(NamedTuple):
    """One household. Its members are numbered from 0, as rows."""

    household: str
    members: list[str]
    first: Flags  # suspected, or marked, as the index case
    marks: dict[str, tuple[Floats, Floats]]  # days and rows; serology has no day
    start: float
    end: float
    days: float

    @property
    def span(self) -> tuple[float, float]:
        """The first and last day on which there is anything to draw."""
        days = np.concatenate([[self.start, self.end], *(day for day, _ in self.marks.values())])
        days = days[np.isfinite(days)]
        return (days.min(), days.max()) if len(days) else (0, 1)


def trace_timelines(lines: LineList, rules: Rules | None = None) -> dict[str, Timeline]:
    """The timeline of every household that the rules keep, by its label."""
    decided, people, tests = decisions(lines, [], rules), lines.people, lines.tests
    if tests["day"].isna().all():
        raise InputError(f"{lines.name} has no test dates, so there are no timelines to draw.")
    ages = people["age_group"].where(people["age"].isna(), people["age"].map("{:g}".format))
    names = [
        f"{shortened(person)} ({age})" if age else shortened(person)
        for person, age in zip(people["person"], ages, strict=True)
    ]
    first = (decided["suspected"] | decided["marked"]).to_numpy()
    periods = decided[["start", "end", "days"]].to_numpy()

    by_label = {}
    homes = decided.groupby("household", sort=False).indices
    everyone = [decided.index.to_numpy()[places] for places in homes.values()]
    drawn = marks_by_household(lines, everyone)
    for (label, places), members, marks in zip(homes.items(), everyone, drawn, strict=True):
        labels = [names[person] for person in members]
        by_label[label] = Timeline(label, labels, first[places], marks, *periods[places[0]])
    return by_label


def marks_by_household(
    lines: LineList, households: Sequence[Ints]
) -> list[dict[str, tuple[Floats, Floats]]]:
    """`Timeline.marks` for each household, given as positions in the line list."""
    people, tests, found = lines.people, lines.tests, []
    onset, serology = people["onset"].to_numpy(), as_floats(people["serology"])
    # A day that was overwritten is not known, so that test is not drawn.
    day, result = tests["day"].mask(tests["day_lost"]).to_numpy(), as_floats(tests["positive"])
    member = tests["member"].to_numpy()
    tests_of = np.split(np.arange(len(member)), np.searchsorted(member, np.arange(1, len(people))))
    for members in households:
        rows, undated = np.arange(len(members)), np.full(len(members), np.inf)
        own = np.concatenate([tests_of[person] for person in members])
        test_rows = np.searchsorted(members, member[own])
        candidates = [
            (onset[members], rows, True),
            (day[own], test_rows, result[own] == 1),
            (day[own], test_rows, result[own] == 0),
            (day[own], test_rows, np.isnan(result[own])),
            (undated, rows, serology[members] == 1),
            (undated, rows, serology[members] == 0),
        ]
        marks = {
            name: (days[shown], at[shown])
            for name, (days, at, chosen) in zip(MARKS, candidates, strict=True)
            if (shown := chosen & ~np.isnan(days)).any()
        }
        found.append(marks)
    return found


def shortened(label: str, longest: int = LONGEST_LABEL) -> str:
    return label if len(label) <= longest else f"{label[: longest - 1]}…"


@styled
def timelines(lines: LineList, households: Sequence[str], rules: Rules | None = None) -> Figure:
    """A panel for each of a few households, named by their labels, on the file's own days."""
    known = trace_timelines(lines, rules)
    households = [str(label) for label in np.atleast_1d(households)]
    if not 0 < len(households) <= MOST_HOUSEHOLDS:
        raise InputError(f"Name 1 to {MOST_HOUSEHOLDS} households. save_timelines draws them all.")
    if missing := [label for label in households if label not in known]:
        raise InputError(f"No household {quoted(missing[0])} is analysed in {lines.name}.")
    chosen = [known[label] for label in households]
    rows = [len(timeline.members) + HEADING_ROWS for timeline in chosen]
    height = 0.9 + 0.25 * len(rows) + 0.22 * sum(rows)
    figure, grid = panels(len(rows), height=height, height_ratios=rows, squeeze=False)
    for axes, timeline, size in zip(grid.flat, chosen, rows, strict=True):
        _draw_column(axes, [timeline], [0], size, fontsize=9)
    grid[-1, 0].set_xlabel("Day")
    _add_key(figure, chosen, loc="outside lower center")
    if lines.synthetic:
        mark_synthetic(figure)
    return figure


@styled
def _page(columns: list[list[Timeline]], number: int, synthetic: bool) -> Figure:
    """Households share an axis, since one each would be far slower to draw."""
    figure = style.StyledFigure(figsize=A4)
    for k, column in enumerate(columns):
        axes = figure.add_axes((0.13 + 0.48 * k, 0.1, 0.35, 0.86))
        origins = [t.span[0] if np.isnan(t.start) else t.start for t in column]
        _draw_column(axes, column, origins, ROWS_ON_A_PAGE, fontsize=7)
        axes.set_xlabel("Days since the start of follow-up")
    shown = [timeline for column in columns for timeline in column]
    _add_key(figure, shown, loc="lower center", borderaxespad=1.5, fontsize=8)
    figure.text(0.96, 0.02, str(number), ha="right", color=GREY)
    if synthetic:
        mark_synthetic(figure)
        figure.texts[-1].set_x(0.96)  # within a printer's margin
    return figure


def _draw_column(
    axes: Axes, column: list[Timeline], origins: Sequence[float], rows: int, fontsize: float
) -> None:
    """Draw households one below another, each with its days counted from its own origin."""
    spans = np.array([timeline.span for timeline in column]) - np.array(origins)[:, None]
    margin = max(spans.max() - spans.min(), 10) / 40
    left, right = spans.min() - margin, spans.max() + margin
    beside, top = axes.get_yaxis_transform(), 0
    occupied: list[int] = []
    points: dict[str, list[Any]] = {name: [] for name in MARKS}
    for timeline, origin in zip(column, origins, strict=True):
        top += HEADING_ROWS
        size, title = len(timeline.members), f"Household {shortened(timeline.household, 24)}"
        if not np.isnan(timeline.days):
            title += f": follow-up from day {timeline.start:g} to {timeline.end:g}"
            corner, width = (timeline.start - origin, top - 0.5), timeline.end - timeline.start
            axes.add_artist(Rectangle(corner, width, size, color=FOLLOW_UP, zorder=0))
        axes.text(0, top - 0.75, title, transform=beside, size=fontsize, va="bottom")
        occupied.extend(range(top, top + size))
        for row, (name, first) in enumerate(zip(timeline.members, timeline.first, strict=True)):
            look = {"ha": "right", "va": "center", **(FIRST_CASE if first else {})}
            axes.text(-0.01, top + row, name, look, size=fontsize, transform=beside)
        for name, (days, at) in timeline.marks.items():
            days = np.where(np.isinf(days), right + margin, days - origin)
            points[name].append([days, top + at])
        top += size
    axes.hlines(occupied, left, right, LIGHT_GREY, linewidth=0.5, zorder=1)
    for name, parts in points.items():
        if parts:
            axes.plot(*np.hstack(parts), linestyle="", **MARKS[name])
    axes.set(xlim=(left, right + 2 * margin), ylim=(rows - 0.2, 0.2), yticks=[])
    axes.spines["left"].set_visible(False)


def _add_key(figure: Figure, shown: list[Timeline], **placing: Any) -> None:
    used = [name for name in MARKS if any(name in timeline.marks for timeline in shown)]
    handles = [
        *(Line2D([], [], ls="", label=name, **MARKS[name]) for name in used),
        Patch(color=FOLLOW_UP, label="Follow-up"),
        Line2D([], [], ls="", label="Suspected index case"),
    ]
    figure.legend(handles=handles, ncols=4, **placing).get_texts()[-1].set(**FIRST_CASE)


def save_timelines(
    lines: LineList, path: str | os.PathLike[str], rules: Rules | None = None
) -> int:
    """Write every household's timeline to a PDF, and return the number of pages."""
    everyone = trace_timelines(lines, rules)
    refuse_to_overwrite(lines.path, Path(path))
    columns: list[list[Timeline]] = []
    room = 0
    for timeline in everyone.values():
        rows = len(timeline.members) + HEADING_ROWS
        if rows > room:
            columns.append([])
            room = ROWS_ON_A_PAGE
        columns[-1].append(timeline)
        room -= rows
    pages = [columns[k : k + 2] for k in range(0, len(columns), 2)]
    with written_whole(path) as scratch, PdfPages(scratch, metadata={"CreationDate": None}) as pdf:
        for number, page in enumerate(pages, 1):
            pdf.savefig(_page(page, number, lines.synthetic))
    return len(pages)
