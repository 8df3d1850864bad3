"""What reading and the rules did to a line list, and a household to try them on."""

import numpy as np
import pandas as pd

from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.table import Cohort
from hhcore.likelihood.counts.starts import primary_count

PAPER_DAYS = 10, 45  # the durations for which the authors' package tabulates probabilities
FIGURE_2 = "5", "142"  # the households that the paper draws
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


def illustrative_households(outbreaks: Outbreaks) -> list[str]:
    """Two households of a readable size: one with many suspected index cases, one with few."""
    members, cases, suspects = (
        np.bincount(outbreaks.home, weights)
        for weights in (None, outbreaks.positive, outbreaks.suspected)
    )
    order = np.lexsort((-cases, -suspects, members > LARGEST_EXAMPLE))
    later_cases = np.lexsort((suspects - cases, members > LARGEST_EXAMPLE))
    return [outbreaks.household[home] for home in dict.fromkeys([order[0], later_cases[0]])]


def outcomes_by_duration(cohort: Cohort) -> pd.DataFrame:
    """Compare households shorter than, within and longer than `PAPER_DAYS`.

    `contacts` are members other than the primary cases, and `no_spread` counts the households in
    which none of them was positive.
    """
    shortest, longest = PAPER_DAYS
    first = primary_count(cohort)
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
