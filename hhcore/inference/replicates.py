"""Fitting many similar cohorts at once.

Replicates of a study have most of their cells in common, and their estimates lie close together.
So one bank of histories serves them all, their first Newton steps share one evaluation of it, and
each fit then costs a pass or two over its own cells. A replicate whose estimate strays too far for
that bank draws its own.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.inference.estimate import estimate
from hhcore.inference.profile import Profile
from hhcore.inference.search import Precision
from hhcore.likelihood.counts.surface import Surface, count_patterns, pilot_surface
from hhcore.model.parameters import Parameters


class Replicates(NamedTuple):
    """A row for each replicate, on the scale of θ."""

    theta: Floats  # NaN where not identified, and throughout if the fit failed
    error: Floats  # standard errors; NaN also at a bound
    loglik: Floats
    converged: Flags
    at_bound: Flags
    deviance: Floats  # twice the fall of each profile at the centre; NaN unless asked for

    @classmethod
    def joined(cls, batches: list["Replicates"]) -> "Replicates":
        """The rows of several batches, one after another."""
        return cls(*(np.concatenate(part) for part in zip(*batches, strict=True)))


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
    """Fit each of `copies` cohorts, of equally many rows, that lie end to end in `stacked`.

    `centre` is near their estimates, and holds the values of the parameters that are not `free`.
    """
    precision = Precision(
        effort, least=0, tolerance=0.05, most_effort=2 * effort, trust_nearby=True
    )
    shared, patterns = pilot_surface(stacked, parameters, centre, rng, 1, copies)
    if not shared.exact:
        shared = shared.refined(centre, rng, effort)
    theta, error, deviance = np.full((3, copies, len(centre)), np.nan)
    out = Replicates(
        theta,
        error,
        np.full(copies, np.nan),
        np.zeros(copies, bool),
        np.zeros_like(theta, bool),
        deviance,
    )
    # A parameter that starts at a bound feels no slope, so start it a little inside.
    start = np.where(free, centre.clip(parameters.start - 6, parameters.start + 6), centre)
    shared.remember(start)
    for copy, rows in enumerate(np.split(np.arange(len(patterns)), copies)):
        counts = count_patterns(patterns[rows], stacked.count[rows], shared.terms)
        surface = Surface(shared.bank, shared.terms, counts, shared.effort)
        best = estimate(surface, start, free, rng, precision)
        if not best.converged:
            continue
        out.converged[copy], out.loglik[copy], out.at_bound[copy] = True, best.loglik, best.at_bound
        theta[copy] = np.where(best.unidentified, np.nan, best.theta)
        regular = free & ~best.at_bound & ~best.unidentified
        error[copy, regular] = np.sqrt(np.diag(best.covariance))[regular]
        for j in np.flatnonzero(free).tolist() if test_centre else []:
            held = Profile(best, free, j, rng, precision).at(centre[j])
            deviance[copy, j] = max(2 * (best.loglik - held.point.value), 0)
    return out
