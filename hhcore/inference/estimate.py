"""A maximum of the likelihood, with a verdict on each parameter."""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.inference.search import FLAT, Precision, inverse_information, search
from hhcore.likelihood.counts.surface import Audit, Surface

SAME_LOGLIK = 1e-3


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
