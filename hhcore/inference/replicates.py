"""Fitting many similar cohorts, each with less care for Monte Carlo error than one alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.inference.estimate import judge
from hhcore.inference.profile import Profile
from hhcore.inference.search import Precision, search
from hhcore.likelihood.counts.surface import shared_surfaces
from hhcore.likelihood.interface import Engine, Surface
from hhcore.model.parameters import Parameters, ParameterSpace


class Replicates(NamedTuple):
    """A row for each replicate, on the scale of θ."""

    theta: Floats  # NaN where not identified, and throughout if the fit failed
    error: Floats  # standard errors; NaN also at a bound
    loglik: Floats
    converged: Flags
    side: Floats  # −1 or +1 for an estimate at that bound; else 0
    deviance: Floats  # twice the fall of each profile at the centre; NaN unless asked for

    @property
    def at_bound(self) -> Flags:
        return np.asarray(self.side != 0)

    @classmethod
    def joined(cls, batches: list["Replicates"]) -> "Replicates":
        """The rows of several batches, one after another."""
        return cls(*(np.concatenate(part) for part in zip(*batches, strict=True)))


def simulate_and_fit(
    engine: Engine,
    truth: tuple[Engine, Floats],
    copies: int,
    centre: Floats,
    free: Flags,
    rng: np.random.Generator,
    *,
    test_centre: bool = False,
    effort: float = 1.0,
) -> Replicates:
    """Fit the `engine`'s model to `copies` studies simulated from `truth`, an engine and its θ.

    `centre` is near their estimates, and holds the values of the parameters that are not `free`.
    """
    surfaces = engine.replicates(
        truth, copies, _inside(engine.parameters, centre, free), rng, effort
    )
    return fit_each(surfaces, copies, centre, free, rng, test_centre, effort)


def fit_replicates(
    stacked: Cohort,
    copies: int,
    parameters: Parameters,
    centre: Floats,
    free: Flags,
    rng: np.random.Generator,
    *,
    test_centre: bool = False,
    effort: float = 1.0,
) -> Replicates:
    """The same for given tables of counts, of equally many rows, that lie end to end."""
    start = _inside(parameters, centre, free)
    surfaces = shared_surfaces(stacked, copies, parameters, start, rng, effort)
    return fit_each(surfaces, copies, centre, free, rng, test_centre, effort)


def _inside(parameters: ParameterSpace, centre: Floats, free: Flags) -> Floats:
    """A parameter that starts at a bound feels no slope, so start it a little inside."""
    return np.where(free, centre.clip(parameters.start - 6, parameters.start + 6), centre)


def fit_each(
    surfaces: Iterable[Surface],
    copies: int,
    centre: Floats,
    free: Flags,
    rng: np.random.Generator,
    test_centre: bool,
    effort: float,
) -> Replicates:
    """The same for any surfaces, each of one study."""
    precision = Precision(
        effort, alone=False, tolerance=0.05, most_effort=2 * effort, trust_nearby=True
    )
    theta, error, deviance = np.full((3, copies, len(centre)), np.nan)
    out = Replicates(
        theta,
        error,
        np.full(copies, np.nan),
        np.zeros(copies, bool),
        np.zeros_like(theta),
        deviance,
    )
    for copy, surface in enumerate(surfaces):
        start = _inside(surface.parameters, centre, free)
        best = judge(*search(surface, start, free, rng, precision), free, rng, precision)
        if not best.peak.converged:
            continue
        out.converged[copy], out.loglik[copy], out.side[copy] = True, best.loglik, best.side
        theta[copy] = np.where(best.unidentified, np.nan, best.theta)
        regular = free & ~best.at_bound & ~best.unidentified
        error[copy, regular] = np.sqrt(np.diag(best.covariance))[regular]
        for j in np.flatnonzero(free).tolist() if test_centre else []:
            held = Profile(best, free, j, rng, precision).at(centre[j])
            deviance[copy, j] = max(2 * (best.loglik - held.point.value), 0)
    return out
