"""Newton's method inside a box.

With the exact Hessian and a good start, two or three evaluations find the maximum. SciPy's
optimisers take either bounds or a Hessian at this speed, not both, and a bootstrap runs thousands.

Far out on the log scale the likelihood is a plateau: a rate of 1e-6 feels almost no slope in θ,
however much it would gain at 0.1. So a parameter in such a *tail* takes its step on the scale
u = exp(−|θ − centre|), which is the rate itself or its inverse. There the end of the range is one
step away, and so is the way back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyev

from hhcore.arrays import Flags, Floats
from hhcore.likelihood.interface import Point

MOST_STEPS = 100
LONGEST_STEP = 1.5
SHORT_STEP = 0.05
NO_GAIN = 1e-10
# Conditioning on a rare event divides by a tiny 1 − P, whose rounding can promise this much.
ROUNDING = 1e-4
# A tail begins this far from the centre, if the curvature is below this.
TAIL_DISTANCE, TAIL_CURVATURE = 1.0, 3.0
# One step shrinks u by at most this factor, and none does once there is this little left to gain.
# Deeper in a tail, rounding would hide the way back.
TAIL_SHRINK, TAIL_GAIN, TAIL_DEPTH = 0.01, 1e-6, 18.0


class Box(NamedTuple):
    """Where θ may go, and the ordinary values from which its tails are measured."""

    lowest: Floats
    centre: Floats
    highest: Floats


class Maximum(NamedTuple):
    theta: Floats
    point: Point
    converged: bool
    climbed: float  # the gain since the start


def maximise(
    function: Callable[[Floats], Point],
    start: Floats,
    free: Flags,
    box: Box,
    tolerance: float,
    no_gain: float = NO_GAIN,
) -> Maximum:
    """Climb from `start`, moving only the `free` parameters, until a step promises `no_gain`.

    Once a short step promises a gain below `tolerance` it is taken on trust, and the value and
    gradient at its end come from the quadratic approximation.
    """
    theta = np.where(free, start.clip(box.lowest, box.highest), start)
    point = function(theta)
    first_value, converged = point.value, False
    for _ in range(MOST_STEPS if _usable(point) else 0):
        gain, length, move = _newton_step(point, theta, free, box)
        if gain < tolerance and length < SHORT_STEP and np.abs(move(1) - theta).max() < SHORT_STEP:
            step = move(1) - theta
            bend = point.hessian @ step
            value = point.value + float(step @ (point.gradient + bend / 2))
            theta, point = theta + step, Point(value, point.gradient + bend, point.hessian)
            converged = True
            break
        if gain < no_gain:
            converged = True
            break

        share = min(1, LONGEST_STEP / length)
        for _ in range(30):
            proposed = move(share)
            trial = function(proposed)
            if trial.value > point.value and _usable(trial):
                break
            share /= 3
        else:  # no way up: the top, as far as rounding lets us see, or a failure
            converged = bool(gain < ROUNDING)
            break
        theta, point = proposed, trial
    return Maximum(theta, point, converged, point.value - first_value)


def _usable(point: Point) -> bool:
    return bool(np.isfinite(point.value + point.hessian.sum()))


def _newton_step(
    point: Point, theta: Floats, free: Flags, box: Box
) -> tuple[float, float, Callable[[float], Floats]]:
    """The step's promised gain, its length, and the θ that any share of it leads to."""
    gradient, hessian, offset = point.gradient, point.hessian, theta - box.centre
    down, up = box.lowest - theta, box.highest - theta
    tail = free & (np.abs(offset) > TAIL_DISTANCE) & (np.abs(hessian.diagonal()) < TAIL_CURVATURE)
    moving = free & ~((down >= 0) & (gradient < 0)) & ~((up <= 0) & (gradient > 0))
    if in_tails := tail.any():
        # By the chain rule, with dθ/du = inward / u.
        inward, u = -np.sign(offset[tail]), np.exp(-np.minimum(np.abs(offset[tail]), TAIL_DEPTH))
        pull, stretch = inward * gradient[tail], np.ones(len(theta))
        stretch[tail] = inward / u
        moving[tail] &= (pull > 0) | (pull < -TAIL_GAIN)
        hessian = hessian.copy()
        hessian[tail, tail] -= pull
        gradient, hessian = gradient * stretch, hessian * stretch * stretch[:, None]
        ends = np.exp(np.sort([inward * down[tail], inward * up[tail]], axis=0))
        down[tail], up[tail] = u * (np.maximum(ends, TAIL_SHRINK) - 1)

    step = np.zeros(len(theta))
    if moving.any():
        step[moving] = _top(gradient[moving], hessian[moving][:, moving], down[moving], up[moving])

    def move(share: float) -> Floats:
        change = share * step
        if in_tails:
            change[tail] = inward * np.log1p(change[tail] / u)
        moved = theta + change
        # Rounding must not leave a parameter a hair inside the wall that stopped it.
        moved = np.where(moved < box.lowest + 1e-9, box.lowest, moved)
        return np.where(free, np.where(moved > box.highest - 1e-9, box.highest, moved), theta)

    return float(gradient @ step / 2), float(np.abs(step).max()), move


def _top(gradient: Floats, hessian: Floats, down: Floats, up: Floats) -> Floats:
    """Head for the top of a quadratic. A parameter that meets its wall stays; the rest go on."""
    curvature, axes = principal_axes(-hessian)
    slope = gradient @ axes
    # Absolute values turn a saddle into a way up. Along an axis that is nearly flat, the
    # quadratic is not to be trusted, and must not shrink the step along the others.
    floor = 1e-9 + 1e-13 * np.abs(curvature).max()
    curvature = np.maximum(np.abs(curvature), np.abs(slope) / LONGEST_STEP + floor)
    step, ahead = np.zeros(len(slope)), axes @ (slope / curvature)
    moving = np.ones(len(slope), dtype=bool)
    while (beyond := np.flatnonzero(moving & ((step + ahead < down) | (step + ahead > up)))).size:
        shares = (np.where(ahead < 0, down, up) - step)[beyond] / ahead[beyond]
        step = (step + shares.min() * ahead).clip(down, up)
        moving[beyond[shares.argmin()]] = False
        bend, ahead = axes * curvature @ axes.T, np.zeros(len(slope))
        ahead[moving] = np.linalg.solve(bend[moving][:, moving], (gradient - bend @ step)[moving])
    return step + ahead


def principal_axes(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of a symmetric matrix, and its eigenvectors as columns.

    Above 25 rows NumPy's routine starts threads, and on a busy machine is then 50 times slower.
    """
    return dsyev(matrix)[:2] if len(matrix) else (np.zeros(0), matrix)
