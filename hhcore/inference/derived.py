"""Intervals for probabilities that are functions of the parameters.

With ample data, the delta method: on a scale that has no ends, such as the logit, a function f of θ
has the variance Σ_k (a_k · ∇f)², where the a_k are the principal axes of θ's covariance, each one
standard error long. The slopes come from differences over a good part of each axis. That needs no
formula for f, and a simulated f is then not disturbed by its own noise.

A weak fit has no covariance worth the name. There the interval is a profile interval: the range of
f over the confidence region.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from hhcore.arrays import Flags, Floats
from hhcore.inference.estimate import DRAGGED, Estimate
from hhcore.inference.region import SIDES, Region
from hhcore.inference.search import far_apart
from hhcore.workers import progress

LONGEST_STEP = 0.5  # in θ; beyond it f may be far from linear
EDGE = 1e-15  # keeps a probability of exactly 0 or 1 finite on the interval's scale
NEXT_TO_NOTHING = 1e-4  # in an unbounded region, a limit this near 0 or 1 is taken to be open
STARTS = 4  # points of the region from which to climb to each limit, unless f is slow
SMOOTH_NOISE, ROUGH_NOISE = 1e-3, 1e-2  # changes in f, on its scale, too small to pursue


class Quantity(NamedTuple):
    """Some probabilities, and the scale on which their intervals are symmetric."""

    labels: pd.Index
    at: Callable[[Floats], Floats]  # of θ; if simulated, with the same random numbers at every θ
    to_scale: Callable[[Floats], Floats] = logit
    from_scale: Callable[[Floats], Floats] = expit
    weights: Floats | None = None  # a row for each, if on that scale they are weights @ θ
    rough: Callable[[Floats], Floats] | None = None  # a quick, noisy stand-in for a slow `at`

    def scaled(self, values: Floats) -> Floats:
        return self.to_scale(values.clip(EDGE, 1 - EDGE))

    def slopes(self, theta: Floats, axis: Floats, step: float = LONGEST_STEP) -> Floats:
        """How fast they change along `axis`, on their scale."""
        ahead, behind = (self.scaled(self.at(theta + way * step * axis)) for way in (1, -1))
        return (ahead - behind) / (2 * step)


def derived_table(quantity: Quantity, region: Region) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`. The estimate is NaN if the data cannot identify it.

    So are the limits, if the data do not bound it on either side.
    """
    best = region.best
    estimate = quantity.at(best.theta)
    if not best.weak:
        lower, upper = _delta_limits(quantity, region, estimate)
    else:
        lower, upper = _profile_limits(quantity, region)
        if best.at_bound.any():
            slopes = quantity.slopes(best.theta, best.outward)
            estimate = np.select([slopes > DRAGGED, slopes < -DRAGGED], [1.0, 0.0], estimate)
        lower, upper = np.fmin(lower, estimate), np.fmax(upper, estimate)
        unknown = _undecided(quantity, best, region.free)
        blank = (lower == 0) & (upper == 1) & best.unidentified.any()
        estimate[unknown | blank] = lower[blank] = upper[blank] = np.nan
    columns = {"estimate": estimate, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, index=quantity.labels)


def _delta_limits(quantity: Quantity, region: Region, estimate: Floats) -> tuple[Floats, Floats]:
    variance, theta = np.zeros(len(estimate)), region.best.theta
    for axis, error in _axes(region.best, region.free):
        variance += (quantity.slopes(theta, axis, min(error, LONGEST_STEP)) * error) ** 2
    half, centre = region.z * np.sqrt(variance), quantity.scaled(estimate)
    with np.errstate(over="ignore"):
        lower, upper = quantity.from_scale(centre - half), quantity.from_scale(centre + half)
    return np.where(half > 0, lower, estimate), np.where(half > 0, upper, estimate)


def _profile_limits(quantity: Quantity, region: Region) -> Floats:
    """The lowest and highest values in the confidence region, as two rows."""
    if quantity.weights is not None:
        ends = [[region.limit_of(row, side) for row in quantity.weights] for side in SIDES]
        with np.errstate(over="ignore"):
            return quantity.from_scale(np.array(ends))
    known = [region.best.theta, *(limit.theta for limit in region.limits.values())]
    at_known = np.array([quantity.at(theta) for theta in known])
    starts, noise = (1, ROUGH_NOISE) if quantity.rough else (STARTS, SMOOTH_NOISE)
    unbounded = any(np.isinf(limit.value) for limit in region.limits.values())
    limits = np.zeros((2, len(quantity.labels)))
    for (end, row), _ in progress(list(np.ndenumerate(limits)), "Profile limits"):
        side = SIDES[end]
        order = np.argsort(-side * at_known[:, row])  # NaN comes last
        values = [at_known[order[0], row]]
        if abs(values[0] - end) > NEXT_TO_NOTHING:
            height = partial(_height, quantity, row, side)
            for start in far_apart([known[k] for k in order], starts, region.free):
                values.append(quantity.at(region.highest(height, start, noise))[row])
        value = side * np.fmax.reduce(side * np.array(values))
        limits[end, row] = end if unbounded and abs(value - end) < NEXT_TO_NOTHING else value
    return limits


def _height(quantity: Quantity, row: int, side: int, theta: Floats) -> float:
    return float(side * quantity.scaled((quantity.rough or quantity.at)(theta))[row])


def _undecided(quantity: Quantity, best: Estimate, free: Flags) -> Flags:
    """Which of them change along an axis on which the likelihood is flat."""
    flat = [axis for axis, error in _axes(best, free) if np.isinf(error)]
    undecided = np.zeros(len(quantity.labels), dtype=bool)
    for axis in flat:
        ahead, behind = (quantity.at(best.theta + way * axis / 10) for way in SIDES)
        undecided |= ~np.isclose(ahead, behind, rtol=0, atol=2e-4)
    return undecided


def _axes(best: Estimate, free: Flags) -> list[tuple[Floats, float]]:
    """Each principal axis with its standard error, infinite where the likelihood is flat."""
    inside = free & ~(best.at_bound & (np.diag(best.covariance) == 0))
    variances, vectors = np.linalg.eigh(best.covariance[inside][:, inside])
    axes = np.zeros((len(variances), len(inside)))
    axes[:, inside] = vectors.T
    # The covariance leaves flat axes out, so their variance is zero apart from rounding.
    flat = variances <= 1e-12 * variances.max(initial=0)
    return list(zip(axes, np.sqrt(np.where(flat, np.inf, variances)).tolist(), strict=True))
