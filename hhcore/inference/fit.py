"""Maximum likelihood for a cohort."""

import os
import warnings
from functools import partial

import numpy as np

from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning, InputError
from hhcore.inference.estimate import judge
from hhcore.inference.result import Fit
from hhcore.inference.saved import read_saved
from hhcore.inference.search import Precision, search
from hhcore.likelihood.evaluate import checked_effort, engine_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Values
from hhcore.workers import whole_number, worker_count


def fit(
    cohort: Cohort,
    model: Model | None = None,
    *,
    fixed: Values | None = None,
    seed: int = 0,
    effort: float = 1.0,
    workers: int | None = None,
) -> Fit:
    """Estimate the model's parameters, holding those in `fixed` at the values given.

    `effort` multiplies the number of histories drawn. The result depends on `seed` only within
    its ``mc_error``, and not at all on the number of `workers`. A fit that did not converge, ended
    at a bound or could not identify a parameter says so in ``notes`` and with an `hh.FitWarning`.
    """
    result = quiet_fit(cohort, model, fixed=fixed, seed=seed, effort=effort, workers=workers)
    if result.notes:
        warnings.warn(" ".join(result.notes), FitWarning, stacklevel=2)
    return result


def quiet_fit(
    cohort: Cohort,
    model: Model | None = None,
    *,
    fixed: Values | None = None,
    seed: int = 0,
    effort: float = 1.0,
    workers: int | None = None,
) -> Fit:
    """`fit` without the warning, for callers that show the notes themselves."""
    engine = engine_for(cohort, Model() if model is None else model)
    parameters = engine.parameters
    held = parameters.theta({} if fixed is None else fixed, complete=False)
    free = np.isnan(held)
    start = np.where(free, parameters.start, held)
    effort = checked_effort(effort)
    precision = Precision(
        effort, alone=True, tolerance=1e-3, most_effort=16 * effort, trust_nearby=False
    )
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    start, at_bound, unidentified = engine.foregone(start, free)
    surface = engine.pilot(start, rng, worker_count(workers))
    searched = free & ~at_bound & ~unidentified
    best = judge(*search(surface, start, searched, rng, precision), searched, rng, precision)
    if not np.isfinite(best.loglik):
        engine.refuse_impossible(best.peak.surface, best.theta)
    side = at_bound * np.sign(start - parameters.start)
    best = best._replace(
        weak=best.weak or bool((free != searched).any()),
        side=best.side + side,
        outward=best.outward + side,
        unidentified=best.unidentified | unidentified,
    )
    given = {} if fixed is None else dict(fixed.items())
    refit = partial(quiet_fit, model=model, fixed=given, seed=seed, effort=effort, workers=workers)
    return Fit(engine, best, given, seed, precision, refit)


def load_fit(path: str | os.PathLike[str], *, workers: int | None = None) -> Fit:
    """Open a file that `Fit.save` wrote. Nothing is fitted again, and no code in it is run.

    The estimates, their errors and the intervals that had been found are the same to the last
    digit. New profiles rest on new draws, and so differ within Monte Carlo error.
    """
    saved = read_saved(path)
    engine = engine_for(saved.cohort, saved.model)
    if engine.parameters.names != saved.names:
        raise InputError(f"{path} has other parameters than its model does. Repeat the fit.")
    seed, effort = saved.seed, saved.precision.effort
    surface = engine.near(saved.theta, np.random.default_rng(seed), effort, worker_count(workers))
    refit = partial(
        quiet_fit, model=saved.model, fixed=saved.fixed, seed=seed, effort=effort, workers=workers
    )
    return Fit._restored(saved, engine, surface, refit)
