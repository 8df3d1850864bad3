"""Newton's method inside a box.

With the exact Hessian and a good start, two or three evaluations find the maximum. SciPy's
optimisers take either bounds or a Hessian at this speed, not both, and a bootstrap runs thousands.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.likelihood.interface import Point

MOST_STEPS = 100
LONGEST_STEP = 1.5
SHORT_STEP = 0.05
NO_GAIN = 1e-10
# Conditioning on a rare event divides by a tiny 1 − P, whose rounding can promise this much.
ROUNDING = 1e-4


class Maximum(NamedTuple):
    theta: Floats
    point: Point
    converged: bool
    climbed: float  # the gain since the start


def maximise(
    function: Callable[[Floats], Point],
    start: Floats,
    free: Flags,
    lowest: Floats,
    highest: Floats,
    tolerance: float,
) -> Maximum:
    """Climb from `start`, moving only the `free` parameters.

    Once a short step promises a gain below `tolerance` it is taken on trust, and the value and
    gradient at its end come from the quadratic approximation.
    """
    theta = np.where(free, start.clip(lowest, highest), start)
    point = function(theta)
    first_value, converged = point.value, False
    for _ in range(MOST_STEPS if np.isfinite(point.value) else 0):
        step = _newton_step(point, free, theta <= lowest, theta >= highest)
        gain, length = point.gradient @ step / 2, np.abs(step).max()
        if gain < NO_GAIN:
            converged = True
            break
        if gain < tolerance and length < SHORT_STEP:
            step = np.where(free, (theta + step).clip(lowest, highest) - theta, 0)
            bend = point.hessian @ step
            value = point.value + float(step @ (point.gradient + bend / 2))
            theta, point = theta + step, Point(value, point.gradient + bend, point.hessian)
            converged = True
            break

        step *= min(1, LONGEST_STEP / length)
        for _ in range(30):
            proposed = np.where(free, (theta + step).clip(lowest, highest), theta)
            trial = function(proposed)
            if trial.value > point.value:
                break
            step /= 3
        else:  # no way up: the top, as far as rounding lets us see, or a failure
            converged = bool(gain < ROUNDING)
            break
        theta, point = proposed, trial
    return Maximum(theta, point, converged, point.value - first_value)


def _newton_step(point: Point, free: Flags, at_lowest: Flags, at_highest: Flags) -> Floats:
    """The step to the top of the local quadratic, without parameters pressed against a bound."""
    moving = free & ~(at_lowest & (point.gradient < 0)) & ~(at_highest & (point.gradient > 0))
    step = np.zeros(len(free))
    while moving.any():
        curvature, axes = np.linalg.eigh(-point.hessian[moving][:, moving])
        slope = point.gradient[moving] @ axes
        # Absolute values turn a saddle into a way up. Along an axis that is nearly flat, the
        # quadratic is not to be trusted, and must not shrink the step along the others.
        curvature = np.maximum(np.abs(curvature), np.abs(slope) / LONGEST_STEP + 1e-9)
        step[moving] = axes @ (slope / curvature)
        blocked = (at_lowest & (step < 0)) | (at_highest & (step > 0))
        if not blocked.any():
            break
        moving &= ~blocked
        step[:] = 0
    return step
