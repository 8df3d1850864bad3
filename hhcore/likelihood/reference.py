"""The likelihood of counts, written to be read. The kernels in `counts` are tested against it.

It adds up every way that an outbreak could have gone, so it suits only small households with a few
days of follow-up. `hh.loglik` gives the same number, for any household, far sooner.
"""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.stats import binom, hypergeom

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Values


def history_probability(
    new: Ints, size: Ints, rates: Floats, weights: Floats, outside: Floats
) -> float:
    """The chance that new[t, i] members of group i are infected on day t, given those on day 0."""
    pressure = np.column_stack([np.convolve(cases, weights)[: len(new)] for cases in new.T])
    hazard = pressure[1:] @ rates.T + outside  # λ_i(t) = Σ_j β_ij h_j(t), plus the community's
    well = size - new.cumsum(axis=0)[:-1]  # at the start of each day
    return float(binom.pmf(new[1:], well, -np.expm1(-hazard)).prod())


def outbreak_probability(
    size: Ints, primary: Ints, cases: Ints, days: float, rates: Floats, model: Model
) -> float:
    """The chance of so many new `cases` in each group by day `days`: a sum over histories."""
    # In a finished outbreak timing does not matter, so let each generation take a day.
    finished, groups = np.isnan(days), len(size)
    last, weights = (
        (cases.sum() + 1, np.array([0.0, 1.0])) if finished else (int(days), model.weights)
    )
    outside = np.zeros((last, groups))
    if model.community:  # its rates are the last column
        outside[: 1 if finished else last] = rates[:, groups]
    total = 0.0
    for when in product(*(combinations_with_replacement(range(1, last + 1), k) for k in cases)):
        new = np.column_stack([np.bincount(np.array(on, int), minlength=last + 1) for on in when])
        new[0] = primary
        total += history_probability(new, size, rates[:, :groups], weights, outside)
    return total


def reference_loglik(cohort: Cohort, model: Model, params: Values) -> float:
    """The log probability of what was recorded, summed over all that was not."""
    parameters = parameters_for(cohort, model)
    perfect = model.specificity == model.serology_specificity == 1 and not cohort.unknown.any()
    if model.overdispersion or model.estimated_accuracies or not perfect:
        raise InputError("The reference has only equal cases, and results with no false positive.")
    theta = parameters.theta(params)
    rates_by_size, detection = parameters.rates(theta), parameters.detection(theta)

    def recorded(row: int, primary: Ints, found: Ints, positive: Ints, negative: Ints) -> float:
        size, unfound = cohort.size[row], cohort.size[row] - primary - found
        total = 0.0
        for missed in map(np.array, np.ndindex(*(unfound * model.detection + 1))):
            chance = binom.pmf(found, found + missed, detection).prod()
            for i in np.flatnonzero((positive + negative) * model.detection):
                among = np.arange(missed[i] + 1)  # how many of the missed were among those tested
                tested = hypergeom.pmf(among, unfound[i], missed[i], positive[i] + negative[i])
                chance *= tested @ binom.pmf(positive[i], among, model.serology_sensitivity)
            rates, days = rates_by_size[size.sum()], cohort.days[row]
            total += chance * outbreak_probability(
                size, primary, found + missed, days, rates, model
            )
        return total

    chances, nobody = np.zeros(len(cohort.count)), np.zeros(len(cohort.groups), dtype=np.int64)
    for row, index in enumerate(cohort.index):
        # An uncertain index case may belong to any group, with the probabilities in `index`.
        uncertain = zip(np.eye(len(index), dtype=np.int64), index, strict=True)
        for primary, weight in uncertain if index.any() else [(cohort.primary[row], 1.0)]:
            found = cohort.infected[row] - primary
            if (found >= 0).all():
                serology = cohort.seropositive[row], cohort.seronegative[row]
                chances[row] += weight * recorded(row, primary, found, *serology)
        if model.condition_on_any_case and not primary.any():
            chances[row] /= 1 - recorded(row, nobody, nobody, nobody, nobody)
    return float(cohort.count @ np.log(chances))
