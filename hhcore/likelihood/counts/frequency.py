"""The paper's likelihood: how often free simulations hit the observed outcome.

It is kept to reproduce and to teach. It is noisy, and an outcome that no simulation hits has to be
given a made-up probability.
"""

import numpy as np

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.rows import distinct
from hhcore.likelihood.counts.simulate import NEVER, infection_days
from hhcore.likelihood.counts.starts import possible_starts
from hhcore.likelihood.suitability import has_primary
from hhcore.model.parameters import Parameters

# The authors' package stores a frequency of zero out of 1,000 as 1e-4: a tenth of one hit.
HITS_FOR_A_MISS = 0.1


def frequency_loglik(
    cohort: Cohort,
    parameters: Parameters,
    theta: Floats,
    simulations: int,
    rng: np.random.Generator,
) -> float:
    """Σ log(share of simulations with the household's outcome), mixing over index cases."""
    hits, weight, row = count_hits(cohort, parameters, theta, simulations, rng)
    probability = np.bincount(row, weight * np.maximum(hits, HITS_FOR_A_MISS) / simulations)
    return float((cohort.count * np.log(probability)).sum())


def count_hits(
    cohort: Cohort,
    parameters: Parameters,
    theta: Floats,
    simulations: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, np.ndarray]:
    """For each way that a row may have started: the hits, that start's probability, and the row."""
    if parameters.model.detection or parameters.model.specificity != 1 or cohort.unknown.any():
        raise InputError(
            "The frequency likelihood has no detection model: every member needs a result that is "
            "right. Use the default method."
        )
    row, primary, weight = possible_starts(cohort)
    size, days = cohort.size[row], np.nan_to_num(cohort.days[row], nan=np.inf)

    # Households of one type share their simulations, read off at each one's own last day. Under
    # conditioning on a case, the simulations themselves depend on that day.
    conditioned = parameters.model.condition_on_any_case & ~has_primary(cohort)[row]
    own_day = np.where(conditioned & np.isfinite(days), days, -1).astype(np.int64)
    examples, kind = distinct(np.column_stack([size, primary, own_day]))
    hits = np.zeros(len(row))
    for number, example in enumerate(examples):
        alike = np.flatnonzero(kind == number)
        longest = days[alike].max()
        infected_on = infection_days(
            np.tile(size[example], (simulations, 1)),
            np.tile(primary[example], (simulations, 1)),
            np.full(simulations, longest if np.isfinite(longest) else np.nan),
            *(parameters, theta, rng),
        ).reshape(simulations, -1)
        # In order of infection, a group has k cases by day D if its k-th is in and the next is not.
        ordered = np.where(infected_on == NEVER, np.nan, infected_on)
        hit = np.ones((simulations, len(alike)), dtype=bool)
        for group, members in enumerate(np.split(ordered, size[example].cumsum()[:-1], axis=1)):
            edge = np.ones((simulations, 1))
            members = np.hstack([-edge, np.sort(members, axis=1), np.nan * edge])
            cases = cohort.infected[row[alike], group]
            hit &= (members[:, cases] <= days[alike]) & ~(members[:, cases + 1] <= days[alike])
        hits[alike] = hit.sum(axis=0)
    return hits, weight, row
