"""What a reader must know before using a fit's estimates."""

import numpy as np

from hhcore.arrays import Flags
from hhcore.inference.estimate import Estimate, precise_enough
from hhcore.likelihood.interface import Engine

# A standard error this large on the log scale makes the interval span a factor of over 2,000.
VAGUE = 2.0


def fit_notes(engine: Engine, best: Estimate, free: Flags) -> tuple[str, ...]:
    """One sentence for each thing that went wrong; none for a sound fit."""
    parameters = best.surface.parameters
    names, values = np.array(parameters.names), parameters.values(best.theta)
    notes = engine.cautions(free)
    if not best.converged:
        notes.append("The fit did not converge: these are not maximum-likelihood estimates.")
    if best.unidentified.any() or best.at_bound.any():
        notes += engine.gaps()
    if best.unidentified.any():
        notes.append(f"The data cannot identify {', '.join(names[best.unidentified])}.")
    for j in np.flatnonzero(best.at_bound):
        side = "lower" if best.theta[j] < parameters.start[j] else "upper"
        notes.append(
            f"{names[j]} is at its {side} bound ({values[j]:g}): use its profile interval, not "
            "the estimate."
        )
    vague = (np.diag(best.covariance) > VAGUE**2) & ~best.unidentified
    if vague.any():
        notes.append(f"The data say very little about {', '.join(names[vague])}.")
    if best.audit is not None and not precise_enough(best.audit, free & ~best.at_bound):
        notes.append(
            "Monte Carlo error may not be negligible, because some outcome is very unlikely under "
            "the model. Compare another seed, or raise effort."
        )
    return tuple(notes)
