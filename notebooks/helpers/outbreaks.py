"""Notebook 03: outbreaks in one household, person by person and day by day."""

from collections.abc import Mapping, Sequence

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import hhcore as hh
from hhcore.plots import PALETTE, panels, styled

from .common import BLACK, GREEN, GREY, keep, linked, slider

# Passed on, so that the notebook needs only this module.
__all__ = ["keep"]


def as_table(outbreaks: Sequence[Mapping[int, int]], members: list[str]) -> pd.DataFrame:
    """Days of infection, or NaN: a row for each outbreak, a column for each (group, member)."""
    names = [(group, members[: i + 1].count(group)) for i, group in enumerate(members)]
    table = pd.DataFrame(outbreaks, columns=range(len(members)), dtype=float)
    return table.set_axis(pd.MultiIndex.from_tuples(names, names=["group", "member"]), axis=1)


def infected_by_group(infected: pd.DataFrame) -> pd.DataFrame:
    """Add up a flag for each member into a count for each group."""
    return infected.T.groupby(level="group", sort=False).sum().T


def mean_daily_infections(outbreaks: pd.DataFrame, last_day: int = 30) -> pd.DataFrame:
    """The mean number infected in each group on each day after the primary cases."""
    days = pd.RangeIndex(1, last_day + 1, name="day")
    return pd.DataFrame([infected_by_group(outbreaks == day).mean() for day in days], index=days)


# Figures
# -------

DAY_LABEL = "Days since the index case was infected"


@styled
def generation_time(model: hh.Model) -> Figure:
    """The daily weights, and their running total."""
    figure, (daily, total) = panels(1, 2, height=2.6, sharex=True)
    days = np.arange(len(model.weights))
    daily.bar(days[1:], model.weights[1:], color=GREEN)
    daily.set(xlabel="Days since infection, τ", ylabel="Share of infectiousness on that day")
    total.step(days, model.weights.cumsum(), where="post", color=GREEN)
    total.set(xlabel="Days since infection, τ", ylabel="Share spent by that day", ylim=(0, 1.03))
    for axes in (daily, total):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 5]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@styled
def outbreak_timelines(outbreaks: pd.DataFrame, model: hh.Model) -> Figure:
    """A panel for each outbreak: when each member was infected, and how infectious they were."""
    figure, grid = panels(1, len(outbreaks), height=2.8, sharex=True, sharey=True)
    groups = outbreaks.columns.unique("group").tolist()
    lags, shape = np.arange(len(model.weights)), 0.8 * model.weights / model.weights.max()
    for number, (axes, days) in enumerate(zip(grid, outbreaks.to_numpy(), strict=True)):
        for height, ((group, _), day) in enumerate(zip(outbreaks.columns, days, strict=True)):
            colour = PALETTE[groups.index(group)]
            axes.axhline(-height, color=colour, linewidth=0.6)
            axes.fill_between(day + lags, -height, shape - height, color=colour, alpha=0.4, lw=0)
            axes.plot(day, -height, "o", color=colour, markersize=5)
        axes.set(title=f"Outbreak {number + 1}: {np.isfinite(days).sum()} infected", xlabel="Day")
    names = [f"{group} {member}" for group, member in outbreaks.columns]
    grid[0].set_yticks(-np.arange(len(names)), names)
    grid[0].set_xlim(-2, outbreaks.max(axis=None) + 14)
    return figure


@styled
def daily_infections(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """Figure S1: a titled panel for each frame of mean infections by day and group."""
    figure, grid = panels(1, len(curves), height=2.9, sharey=True)
    for axes, (title, means) in zip(grid, curves.items(), strict=True):
        for group, marker in zip(means, "os", strict=True):
            axes.plot(means[group], marker=marker, markersize=3, label=group)
        axes.set(title=title, xlabel=DAY_LABEL)
    grid[0].set(ylabel="Mean new infections a day", ylim=(0, None))
    grid[-1].legend(title="Infected")
    return figure


@styled
def outcome_distribution(probabilities: pd.Series) -> Figure:
    """The probability of each outcome of a household of adults and children, and of each total."""
    table = probabilities.unstack()
    figure, (both, total) = panels(1, 2, height=2.9, width_ratios=[3, 2])
    both.imshow(table, origin="lower", aspect="auto", vmin=0)
    for (row, column), chance in np.ndenumerate(table.to_numpy()):
        colour = BLACK if chance > 0.55 * probabilities.max() else "white"
        both.text(column, row, f"{chance:.1%}", ha="center", va="center", color=colour, size=8.5)
    both.set_xticks(range(table.shape[1]), table.columns)
    both.set_yticks(range(table.shape[0]), table.index)
    both.set(
        xlabel="Children infected", ylabel="Adults infected", title="Probability of each outcome"
    )
    totals = probabilities.groupby(sum).sum()
    total.bar(totals.index, totals, color=GREY)
    total.set(xlabel="Members infected", ylabel="Probability", xticks=totals.index, title="In all")
    total.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def outcome_sliders() -> widgets.Widget:
    """The outcome distribution, for any parameters, household and follow-up."""

    def draw(
        beta: float, gamma: float, delta: float, adults: int, children: int, days: int, index: str
    ) -> Figure:
        params = {"beta": beta, "susceptibility[child]": gamma, "infectivity[child]": delta}
        size = {"adult": adults, "child": children}
        table = hh.outcome_probabilities(hh.Model(), params, size, {index: 1}, days, effort=0.25)
        return outcome_distribution(table)

    return linked(
        draw,
        beta=slider("β", 0.40, 0.05, 2.0, 0.05),
        gamma=slider("γ", 0.35, 0.05, 2.0, 0.05),
        delta=slider("δ", 0.70, 0.05, 2.0, 0.05),
        adults=slider("Adults", 2, 1, 5, 1),
        children=slider("Children", 4, 1, 8, 1),
        days=slider("Days", 14, 1, 45, 1),
        index=widgets.Dropdown(options=["adult", "child"], description="Index case"),
    )
