"""One household's records, over the days on which its members were probably infected."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hhcore.arrays import Floats
from hhcore.plots.households import MARKS, marks_by_household, shortened
from hhcore.plots.style import LIGHT_GREY, SKY, mark_synthetic, panels, styled
from hhcore.reading.records import LineList

FAINT = 0.01  # the axis leaves off days that are less likely than this share of the likeliest


@styled
def household_infections(
    lines: LineList, table: Any, days: Floats, chances: Floats, synthetic: bool
) -> Figure:
    """`lines` and `table`, from `Fit.infections`, hold one household; chances are [member, day]."""
    rows = np.arange(len(table))
    marks = marks_by_household(lines, [rows])[0]
    likely = days[chances.max(axis=0) > FAINT * chances.max()]
    shown = np.concatenate([likely, *(day[np.isfinite(day)] for day, _ in marks.values())])
    left, right = shown.min() - 1.5, shown.max() + 1.5
    figure, axes = panels(height=1.6 + 0.48 * len(rows))
    axes.hlines(rows, left, right, LIGHT_GREY, linewidth=0.5, zorder=1)
    for row, own in zip(rows, 0.75 * chances / chances.max(), strict=True):
        axes.bar(days, -own, width=1, bottom=row, color=SKY, linewidth=0)
    handles: list[Any] = [Patch(color=SKY, label="Chance of infection on that day")]
    margin = (right - left) / 40
    for name, (day, at) in marks.items():
        day = np.where(np.isinf(day), right + margin, day)
        handles += axes.plot(day, at, linestyle="", label=name, **MARKS[name])
    people = list(table.itertuples())
    axes.set_yticks(rows, [f"{shortened(one.person)} ({shortened(one.group)})" for one in people])
    axes.set(xlim=(left, right + 2 * margin), ylim=(len(rows) - 0.6, -0.9), ylabel="Member")
    axes.set_xlabel("Day" if lines.day_zero is None else f"Days since {lines.day_zero}")
    axes.set_title(f"Household {shortened(people[0].household, 24)}", loc="left")
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(
        rows, [f"{one.infected:.0%} infected, {one.primary:.0%} first" for one in people]
    )
    for side, name in ((axes, "left"), (beside, "right")):
        side.spines[name].set_visible(False)
        side.tick_params(axis="y", length=0)
    figure.legend(handles=handles, ncols=4, loc="outside lower center")
    if synthetic:
        mark_synthetic(figure)
    return figure
