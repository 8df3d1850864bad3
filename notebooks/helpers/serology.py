"""Notebook 06: what serology says about the infections that PCR missed, and imputing them."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import hhcore as hh
from hhcore.plots import PALETTE, panels, styled

from .common import (
    clopper_pearson,
    count_and_share,
    open_study,
    with_limits,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study", "with_limits"]


OVERALL = "overall"
ANY_NUMBER, ONCE, MORE_OFTEN = "any", "one", "two or more"


def results_by_person(lines: hh.LineList) -> pd.DataFrame:
    """A row for each person analysed: household, group, pcr, serology (1, 0 or NaN) and tests."""
    people = hh.decisions(lines)
    tests = lines.tests["member"].value_counts().reindex(people.index, fill_value=0)
    return people[["household", "group"]].assign(
        pcr=people["positive"],
        serology=lines.people["serology"].astype(float),
        tests=np.where(tests > 1, MORE_OFTEN, ONCE),
    )


def cross_counts(people: pd.DataFrame) -> pd.DataFrame:
    """Those with both results, by number of PCR tests and by group, with the totals over each.

    The columns say which test was positive: `neither`, `pcr_only`, `serology_only` and `both`.
    Tables 3 to 5 of Dattner et al. are views of these counts.
    """
    surveyed = people.dropna(subset="serology")
    kind = surveyed["pcr"] + 2 * surveyed["serology"].astype(int)
    rows = {
        (tests, group): np.bincount(kind[with_tests & in_group], minlength=4)
        for tests, with_tests in _strata(surveyed["tests"], ANY_NUMBER, [ONCE, MORE_OFTEN])
        for group, in_group in _strata(surveyed["group"], OVERALL, _groups(people))
    }
    index = pd.MultiIndex.from_tuples(rows, names=["PCR tests", "group"])
    return pd.DataFrame(
        list(rows.values()), index, ["neither", "pcr_only", "serology_only", "both"]
    )


def _groups(people: pd.DataFrame) -> list[str]:
    return list(people["group"].cat.categories)


def _strata(column: pd.Series, total: str, values: list[str]) -> list[tuple[str, pd.Series]]:
    return [(total, column.notna()), *((value, column == value) for value in values)]


def detection_rates(counts: pd.DataFrame) -> pd.DataFrame:
    """Of the seropositive, the share that PCR had found."""
    return proportions(counts["both"], counts["both"] + counts["serology_only"])


def missed_rates(counts: pd.DataFrame) -> pd.DataFrame:
    """Of the PCR-negative, the share that were seropositive."""
    return proportions(counts["serology_only"], counts["serology_only"] + counts["neither"])


def serology_sensitivity(counts: pd.DataFrame) -> pd.DataFrame:
    """Of the PCR-positive, the share that were seropositive."""
    return proportions(counts["both"], counts["both"] + counts["pcr_only"])


def proportions(hits: pd.Series, trials: pd.Series) -> pd.DataFrame:
    """`hits`, `trials`, their `share` and its 95% Clopper–Pearson limits; NaN with no trials."""
    lower, upper = clopper_pearson(hits.to_numpy(float), trials.to_numpy(float))
    table = pd.DataFrame({"hits": hits, "trials": trials, "share": hits / trials})
    return table.assign(lower=lower, upper=upper)


def adjusted_rates(people: pd.DataFrame, sensitivity: float = 1.0) -> pd.DataFrame:
    """By group, the share that was positive by `pcr`, and that share `adjusted` for those missed.

    adjusted = pcr + (1 − pcr) × p, where p is the seropositive share of the PCR-negative divided
    by the serological test's sensitivity. `lower` and `upper` carry over the limits of p alone.
    """
    positive = people.groupby("group", observed=False)["pcr"].mean().set_axis(_groups(people))
    missed = missed_rates(cross_counts(people)).loc[ANY_NUMBER].drop(OVERALL)
    infected = (missed[["share", "lower", "upper"]] / sensitivity).clip(upper=1)
    adjusted = infected.mul(1 - positive, axis=0).add(positive, axis=0)
    return pd.concat([positive, adjusted.rename(columns={"share": "adjusted"})], axis=1)


# Tables and figures
# ------------------


def survey_table(counts: pd.DataFrame) -> pd.DataFrame:
    """Table 3: who had a serological test, and how many were positive."""
    columns = {
        group: [f"{row.sum():,}", count_and_share(row["serology_only"] + row["both"], row.sum())]
        for group, row in counts.loc[ANY_NUMBER].iterrows()
    }
    return pd.DataFrame(columns, index=["Tested by serology", "Seropositive"])


def two_by_two(counts: pd.DataFrame) -> pd.DataFrame:
    """Serology (rows) against PCR (columns), for each number of PCR tests in `counts`.

    That is Table 4 for any number of tests, and Table 5 for the two others.
    """
    results = pd.MultiIndex.from_product([["negative", "positive"], ["PCR −", "PCR +"]])
    cells = counts.set_axis(results.set_names(["Serology", None]), axis=1)
    table = cells.stack("Serology").unstack("group").swaplevel(axis=1)
    rows = pd.MultiIndex.from_product([counts.index.unique("PCR tests"), results.unique(0)])
    columns = pd.MultiIndex.from_product([counts.index.unique("group"), results.unique(1)])
    return table.reindex(index=rows, columns=columns).rename_axis(["PCR tests", "Serology"])


def percent(row: pd.Series) -> str:
    """'48% (39% to 56%)', from a row with a `share` and its limits."""
    if pd.isna(row["share"]):
        return "not known"
    return f"{row['share']:.0%} ({row['lower']:.0%} to {row['upper']:.0%})"


def attack_table(missed: pd.DataFrame, adjusted: pd.DataFrame) -> pd.DataFrame:
    """From `missed_rates` and `adjusted_rates`: the arithmetic of the adjustment, by group."""
    columns = {
        "PCR-positive": adjusted["pcr"].map("{:.0%}".format),
        "Seropositive among the PCR-negative": missed.loc[ANY_NUMBER].apply(percent, axis=1),
        "Infected, adjusted": adjusted.rename(columns={"adjusted": "share"}).apply(percent, axis=1),
    }
    return pd.DataFrame(columns, index=adjusted.index)


@styled
def detection_by_testing(rates: pd.DataFrame) -> Figure:
    """The result of `detection_rates`, by group and number of PCR tests, with the counts."""
    figure, axes = panels(height=3.2)
    groups, strata = rates.index.unique("group").drop(OVERALL), rates.index.unique("PCR tests")
    shifts = 0.6 * ((np.arange(len(groups)) + 0.5) / len(groups) - 0.5)
    for group, shift, colour in zip(groups, shifts, PALETTE, strict=False):
        rows, places = rates.xs(group, level="group"), np.arange(len(strata)) + shift
        axes.vlines(places, rows["lower"], rows["upper"], color=colour)
        axes.plot(places, rows["share"], "o", color=colour, label=group)
        for place, row in zip(places, rows.itertuples(), strict=True):
            if row.trials:
                axes.text(place + 0.03, row.share, f"{row.hits}/{row.trials}", va="center", size=8)
    axes.set_xticks(range(len(strata)), strata)
    axes.set(xlabel="PCR tests that the person had", xlim=(-0.5, len(strata) - 0.5))
    axes.set(ylabel="Seropositives found by PCR (95% interval)", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right upper")
    return figure


# Dattner et al., section 3.4.
PUBLISHED = pd.DataFrame(
    [[0.47, 0.36, 0.57], [0.43, 0.31, 0.55], [0.63, 0.37, 0.88]],
    index=["beta", "susceptibility[child]", "infectivity[child]"],
    columns=["estimate", "lower", "upper"],
)
