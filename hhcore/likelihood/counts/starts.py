"""How each household's outbreak began: with known primary cases, an uncertain one, or none."""

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort


def primary_count(cohort: Cohort) -> Ints:
    """How many primary cases each row has, whether or not their group is certain."""
    return np.asarray(cohort.primary.sum(axis=1) + cohort.index.any(axis=1))


def possible_starts(cohort: Cohort) -> tuple[Ints, Ints, Floats]:
    """For each way that a row may have started: the row, its primary cases, and the probability.

    A row has one start for each group that may hold its index case, or else a single certain one.
    """
    groups = len(cohort.groups)
    chance = np.column_stack([cohort.index, ~cohort.index.any(axis=1)])
    row, start = np.nonzero(chance)
    primary = cohort.primary[row] + np.eye(groups + 1, groups, dtype=np.int64)[start]
    return row, primary, chance[row, start].astype(float)
