"""What the study's rules do to the estimates.

Durations and index cases are read off the same tests that give the outcomes, which the likelihood
does not allow for. To measure the harm, whole line lists are simulated from known parameters and
put through the same rules.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hhcore.analyses.descriptive import first_cases
from hhcore.analyses.estimates import working_values
from hhcore.analyses.observation import simulate_study
from hhcore.analyses.sensitivity import as_finished
from hhcore.cohort.build import build_cohort
from hhcore.cohort.table import Cohort
from hhcore.inference.bootstrap import gather
from hhcore.inference.replicates import Replicates, fit_replicates
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.simulate import one_row_each
from hhcore.model.definition import Model
from hhcore.workers import run_tasks, task_seeds, whole_number

HOUSEHOLDS_AT_ONCE = 13_000  # a batch's table of visits must fit in memory


class Analysis(NamedTuple):
    """A model, and what it is told about each simulated study.

    "truth": every infection and the true index case, with the outbreak finished.
    "index": cases and index cases by the rules, with the outbreak finished.
    "rules": cases, index cases and durations by the rules.
    """

    told: str
    model: Model


def child_index_share(cohort: Cohort) -> float:
    """The share of index cases who are children."""
    first = cohort.count @ first_cases(cohort)
    return float(first[1] / first.sum())


def matched_households(truth: Fit, *, seed: int = 0) -> Cohort:
    """The fit's households, with as many child index cases as make the rules find its share.

    The rules take some children's secondary infections for index cases, so simulating from their
    own probabilities would count that error twice. Each child's probability is therefore scaled
    down. The share found is linear in the scale, which two simulations settle.
    """
    cohort = truth.cohort

    def scaled(factor: float) -> Cohort:
        moved = cohort.index[:, 1:] * (1 - factor) * (cohort.size[:, :1] > 0)
        return replace(cohort, index=cohort.index + moved * [1, -1])

    def found(factor: float) -> float:
        copies = one_row_each(scaled(factor), max(HOUSEHOLDS_AT_ONCE // 2 // len(cohort), 1))
        study = simulate_study(copies, truth.model, working_values(truth), seed=seed)
        return child_index_share(build_cohort(study.lines))

    return scaled(float(np.interp(child_index_share(cohort), [found(0), found(1)], [0, 1])))


def through_the_rules(
    truth: Fit, analyses: Mapping[str, Analysis], replicates: int = 100, *, seed: int = 0
) -> dict[str, pd.DataFrame]:
    """Each analysis's estimates, with a row for each line list simulated from the fit `truth`.

    All the analyses see the same line lists, in the `matched_households`. A fit that failed leaves
    a row of NaN.
    """
    most = max(HOUSEHOLDS_AT_ONCE // len(truth.cohort), 1)
    count = -(-whole_number("replicates", replicates, 1) // most)
    sizes = [len(part) for part in np.array_split(range(replicates), count)]
    task = partial(
        _batch,
        matched_households(truth, seed=seed),
        truth.model,
        working_values(truth),
        list(analyses.values()),
    )
    batches = list(zip(sizes, task_seeds(seed, count), strict=True))
    done = run_tasks(task, batches, label="Line lists (batches)")
    return {
        label: gather(list(fits), parameters_for(truth.cohort, analysis.model)).estimates
        for (label, analysis), fits in zip(analyses.items(), zip(*done, strict=True), strict=True)
    }


def _batch(
    cohort: Cohort,
    model: Model,
    params: pd.Series,
    analyses: list[Analysis],
    batch: tuple[int, int],
) -> list[Replicates]:
    copies, seed = batch
    study = simulate_study(one_row_each(cohort, copies), model, params, seed=seed)
    by_rules = build_cohort(study.lines)
    cohorts = {"truth": study.truth, "index": as_finished(by_rules), "rules": by_rules}
    rng, fits = np.random.default_rng([seed, 1]), []
    for told, fitted in analyses:
        parameters = parameters_for(cohorts[told], fitted)
        known = parameters.theta(params.filter(parameters.names), complete=False)
        centre = np.where(np.isnan(known), parameters.start, known)
        free = np.ones(len(centre), dtype=bool)
        fits.append(fit_replicates(cohorts[told], copies, parameters, centre, free, rng))
    return fits
