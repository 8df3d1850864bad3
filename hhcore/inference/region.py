"""The confidence region: every θ whose log-likelihood is within z²/2 of the maximum."""

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.inference.combination import Coordinates
from hhcore.inference.estimate import Estimate
from hhcore.inference.profile import Limit, Profile, normal_quantile
from hhcore.inference.search import FAR, PILOT_ERROR, REACH, Precision
from hhcore.likelihood.interface import Surface
from hhcore.workers import progress

SIDES = (-1, 1)
SLIGHT = 0.02  # an allowance below this would move a limit by under 1% of its distance
FURTHER = 0.02  # a point of the region this far beyond a limit shows that limit to be wrong
MOST_CLIMBS, EXACT_REACH = 6, 6.0  # towards the limit of a function of θ, and how far each may go


def cut_off(best: Estimate, free: Flags, households: int, level: float) -> float:
    """The deviance at which a value is rejected: z², which is 3.84 at 95%, or more in a weak fit.

    Each of the k other parameters adapts a little to the noise in n households, so the deviance
    runs larger than χ². In a linear regression it does so by a factor of about 1 + k/n, and the
    same allowance serves here.
    """
    allowance = (np.count_nonzero(free & ~best.unidentified) - 1) / households
    return normal_quantile(level) ** 2 * (1 + allowance * (best.weak and allowance > SLIGHT))


class Region:
    """How far the region of a fit reaches in each parameter, or in any other direction."""

    def __init__(
        self, best: Estimate, free: Flags, precision: Precision, seed: int, z: float
    ) -> None:
        self.best, self.free, self.precision, self.seed = best, free, precision, seed
        self.z = z
        lowest = best.loglik - self.z**2 / 2 - PILOT_ERROR
        self._maxima = [peak.theta for peak in best.others if peak.point.value > lowest]

    def profile(self, j: int, best: Estimate | None = None) -> Profile:
        rng = np.random.default_rng([self.seed, j + 1])
        return Profile(best or self.best, self.free, j, rng, self.precision)

    @cached_property
    def limits(self) -> dict[tuple[int, int], Limit]:
        """By free parameter and side."""
        profiles = {j: self.profile(j) for j in np.flatnonzero(self.free).tolist()}
        ends = [(j, side) for j in profiles for side in SIDES]
        limits: dict[tuple[int, int], Limit] = {}
        for j, side in progress(ends, "Profile limits"):
            limits[j, side] = profiles[j].limit(self.z, side, self._accepted(limits))
        # The way to one limit may have led to a part of the region that overturns another.
        for turn in range(2 * self.best.weak):
            for j, side in ends:
                accepted, limit = self._accepted(limits), limits[j, side]
                beyond = [at for at in accepted if side * (at[j] - limit.value) > FURTHER]
                if not beyond and not turn:
                    beyond = profiles[j].overturning(limit, self.z, accepted)
                if beyond:
                    again = profiles[j].limit(self.z, side, beyond)
                    limits[j, side] = max(limit, again, key=lambda limit: side * limit.value)
        return limits

    def _accepted(self, limits: dict[tuple[int, int], Limit]) -> list[Floats]:
        """Points thought to lie in the region, where it may be in pieces."""
        found = [limit.theta for limit in limits.values()]
        return [*self._maxima, *found] if self.best.weak else []

    def heights(self, j: int, values: Iterable[float]) -> list[float]:
        """The profile log-likelihood of θ_j at each of `values`."""
        profile, accepted = self.profile(j), self._accepted(self.limits) if self.best.weak else []
        return [profile.at(value, accepted).point.value for value in values]

    def limit_of(self, weights: Floats, side: int) -> float:
        """The limit of `weights` · θ."""
        moving = weights * self.free
        offset = float((weights - moving) @ self.best.theta)
        if not moving.any():
            return offset
        axes = Coordinates(moving)
        accepted = [axes.forth @ theta for theta in self._accepted(self.limits)]
        profile = self.profile(axes.j, axes.estimate(self.best))
        return offset + profile.limit(self.z, side, accepted).value

    def highest(self, function: Callable[[Floats], float], start: Floats, noise: float) -> Floats:
        """Where in the region a `function` of θ is highest, give or take its `noise`."""
        rng, surface = np.random.default_rng([self.seed, 0]), self.best.peak.surface
        reach = EXACT_REACH if surface.exact else REACH
        for _ in range(MOST_CLIMBS):
            if not surface.exact and surface.distance(start) > FAR:
                surface = surface.pilot(start, rng).refined(start, rng, self.precision.effort)
            before, start = start, self._uphill(function, start, surface, reach, noise)
            settled = function(start) < function(before) + 10 * noise
            if settled or np.abs(start - before).max() < 0.99 * reach:
                break
        return start

    def _uphill(
        self,
        function: Callable[[Floats], float],
        start: Floats,
        surface: Surface,
        reach: float,
        noise: float,
    ) -> Floats:
        from scipy.optimize import minimize  # slow to import

        axes, floor = np.eye(len(start))[self.free], self.best.loglik - self.z**2 / 2
        point = lru_cache(1)(lambda *move: surface.at(start + np.array(move) @ axes))

        def cost(move: Floats) -> float:
            return -function(start + move @ axes)

        def slopes(move: Floats) -> Floats:
            width = noise ** (1 / 3)  # wider would miss the curvature, and narrower the slope
            steps = width * np.eye(len(move))
            return np.array([cost(move + h) - cost(move - h) for h in steps]) / (2 * width)

        inside = {
            "type": "ineq",
            "fun": lambda move: max(point(*move).value - floor, -1e3),
            "jac": lambda move: np.nan_to_num(axes @ point(*move).gradient),
        }
        found = minimize(
            cost,
            np.zeros(len(axes)),
            jac=slopes,
            method="SLSQP",
            bounds=[(-reach, reach)] * len(axes),
            constraints=inside,
            options={"ftol": noise, "maxiter": 20},
        )
        # The optimiser may stop a little outside the region.
        for share in (1, 0.98, 0.9, 0.7, 0.4):
            move = share * found.x
            if point(*move).value > floor - 0.02 and cost(move) < cost(0 * move):
                return np.asarray(start + move @ axes)
        return start
