"""A store of histories for a set of cells, and the choice of how many each one gets."""

from functools import cache, cached_property

import numpy as np
from scipy.special import comb

from hhcore.arrays import Floats, Ints
from hhcore.likelihood.counts.finished import Reaches, finished_probabilities, plan_reaches
from hhcore.likelihood.counts.histories import (
    PARTS,
    SOBOL_BITS,
    Sampler,
    empty_tables,
    fill_tables,
    numbers_per_history,
)
from hhcore.likelihood.counts.simulate import FINISHED
from hhcore.likelihood.counts.terms import Cells, CellValues
from hhcore.likelihood.counts.weigh import weigh_histories
from hhcore.limits import MAX_MEMBERS
from hhcore.model.parameters import Parameters
from hhcore.workers import share_out

FEWEST_DRAWS, MOST_DRAWS = 8 * PARTS, 2**14 * PARTS
MOST_BYTES = 200 * 10**6
# Below this many stored numbers, waking another thread costs more than it saves.
WORTH_SHARING = 100_000
DRAWING_COST = 15  # of drawing a history, against weighing it


class Bank:
    """Histories for the unfinished cells, sampled with parameters `theta`.

    `draws` says about how many each table gets; a table with none is left out, and its cells must
    not be evaluated. One that has no more histories than it would be given lists them all instead.
    """

    def __init__(
        self,
        cells: Cells,
        parameters: Parameters,
        theta: Floats,
        draws: Floats,
        rng: np.random.Generator,
        workers: int,
    ) -> None:
        self.cells, self.parameters, self.theta, self.workers = cells, parameters, theta, workers
        self.finished = cells.days == FINISHED
        self._remembered: tuple[Floats, CellValues] | None = None
        examples = one_cell_per_table(cells)
        rows = self._numbers_per_history(examples)

        possible = np.where(draws == 0, 0, self.history_count(examples))
        needed = 8 * (rows * np.minimum(draws, possible)).sum()
        self.full = bool(needed > MOST_BYTES)
        draws = np.maximum(draws * min(1, MOST_BYTES / max(needed, 1)), FEWEST_DRAWS)
        # Sobol points are evenly spread only in powers of two.
        rounded = 2 ** np.log2(np.minimum(draws, MOST_DRAWS)).round()
        listed = possible <= np.maximum(draws, rounded)
        histories = np.where(listed, possible, rounded).astype(np.int64)
        self._tables = empty_tables(examples.new, rows, histories)
        stored = rows * histories

        # From here on, everything is by cell.
        self.sampled, self.histories = ~listed[cells.table], histories[cells.table]
        pairs_of_outcomes = (cells.new + 1).prod(axis=1) ** 2
        self._work = np.where(self.finished, 10 * pairs_of_outcomes, stored[cells.table])
        if not histories.any():
            return

        # All randomness is drawn here, so the kernel's result cannot depend on the threads.
        first_shift = np.concatenate([[0], (~listed * PARTS * 2 * self._tables.cases).cumsum()])
        shifts = rng.integers(2**SOBOL_BITS, size=first_shift[-1])
        daily = np.concatenate([parameters.model.weights, np.zeros(cells.days.max())])
        rates = parameters.rates(theta)
        sampler = Sampler(
            listed, rates, daily, daily.cumsum(), _sobol_points(), shifts, first_shift
        )
        shares = self._shares(np.flatnonzero(histories), DRAWING_COST * stored)
        self._fill(shares, examples, sampler)

    @staticmethod
    def history_count(cells: Cells) -> Floats:
        """How many histories each cell has: the ways to spread each group's cases over the days."""
        days = np.maximum(cells.days, 1)[:, None]
        ways = comb(days + cells.new - 1, cells.new).round().prod(axis=1)
        return np.where(cells.days == FINISHED, 0.0, ways)

    def _numbers_per_history(self, cells: Cells) -> Ints:
        return numbers_per_history(cells.new, self.parameters.shape[1])

    def _fill(self, shares: list[Ints], examples: Cells, sampler: Sampler) -> None:
        share_out(fill_tables, shares, examples, sampler, self._tables)

    def _sum_finished(self, shares: list[Ints], theta: Floats, out: CellValues) -> None:
        rates = self.parameters.rates(theta)
        share_out(finished_probabilities, shares, self.cells, self._plan, rates, out)

    def _weigh(self, shares: list[Ints], theta: Floats, out: CellValues) -> None:
        rates = self.parameters.rates(theta)
        share_out(weigh_histories, shares, self.cells, self._tables, rates, out)

    @cached_property
    def _plan(self) -> tuple[Reaches, Ints]:
        return plan_reaches(self.cells, self.finished, self.parameters)

    def _shares(self, chosen: Ints, work: Ints) -> list[Ints]:
        """Cut the chosen cells into runs of about equal work, one for each thread."""
        if self.workers == 1:
            return [chosen]
        work = work[chosen].cumsum()
        threads = min(self.workers, 1 + work[-1] // WORTH_SHARING)
        return np.split(chosen, np.searchsorted(work, work[-1] * np.arange(1, threads) / threads))

    def remember(self, chosen: Ints, theta: Floats) -> None:
        """Evaluate every cell that will be asked for at `theta`, where many fits will start."""
        self._remembered = theta.copy(), self.evaluate(chosen, theta, derivatives=True)

    def evaluate(
        self, chosen: Ints, theta: Floats, *, derivatives: bool, noise: bool = False
    ) -> CellValues:
        """The chosen cells' log probabilities at `theta`. Other cells' entries are meaningless."""
        if derivatives and not noise and self._remembered and (theta == self._remembered[0]).all():
            return self._remembered[1]
        (groups, sources), count = self.parameters.shape, len(self.finished)
        dims = groups * sources + self.parameters.model.overdispersion if derivatives else 0
        out = CellValues(
            np.empty(count),
            np.empty((count, dims)),
            np.empty((count, dims, dims)),
            np.zeros(count),
            np.zeros((count, PARTS if noise else 0, 1 + dims)),
        )
        finished = self.finished[chosen]
        if finished.any():
            self._sum_finished(self._shares(chosen[finished], self._work), theta, out)
        if not finished.all():
            self._weigh(self._shares(chosen[~finished], self._work), theta, out)
        return out


def one_cell_per_table(cells: Cells) -> Cells:
    """A cell to stand for each table of histories, in the tables' order."""
    example = np.unique(cells.table, return_index=True)[1]
    return Cells(*(field[example] for field in cells))


@cache
def _sobol_points() -> Ints:
    """Evenly spread points as whole numbers, a row for each dimension: two for each infection.

    Each part of each cell flips a random choice of their bits, which makes every point uniform
    and keeps them evenly spread.
    """
    from scipy.stats import qmc  # slow to import, and not needed for finished outbreaks

    points = qmc.Sobol(2 * MAX_MEMBERS, scramble=False).random(MOST_DRAWS // PARTS)
    return np.ascontiguousarray(points.T * 2**SOBOL_BITS, dtype=np.int64)
