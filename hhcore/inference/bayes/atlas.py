"""The log-likelihood anywhere, from surfaces that are each accurate only near where they were made.

A large study's posterior fits within the surface of its fit. A small study's spreads far wider,
so surfaces are added as they are needed.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from hhcore.arrays import Floats
from hhcore.inference.bayes.sketch import Sketch, sketch_of
from hhcore.inference.search import FAR, FEWEST_EFFECTIVE
from hhcore.likelihood.interface import Surface

AUDITED = 2 * FAR
MOST_SURFACES = 24  # besides the fit's own; each holds its draws in memory
TOLERATED = 0.3  # Monte Carlo error in the log-likelihood, or the fit's own if that is more
NEGLIGIBLE = 15.0  # a point this far below the best has no weight, even if it is judged roughly


class Atlas:
    """Gives each θ a surface that serves there. `top` is the log-likelihood that matters."""

    def __init__(self, first: Surface, top: float, error: float, rng: np.random.Generator) -> None:
        self._first, self.top, self._rng = first, top, rng
        self._tolerated = max(TOLERATED, 1.5 * error)
        self._others: deque[Surface] = deque(maxlen=MOST_SURFACES)
        self._sketch: Sketch | None = None

    def near(self, theta: Floats) -> Surface:
        """A surface that is accurate at `theta`, unless the likelihood there is negligible."""
        if self._first.exact or self._first.distance(theta) <= FAR:
            return self._first
        nearest = min([self._first, *self._others], key=lambda surface: surface.distance(theta))
        distance = nearest.distance(theta)
        if nearest.exact or distance <= FAR:
            return nearest
        # From further off an audit is blind: it cannot see the histories that were never drawn.
        if distance <= AUDITED:
            audit = nearest.audit(theta)
            precise = audit.value_variance <= self._tolerated**2
            if precise and audit.fewest_effective >= FEWEST_EFFECTIVE:
                return nearest
        pilot = nearest.pilot(theta, self._rng)
        if pilot.value(theta) < self.top - NEGLIGIBLE:
            return pilot
        self._others.append(pilot.refined(theta, self._rng, 1.0, alone=False))
        return self._others[-1]

    def try_sketch(self, mode: Floats, trials: Callable[[np.random.Generator], Floats]) -> None:
        """Let a sketch stand in for a costly surface, if it holds at the points from `trials`."""
        if (full := self.near(mode)).costly:
            self._sketch = sketch_of(full, mode, trials(self._rng), self._rng)

    def value(self, theta: Floats) -> float:
        """The log-likelihood."""
        surface = self.near(theta)
        if self._sketch is not None and surface is self._sketch.full:
            return self._sketch.value(theta)
        return surface.value(theta)
