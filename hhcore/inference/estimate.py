"""The maximum of the likelihood, with a verdict on each parameter."""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.inference.newton import Maximum, maximise
from hhcore.likelihood.interface import Audit, Point, Surface

# Distances from where the draws were made, as the largest change in a log rate.
NEAR, FAR = 0.4, 1.0
REACH = 2.0  # how far any parameter may go before the draws are made again
MOST_ROUNDS = 40
SLIGHT_GAIN = 0.5  # a move that gains less is along a plateau, where old draws still serve
# More draws are made, within reason, until Monte Carlo error is this share of an SE.
ERROR_SHARE = 0.04
FEWEST_EFFECTIVE = 8
# An axis with less curvature than this has a standard error above 100 on the log scale.
FLAT = 1e-4
SAME_LOGLIK = 1e-3


class Precision(NamedTuple):
    """How much work to spend."""

    effort: float  # multiplies the number of draws
    alone: bool  # one fit, which can afford more than one of many replicates
    tolerance: float  # the gain in log-likelihood that need not be checked
    most_effort: float  # how far to raise the effort when Monte Carlo error is too large
    trust_nearby: bool  # whether to skip the audit close to where the draws were made


class Estimate(NamedTuple):
    """Everything on the scale of θ."""

    theta: Floats
    loglik: float
    converged: bool
    covariance: Floats  # zero for parameters that are fixed or at a bound
    at_bound: Flags
    unidentified: Flags
    surface: Surface
    audit: Audit | None


def estimate(
    surface: Surface, start: Floats, free: Flags, rng: np.random.Generator, precision: Precision
) -> Estimate:
    """Maximise, then find out which parameters the data push to a bound or leave undecided."""
    found, surface, audit = search(surface, start, free, rng, precision)
    lowest, highest = surface.parameters.lowest, surface.parameters.highest
    theta, value = found.theta.copy(), found.point.value
    at_bound = free & ((theta <= lowest + 1e-9) | (theta >= highest - 1e-9))
    unidentified = np.zeros_like(free)

    inside = free & ~at_bound
    curvature, axes = np.linalg.eigh(-found.point.hessian[inside][:, inside])
    flat = np.zeros_like(free)
    flat[inside] = (axes[:, curvature <= FLAT] ** 2).sum(axis=1) > 1e-3
    # The surface is also flat on the way out to a bound. There, one end of the range is as good as
    # the estimate and the other is worse. Otherwise the parameter is idle, or on a ridge.
    for j in np.flatnonzero(flat | at_bound):
        ends = [np.where(np.arange(len(theta)) == j, end, theta) for end in (lowest, highest)]
        as_good = [surface.value(end) > value - SAME_LOGLIK for end in ends]
        at_bound[j] = as_good[0] != as_good[1]
        unidentified[j] = not at_bound[j]
        if at_bound[j]:
            theta = ends[as_good.index(True)]

    covariance = inverse_information(found.point, free & ~at_bound)
    return Estimate(
        theta, value, found.converged, covariance, at_bound, unidentified, surface, audit
    )


def search(
    surface: Surface, start: Floats, free: Flags, rng: np.random.Generator, precision: Precision
) -> tuple[Maximum, Surface, Audit | None]:
    """The maximum over the `free` parameters, the surface it was found on, and the audit there.

    This is Newton's method, with new draws whenever the old ones no longer serve.
    """
    parameters, theta, effort = surface.parameters, start, precision.effort
    if not surface.exact and surface.distance(theta) > FAR:
        surface = surface.pilot(theta, rng)
    for _ in range(MOST_ROUNDS):
        reach = np.inf if surface.exact else REACH
        lowest = np.maximum(parameters.lowest, theta - reach)
        highest = np.minimum(parameters.highest, theta + reach)
        is_pilot = surface.effort == 0 and not surface.exact
        tolerance = 1.0 if is_pilot else precision.tolerance
        found = maximise(surface.at, theta, free, lowest, highest, tolerance)
        if surface.exact:
            return found, surface, None
        cut_short = np.abs(found.theta - theta).max() > 0.999 * reach
        theta = found.theta
        moved = surface.distance(theta)

        if found.climbed > SLIGHT_GAIN and moved > (NEAR if is_pilot else FAR):
            surface = surface.pilot(theta, rng)
        elif is_pilot:
            surface = surface.refined(theta, rng, effort, alone=precision.alone)
        elif not cut_short:
            trusted = precision.trust_nearby and (moved < NEAR or effort >= precision.most_effort)
            if trusted or not np.isfinite(found.point.value):
                return found, surface, None
            audit = surface.audit(theta)
            if precise_enough(audit, free) or effort >= precision.most_effort or surface.full:
                return found._replace(point=audit.point), surface, audit
            effort *= 2 if moved > NEAR else 4
            surface = surface.refined(theta, rng, effort, alone=precision.alone)
    return found._replace(converged=False), surface, None


def precise_enough(audit: Audit, free: Flags) -> bool:
    covariance = inverse_information(audit.point, free)
    error = np.diag(covariance @ audit.gradient_covariance @ covariance)
    small = (error <= ERROR_SHARE**2 * np.diag(covariance) + 1e-20).all()
    return bool(small and audit.fewest_effective >= FEWEST_EFFECTIVE)


def inverse_information(point: Point, free: Flags) -> Floats:
    """The covariance of θ: the inverse of minus the Hessian, over the free axes that are curved."""
    covariance = np.zeros_like(point.hessian)
    curvature, axes = np.linalg.eigh(-point.hessian[free][:, free])
    curved = curvature > FLAT
    covariance[np.ix_(free, free)] = axes[:, curved] / curvature[curved] @ axes[:, curved].T
    return covariance
