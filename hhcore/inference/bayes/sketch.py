"""A quick stand-in for a costly log-likelihood, over the range of a narrow posterior.

A surface ℓ̃ with few draws differs from the full one, ℓ, by Monte Carlo error that is a smooth
function of θ. So its Taylor series at the mode m takes nearly all of that error away:

    ℓ(θ) ≈ ℓ̃(θ) + e(m) + ∇e(m)·(θ − m) + (θ − m)ᵀ ∇²e(m) (θ − m) / 2,    where e = ℓ − ℓ̃.

Only the error is taken to be quadratic. The likelihood keeps its own skew and tails.
"""

import numpy as np

from hhcore.arrays import Floats
from hhcore.likelihood.interface import Surface

SHARES = (0.03, 0.06, 0.12)  # of the full surface's draws, tried in turn
LARGEST_ERROR = 0.05  # root mean square; two full surfaces of Bnei Brak differ by about as much


class Sketch:
    """The log-likelihood of `full` around `mode`, from a `share` of its number of draws."""

    def __init__(self, full: Surface, mode: Floats, share: float, rng: np.random.Generator) -> None:
        self.full, self._mode = full, mode
        self._rough = full.refined(mode, rng, share * full.effort)
        right, rough = full.at(mode), self._rough.at(mode)
        self._level = right.value - rough.value
        self._slope, self._bend = right.gradient - rough.gradient, right.hessian - rough.hessian

    def value(self, theta: Floats) -> float:
        step = theta - self._mode
        error = self._level + (self._slope + self._bend @ step / 2) @ step
        return float(self._rough.value(theta) + error)


def sketch_of(
    full: Surface, mode: Floats, trials: Floats, rng: np.random.Generator
) -> Sketch | None:
    """The quickest sketch that agrees with `full` at the points `trials`, if there is one."""
    right = np.array([full.value(theta) for theta in trials])
    for share in SHARES:
        sketch = Sketch(full, mode, share, rng)
        errors = np.array([sketch.value(theta) for theta in trials]) - right
        if np.sqrt(np.mean(errors**2)) <= LARGEST_ERROR:
            return sketch
    return None
