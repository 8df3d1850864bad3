"""Coverage in studies of hundreds of households, for every variant of the model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

import hhcore as hh
from notebooks.helpers import synthetic_line_list
from notebooks.helpers.common import as_finished, with_limits
from notebooks.helpers.uncertainty import recovery
from tools.validation.small import DETECTED, DISPERSED, MOST_MEMBERS, PAPER, SCALED, quietly

REPLICATES, FOR_THE_PAPER, WHERE_SLOW = 400, 1000, 250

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


class Variant(NamedTuple):
    """Households, and the truth to simulate in them."""

    cohort: hh.Cohort
    model: hh.Model
    truth: dict[str, float]
    replicates: int = REPLICATES


def scenarios() -> dict[str, Variant]:
    """Each extension by itself, then some together."""
    timed = hh.example("synthetic")
    finished, three = as_finished(timed), hh.read_cohort(synthetic_line_list(), [10, 20])
    survey = replace(finished, index=np.zeros_like(finished.index))
    tie = ("infectivity[10-19]", "infectivity[0-9]")
    tied = {name: value for name, value in THREE.items() if name not in tie}
    tied |= {" = ".join(tie): THREE[tie[0]], "size_exponent": 0.3}
    outside = {"community": 0.15}
    return {
        "Three groups": Variant(three, hh.Model(), THREE),
        "Free mixing": Variant(timed, hh.Model(mixing="free"), FREE),
        "Size scaling": Variant(timed, hh.Model(size_scaling=True), SCALED),
        "Daily community hazard": Variant(
            timed, hh.Model(community="daily"), PAPER | {"community": 0.01}
        ),
        "Total community hazard, finished": Variant(
            finished, hh.Model(community="total"), PAPER | outside
        ),
        "Survey with no primary case": Variant(
            survey, hh.Model(community="total"), PAPER | outside
        ),
        "Survey of households with a case": Variant(
            survey, hh.Model(community="total", condition_on_any_case=True), PAPER | outside
        ),
        "Detection with serology": Variant(timed, hh.Model(detection=True), PAPER | DETECTED),
        "Three groups, a tie and size scaling, finished": Variant(
            as_finished(three), hh.Model(size_scaling=True, tied=[tie]), tied
        ),
        "Free mixing, size scaling and detection, finished": Variant(
            finished,
            hh.Model(mixing="free", size_scaling=True, detection=True, serology_sensitivity=0.85),
            FREE | {"size_exponent": 0.3} | DETECTED,
        ),
        "Survey of households with a case, size scaling and detection": Variant(
            survey,
            hh.Model(
                community="total", condition_on_any_case=True, size_scaling=True, detection=True
            ),
            SCALED | outside | DETECTED,
            WHERE_SLOW,
        ),
    }


def further_scenarios() -> dict[str, Variant]:
    """Cases who differ in infectiousness, and tests whose accuracy is estimated."""
    everyone = hh.example("synthetic")
    timed = everyone.select(everyone.size.sum(axis=1) <= MOST_MEMBERS)
    table = pd.DataFrame({"n_all": [2, 3, 4, 5], "unknown_status_all": [0, 1, 1, 2], "count": 500})
    table = table.assign(infected_all=0, seronegative_all=table["n_all"] - [0, 1, 1, 2])
    accuracy = {"specificity": 0.98, "serology_sensitivity": 0.85, "serology_specificity": 0.97}
    estimated: dict[str, Any] = dict.fromkeys(accuracy, "estimate")
    dispersed = hh.Model(overdispersion=True)
    by_date = {"introduction[child]": 0.3, "unrelated_onset": 0.02, "specificity": 0.95}
    by_date |= {"symptomatic[adult]": 0.8, "symptomatic[child]": 0.6}
    return {
        "Overdispersion": Variant(timed, dispersed, DISPERSED, WHERE_SLOW),
        "Overdispersion, finished": Variant(as_finished(timed), dispersed, DISPERSED, WHERE_SLOW),
        "Timed model with overdispersion and false positives": Variant(
            timed.select(np.arange(200)),
            replace(dispersed, timing=hh.Timing(), specificity="estimate"),
            DISPERSED | by_date,
            100,
        ),
        "Serosurvey with overdispersion and every accuracy estimated": Variant(
            hh.Cohort.from_frame(table),
            hh.Model(community="total", overdispersion=True, detection=True, **estimated),
            {"beta": 0.6, "community": 0.08, "dispersion": 0.5, "detection[all]": 0.7} | accuracy,
            WHERE_SLOW,
        ),
    }


def reported_quantities(fit: hh.Fit) -> pd.DataFrame:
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


def quantity_scenario() -> Variant:
    """A smaller study whose index cases are certain, so that the true shares are well defined."""
    cohort = as_finished(hh.example("synthetic"))
    cohort = cohort.select(np.flatnonzero(cohort.index.max(axis=1) == 1)[:200])
    model = hh.Model(size_scaling=True, community="total")
    return Variant(cohort, model, SCALED | {"community": 0.15}, WHERE_SLOW)


def recovery_by_limits(
    scenario: Variant, report: Callable[[hh.Fit], pd.DataFrame], *, seed: int = 0
) -> pd.DataFrame:
    """As `recovery`, but the long way: a full fit of each cohort, and the limits from `report`."""
    cohort, model, params, replicates = scenario
    truth = report(hh.fit(hh.simulate(cohort, model, params), model, fixed=params))["estimate"]
    seeds = np.random.SeedSequence(seed).generate_state(replicates, np.uint64).tolist()
    task = joblib.delayed(_simulate_and_report)
    tables = joblib.Parallel()(task(scenario, report, each) for each in seeds)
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
    scenario: Variant, report: Callable[[hh.Fit], pd.DataFrame], seed: int
) -> pd.DataFrame:
    cohort, model, params, _ = scenario
    cohort = hh.simulate(cohort, model, params, seed=seed)
    with quietly():
        fit = hh.fit(cohort, model, seed=seed // 2, workers=1)
        return report(fit) * (1 if fit.converged else np.nan)


def recovery_by_deviance(scenario: Variant, *, seed: int = 0) -> pd.DataFrame:
    """Coverage of the profile intervals, without finding their limits."""
    found = recovery(*scenario, seed=seed).rename(columns={"profile": "coverage"})
    columns = ["truth", "bias", "spread", "coverage", "missing"]
    return found[columns].assign(replicates=scenario.replicates)


def studies() -> dict[str, Callable[[], pd.DataFrame]]:
    """By title, how to run each. Each has a seed of its own."""
    paper = Variant(hh.example("synthetic"), hh.Model(), PAPER, FOR_THE_PAPER)
    found: dict[str, Callable[[], pd.DataFrame]] = {
        "The paper's model, limits computed": partial(recovery_by_limits, paper, with_limits)
    }
    for seed, (title, scenario) in enumerate(scenarios().items(), start=1):
        found[title] = partial(recovery_by_deviance, scenario, seed=seed)
    last = partial(recovery_by_limits, quantity_scenario(), reported_quantities, seed=len(found))
    found["Reported quantities, limits computed"] = last
    for seed, (title, scenario) in enumerate(further_scenarios().items(), start=len(found)):
        found[title] = partial(recovery_by_deviance, scenario, seed=seed)
    return found
