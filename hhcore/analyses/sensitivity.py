"""Changing one assumption at a time: the supplement's three analyses, and other rules."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd

from hhcore.analyses.estimates import Variants, with_limits, working_values
from hhcore.arrays import Flags, Floats
from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.table import Cohort
from hhcore.inference.bootstrap import gather, seeded_batches, simulation_study
from hhcore.inference.fit import quiet_fit
from hhcore.inference.replicates import Replicates, fit_replicates
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.simulate import draw_primary, one_row_each
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters
from hhcore.workers import run_tasks

# The supplement drew from Israeli delays that are not public. These stand in for them: each is a
# log-normal in days, given as the mean and the standard deviation of its logarithm.
#
# Infection to onset: Lauer et al. 2020 (doi:10.7326/M20-0504), as the R package EpiNow2 records it.
INCUBATION = (1.621, 0.418)
# Onset to confirmation by PCR: Bi et al. 2020 (doi:10.1016/S1473-3099(20)30287-5), Figure 2, give
# a median of 4.6 days and a 95th percentile of 12.7 for cases found through their symptoms. The
# log-normal shape through those two points, and independence from incubation, are our assumptions.
CONFIRMATION = (np.log(4.6), np.log(12.7 / 4.6) / NormalDist().inv_cdf(0.95))

Change = Callable[[Cohort, np.random.Generator], Cohort]


def draw_leads(from_onset: Flags, rng: np.random.Generator) -> Floats:
    """Whole days from the index case's infection to the first sign: an onset, or else a test."""
    incubation = rng.lognormal(*INCUBATION, from_onset.shape)
    confirmation = rng.lognormal(*CONFIRMATION, from_onset.shape)
    return np.asarray(np.rint(incubation + confirmation * ~from_onset).clip(1))


def redraw_durations(
    fit: Fit, outbreaks: Outbreaks, replicates: int = 100, *, seed: int = 0
) -> pd.DataFrame:
    """Estimates when each outbreak's start is drawn from the delays (Figure S5).

    `outbreaks` are those behind the cohort of `fit`. As in all these analyses, there is a row for
    each replicate, which is NaN if its fit failed.
    """
    return _refit(fit, partial(_new_durations, outbreaks), replicates, seed)


def redraw_index_cases(fit: Fit, replicates: int = 100, *, seed: int = 0) -> pd.DataFrame:
    """Estimates when each uncertain index case is drawn and then taken as known (Figure S6)."""
    return _refit(fit, _settled_index_cases, replicates, seed)


def wrong_model(fit: Fit, truth: Model, replicates: int = 100, *, seed: int = 0) -> pd.DataFrame:
    """Estimates by the model of `fit`, when outbreaks really follow `truth` (Figure S7)."""
    params = working_values(fit)
    study = simulation_study(
        *(fit.cohort, fit.model, params, replicates),
        fixed=fit.fixed,
        simulate_with=(truth, params),
        seed=seed,
    )
    return study.estimates


def as_finished(cohort: Cohort) -> Cohort:
    """The same outcomes, taken as final."""
    return replace(cohort, days=np.full_like(cohort.days, np.nan))


def refitted(
    heading: str, cohorts: Mapping[str, Cohort], *, seed: int = 0
) -> dict[tuple[str, str], pd.DataFrame]:
    """The paper's model fitted to each labelled cohort that has any households."""
    return {
        (heading, label): with_limits(quiet_fit(cohort, seed=seed))
        for label, cohort in cohorts.items()
        if len(cohort)
    }


def shifts(variants: Variants, fit: Fit) -> pd.DataFrame:
    """How far each variant's estimates are from those of `fit`, in its standard errors."""
    estimates = pd.DataFrame([frame["estimate"] for frame in variants.values()], list(variants))
    return (estimates.reindex(columns=fit.params.index) - fit.params) / fit.standard_errors


def _new_durations(outbreaks: Outbreaks, stacked: Cohort, rng: np.random.Generator) -> Cohort:
    copies = len(stacked.days) // len(outbreaks.lead)
    leads = draw_leads(np.tile(outbreaks.from_onset, (copies, 1)), rng)
    return replace(stacked, days=stacked.days + (leads - outbreaks.lead).ravel())


def _settled_index_cases(stacked: Cohort, rng: np.random.Generator) -> Cohort:
    return replace(stacked, primary=draw_primary(stacked, rng), index=np.zeros_like(stacked.index))


def _refit(fit: Fit, change: Change, replicates: int, seed: int) -> pd.DataFrame:
    """Fit the model to each of many copies of the cohort, after a random `change` to them."""
    parameters = parameters_for(fit.cohort, fit.model)
    task = partial(
        _change_and_fit,
        cohort=fit.cohort,
        change=change,
        parameters=parameters,
        centre=parameters.theta(working_values(fit)),
        free=~np.isin(parameters.names, list(fit.fixed)),
    )
    batches = seeded_batches(replicates, len(fit.cohort), seed)
    return gather(run_tasks(task, batches, label="Replicates (batches)"), parameters).estimates


def _change_and_fit(
    batch: tuple[int, int],
    cohort: Cohort,
    change: Change,
    parameters: Parameters,
    centre: Floats,
    free: Flags,
) -> Replicates:
    copies, seed = batch
    rng = np.random.default_rng(seed)
    stacked = change(one_row_each(cohort, copies), rng)
    return fit_replicates(stacked, copies, parameters, centre, free, rng)
