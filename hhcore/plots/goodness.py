"""How well fitted models give the outbreak sizes that were seen."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hhcore.errors import InputError
from hhcore.plots.style import BLACK, GREEN, LIGHT_GREY, PURPLE, RED, mark_synthetic, panels, styled
from hhcore.wording import counted

MOST_PANELS, COLUMNS = 8, 4
LOOKS = ((GREEN, "o"), (PURPLE, "s"), (RED, "^"), (BLACK, "D"))  # colour and marker, by model


@styled
def outbreak_sizes(checks: Mapping[str, Any]) -> Figure:
    """Observed and expected outbreak sizes, from a dict of named results of ``fit.check()``.

    There is a panel for each of the eight commonest household sizes.
    """
    given = list(checks.values()) if isinstance(checks, Mapping) else []
    if not given or not all(hasattr(check, "observed") for check in given):
        raise InputError('Give a dict of one or more named checks, such as {"Mine": fit.check()}.')
    observed = given[0].observed
    if not all(np.array_equal(check.observed, observed) for check in given):
        raise InputError("These checks are of different data, so they cannot share a figure.")
    households = observed.sum(axis=1)
    commonest = np.argsort(-households, kind="stable")[:MOST_PANELS]
    sizes = np.sort(commonest[households[commonest] > 0])
    rows, columns = -(-len(sizes) // COLUMNS), min(len(sizes), COLUMNS)
    figure, grid = panels(rows, columns, height=0.8 + 1.9 * rows, squeeze=False)
    for axes, members in zip(grid.flat, sizes, strict=False):
        cases = np.arange(0 if observed[:, 0].any() else 1, members + 1)
        axes.bar(cases, observed[members, cases], color=LIGHT_GREY, label="Observed")
        for (name, check), (colour, marker) in zip(checks.items(), cycle(LOOKS)):
            expected = check.expected[members, cases]
            axes.plot(cases, expected, color=colour, marker=marker, markersize=3.5, label=name)
        axes.set_title(f"{counted(int(households[members]), 'household')} of {members}")
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
    for axes in grid.flat[len(sizes) :]:
        axes.remove()
    for axes in grid.flat[: len(sizes)][-columns:]:
        axes.set_xlabel("People infected")
    for axes in grid[:, 0]:
        axes.set_ylabel("Households")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    if any(check.synthetic for check in given):
        mark_synthetic(figure)
    return figure
