"""Profile likelihood: hold one parameter, and let the others do their best.

The others may go far beyond the bounds of the fit, so that no bound shapes a profile. Where the
fit is weak they may also have several maxima, so a height that matters is challenged from other
starts.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.inference.estimate import Estimate
from hhcore.inference.search import (
    Peak,
    Precision,
    climb,
    far_apart,
    may_beat,
    rough_peaks,
    scattered,
    search_box,
)

MOST_TRIALS = 60
CLOSE_ENOUGH = 0.03  # in standard errors; a last Newton step then leaves about its square
PRESSING = 0.1  # the slope of the log-likelihood with which a parameter leans on a wall
LONGEST_STRIDE = 2.0  # at first; it grows along a plateau
# A limit is challenged from scattered starts, and from far parts of the region: each as many times
# as this divided by the number of free parameters. The highest few of the other maxima try too.
CHALLENGES, OTHER_MAXIMA = 16, 3


def normal_quantile(level: float) -> float:
    """The z within which a standard normal falls with probability `level`."""
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, like 0.95, not {level!r}.")
    return NormalDist().inv_cdf((1 + level) / 2)


class Limit(NamedTuple):
    """One end of a profile interval."""

    value: float  # infinite if it is open, or doubtful
    theta: Floats  # the best fit there, or at the furthest value that was not rejected
    peak: Peak | None = None  # that best fit in full, unless the limit is open
    doubtful: bool = False  # no value could be shown to be the limit


class Profile:
    """The profile log-likelihood of parameter `j`."""

    def __init__(
        self, best: Estimate, free: Flags, j: int, rng: np.random.Generator, precision: Precision
    ) -> None:
        self.best, self.j, self.rng = best, j, rng
        self.others = free & (np.arange(len(free)) != j)
        self.parameters = best.peak.surface.parameters
        # Only the height of the profile matters, not exactly where the other parameters end up.
        self.precision = precision._replace(
            tolerance=0.01, most_effort=0.0, trust_nearby=True, no_gain=1e-4, wide=True
        )
        self._challenges = min(CHALLENGES, best.peak.surface.most_starts)
        self._count = self._challenges // (int(self.others.sum()) + 1)
        self.error = float(np.sqrt(best.covariance[j, j]))

    def at(self, value: float, accepted: Sequence[Floats] = ()) -> Peak:
        """The best fit with θ_j at `value`, which is also sought from some `accepted` θ."""
        peak = self._challenged(self._follow(self.best.peak, value))
        return self._best_from(self._far_from(peak, accepted), peak, np.inf)

    def _follow(self, known: Peak, value: float) -> Peak:
        """The maximum with θ_j at `value` that continues a known one."""
        j, start = self.j, known.theta.copy()
        if 0 < self.error < 1 and not self.best.weak:
            # The other estimates move along their regression on this one.
            start += self.best.covariance[j] / self.error**2 * np.clip(value - start[j], -1, 1)
        elif self.best.weak and abs(value) < 100:
            # The same from the local curvature, but only along axes that are clearly curved.
            hessian, others = known.point.hessian, self.others
            bend = np.eye(others.sum()) * 0.3 - hessian[others][:, others]
            pace = np.linalg.lstsq(bend, hessian[others, j])[0].clip(-2, 2)
            start[others] += pace * np.clip(value - start[j], -4, 4)
        start[j] = value
        return climb(known.surface, start, self.others, self.rng, self.precision)

    def _challenged(self, known: Peak, enough: float = np.inf) -> Peak:
        """The highest maximum with the same θ_j, or the first found that is above `enough`."""
        if not self.best.weak or not self.others.any():
            return known
        rivals = [peak.theta for peak in self.best.others[:OTHER_MAXIMA]]
        rivals += [*scattered(self.parameters, known.theta, self.others, self._count, self.j + 1)]
        return self._best_from(rivals, known, enough)

    def overturning(self, limit: Limit, z: float, accepted: Sequence[Floats]) -> list[Floats]:
        """A point at the limit that is well inside the region, if one of `accepted` leads there."""
        if limit.peak is None:
            return []
        enough = self.best.loglik - (z - CLOSE_ENOUGH / 2) ** 2 / 2
        rival = self._best_from(self._far_from(limit.peak, accepted), limit.peak, enough)
        return [rival.theta] if rival.point.value > enough else []

    def _far_from(self, known: Peak, accepted: Sequence[Floats]) -> list[Floats]:
        """Starts that may lead to another maximum: the best fit, and a few of `accepted`."""
        if not accepted or not self.others.any() or not self._challenges:
            return []
        starts = far_apart([known.theta, self.best.theta], 2, self.others)[1:]
        return starts + far_apart([known.theta, *accepted], self._count + 1, self.others)[1:]

    def _best_from(self, starts: Sequence[Floats], known: Peak, enough: float) -> Peak:
        starts = [np.where(self.others, theta, known.theta) for theta in starts]
        for rough in rough_peaks(known, starts, self.others, self.rng, self.precision):
            if may_beat(rough, known):
                peak = climb(rough.surface, rough.theta, self.others, self.rng, self.precision)
                known = max(known, peak, key=lambda peak: peak.point.value)
            if known.point.value > enough:
                break
        return known

    def _walled_in(self, peak: Peak) -> bool:
        """Whether the profile fell only because another parameter could go no further."""
        box = search_box(self.parameters, wide=True)
        walled = self.others & ((peak.theta <= box.lowest) | (peak.theta >= box.highest))
        return bool((np.abs(peak.point.gradient[walled]) > PRESSING).any())

    def limit(self, z: float, direction: int, accepted: Sequence[Floats] = ()) -> Limit:
        """The θ_j, below (−1) or above (+1) the estimate, at which the profile has fallen by z²/2.

        The root of twice the fall is nearly linear in θ_j, so Newton's method on it takes a step
        or two; bisection guards it. The search begins beyond any `accepted` θ, which are thought
        to lie in the confidence region, so an interval spans all the parts of a region in pieces.
        """
        best, j = self.best, self.j
        end = direction * (self.parameters.highest if direction > 0 else self.parameters.lowest)[j]

        def place(peak: Peak) -> float:  # counted outwards
            return float(direction * peak.theta[j])

        def root(peak: Peak) -> float:
            return float(np.sqrt(2 * max(best.loglik - peak.point.value, 0)))

        inside, outside, stride = best.peak, np.inf, LONGEST_STRIDE
        for theta in sorted(accepted, key=lambda theta: -direction * theta[j]):
            if direction * theta[j] > place(inside):
                peak = climb(inside.surface, theta, self.others, self.rng, self.precision)
                inside = peak if root(peak) < z else inside
        if best.side[j] == direction:
            return Limit(direction * np.inf, inside.theta)
        peak, trial = inside, place(inside) + min(z * self.error or stride, stride)
        close_enough = CLOSE_ENOUGH / (3 if best.weak else 1)
        for _ in range(MOST_TRIALS):
            if place(inside) >= end:
                return Limit(direction * np.inf, inside.theta)
            trial = min(trial, end)
            peak = self._follow(inside if best.weak else peak, direction * trial)
            fall = -direction * peak.point.gradient[j]
            falling = fall > 1e-12 and root(peak) > 0
            step = (z - root(peak)) * root(peak) / fall if falling else np.inf
            arrived = abs(root(peak) - z) < close_enough and abs(step) < 0.05
            # Monte Carlo error, or a leap between maxima, can leave no value with a root of z.
            cornered = root(peak) >= z and trial - place(inside) < 2e-3
            if arrived or cornered:
                enough = best.loglik - (z - close_enough) ** 2 / 2
                rival = self._challenged(peak, enough)
                if rival.point.value <= enough:
                    if self._walled_in(rival):
                        return Limit(direction * np.inf, inside.theta)
                    if not rival.converged:
                        break
                    return Limit(direction * (trial + step if arrived else trial), peak.theta, peak)
                peak, outside, step = rival, np.inf, 0.5
            if root(peak) < z:
                inside, outside = peak, outside if trial < outside else np.inf
            else:
                outside = trial
            if not step < stride:
                step, stride = stride, 1.5 * stride
            trial += step
            if outside - place(inside) < 2e-3:
                trial = outside  # from so near, it may turn out to be inside after all
            elif not place(inside) < trial < outside:
                trial = (place(inside) + outside) / 2
        return Limit(direction * np.inf, inside.theta, doubtful=True)
