"""The log-likelihood at given parameters."""

import math
from numbers import Real

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.frequency import frequency_loglik
from hhcore.likelihood.counts.surface import Surface, pilot_surface
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, Values
from hhcore.workers import whole_number, worker_count

# A few milliseconds' worth. With this many histories, small cohorts are mostly summed exactly.
LEAST_DRAWS = 30_000
PAPER_SIMULATIONS = 1000


def loglik(
    cohort: Cohort,
    model: Model,
    params: Values,
    *,
    seed: int = 0,
    method: str = "conditioned",
    effort: float = 1.0,
    workers: int | None = None,
) -> float:
    """The log probability of the cohort's outcomes; −inf if the model rules one out.

    "conditioned" is exact for finished and small outbreaks, and for the others samples only
    histories that end in what was seen. "frequency" is the paper's way: the share of 1,000 free
    simulations that hit each outcome. `effort` multiplies the number of histories or simulations.
    """
    parameters = parameters_for(cohort, model)
    theta, effort = parameters.theta(params), checked_effort(effort)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if method == "frequency":
        simulations = math.ceil(PAPER_SIMULATIONS * effort)
        return frequency_loglik(cohort, parameters, theta, simulations, rng)
    if method != "conditioned":
        raise InputError(f"method must be 'conditioned' or 'frequency', not {method!r}.")
    return surface_near(cohort, parameters, theta, rng, effort, workers)[0].value(theta)


def surface_near(
    cohort: Cohort,
    parameters: Parameters,
    theta: Floats,
    rng: np.random.Generator,
    effort: float = 1.0,
    workers: int | None = None,
) -> tuple[Surface, Ints]:
    """A surface that is accurate around `theta`, and the patterns of each row."""
    pilot, patterns = pilot_surface(cohort, parameters, theta, rng, worker_count(workers))
    return pilot if pilot.exact else pilot.refined(theta, rng, effort, LEAST_DRAWS), patterns


def checked_effort(effort: object) -> float:
    if not isinstance(effort, Real) or not 0 < float(effort) <= 1000:
        raise InputError(f"effort must be a number above 0 and at most 1000, not {effort!r}.")
    return float(effort)
