"""The probability of every outcome that one household can have."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.bank import FEWEST_DRAWS
from hhcore.likelihood.counts.surface import bank_for
from hhcore.likelihood.counts.terms import Cells, split_into_terms
from hhcore.likelihood.evaluate import checked_effort
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, Values
from hhcore.workers import whole_number, worker_count

# All histories are listed if there are no more than this. Otherwise this many are sampled.
HISTORIES = 200_000


def outcome_probabilities(
    model: Model,
    params: Values,
    size: Mapping[str, int],
    primary: Mapping[str, int] | None = None,
    days: int | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
) -> pd.Series:
    """Probabilities indexed by the number infected in each group, primary cases included.

    `size` and `primary` count members and primary cases by group; the first group of `size` is the
    reference. With `days` left out the outbreak runs to its end, and the result is exact. So it is
    for up to 200,000 × `effort` histories; beyond that they are sampled, and the probabilities are
    scaled to sum to one. Where tests can err, the outcomes are the positive results.
    """
    household = one_household(size, primary or {}, days)
    parameters = parameters_for(household, model)
    theta = parameters.theta(params)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    first = household.primary[0]
    shape = tuple(household.size[0] - first + 1)
    infected = np.indices(shape).reshape(len(shape), -1).T + first

    # Detection and conditioning are applied below, to the whole table at once.
    plain = Model(
        generation_time=model.generation_time,
        community=model.community,
        infection_probability=model.infection_probability,
        overdispersion=model.overdispersion,
    )
    outcomes = household.select(np.zeros(len(infected), dtype=np.int64))
    outcomes.infected[:] = infected
    cells, terms, patterns = split_into_terms(outcomes, plain)
    by_cell = _cell_probabilities(cells, parameters, theta, rng, HISTORIES * checked_effort(effort))
    table = by_cell[terms.cell[patterns[:, 0]]].reshape(shape)

    if model.detection or model.specificity != 1:
        specificity = parameters.accuracy("specificity", theta)
        table = _as_tested(table, parameters.detection(theta), specificity)
    if model.condition_on_any_case and not first.any():
        table.flat[0] = 0
    if not table.any():
        raise InputError("With these parameters no case can be found, so none can be required.")
    index = pd.MultiIndex.from_arrays(list(infected.T), names=household.groups)
    return pd.Series(
        table.ravel() / table.sum(),
        index=index if len(shape) > 1 else index.get_level_values(0),
        name="probability",
    )


def _cell_probabilities(
    cells: Cells, parameters: Parameters, theta: Floats, rng: np.random.Generator, budget: float
) -> Floats:
    """Each cell's probability, from `budget` histories spent mostly on the likely cells."""

    def evaluate(draws: Floats) -> tuple[Floats, Floats]:
        by_table = np.zeros(cells.table.max() + 1)
        np.maximum.at(by_table, cells.table, draws)
        bank = bank_for(parameters)(cells, parameters, theta, by_table, rng, worker_count(None))
        found = bank.evaluate(np.arange(len(draws)), theta, derivatives=False)
        # Without a single day of follow-up, nobody new can have been infected.
        return np.exp(found.value) * ((cells.days != 0) | ~cells.new.any(axis=1)), found.spread

    possible = bank_for(parameters).history_count(cells)
    if possible.sum() <= budget:
        return evaluate(possible)[0]
    probability, spread = evaluate(np.full(len(possible), FEWEST_DRAWS))
    # The square root keeps some draws for the rare outcomes.
    need = np.sqrt(probability * (spread + 0.1)) * (possible > FEWEST_DRAWS)
    return evaluate(FEWEST_DRAWS + budget * need / max(need.sum(), 1e-300))[0]


def _as_tested(table: Floats, detection: Floats, specificity: float) -> Floats:
    """From secondary infections to positive results: the infections found, and false cases."""
    from scipy.stats import binom  # slow to import

    for axis, chance in enumerate(detection):
        counts = np.arange(table.shape[axis])
        true = binom.pmf(counts, counts[:, None], chance)
        false = binom.pmf(counts, counts[::-1, None], 1 - specificity)
        found_given_infected = np.column_stack(list(map(np.convolve, true, false)))[counts]
        table = np.moveaxis(np.tensordot(found_given_infected, table, (1, axis)), 0, axis)
    return np.ascontiguousarray(table)


def one_household(size: Mapping[str, int], primary: Mapping[str, int], days: int | None) -> Cohort:
    """A checked cohort of one household, in which only the primary cases are infected so far."""
    if not isinstance(size, Mapping) or not isinstance(primary, Mapping) or not size:
        raise InputError("Give size and primary as counts by group, like {'adult': 2, 'child': 4}.")
    for group in primary:
        if group not in size:
            raise InputError(f"primary names {group!r}, which is not in size: {list(size)}.")
    row: dict[str, int] = {}
    for group, members in size.items():
        row[f"n_{group}"] = whole_number(f"size[{group!r}]", members, 0)
        cases = whole_number(f"primary[{group!r}]", primary.get(group, 0), 0)
        if cases > members:
            raise InputError(f"primary[{group!r}] is {cases}, more than the {members} in size.")
        row[f"infected_{group}"] = cases
        if any(primary.values()):
            row[f"primary_{group}"] = cases
    if days is not None:
        row["days"] = whole_number("days", days, 0)
    return Cohort.from_frame(pd.DataFrame([row]))
