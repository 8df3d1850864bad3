"""Whether two likelihoods of people's records are probabilities of the same thing."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.likelihood.people.parameters import PeopleParameters
from hhcore.likelihood.people.study import Study
from hhcore.model.parameters import LOG_ZERO


def difference_between(one: Study, other: Study) -> str:
    """Why the two cannot be compared, or nothing if they can."""
    models, timed = (one.model, other.model), one.model.timing is not None
    if one.enrolment != other.enrolment:
        return (
            "their enrolment differs. How households joined the study settles that, and the "
            "likelihood cannot"
        )
    records = [
        "household",
        "person",
        "onset",
        "positive",
        "serology",
        "index_case",
        "follow_up_end",
    ]
    same = one.lines.people[records].equals(other.lines.people[records])
    if not same or not one.lines.tests.equals(other.lines.tests):
        return "they were fitted to different people or records"
    if (one.timing.test_sensitivity is None) != (other.timing.test_sensitivity is None):
        return (
            "a model with test_sensitivity accounts for each dated test, and one without it only "
            "for each person's outcome"
        )
    if not np.array_equal(one.serology, other.serology, equal_nan=True):
        return "only one of them accounts for the serology results"
    if not timed and (models[0].introduction is None) != (models[1].introduction is None):
        return (
            "a model with an introduction formula also accounts for who the index case is. Give "
            "the other one too, such as introduction='1'"
        )
    if timed and one.look_back != other.look_back and any(model.community for model in models):
        return (
            "their delays let outbreaks begin over different spans of days, which matters with a "
            "community hazard"
        )
    return ""


def coordinates(study: Study, parameters: PeopleParameters) -> tuple[Floats, Floats]:
    """All that θ sets, person by person, as offset + matrix @ θ. See `inference.nesting`."""
    design, model = parameters.design, study.model
    unit = np.vstack([np.eye(len(parameters.names)), np.zeros(len(parameters.names))])  # or ABSENT
    parts = [
        (parameters.pair_rows, 0.0),
        (parameters.contrast_rows, 0.0),
        (design.community, 0.0 if model.community else LOG_ZERO),
        (unit[design.detection[study.group]], 0.0 if model.detection else -LOG_ZERO),
        (unit[design.symptomatic[study.group]], 0.0),
        (unit[[design.unrelated_onset, *design.generation]], 0.0),
    ]
    offset = np.concatenate([np.full(len(matrix), value) for matrix, value in parts])
    return offset, np.vstack([matrix for matrix, _ in parts])
