"""Products of parameters, such as β × susceptibility. On the scale of θ they are sums, c · θ.

To profile one, let it take the place in θ of one of its factors. The likelihood is the same in the
new coordinates φ, and all that works for a parameter then works for the product.
"""

from copy import copy

import numpy as np
from scipy.linalg import null_space

from hhcore.arrays import Floats
from hhcore.inference.estimate import Estimate
from hhcore.inference.newton import principal_axes
from hhcore.inference.search import FLAT, SAME_LOGLIK, Peak
from hhcore.likelihood.interface import Audit, Point, Surface


class Coordinates:
    """φ, which is θ with `weights` · θ in place `j`, that of the largest weight."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self.j = weights, int(np.abs(weights).argmax())
        self.forth = np.eye(len(weights))
        self.forth[self.j] = weights
        self.back = np.linalg.inv(self.forth)

    def point(self, point: Point) -> Point:
        back = self.back
        return Point(point.value, point.gradient @ back, back.T @ point.hessian @ back)

    def peak(self, peak: Peak) -> Peak:
        surface = _InCoordinates(peak.surface, self)
        return Peak(self.forth @ peak.theta, self.point(peak.point), peak.converged, surface)

    def estimate(self, best: Estimate) -> Estimate:
        outward, side = self.forth @ best.outward, best.side.copy()
        # Whether the product is at a bound too is left for its profile to show.
        side[self.j] = 0
        return best._replace(
            peak=self.peak(best.peak),
            others=[self.peak(peak) for peak in best.others],
            covariance=self.forth @ best.covariance @ self.forth.T,
            side=side,
            outward=outward,
        )


class _InCoordinates(Surface):
    """A surface as a function of φ."""

    def __init__(self, surface: Surface, coordinates: Coordinates) -> None:
        self._surface, self._coordinates, self._back = surface, coordinates, coordinates.back
        self.exact, self.effort, self.full = surface.exact, surface.effort, surface.full
        self.parameters = space = copy(surface.parameters)
        # A product's range is as wide as that of its widest factor.
        reach = coordinates.forth * (np.array([space.lowest, space.highest]) - space.start)[:, None]
        space.start = coordinates.forth @ space.start
        space.lowest, space.highest = (
            space.start + reach.min((0, 2)),
            space.start + reach.max((0, 2)),
        )

    def at(self, theta: Floats) -> Point:
        return self._coordinates.point(self._surface.at(self._back @ theta))

    def value(self, theta: Floats) -> float:
        return self._surface.value(self._back @ theta)

    def by_household(self, theta: Floats) -> Floats:
        return self._surface.by_household(self._back @ theta)

    def audit(self, theta: Floats) -> Audit:
        audit = self._surface.audit(self._back @ theta)
        return audit._replace(
            point=self._coordinates.point(audit.point),
            gradient_covariance=self._back.T @ audit.gradient_covariance @ self._back,
        )

    def distance(self, theta: Floats) -> float:
        return self._surface.distance(self._back @ theta)

    def pilot(self, theta: Floats, rng: np.random.Generator) -> "_InCoordinates":
        return _InCoordinates(self._surface.pilot(self._back @ theta, rng), self._coordinates)

    def refined(
        self, theta: Floats, rng: np.random.Generator, effort: float, *, alone: bool = True
    ) -> "_InCoordinates":
        surface = self._surface.refined(self._back @ theta, rng, effort, alone=alone)
        return _InCoordinates(surface, self._coordinates)


def identified_products(best: Estimate) -> dict[str, Floats]:
    """By name, the weights of each product that the data fix although they fix none of its factors.

    Such a product does not change along any flat axis of the likelihood. That is checked far from
    the estimate too, as a ridge may be curved.
    """
    surface, lost = best.peak.surface, best.unidentified & best.peak.surface.parameters.logs
    if lost.sum() < 2:
        return {}
    curvature, axes = principal_axes(-best.peak.point.hessian[lost][:, lost])
    sums = _echelon(axes[:, curvature > FLAT].T)
    weights = np.zeros((len(sums), len(lost)))
    weights[:, lost] = sums.round()
    if not len(sums) or np.abs(sums - sums.round()).max() > 0.01 or np.abs(weights).max() > 1:
        return {}
    for axis in null_space(weights[:, lost]).T:
        for way in (-2, 2):
            theta = best.theta.copy()
            theta[lost] += way * axis
            if abs(surface.value(theta) - best.loglik) > 10 * SAME_LOGLIK:
                return {}
    names = np.array(surface.parameters.names)
    return {
        " / ".join([" × ".join(names[row > 0]), *names[row < 0]]): row
        for row in weights
        if np.count_nonzero(row) > 1
    }


def _echelon(rows: Floats) -> Floats:
    """The same span in reduced row echelon form, which has as many zeros as can be."""
    rows, done = rows.copy(), 0
    for column in rows.T:
        if done < len(rows) and np.abs(column[done:]).max() > 1e-3:
            pivot = done + int(np.abs(column[done:]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            row = rows[done] / column[done]
            rows -= np.outer(column, row)
            rows[done], done = row, done + 1
    return rows
