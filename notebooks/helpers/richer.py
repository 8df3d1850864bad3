"""Notebook 08: richer models of one study, and what the study's own rules do to the estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import hhcore as hh
from hhcore.plots import panels, styled
from hhcore.report import symbol, with_range

from .common import (
    BLACK,
    BLUE,
    DELTA,
    GAMMA,
    GREEN,
    LIGHT_GREY,
    RED,
    as_finished,
    cut_apart,
    first_case_count,
    first_cases,
    in_batches,
    in_parallel,
    open_study,
    repeated,
    spread_of,
    with_limits,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study"]


SIMULATED_HOUSEHOLDS = 100_000
LARGEST_SIZE = 10  # households of this size or more are counted together


def attack_by_size(fits: Mapping[str, hh.Fit], *, seed: int = 0) -> pd.DataFrame:
    """By household size: members `at_risk`, the share `observed` infected, and each fit's share."""
    cohort = next(iter(fits.values())).cohort
    copies = repeated(cohort, -(-SIMULATED_HOUSEHOLDS // len(cohort)))
    table = _attack_by_size(cohort)
    for label, fit in fits.items():
        simulated = hh.simulate(copies, fit.model, fit.working_values, seed=seed)
        table[label] = _attack_by_size(simulated)["observed"]
    return table


def _attack_by_size(cohort: hh.Cohort) -> pd.DataFrame:
    members = cohort.size.sum(axis=1)
    first = first_case_count(cohort)
    counts = {"at_risk": members - first, "cases": cohort.infected.sum(axis=1) - first}
    totals = (
        pd.DataFrame(counts).mul(cohort.count, axis=0).groupby(members.clip(max=LARGEST_SIZE)).sum()
    )
    totals = totals[totals["at_risk"] > 0]
    return totals[["at_risk"]].assign(observed=totals["cases"] / totals["at_risk"])


def expected_counts(fit: hh.Fit) -> pd.DataFrame:
    """`observed` and `expected` households by (members, infected), for a one-group example."""
    cohort, (group,) = fit.cohort, fit.cohort.groups
    primary = {group: int(cohort.primary[0, 0])}
    index = pd.MultiIndex.from_arrays([cohort.size[:, 0], cohort.infected[:, 0]])
    observed = pd.Series(cohort.count, index)
    expected = {
        members: total * hh.outcome_probabilities(fit.model, fit.params, {group: members}, primary)
        for members, total in observed.groupby(level=0).sum().items()
    }
    return pd.DataFrame({"observed": observed, "expected": pd.concat(expected)})


# The bias of the rules
# ---------------------
# Durations and index cases are read off the same tests that give the outcomes, which the likelihood
# does not allow for. To measure the harm, whole line lists are simulated from known parameters and
# put through the same rules.

REPORTS_ONSET = {"adult": 0.88, "child": 0.72}  # share of positives; these are all published
SEROLOGY_SHARE = 130 / 637  # of households
SEROLOGY_FROM_AGE, SEROLOGY_MOST_ADULTS = 7, 4


def simulate_like_bnei_brak(
    households: hh.Cohort, model: hh.Model, params: Mapping[str, float], *, seed: int = 0
) -> hh.SimulatedStudy:
    """A line list of adults and children, with the study's age bands, onsets and serology."""
    return hh.simulate_line_list(
        households, model, params, reports_onset=REPORTS_ONSET, describe=_ages_and_survey, seed=seed
    )


def _ages_and_survey(people: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For serology, the study chose households with a negative adult and a negative child."""
    home, _ = pd.factorize(people["household"])
    adult, negative = (people["group"] == "adult").to_numpy(), ~people["positive"].to_numpy()
    age = np.where(adult, 20, rng.integers(20, size=len(people)))
    band, old_enough = age // 10, age >= SEROLOGY_FROM_AGE
    eligible = (
        (np.bincount(home, adult) <= SEROLOGY_MOST_ADULTS)
        & (np.bincount(home, adult & negative) > 0)
        & (np.bincount(home, ~adult & old_enough & negative) > 0)
    )
    chosen = rng.permutation(np.flatnonzero(eligible))[: round(SEROLOGY_SHARE * len(eligible))]
    return {
        "age_group": np.array(["0-9", "10-19", "20+"])[band],
        "age_from": 10 * band,
        "age_below": np.array([10, 20, np.inf])[band],
        "surveyed": np.isin(home, chosen) & old_enough,
    }


HOUSEHOLDS_AT_ONCE = 13_000  # a batch's table of visits must fit in memory


class Analysis(NamedTuple):
    """A model, and what it is told about each simulated study.

    "truth": every infection and the true index case, with the outbreak finished.
    "index": cases and index cases by the rules, with the outbreak finished.
    "rules": cases, index cases and durations by the rules.
    """

    told: str
    model: hh.Model


def child_index_share(cohort: hh.Cohort) -> float:
    """The share of index cases who are children."""
    first = cohort.count @ first_cases(cohort)
    return float(first[1] / first.sum())


def matched_households(truth: hh.Fit, *, seed: int = 0) -> hh.Cohort:
    """The fit's households, with as many child index cases as make the rules find its share.

    The rules take some children's secondary infections for index cases, so simulating from their
    own probabilities would count that error twice. Each child's probability is therefore scaled
    down. The share found is linear in the scale, which two simulations settle.
    """
    cohort = truth.cohort

    def scaled(factor: float) -> hh.Cohort:
        moved = cohort.index[:, 1:] * (1 - factor) * (cohort.size[:, :1] > 0)
        return replace(cohort, index=cohort.index + moved * [1, -1])

    def found(factor: float) -> float:
        copies = repeated(scaled(factor), max(HOUSEHOLDS_AT_ONCE // 2 // len(cohort), 1))
        study = simulate_like_bnei_brak(copies, truth.model, truth.working_values, seed=seed)
        return child_index_share(hh.build_cohort(study.lines))

    return scaled(float(np.interp(child_index_share(cohort), [found(0), found(1)], [0, 1])))


def through_the_rules(
    truth: hh.Fit, analyses: Mapping[str, Analysis], replicates: int = 100, *, seed: int = 0
) -> dict[str, pd.DataFrame]:
    """Each analysis's estimates, with a row for each line list simulated from the fit `truth`.

    All the analyses see the same line lists, in the `matched_households`. A fit that failed leaves
    a row of NaN.
    """
    households, params = matched_households(truth, seed=seed), truth.working_values

    def estimates(batch: tuple[int, int]) -> list[pd.DataFrame]:
        copies, own_seed = batch
        study = simulate_like_bnei_brak(
            repeated(households, copies), truth.model, params, seed=own_seed
        )
        by_rules = hh.build_cohort(study.lines)
        cohorts = {"truth": study.truth, "index": as_finished(by_rules), "rules": by_rules}
        rng = np.random.default_rng([own_seed, 1])
        return [
            hh.fit_many(cut_apart(cohorts[told], copies), model, _shared(params, model), seed=rng)
            for told, model in analyses.values()
        ]

    batches = in_batches(replicates, HOUSEHOLDS_AT_ONCE // len(households), seed)
    by_analysis = zip(*in_parallel(estimates, batches), strict=True)
    return {
        label: pd.concat(frames, ignore_index=True)
        for label, frames in zip(analyses, by_analysis, strict=True)
    }


def _shared(params: pd.Series, model: hh.Model) -> pd.Series:
    """The true values that `model` has a parameter for, as a place for its fits to start."""
    kinds: tuple[str, ...] = ("beta", "susceptibility", "infectivity")
    kinds += ("size_exponent",) * model.size_scaling + ("detection",) * model.detection
    return params[params.index.str.startswith(kinds)]


def recovered_infectivity(
    fit: hh.Fit, values: Sequence[float], replicates: int, *, seed: int = 0
) -> pd.DataFrame:
    """For each true δ, the median and middle 95% of what the model finds through the rules.

    The other parameters keep their estimates.
    """
    rows = {}
    for value in values:
        truth = hh.fit(fit.cohort, fit.model, fixed={**fit.params, DELTA: value}, effort=0.1)
        found = through_the_rules(truth, {"": Analysis("rules", fit.model)}, replicates, seed=seed)
        rows[value] = spread_of(found[""]).loc[DELTA]
    return pd.DataFrame(rows).T.rename_axis("True δ")


# Tables
# ------

EXPONENT = "size_exponent"


def report_table(fits: Mapping[str, hh.Fit], size: dict[str, int]) -> pd.DataFrame:
    """What a study would report, with a column for each fit, for a household of this `size`."""
    columns = {}
    for label, fit in fits.items():
        pairs = fit.transmission_probabilities(sum(size.values()))
        parts = {
            "Transmission probability": pairs.set_axis([f"{j} to {i}" for j, i in pairs.index]),
            "Secondary attack rate": fit.secondary_attack_rate(size, {fit.cohort.groups[0]: 1}),
            "Share of infections caused by": fit.infection_shares(),
        }
        columns[label] = pd.concat(parts).apply(with_range, axis=1)
    return pd.DataFrame(columns).rename_axis([None, None])


def index_case_table(cohorts: Mapping[str, hh.Cohort]) -> pd.DataFrame:
    """How often the index case is a child, and how often their group is in doubt."""
    rows = {}
    for label, cohort in cohorts.items():
        child = child_index_share(cohort)
        doubt = np.average(cohort.index.all(axis=1), weights=cohort.count)
        rows[label] = {"Index case is a child": f"{child:.0%}", "Group in doubt": f"{doubt:.0%}"}
    return pd.DataFrame(rows).T


def bias_table(worlds: Mapping[str, tuple[hh.Fit, Mapping[str, pd.DataFrame]]]) -> pd.DataFrame:
    """For each truth: its parameters, then each analysis's median and middle 95% of estimates."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    names = ["beta", GAMMA, DELTA, EXPONENT]
    for world, (truth, analyses) in worlds.items():
        true_values = truth.params.reindex(names, fill_value=0)
        rows[world, "Truth"] = true_values.map("{:.2f}".format).to_dict()
        for label, estimates in analyses.items():
            spread = spread_of(estimates.filter(names))
            missing = str(estimates.isna().any(axis=1).sum())
            rows[world, label] = spread.apply(with_range, axis=1).to_dict() | {
                "No estimate": missing
            }
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows)))
    return table.fillna("–").rename(columns=symbol)


