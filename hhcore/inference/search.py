"""Finding the maximum, drawing new histories whenever the old ones no longer serve."""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.inference.newton import Maximum, maximise
from hhcore.likelihood.counts.surface import Audit, Point, Surface

# Distances from where the histories were drawn, as the largest change in a log rate.
NEAR, FAR = 0.4, 1.0
REACH = 2.0  # how far any parameter may go before the histories are drawn again
MOST_ROUNDS = 40
SLIGHT_GAIN = 0.5  # a move that gains less is along a plateau, where old histories still serve
# More histories are drawn, within reason, until Monte Carlo error is this share of an SE.
ERROR_SHARE = 0.04
FEWEST_EFFECTIVE = 8
# An axis with less curvature than this has a standard error above 100 on the log scale.
FLAT = 1e-4


class Precision(NamedTuple):
    """How much work to spend."""

    effort: float  # multiplies the number of histories
    least: float  # histories in all, for a small cohort
    tolerance: float  # the gain in log-likelihood that need not be checked
    most_effort: float  # how far to raise the effort when Monte Carlo error is too large
    trust_nearby: bool  # whether to skip the audit close to where the histories were drawn


def search(
    surface: Surface, start: Floats, free: Flags, rng: np.random.Generator, precision: Precision
) -> tuple[Maximum, Surface, Audit | None]:
    """The maximum over the `free` parameters, the surface it was found on, and the audit there."""
    parameters, theta, effort = surface.parameters, start, precision.effort
    if not surface.exact and parameters.distance(theta, surface.bank.theta) > FAR:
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
        moved = parameters.distance(theta, surface.bank.theta)

        if found.climbed > SLIGHT_GAIN and moved > (NEAR if is_pilot else FAR):
            surface = surface.pilot(theta, rng)
        elif is_pilot:
            surface = surface.refined(theta, rng, effort, precision.least)
        elif not cut_short:
            trusted = precision.trust_nearby and (moved < NEAR or effort >= precision.most_effort)
            if trusted or not np.isfinite(found.point.value):
                return found, surface, None
            audit = surface.audit(theta)
            if precise_enough(audit, free) or effort >= precision.most_effort or surface.bank.full:
                return found._replace(point=audit.point), surface, audit
            effort *= 2 if moved > NEAR else 4
            surface = surface.refined(theta, rng, effort, precision.least)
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
