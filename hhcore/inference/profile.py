"""Profile likelihood: hold one parameter, and let the others do their best."""

from statistics import NormalDist

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.inference.estimate import Estimate, Precision, search
from hhcore.inference.newton import Maximum
from hhcore.likelihood.interface import Surface

MOST_TRIALS = 40
CLOSE_ENOUGH = 0.03  # in standard errors; a last Newton step then leaves about its square


def normal_quantile(level: float) -> float:
    """The z within which a standard normal falls with probability `level`."""
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, like 0.95, not {level!r}.")
    return NormalDist().inv_cdf((1 + level) / 2)


class Profile:
    """The profile log-likelihood of parameter `j`."""

    def __init__(
        self, best: Estimate, free: Flags, j: int, rng: np.random.Generator, precision: Precision
    ) -> None:
        self.best, self.j, self.rng = best, j, rng
        self.others = free & (np.arange(len(free)) != j)
        # Only the height of the profile matters, not exactly where the other parameters end up.
        self.precision = precision._replace(tolerance=0.01, most_effort=0.0, trust_nearby=True)
        self.error = float(np.sqrt(best.covariance[j, j]))
        self._theta: Floats = best.theta
        self._surface: Surface = best.surface

    def at(self, value: float) -> Maximum:
        """The best fit with θ_j at `value`, starting from the last one asked for."""
        j, start = self.j, self._theta.copy()
        if 0 < self.error < 1:  # the other estimates move along their regression on this one
            start += self.best.covariance[j] / self.error**2 * np.clip(value - start[j], -1, 1)
        start[j] = value
        # A parameter left far out on a plateau would feel no pull back when it matters again.
        parameters = self._surface.parameters
        adrift = self.others & (np.abs(start - parameters.start) > 6)
        start[adrift] = parameters.start[adrift] + 4 * np.sign(start - parameters.start)[adrift]
        found, self._surface, _ = search(
            self._surface, start, self.others, self.rng, self.precision
        )
        self._theta = found.theta
        return found

    def limit(self, z: float, direction: int) -> float:
        """The θ_j, below (−1) or above (+1) the estimate, at which the profile has fallen by z²/2.

        The root of twice the fall is nearly linear in θ_j, so Newton's method on it takes a step
        or two; bisection guards it. The limit is infinite if the fall is never that large.
        """
        parameters, centre = self.best.surface.parameters, self.best.theta[self.j]
        room = abs((parameters.highest if direction > 0 else parameters.lowest)[self.j] - centre)
        self._theta, self._surface = self.best.theta, self.best.surface
        inside, outside = 0.0, np.inf  # distances from the estimate that bracket the limit
        distance = min(z * self.error if self.error > 0 else 2.0, 2.0, room)
        for _ in range(MOST_TRIALS):
            point = self.at(centre + direction * distance).point
            root = np.sqrt(2 * max(self.best.loglik - point.value, 0))
            if root < z:
                inside = distance
            else:
                outside = distance
            if inside >= room:
                return direction * np.inf
            fall = -direction * point.gradient[self.j]
            step = (z - root) * root / fall if fall > 0 and 0 < root < np.inf else np.inf
            if abs(root - z) < CLOSE_ENOUGH and abs(step) < 0.05:
                return float(centre + direction * (distance + step))
            distance = min(distance + min(step, 2.0), room)
            if not inside < distance < outside:
                distance = (inside + outside) / 2
            if outside - inside < 1e-3:
                break
        return float(centre + direction * distance)
