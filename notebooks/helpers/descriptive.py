"""Notebook 02: counts and averages that need no model, as the paper's tables and figures."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import hhcore as hh
from hhcore.plots import panels, styled

from .cleaning import made_up_household
from .common import (
    BLACK,
    BLUE,
    GREY,
    LIGHT_GREY,
    ORANGE,
    count_and_share,
    first_cases,
    how_many,
    open_study,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["first_cases", "made_up_household", "open_study"]


EVERYONE = "everyone"
AGE_CUTS = (1, 5, 10, 15, 20, 40, 60)


def analysed_people(lines: hh.LineList) -> pd.DataFrame:
    """One row for each person whom the default rules keep, with how often they were tested."""
    people, tests = hh.decisions(lines), lines.tests

    def count(members: pd.Series) -> pd.Series:
        return members.value_counts().reindex(people.index, fill_value=0)

    taken, positives = (
        count(tests["member"]),
        count(tests["member"][tests["positive"].fillna(False)]),
    )
    return people[["group", "positive"]].assign(
        onset=lines.people["onset"].notna(),
        tests=taken,
        searching_tests=taken - (positives - 1).clip(lower=0),
    )


def summarise_testing(lines: hh.LineList) -> pd.DataFrame:
    """The paper's Table 1 as numbers, with a column for everyone and one for each group.

    "Searching" tests are a person's tests less their repeat positives.
    """
    people = analysed_people(lines)
    columns = {}
    for name, part in [(EVERYONE, people), *people.groupby("group", observed=True)]:
        cases = part[part["positive"]]
        column = {"people": len(part), "positive": len(cases), "onset": cases["onset"].sum()}
        tests = {
            "tests": part["tests"],
            "tests if positive": cases["tests"],
            "tests if negative": part["tests"][~part["positive"]],
            "searching tests": part["searching_tests"],
        }
        for kind, counts in tests.items():
            column |= {f"{kind}, mean": counts.mean(), f"{kind}, SD": counts.std()}
        columns[name] = column
    return pd.DataFrame(columns)


def summarise_households(cohort: hh.Cohort) -> pd.DataFrame:
    """The paper's Table 2 as numbers: members and positives per household, in all and by group."""
    columns = {}
    for kind, counts in {"members": cohort.size, "positive": cohort.infected}.items():
        by_group = dict(zip(cohort.groups, counts.T, strict=True))
        for group, values in ({EVERYONE: counts.sum(axis=1)} | by_group).items():
            columns[kind, group] = np.repeat(values, cohort.count)
    summary = pd.DataFrame(columns).agg(["mean", "std", "min", "max"]).T
    return summary.rename(columns={"std": "SD"})


def index_probabilities(cohort: hh.Cohort) -> pd.Series:
    """Table S1: households by the chance that their first case is in the reference group."""
    first = first_cases(cohort)
    known = first.any(axis=1)
    share = first[known, 0] / first[known].sum(axis=1)
    return pd.Series(cohort.count[known]).groupby(share.round(9)).sum()


def attack_rates_by_age(lines: hh.LineList) -> pd.DataFrame:
    """Attack rates from the youngest to the oldest, in bands as fine as the file's ages allow."""
    lower, upper = lines.people["age_from"], lines.people["age_below"]
    cuts = [cut for cut in AGE_CUTS if not ((lower < cut) & (cut < upper)).any()]
    return hh.attack_rates(hh.build_cohort(lines, age_cuts=cuts)).table.iloc[::-1]


def size_counts(cohort: hh.Cohort) -> pd.DataFrame:
    """Households by their size (rows) and their number of positives (columns)."""
    size, infected = cohort.size.sum(axis=1), cohort.infected.sum(axis=1)
    counts = pd.Series(cohort.count).groupby([size, infected]).sum().unstack(fill_value=0)
    return counts.sort_index(axis=1).rename_axis(index="size", columns="positives")


def durations_by_size(cohort: hh.Cohort) -> pd.Series:
    """Each household's days of follow-up, indexed by its size."""
    size: np.ndarray = np.repeat(cohort.size.sum(axis=1), cohort.count)
    return pd.Series(np.repeat(cohort.days, cohort.count), pd.Index(size, name="size"), name="days")


# Tables
# ------

_TEST_ROWS = {
    "tests": "Tests per person",
    "tests if positive": "Tests per positive person",
    "tests if negative": "Tests per negative person",
    "searching tests": "Tests per person, less repeat positives",
}


