"""What a reader must know before using a fit's estimates."""

import numpy as np

from hhcore.arrays import Flags
from hhcore.inference.combination import identified_products
from hhcore.inference.estimate import Estimate
from hhcore.inference.region import Region
from hhcore.inference.search import inverse_information, precise_enough
from hhcore.inference.summary import digits
from hhcore.likelihood.interface import Engine
from hhcore.model.definition import ACCURACIES
from hhcore.model.parameters import ParameterSpace
from hhcore.wording import in_words

# A standard error this large on the log scale makes the interval span a factor of over 2,000.
VAGUE = 2.0
# Accuracy and transmission are confused if not knowing the one multiplies the standard error of the
# other by this much.
CONFUSED = 2.0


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
    notes += _accuracy_notes(parameters, best, free)
    if best.peak.audit is not None and not precise_enough(best.peak.audit, free & ~best.at_bound):
        notes.append(
            "Monte Carlo error may not be negligible, because some outcome is very unlikely under "
            "the model. Compare another seed, or raise effort."
        )
    return tuple(notes)


def _accuracy_notes(parameters: ParameterSpace, best: Estimate, free: Flags) -> list[str]:
    """Whether a test's errors can pass for infections, or its results could be the wrong way up."""
    model, names = parameters.model, np.array(parameters.names)
    if not (free & np.isin(names, model.estimated_accuracies)).any():
        return []
    accuracy = free & (
        np.isin(names, model.estimated_accuracies) | parameters.in_block("detection")
    )
    rates = free & (parameters.in_block("beta") | parameters.in_block("community"))
    if_known = np.diag(inverse_information(best.peak.point, free & ~accuracy & ~best.at_bound))
    confused = (np.diag(best.covariance) > CONFUSED**2 * if_known) & (if_known > 0)
    confused |= best.unidentified & best.unidentified[accuracy].any()
    notes = []
    if (confused & rates).any():
        notes.append(
            "The data can hardly tell test accuracy from transmission: not knowing "
            f"{in_words(names[accuracy].tolist())} more than doubles the uncertainty of "
            f"{in_words(names[confused & rates].tolist())}. Give an accuracy its value from "
            "another study, or a prior."
        )
    values = parameters.values(best.theta)
    found = values[parameters.in_block("detection") & ~best.unidentified].min(initial=1)
    right = [parameters.accuracy(name, best.theta) for name in ACCURACIES]
    if min(found + right[0], right[1] + right[2]) < 1:
        notes.append(
            "At these estimates a test is positive more often without an infection than with one. "
            "Check how its results are coded, or give an accuracy its value from another study."
        )
    return notes


def limit_notes(region: Region) -> list[str]:
    """A sentence for each profile limit that could not be confirmed."""
    names = region.best.peak.surface.parameters.names
    return [
        f"The {'upper' if side > 0 else 'lower'} limit of {names[j]} is doubtful, and is left "
        "open: no value could be shown to be the limit. Fit.profile gives the shape."
        for (j, side), limit in region.limits.items()
        if limit.doubtful
    ]
