"""Whether a model can describe a cohort at all."""

import numpy as np

from hhcore.arrays import Flags
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters


def checked_model(model: object) -> Model:
    """Refuse anything but a model."""
    if not isinstance(model, Model):
        raise InputError(f"Expected an hh.Model, not a {type(model).__name__}.")
    return model


def check_arguments(cohort: object, model: object) -> None:
    """Refuse anything but a model and a cohort with households in it."""
    if not isinstance(cohort, Cohort):
        raise InputError(
            f"Expected a cohort, not a {type(cohort).__name__}. Make one with hh.read_cohort, "
            "hh.build_cohort or hh.Cohort.from_frame."
        )
    checked_model(model)
    if len(cohort) == 0:
        raise InputError("The cohort has no households.")


def parameters_for(cohort: Cohort, model: Model) -> Parameters:
    """The parameters of the counts for this cohort's groups, once its households suit the model."""
    check_arguments(cohort, model)
    if model.by_person:
        raise InputError("This works only for counts: not with timing or formulas.")
    check_community(cohort, model)
    return Parameters(model, cohort.groups, int(cohort.members.sum(axis=1).max()))


def check_community(cohort: Cohort, model: Model) -> None:
    """Refuse a kind of community hazard, or its absence, that the households do not allow."""
    finished = np.isnan(cohort.days)
    if model.community is None:
        refuse(
            cohort,
            ~has_primary(cohort),
            "there is no primary case, so infection must come from outside. Set the model's "
            "community to 'total' (finished outbreaks) or 'daily'",
        )
    elif model.community == "daily":
        refuse(
            cohort,
            finished,
            "a daily community hazard needs days of follow-up. Give them, or use community 'total'",
        )
    else:
        refuse(
            cohort,
            ~finished,
            "a total community hazard is for finished outbreaks, but this one has days of "
            "follow-up. Leave them out, or use community 'daily'",
        )


def has_primary(cohort: Cohort) -> Flags:
    """Which rows start from a primary case, whether or not its group is certain."""
    return np.asarray(cohort.primary.any(axis=1) | cohort.index.any(axis=1))


def refuse(cohort: Cohort, rows: Flags, cause: str) -> None:
    """Raise an error that names the first of `rows`, if there is any."""
    found = np.flatnonzero(rows)
    if len(found):
        others = f" and {len(found) - 1} more" if len(found) > 1 else ""
        raise InputError(f"In {cohort.where(found[0])}{others}, {cause}.")
