"""The recovery study for every variant of the model: ``python -m tools.validation PAGE``.

Cohorts are simulated from known parameters and fitted, and the page reports how often the 95%
intervals held the truth.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.stats import binom

from hhcore import datasets
from hhcore.cohort.examples import example
from hhcore.cohort.read import read_cohort
from hhcore.cohort.table import Cohort
from hhcore.files import written_whole
from hhcore.inference.fit import quiet_fit
from hhcore.inference.result import Fit
from hhcore.likelihood.evaluate import simulate
from hhcore.model.definition import Model
from hhcore.workers import run_tasks, task_seeds
from notebooks.helpers.common import as_finished, with_limits
from notebooks.helpers.uncertainty import recovery

REPLICATES, FOR_THE_PAPER, WHERE_SLOW = 400, 1000, 250

RATIOS = {"susceptibility[child]": 0.45, "infectivity[child]": 0.75}
PAPER = {"beta": 0.35, **RATIOS}
SCALED = {"beta": 0.65, **RATIOS, "size_exponent": 0.5}
DETECTED = {"detection[adult]": 0.8, "detection[child]": 0.6}
FREE = {
    "beta[adult<-adult]": 0.4,
    "beta[adult<-child]": 0.2,
    "beta[child<-adult]": 0.12,
    "beta[child<-child]": 0.15,
}
THREE = {
    "beta": 0.35,
    "susceptibility[10-19]": 0.6,
    "susceptibility[0-9]": 0.3,
    "infectivity[10-19]": 0.8,
    "infectivity[0-9]": 0.8,
}


class Scenario(NamedTuple):
    """Households, and the truth to simulate in them."""

    cohort: Cohort
    model: Model
    truth: dict[str, float]
    replicates: int = REPLICATES


def scenarios() -> dict[str, Scenario]:
    """Each extension by itself, then some together."""
    timed = example("synthetic")
    finished, three = as_finished(timed), read_cohort(datasets.synthetic_line_list(), [10, 20])
    survey = replace(finished, index=np.zeros_like(finished.index))
    tie = ("infectivity[10-19]", "infectivity[0-9]")
    tied = {name: value for name, value in THREE.items() if name not in tie}
    tied |= {" = ".join(tie): THREE[tie[0]], "size_exponent": 0.3}
    outside = {"community": 0.15}
    return {
        "Three groups": Scenario(three, Model(), THREE),
        "Free mixing": Scenario(timed, Model(mixing="free"), FREE),
        "Size scaling": Scenario(timed, Model(size_scaling=True), SCALED),
        "Daily community hazard": Scenario(
            timed, Model(community="daily"), PAPER | {"community": 0.01}
        ),
        "Total community hazard, finished": Scenario(
            finished, Model(community="total"), PAPER | outside
        ),
        "Survey with no primary case": Scenario(survey, Model(community="total"), PAPER | outside),
        "Survey of households with a case": Scenario(
            survey, Model(community="total", condition_on_any_case=True), PAPER | outside
        ),
        "Detection with serology": Scenario(timed, Model(detection=True), PAPER | DETECTED),
        "Three groups, a tie and size scaling, finished": Scenario(
            as_finished(three), Model(size_scaling=True, tied=[tie]), tied
        ),
        "Free mixing, size scaling and detection, finished": Scenario(
            finished,
            Model(mixing="free", size_scaling=True, detection=True, serology_sensitivity=0.85),
            FREE | {"size_exponent": 0.3} | DETECTED,
        ),
        "Survey of households with a case, size scaling and detection": Scenario(
            survey,
            Model(community="total", condition_on_any_case=True, size_scaling=True, detection=True),
            SCALED | outside | DETECTED,
            WHERE_SLOW,
        ),
    }


def reported_quantities(fit: Fit) -> pd.DataFrame:
    """One of each kind, for a fit of adults and children with size scaling and a community."""
    chances = fit.transmission_probabilities(5)
    rates = fit.secondary_attack_rate({"adult": 2, "child": 3}, {"adult": 1})
    shares = fit.infection_shares()
    rows = {
        "child infects adult, household of 5": chances.loc["child", "adult"],
        "attack rate, 2 adults and 3 children": rates.loc["everyone"],
        "share caused by children": shares.loc["child"],
        "share caused by the community": shares.loc["community"],
    }
    return pd.DataFrame(rows).T


def quantity_scenario() -> Scenario:
    """A smaller study whose index cases are certain, so that the true shares are well defined."""
    cohort = as_finished(example("synthetic"))
    cohort = cohort.select(np.flatnonzero(cohort.index.max(axis=1) == 1)[:200])
    model = Model(size_scaling=True, community="total")
    return Scenario(cohort, model, SCALED | {"community": 0.15}, WHERE_SLOW)


def recovery_by_limits(
    scenario: Scenario, report: Callable[[Fit], pd.DataFrame], *, seed: int = 0
) -> pd.DataFrame:
    """As `recovery`, but the long way: a full fit of each cohort, and the limits from `report`."""
    cohort, model, params, replicates = scenario
    truth = report(quiet_fit(simulate(cohort, model, params), model, fixed=params))["estimate"]
    task = partial(_simulate_and_report, scenario, report)
    tables = run_tasks(task, task_seeds(seed, replicates), label="Cohorts")
    estimate, lower, upper = (
        pd.DataFrame([table[column] for table in tables], index=range(replicates))
        for column in ("estimate", "lower", "upper")
    )
    columns = {
        "truth": truth,
        "bias": estimate.mean() - truth,
        "spread": estimate.std(),
        "coverage": ((lower <= truth) & (truth <= upper) & estimate.notna()).mean(),
        "missing": estimate.isna().sum(),
    }
    return pd.DataFrame(columns).assign(replicates=replicates)


def _simulate_and_report(
    scenario: Scenario, report: Callable[[Fit], pd.DataFrame], seed: int
) -> pd.DataFrame:
    cohort, model, params, _ = scenario
    fit = quiet_fit(simulate(cohort, model, params, seed=seed), model, seed=seed // 2, workers=1)
    return report(fit) * (1 if fit.converged else np.nan)


def recovery_by_deviance(scenario: Scenario, *, seed: int = 0) -> pd.DataFrame:
    """Coverage of the profile intervals, without finding their limits."""
    found = recovery(*scenario, seed=seed).rename(columns={"profile": "coverage"})
    columns = ["truth", "bias", "spread", "coverage", "missing"]
    return found[columns].assign(replicates=scenario.replicates)


def by_chance(results: pd.DataFrame, level: float = 0.95) -> pd.Series:
    """Whether each coverage is in the range where exact intervals would put it with this chance."""
    fewest, most = binom.interval(level, results["replicates"], 0.95)
    return (results["coverage"] * results["replicates"]).round().between(fewest, most)


def full_study() -> pd.DataFrame:
    """A row for each scenario and parameter. Each scenario has a seed of its own."""
    paper = Scenario(example("synthetic"), Model(), PAPER, FOR_THE_PAPER)
    results = {"The paper's model, limits computed": recovery_by_limits(paper, with_limits)}
    for seed, (title, scenario) in enumerate(scenarios().items(), start=1):
        results[title] = recovery_by_deviance(scenario, seed=seed)
    results["Reported quantities, limits computed"] = recovery_by_limits(
        quantity_scenario(), reported_quantities, seed=len(results)
    )
    return pd.concat(results)


def page(results: pd.DataFrame) -> str:
    """The results and their method, in Markdown."""
    usual, coverage = by_chance(results), results["coverage"]
    extreme = ~by_chance(results, 1 - 0.05 / len(results))
    bias = (results["bias"] / results["spread"]).abs()
    lines, previous = [], ""
    for ((title, name), row), plain in zip(results.iterrows(), usual, strict=True):
        study = [title, f"{row['replicates']:,.0f}"] if title != previous else ["", ""]
        figures = f"{row['truth']:.3f} | {row['bias']:+z.3f} | {row['spread']:.3f}"
        covered = f"{row['coverage']:.1%}{'' if plain else ' †'} | {row['missing']:.0f}"
        lines.append(f"| {' | '.join(study)} | `{name}` | {figures} | {covered} |")
        previous = title
    beyond = "; ".join(f"`{name}` in “{title}”" for title, name in results.index[extreme])
    return PAGE.format(
        rows=len(results),
        lowest=coverage.min(),
        highest=coverage.max(),
        overall=np.average(coverage, weights=results["replicates"]),
        unusual=(~usual).sum(),
        expected=0.05 * len(results),
        beyond=f"these still differ from 95%: {beyond}" if beyond else "none differs from 95%",
        bias=bias.max(),
        most_biased="`{1}` in “{0}”".format(*bias.idxmax()),
        households=len(example("synthetic")),
        few=len(quantity_scenario().cohort),
        table="\n".join(lines),
    )


PAGE = """\
# Validation

