"""Maximum likelihood for a cohort."""

import warnings

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning
from hhcore.inference.estimate import estimate
from hhcore.inference.result import Fit
from hhcore.inference.search import Precision
from hhcore.likelihood.checks import parameters_for, refuse
from hhcore.likelihood.counts.starts import primary_count
from hhcore.likelihood.counts.surface import pilot_surface
from hhcore.likelihood.evaluate import LEAST_DRAWS, checked_effort
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, Values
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
    parameters = parameters_for(cohort, Model() if model is None else model)
    held = parameters.theta({} if fixed is None else fixed, complete=False)
    free = np.isnan(held)
    start = np.where(free, parameters.start, held)
    effort = checked_effort(effort)
    precision = Precision(
        effort, LEAST_DRAWS, tolerance=1e-3, most_effort=16 * effort, trust_nearby=False
    )
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    start, at_bound, unidentified = _all_or_nothing(cohort, parameters, start, free)
    surface, patterns = pilot_surface(cohort, parameters, start, rng, worker_count(workers))
    best = estimate(surface, start, free & ~at_bound & ~unidentified, rng, precision)
    if not np.isfinite(best.loglik):
        refuse(
            cohort,
            ~np.isfinite(best.surface.by_pattern(best.theta)[patterns[:, 0]]),
            "the outcome cannot happen under this model: check its days of follow-up against the "
            "generation time, and any parameter fixed at 0 or 1",
        )
    best = best._replace(
        at_bound=best.at_bound | at_bound, unidentified=best.unidentified | unidentified
    )
    return Fit(cohort, best, {} if fixed is None else dict(fixed.items()), seed, precision)


def _all_or_nothing(
    cohort: Cohort, parameters: Parameters, start: Floats, free: Flags
) -> tuple[Floats, Flags, Flags]:
    """If nobody or everybody was infected, the rates go to a bound and nothing else is known.

    An optimiser would get there by pushing every parameter at once, and stop anywhere.
    """
    kind = np.array([name.partition("[")[0] for name in parameters.names])
    rates, nothing = np.isin(kind, ["beta", "community"]), np.zeros_like(free)
    cases = cohort.infected + cohort.seropositive * parameters.model.detection
    nobody = (cases.sum(axis=1) == primary_count(cohort)).all()
    everybody = (cohort.infected == cohort.size).all()
    if nobody == everybody or not free[rates].all() or parameters.model.mixing == "free":
        return start, nothing, nothing
    start = np.where(rates, parameters.lowest if nobody else parameters.highest, start)
    start = np.where(free & (kind == "detection"), parameters.highest, start)
    return start, rates, free & ~rates
