"""Choosing the engine, and running it at given parameters."""

import math
from numbers import Real

import numpy as np

from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.engine import CountEngine
from hhcore.likelihood.counts.frequency import frequency_loglik
from hhcore.likelihood.interface import Engine
from hhcore.likelihood.people.engine import PeopleEngine
from hhcore.likelihood.suitability import check_arguments
from hhcore.model.definition import Model
from hhcore.model.parameters import Values
from hhcore.workers import whole_number, worker_count

PAPER_SIMULATIONS = 1000


def engine_for(cohort: Cohort, model: Model) -> Engine:
    """The engine that gives this model's likelihood for this cohort. It is chosen only here."""
    check_arguments(cohort, model)
    return (PeopleEngine if model.by_person else CountEngine).of(cohort, model)


def simulate(cohort: Cohort, model: Model, params: Values, *, seed: int = 0) -> Cohort:
    """The same households with new outcomes, one row each, labelled synthetic.

    An uncertain index case is drawn from its probabilities and stays uncertain, except that a
    group left without any case is ruled out. With ``model.detection`` the outcomes are the
    infections found, and serology is simulated for the same share of the others as in `cohort`.
    """
    engine = engine_for(cohort, model)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    return engine.simulate(engine.parameters.theta(params), rng)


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
    engine = engine_for(cohort, model)
    theta, effort = engine.parameters.theta(params), checked_effort(effort)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if method == "frequency":
        if not isinstance(engine, CountEngine):
            raise InputError("The frequency likelihood is for counts. Use the default method.")
        simulations = math.ceil(PAPER_SIMULATIONS * effort)
        return frequency_loglik(cohort, engine.parameters, theta, simulations, rng)
    if method != "conditioned":
        raise InputError(f"method must be 'conditioned' or 'frequency', not {method!r}.")
    return engine.near(theta, rng, effort, worker_count(workers)).value(theta)


def checked_effort(effort: object) -> float:
    if not isinstance(effort, Real) or not 0 < float(effort) <= 1000:
        raise InputError(f"effort must be a number above 0 and at most 1000, not {effort!r}.")
    return float(effort)