def people_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Table 1, from `summarise_testing`."""
    columns = {}
    for name, column in summary.items():
        columns[name] = {
            "People": f"{column['people']:,.0f}",
            "Positive (share of people)": count_and_share(column["positive"], column["people"]),
            "With an onset (share of positives)": count_and_share(
                column["onset"], column["positive"]
            ),
        }
        for kind, label in _TEST_ROWS.items():
            mean, sd = _decimals(column[f"{kind}, mean"]), _decimals(column[f"{kind}, SD"])
            columns[name][f"{label}: mean (SD)"] = f"{mean} ({sd})"
    return pd.DataFrame(columns)


def household_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Table 2, from `summarise_households`."""
    table = summary.astype({"min": int, "max": int})
    return table.assign(mean=table["mean"].map(_decimals), SD=table["SD"].map(_decimals))


def index_table(households: pd.Series) -> pd.DataFrame:
    """Table S1, from `index_probabilities`."""
    shown = households.groupby(households.index.map(_decimals)).sum()
    return shown.rename_axis("probability").to_frame("households").T


def _decimals(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.2f}"


# Figures
# -------

SIZES_SHOWN, PANELS_ACROSS = 12, 4
_SIZE_LABEL = "Household size (people)"


def _whole_numbers(most: int = 9) -> MaxNLocator:
    return MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


@styled
def household_sizes(cohort: hh.Cohort) -> Figure:
    """Figure 1, top: how many households there are of each size."""
    households = size_counts(cohort).sum(axis=1)
    figure, axes = panels(height=2.6)
    axes.bar_label(axes.bar(households.index, households, color=GREY), fontsize=8, padding=2)
    axes.set(xlabel=_SIZE_LABEL, ylabel="Households")
    axes.xaxis.set_major_locator(_whole_numbers(20))
    axes.yaxis.set_major_locator(_whole_numbers(5))
    return figure


@styled
def positives_by_size(cohort: hh.Cohort) -> Figure:
    """Figure 1, bottom: the number of positives, a panel for each of the commonest sizes."""
    counts = size_counts(cohort)
    counts = counts.loc[sorted(counts.sum(axis=1).nlargest(SIZES_SHOWN).index)]
    across = min(PANELS_ACROSS, len(counts))
    down = math.ceil(len(counts) / across)
    figure, grid = panels(down, across, height=0.7 + 1.35 * down, squeeze=False)
    for axes, (size, row) in zip(grid.flat, counts.iterrows(), strict=False):
        axes.bar(row.index, row, color=GREY)
        axes.set_title(f"n = {size}: {how_many(row.sum(), 'household')}", fontsize=9)
        axes.set_xlim(counts.columns[0] - 0.6, size + 0.6)
        axes.xaxis.set_major_locator(_whole_numbers())
        axes.yaxis.set_major_locator(_whole_numbers(3))
    for axes in grid.flat[len(counts) :]:
        axes.remove()
    figure.supxlabel("Positive members, the index case included", fontsize="medium")
    figure.supylabel("Households", fontsize="medium")
    return figure


@styled
def attack_rate_by_age(rates: pd.DataFrame) -> Figure:
    """Figure 4, from `attack_rates_by_age`, with the paper's limits inside the wider ones."""
    figure, axes = panels(height=3)
    place = np.arange(len(rates))
    adult = rates.index.str.extract(r"(\d+)", expand=False).astype(int) >= 20
    axes.bar(place, rates["rate"], width=0.55, color=np.where(adult, BLUE, ORANGE))
    for kind, width, label in ("naive_", 3.5, "people"), ("", 1, "households"):
        lower, upper = rates[f"{kind}lower"], rates[f"{kind}upper"]
        axes.vlines(place, lower, upper, BLACK, linewidth=width, label=f"{label} independent")
    axes.set_xticks(place, [band.replace("-", "–") for band in rates.index])
    axes.set(xlabel="Age (years)", ylabel="Contacts positive", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(title="95% limits", alignment="left", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def duration_by_size(cohort: hh.Cohort) -> Figure:
    """Figure 5: boxes span the quartiles, and whiskers up to 1.5 times as far again."""
    by_size = dict(list(durations_by_size(cohort).groupby("size")))
    figure, axes = panels()
    axes.boxplot(
        list(by_size.values()),
        positions=list(by_size),
        widths=0.6,
        patch_artist=True,
        boxprops={"facecolor": LIGHT_GREY},
        medianprops={"color": BLACK, "linewidth": 2},
        flierprops={"markersize": 3},
    )
    axes.set(xlabel=_SIZE_LABEL, ylabel="Follow-up D (days)", ylim=(0, None))
    return figure
