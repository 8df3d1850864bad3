"""Whether one model is a special case of another.

Every model is linear in θ (see `model.parameters`), so the log rates and detection logits that it
can produce form a flat set: offset + basis @ θ. One model is nested in another if its set lies
inside the other's. Some coordinates are infinite: the log of an absent community hazard, the logit
of a perfect test, or the log dispersion of equal cases. A model that can only approach those has
the other on its boundary.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from hhcore.arrays import Flags, Floats
from hhcore.inference.result import Fit
from hhcore.likelihood.counts.results import NONE, by_class
from hhcore.likelihood.people.comparison import coordinates
from hhcore.likelihood.people.engine import PeopleEngine
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import ACCURACIES
from hhcore.model.parameters import LOG_ZERO, ParameterSpace


class Nesting(NamedTuple):
    """How much freedom the richer model adds."""

    degrees: int
    on_boundary: int  # how many of those degrees can go one way only


class _Family(NamedTuple):
    offset: Floats
    basis: Floats
    infinite: Floats  # −1, 0 or +1 for each coordinate


def nesting(simpler: Fit, richer: Fit) -> Nesting | None:
    """None unless `richer` can do all that `simpler` can, and more. Both fit the same data."""
    if not _same_constants(simpler, richer):
        return None
    by_person = any(fit.model.by_person for fit in (simpler, richer))
    small, large = map(_family_by_person if by_person else _family, (simpler, richer))
    if (large.infinite * (large.infinite - small.infinite)).any():
        return None
    finite, limiting = small.infinite == 0, small.infinite != large.infinite
    spanned = _rank(large.basis[finite])
    together = np.column_stack([large.basis, small.basis, small.offset - large.offset])
    if _rank(together[finite]) > spanned or not _can_approach(
        large.basis, small.infinite, limiting
    ):
        return None
    freedom = _rank(large.basis[large.infinite == 0])
    degrees = freedom - _rank(small.basis[finite])
    return Nesting(degrees, freedom - spanned) if degrees else None


def _same_constants(one: Fit, other: Fit) -> bool:
    """Whether the models agree on what is not a parameter, as far as these data can feel it."""
    first, second = one.model, other.model
    if first.timing is not None and second.timing is not None:
        constants = attrgetter("generation_time", "timing.incubation", "timing.test_sensitivity")
        return bool(constants(first) == constants(second))
    return not np.isfinite(one.cohort.days).any() or first.generation_time == second.generation_time


def _family(fit: Fit) -> _Family:
    """The model's set, in coordinates common to all models and all choices of reference group.

    For each household size and group at risk they are the rate from each group, the community
    hazard and detection. Those that no household depends on are left out.
    """
    cohort, model = fit.cohort, fit.model
    parameters = parameters_for(cohort, model)
    groups, sources = parameters.shape
    sizes, order = len(parameters.design), np.argsort(cohort.groups)

    design = np.zeros((sizes, groups, groups + 2, len(parameters.names)))
    design[:, :, :sources] = parameters.rate_design
    design[:, :, -1] = parameters.chance_design[:groups]
    offset = np.zeros(design.shape[:3])
    offset[:, :, -2] += 0 if model.community else LOG_ZERO
    offset[:, :, -1] -= 0 if model.detection else LOG_ZERO

    present = cohort.members[:, :, None] > 0
    housemates = cohort.members[:, None, :] > np.eye(groups)
    felt = np.zeros(offset.shape, dtype=bool)
    by_row = np.concatenate([present & housemates, present, present], axis=2)
    np.logical_or.at(felt, cohort.members.sum(axis=1), by_row)

    columns = [*order, -2, -1]
    felt = felt[:, order][:, :, columns]
    offset, design = (array[:, order][:, :, columns] for array in (offset, design))
    serology = bool(by_class(cohort, model)[..., :NONE].any())
    return _completed(offset[felt], design[felt], parameters, fit, serology)


def _family_by_person(fit: Fit) -> _Family:
    """The same in coordinates for each person and each pair of housemates."""
    engine = PeopleEngine.of(fit.cohort, fit.model)
    offset, design = coordinates(engine.study, engine.parameters)
    serology = not np.isnan(engine.study.serology).all()
    return _completed(offset, design, engine.parameters, fit, serology)


def _completed(
    offset: Floats, design: Floats, parameters: ParameterSpace, fit: Fit, serology: bool
) -> _Family:
    """Add the coordinates that are the same for everyone, and hold the fixed parameters."""
    for name in ["dispersion", *ACCURACIES[: 3 if serology else 1]]:
        value = 0.0
        if name not in parameters.positions:
            value = min(
                np.inf if name == "dispersion" else logit(getattr(fit.model, name)), -LOG_ZERO
            )
        offset = np.append(offset, value)
        design = np.vstack([design, parameters.effect(name).sum(axis=0)])
    held = parameters.theta(fit.fixed, complete=False)
    offset = offset + design @ np.nan_to_num(held)
    infinite = np.sign(offset) * (np.abs(offset) > -LOG_ZERO / 2)
    return _Family(offset, design[:, np.isnan(held)], infinite)


def _can_approach(basis: Floats, infinite: Floats, limiting: Flags) -> bool:
    """Is there a direction that drives the `limiting` coordinates out, and moves no finite one?"""
    from scipy.optimize import linprog  # slow to import

    if not limiting.any() or not basis.size:
        return not limiting.any()
    outward, still = infinite[limiting, None] * basis[limiting], basis[infinite == 0]
    return bool(
        linprog(
            np.zeros(basis.shape[1]),
            A_ub=-outward,
            b_ub=-np.ones(len(outward)),
            A_eq=still,
            b_eq=np.zeros(len(still)),
            bounds=(None, None),
        ).success
    )


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-8)) if matrix.size else 0