`make validation` writes this page. It simulates cohorts from known parameters under each variant of
the model, fits them, and counts how often the 95% intervals hold the truth. All data are synthetic.

- Over the {rows} rows, coverage is {overall:.1%}, and runs from {lowest:.1%} to {highest:.1%}.
- Rows marked † fall outside the central 95% of what exact intervals would give. The table has
  {unusual} of them, and chance alone would give about {expected:.0f}. Allowing for the number of
  rows (Bonferroni), {beyond}.
- The largest bias is {bias:.2f} of the estimates' standard deviation, for
  {most_biased}.

## Results

| Scenario | Cohorts | Parameter | Truth | Bias | SD | Coverage | No estimate |
|---|--:|---|--:|--:|--:|--:|--:|
{table}

## Method

- **Households.** The {households} of `hh.example("synthetic")`, with their members, index-case
  probabilities, days of follow-up and shares tested by serology. "Finished" scenarios drop the
  follow-up, and surveys the index case too. Serology's sensitivity is 0.85 in the scenario with
  free mixing, and otherwise 1.
- **Coverage.** A profile interval holds the truth exactly when the likelihood-ratio statistic there
  is below 3.84, so most rows compute that statistic, with the fitting code of the bootstrap. Rows
  with "limits computed" call `hh.simulate`, `hh.fit` and the interval's own method for each cohort.
- **Reported quantities** have delta-method intervals. Their scenario has {few} finished outbreaks
  with certain index cases, size scaling and a total community hazard.
- **Bias** is the mean estimate less the truth. A fit that failed or could not identify the
  parameter counts under "No estimate", and as a miss.

## What this does not show

The fitted model is the true one here, and follow-up and index cases are set before the outbreak.
Where they are read off the test results, as in Bnei Brak, the estimates are biased:
[notebook 08](../notebooks/08_richer_models.ipynb) measures by how much. The probabilities
themselves are checked against enumeration by `make test`.
"""


def main() -> None:
    """Run the study, and write the page named on the command line."""
    if len(sys.argv) != 2:
        sys.exit("Usage: python -m tools.validation PAGE.md")
    # Much of each small fit is spent in Python, which threads cannot share out.
    with joblib.parallel_config(backend="loky"):
        text = page(full_study())
    with written_whole(sys.argv[1]) as scratch:
        scratch.write_bytes(text.encode())


if __name__ == "__main__":
    main()
