"""A verdict on each parameter at a maximum: estimated, at a bound, or not identified."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from hhcore.arrays import Flags, Floats
from hhcore.inference.newton import principal_axes
from hhcore.inference.search import (
    FLAT,
    PLATEAU,
    SAME_LOGLIK,
    Peak,
    Precision,
    inverse_information,
    is_weak,
    rough_peaks,
)
from hhcore.model.definition import ACCURACIES

__all__ = ["SAME_LOGLIK", "Estimate", "judge"]

# A parameter that would follow one at a bound at this pace or more is there only by that bound.
DRAGGED = 0.3
# The dispersion follows slowly: where cases infect all or nobody, k falls only as 1 / log β.
DISPERSION_DRAGGED = 0.02
LEVEL = 0.005  # the change in log-likelihood along a ridge, for a rough climb
NO_WORSE = 0.02  # than the maximum, for a rough climb


class Estimate(NamedTuple):
    """Everything on the scale of θ."""

    peak: Peak
    others: list[Peak]  # lower maxima
    weak: bool  # whether the likelihood may be far from quadratic
    covariance: Floats  # zero for parameters that are fixed or held by a bound
    side: Floats  # −1 or +1 for a parameter whose best value is that end of its range; else 0
    outward: Floats  # the direction in which θ would go on, if there were no bounds
    unidentified: Flags

    @property
    def theta(self) -> Floats:
        return self.peak.theta

    @property
    def loglik(self) -> float:
        return self.peak.point.value

    @property
    def at_bound(self) -> Flags:
        return np.asarray(self.side != 0)


def judge(
    peak: Peak, others: list[Peak], free: Flags, rng: np.random.Generator, precision: Precision
) -> Estimate:
    """Find out which parameters the data push to a bound or leave undecided."""
    surface, point, theta = peak.surface, peak.point, peak.theta
    lowest, highest = surface.parameters.lowest, surface.parameters.highest
    side, unidentified = np.zeros(len(free)), np.zeros_like(free)
    walled = free & ((theta <= lowest) | (theta >= highest))
    if not np.isfinite(point.value) or not (walled.any() or is_weak(point, free)):
        covariance = inverse_information(point, free & np.isfinite(point.value))
        return Estimate(peak, others, False, covariance, side, side, unidentified)

    inside, flat = free & ~walled, np.zeros_like(free)
    curvature, axes = principal_axes(-point.hessian[inside][:, inside])
    flat[inside] = (axes[:, curvature <= FLAT] ** 2).sum(axis=1) > 1e-3
    # The surface is also flat on the way out to a bound. There, one end of the range is as good as
    # the estimate, and the other is worse whatever the other parameters do. Otherwise the parameter
    # is idle, or on a ridge.
    wide = precision._replace(wide=True)
    for j in np.flatnonzero(flat | walled):
        this = np.arange(len(free)) == j
        ends = [np.where(this, end, theta) for end in (lowest, highest)]
        as_good = [surface.value(end) > point.value - SAME_LOGLIK for end in ends]
        unidentified[j] = as_good[0] == as_good[1] or any(
            rival.point.value > point.value - NO_WORSE
            for rival in rough_peaks(peak, [ends[as_good[0]]], free & ~this, rng, wide)
        )
        if not unidentified[j]:
            theta, side[j] = ends[as_good[1]], 1 if as_good[1] else -1

    # If the data fix only β × γ and want β = 0, a cap on γ would leave β looking like an estimate.
    # The regression of the others on those that are held shows which would follow them out.
    held = (side != 0) | (walled & unidentified)
    covariance = inverse_information(point, free & ~held)
    push = np.where(walled, np.where(peak.theta <= lowest, -1, 1), side)
    pace = covariance @ (point.hessian * push)
    least = np.where(surface.parameters.in_block("dispersion"), DISPERSION_DRAGGED, DRAGGED)[
        :, None
    ]
    up, down = (pace > least).any(axis=1), (pace < -least).any(axis=1)
    unidentified |= (up & down) | (np.abs(pace[:, unidentified]) > least).any(axis=1)
    for rival in _far_along_ridges(peak._replace(theta=theta), free, rng, wide):
        on_the_move = (np.abs(rival - theta) > DRAGGED) & ((side == 0) | (np.abs(rival) < PLATEAU))
        unidentified |= on_the_move
    outward = side + pace[:, side != 0].sum(axis=1)
    side = np.where(unidentified, 0, side + up - down)
    return Estimate(
        peak._replace(theta=theta), others, True, covariance, side, outward, unidentified
    )


def _far_along_ridges(
    peak: Peak, free: Flags, rng: np.random.Generator, precision: Precision
) -> Iterator[Floats]:
    """Points as good as the peak, at quite another accuracy or dispersion.

    These trade off against the rates along a ridge that bends, and that lies level near a perfect
    test or equal cases. The curvature at one point can miss it, so we walk along it.
    """
    for j in np.flatnonzero(free):
        this, here = np.arange(len(free)) == j, peak.theta[j]
        walks = []
        if (name := peak.surface.parameters.names[j]) in ACCURACIES:
            chances = expit(here) + np.outer([-1, 1], [0.03, 0.1, 0.25])
            walks = [logit(way[(way > 0) & (way < 1)]) for way in chances]
        elif name == "dispersion":
            walks = [np.array([min(here, 0.0) - 1 if here > -1 else 1.0])]
        for walk in walks:
            for value in walk:
                start = np.where(this, value, peak.theta)
                rival = next(rough_peaks(peak, [start], free & ~this, rng, precision), None)
                if (
                    rival is None
                    or abs(rival.point.value - rival.surface.value(peak.theta)) > LEVEL
                ):
                    break
                yield rival.theta
