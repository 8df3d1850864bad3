"""Fitting a model to many variants of one study, such as those of a sensitivity analysis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.inference.bootstrap import batch_sizes, gather
from hhcore.inference.replicates import fit_replicates
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Values
from hhcore.workers import whole_number


def fit_many(
    cohorts: Sequence[Cohort],
    model: Model,
    start: Values,
    *,
    fixed: Values | None = None,
    seed: int | np.random.Generator = 0,
) -> pd.DataFrame:
    """Estimates with a row for each cohort: NaN if its fit failed or cannot identify a parameter.

    The cohorts need the same groups and number of rows. They share histories, drawn at `start`,
    which should lie near their estimates and may leave parameters out. That is many times quicker
    than `hh.fit` on each, for a Monte Carlo error of a few per cent of a standard error.
    """
    if not isinstance(cohorts, Sequence) or not cohorts:
        raise InputError("Give a list of one or more cohorts.")
    for cohort in cohorts:
        parameters_for(cohort, model)
    if len({(cohort.groups, len(cohort.count)) for cohort in cohorts}) > 1:
        raise InputError("The cohorts differ in groups or in number of rows. Use hh.fit on each.")
    parameters = parameters_for(max(cohorts, key=lambda c: c.members.sum(axis=1).max()), model)
    held = parameters.theta({} if fixed is None else fixed, complete=False)
    free, centre = np.isnan(held), parameters.theta(start, complete=False)
    centre = np.where(free, np.where(np.isnan(centre), parameters.start, centre), held)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(whole_number("seed", seed, 0))
    fits, done = [], 0
    for size in batch_sizes(len(cohorts), len(cohorts[0])):
        stacked = _end_to_end(cohorts[done : done + size])
        fits.append(fit_replicates(stacked, size, parameters, centre, free, seed))
        done += size
    return gather(fits, parameters).estimates


def _end_to_end(cohorts: Sequence[Cohort]) -> Cohort:
    cohorts = [replace(cohort, ended_by_rule=None) for cohort in cohorts]  # some may lack it
    by_row = [name for name, value in vars(cohorts[0]).items() if isinstance(value, np.ndarray)]
    joined = {name: np.concatenate([getattr(each, name) for each in cohorts]) for name in by_row}
    return replace(cohorts[0], **joined)  # type: ignore[arg-type]
