"""Notebook 01: what reading and the rules did to a line list, and a household to try them on."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import hhcore as hh
from hhcore.plots import panels, styled

from . import synthetic_line_list
from .common import GREY, PAPER_DAYS, RED, count_and_share, first_case_count, open_study

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study", "synthetic_line_list"]

LARGEST_EXAMPLE = 8  # members


def made_up_household() -> pd.DataFrame:
    """Five people who do not exist, in the layout of the study's file."""
    rows = [
        ("Ada", "20+", 8, "POS", 11, "POS", 18, "NEG", 26),
        ("Ben", "20+", 15, "NEG", 14, "POS", 18, None, None),
        ("Cleo", "10-19", None, "NEG", 11, "POS", 21, None, None),
        ("Dan", "0-9", 16, "NEG", 18, "NEG", 26, None, None),
        ("Eve", "0-9", None, "NEG", 14, None, None, None, None),
    ]
    tests = [f"pcr{k}{suffix}" for k in (1, 2, 3) for suffix in ("", "_day")]
    frame = pd.DataFrame(rows, columns=["person", "age_group", "onset", *tests], dtype=object)
    frame.insert(0, "household", "made-up")
    return frame.fillna("")


def by_household(decided: pd.DataFrame) -> pd.DataFrame:
    """From `hh.decisions`: each household's `members`, `cases`, `suspects` and first sign."""
    return decided.groupby("household", sort=False).agg(
        members=("person", "size"),
        cases=("positive", "sum"),
        suspects=("suspected", "sum"),
        from_onset=("from_onset", "first"),
    )


def illustrative_households(homes: pd.DataFrame) -> list[str]:
    """Two of `by_household`, of a readable size: one with many suspects, and one with few."""
    too_large = homes["members"] > LARGEST_EXAMPLE
    order = np.lexsort((-homes["cases"], -homes["suspects"], too_large))
    later_cases = np.lexsort((homes["suspects"] - homes["cases"], too_large))
    return list(homes.index[list(dict.fromkeys([order[0], later_cases[0]]))])


def outcomes_by_duration(cohort: hh.Cohort) -> pd.DataFrame:
    """Compare households shorter than, within and longer than `PAPER_DAYS`.

    `contacts` are members other than the primary cases, and `no_spread` counts the households in
    which none of them was positive.
    """
    shortest, longest = PAPER_DAYS
    first = first_case_count(cohort)
    secondary = cohort.infected.sum(axis=1) - first
    counts = pd.DataFrame(
        {
            "households": 1,
            "no_spread": secondary == 0,
            "contacts": cohort.size.sum(axis=1) - first,
            "infected": secondary,
        }
    )
    kind = pd.cut(
        cohort.days,
        [-np.inf, shortest - 1, longest, np.inf],
        labels=["shorter", "within", "longer"],
    )
    return counts.mul(cohort.count, axis=0).groupby(kind, observed=False).sum().astype(int)


# Tables and figures
# ------------------


def cleaning_report(lines: hh.LineList) -> pd.DataFrame:
    """Each kind of oddity, what was done about it, and how many rows of the file have it."""
    kinds = lines.problems.groupby(["problem", "action"], sort=False)["row"].nunique()
    # Both texts go in the index, because pandas cuts long cells short.
    return kinds.rename_axis(["found", "what was done"]).to_frame("rows")


def rules_by_person(lines: hh.LineList, decided: pd.DataFrame) -> pd.DataFrame:
    """The days that the rules look at, and what they conclude, for a few of `hh.decisions`."""
    people = lines.people.loc[decided.index]
    days = {
        "onset": people["onset"],
        "first test": people["first_test"],
        "first positive": people["first_positive"],
        "indicative day": decided["indicative_day"],
    }
    columns = {
        name: ["" if np.isnan(day) else f"{day:g}" for day in values]
        for name, values in days.items()
    }
    suspected = np.where(decided["suspected"], "yes", "")
    return pd.DataFrame({**columns, "suspected index case": suspected}, people["person"])


def duration_table(cohort: hh.Cohort) -> pd.DataFrame:
    """How outbreaks outside the paper's range of durations differ from those within it."""
    shortest, longest = PAPER_DAYS
    names = f"under {shortest} days", f"{shortest} to {longest} days", f"over {longest} days"
    rows = {
        name: {
            "households": f"{row.households:,}",
            "with no second case": count_and_share(row.no_spread, row.households),
            "contacts": f"{row.contacts:,}",
            "contacts positive": count_and_share(row.infected, row.contacts),
        }
        for name, row in zip(names, outcomes_by_duration(cohort).itertuples(), strict=True)
    }
    return pd.DataFrame.from_dict(rows, orient="index")


@styled
def duration_histogram(cohort: hh.Cohort) -> Figure:
    """Households by follow-up, with those outside the paper's range picked out."""
    households = pd.Series(np.repeat(cohort.days, cohort.count)).value_counts()
    shortest, longest = PAPER_DAYS
    within = (shortest <= households.index) & (households.index <= longest)
    figure, axes = panels(height=2.6)
    for name, part, colour in (
        (f"{shortest} to {longest} days", households[within], GREY),
        ("Outside that range", households[~within], RED),
    ):
        if len(part):
            axes.bar(part.index, part, color=colour, label=f"{name}: {part.sum():,}")
    axes.set(xlabel="Follow-up D (days)", ylabel="Households", xlim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.legend()
    return figure