def example_table(fits: Mapping[str, hh.Fit]) -> pd.DataFrame:
    """Each example's probabilities, with profile limits."""
    titles = {"beta": "From one housemate", "community": "From the community"}
    rows = {}
    for label, fit in fits.items():
        chances = -np.expm1(-with_limits(fit))
        rows[label] = {
            "Households": len(fit.cohort),
            "Log-likelihood": f"{fit.loglik:.2f}",
            **{titles[name]: with_range(row, 3) for name, row in chances.iterrows()},
        }
    return pd.DataFrame(rows).T.fillna("–")


# Figures
# -------

EXAMPLES_ACROSS = 4


@styled
def attack_against_size(table: pd.DataFrame) -> Figure:
    """The result of `attack_by_size` for two fits. A point's area shows how many were at risk."""
    figure, axes = panels()
    area = 15 + 120 * table["at_risk"] / table["at_risk"].max()
    axes.scatter(table.index, table["observed"], area, color=BLACK, label="Observed", zorder=3)
    for label, colour in zip(table.columns[2:], (GREEN, RED), strict=True):
        axes.plot(table[label], color=colour, marker=".", label=label)
    axes.set_xticks(table.index, [f"{n}+" if n == LARGEST_SIZE else str(n) for n in table.index])
    axes.set(xlabel="Household size (members)", ylabel="Infected, primary cases aside")
    axes.set_ylim(0, 1.2 * table.iloc[:, 1:].max(axis=None) or 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled
def recovered_against_true(
    curves: Mapping[str, pd.DataFrame], fits: Mapping[str, hh.Fit]
) -> Figure:
    """A panel for each model's `recovered_infectivity`, with the δ that it finds in the data."""
    figure, grid = panels(1, len(curves), height=3.4, sharey=True)
    for axes, (label, curve) in zip(grid, curves.items(), strict=True):
        axes.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.15, lw=0)
        axes.plot(curve["estimate"], "o-", color=BLUE, label="By the rules: median, middle 95%")
        axes.plot(curve.index, curve.index, ":", color=BLACK, label="No bias")
        axes.axhline(fits[label].params[DELTA], color=RED, label="Found in the data")
        axes.set(title=label, xlabel="True δ")
    grid[0].set(ylabel="Estimated δ", ylim=(0, None))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@styled
def counts_against_fit(fits: Mapping[str, hh.Fit]) -> Figure:
    """Observed and expected households, with a panel for each example and household size."""
    tables = {
        f"{label}\nhouseholds of {members}": table.droplevel(0)
        for label, fit in fits.items()
        for members, table in expected_counts(fit).groupby(level=0)
    }
    rows = len(tables) // EXAMPLES_ACROSS + 1
    figure, grid = panels(rows, EXAMPLES_ACROSS, height=2.1 * rows, squeeze=False)
    for axes, (title, table) in zip(grid.flat, tables.items(), strict=False):
        bars = axes.bar(table.index, table["observed"], color=LIGHT_GREY)
        (points,) = axes.plot(table["expected"], "o", color=GREEN, markersize=5)
        axes.set(title=title, xlabel="Members infected", xticks=table.index)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
    for axes in grid[:, 0]:
        axes.set_ylabel("Households")
    for axes in grid.flat[len(tables) :]:
        axes.set_axis_off()
    grid[-1, -1].legend([bars, points], ["Observed", "Fitted"], loc="center")
    return figure
