"""What a reader must know before using a fit's estimates."""

import numpy as np

from hhcore.arrays import Flags
from hhcore.inference.combination import identified_products
from hhcore.inference.estimate import Estimate
from hhcore.inference.region import Region
from hhcore.inference.search import precise_enough
from hhcore.inference.summary import digits
from hhcore.likelihood.interface import Engine

# A standard error this large on the log scale makes the interval span a factor of over 2,000.
VAGUE = 2.0


def fit_notes(engine: Engine, best: Estimate, free: Flags) -> tuple[str, ...]:
    """One sentence for each thing that went wrong; none for a sound fit."""
    parameters = engine.parameters
    names, ends = np.array(parameters.names), parameters.ends(best.side)
    notes = engine.cautions(free)
    if not best.peak.converged:
        notes.append("The fit did not converge: these are not maximum-likelihood estimates.")
    if best.unidentified.any() or best.at_bound.any():
        notes += engine.gaps()
    if best.unidentified.any():
        notes.append(f"The data cannot identify {', '.join(names[best.unidentified])}.")
    for name, weights in identified_products(best).items():
        notes.append(f"They do fix {name}, at {digits(np.exp(weights @ best.theta))}.")
    for j in np.flatnonzero(best.at_bound):
        notes.append(
            f"{names[j]} is at its {'upper' if best.side[j] > 0 else 'lower'} bound (the fit "
            f"improves all the way to {ends[j]:g}): use its profile interval, not the estimate."
        )
    vague = (np.diag(best.covariance) > VAGUE**2) & ~best.unidentified & ~best.at_bound
    if vague.any():
        notes.append(f"The data say very little about {', '.join(names[vague])}.")
    if best.peak.audit is not None and not precise_enough(best.peak.audit, free & ~best.at_bound):
        notes.append(
            "Monte Carlo error may not be negligible, because some outcome is very unlikely under "
            "the model. Compare another seed, or raise effort."
        )
    return tuple(notes)


def limit_notes(region: Region) -> list[str]:
    """A sentence for each profile limit that could not be confirmed."""
    names = region.best.peak.surface.parameters.names
    return [
        f"The {'upper' if side > 0 else 'lower'} limit of {names[j]} is doubtful, and is left "
        "open: no value could be shown to be the limit. Fit.profile gives the shape."
        for (j, side), limit in region.limits.items()
        if limit.doubtful
    ]
