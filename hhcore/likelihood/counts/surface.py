"""The log-likelihood as a smooth function of the parameters, over one bank of histories."""

from collections.abc import Iterator

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.likelihood.counts.bank import FEWEST_DRAWS, Bank, CellValues
from hhcore.likelihood.counts.combine import Combined, combine_terms
from hhcore.likelihood.counts.dispersed.bank import DispersedBank
from hhcore.likelihood.counts.histories import PARTS
from hhcore.likelihood.counts.rows import expand
from hhcore.likelihood.counts.terms import Terms, split_into_terms
from hhcore.likelihood.interface import Audit, Point, Surface
from hhcore.model.parameters import Parameters

# Histories for one household whose weights have a coefficient of variation of 1. The Monte Carlo
# error of an estimate is then about 2% of its standard error, whatever the size of the cohort.
DRAWS_PER_HOUSEHOLD = 600
# Even when a cell's weights are all equal, its derivatives vary: by about this much for each case.
SPREAD_PER_CASE = 0.01
# A few milliseconds' worth. With this many histories, small cohorts are mostly summed exactly.
LEAST_DRAWS = 30_000
# With overdispersion each cell is dear, and it is small studies that have rival maxima.
STARTS_TIMES_CELLS = 2000


class CountSurface(Surface):
    """The log-likelihood of a cohort whose rows have these `patterns`, `count` times each."""

    parameters: Parameters

    def __init__(
        self, bank: Bank, terms: Terms, patterns: Ints, count: Floats | Ints, effort: float = 0.0
    ) -> None:
        self.bank, self.terms, self._rows = bank, terms, (patterns, count)
        weights = np.repeat(count, patterns.shape[1])
        counts = np.bincount(patterns.ravel() + 1, weights, len(terms.first))[1:].astype(float)
        self.effort = effort  # 0 for a pilot, which serves only to find where the variance is
        self.parameters, self.full = bank.parameters, bank.full
        self._patterns = np.flatnonzero(counts)
        self._counts = counts[self._patterns]
        owner, offset = expand(terms.first[self._patterns + 1] - terms.first[self._patterns])
        self._terms = terms.first[self._patterns][owner] + offset
        self._term_counts, self._term_cells = self._counts[owner], terms.cell[self._terms]
        self._cells = np.flatnonzero(np.bincount(self._term_cells))
        self.exact = not bank.sampled[self._cells].any()
        if self.parameters.model.overdispersion:
            self.most_starts = STARTS_TIMES_CELLS // len(self._cells)

    def _evaluate(
        self, theta: Floats, *, derivatives: bool = True, noise: bool = False
    ) -> tuple[Point, CellValues, Combined]:
        design, chances = self.parameters.design, self.parameters.chances(theta)
        cells = self.bank.evaluate(self._cells, theta, derivatives=derivatives, noise=noise)
        members = self.bank.cells.members
        parts = combine_terms(
            self._patterns, self._counts, self.terms, members, chances, cells, len(design)
        )
        # The design carries derivatives from the rates back to θ.
        design = design[:, : parts.gradient.shape[1]]
        flat = design.reshape(-1, len(theta))
        point = Point(
            float((self._counts * parts.logs).sum()),
            parts.gradient.ravel() @ flat,
            flat.T @ (parts.hessian @ design).reshape(flat.shape),
        )
        return point, cells, parts

    def at(self, theta: Floats) -> Point:
        return self._evaluate(theta)[0]

    def value(self, theta: Floats) -> float:
        return self._evaluate(theta, derivatives=False)[0].value

    def by_household(self, theta: Floats) -> Floats:
        logs = np.zeros(len(self.terms.first))  # the extra last one is for pattern −1
        logs[self._patterns] = self._evaluate(theta, derivatives=False)[2].logs
        return np.asarray(logs[self._rows[0]].sum(axis=1))

    def distance(self, theta: Floats) -> float:
        return self.parameters.distance(theta, self.bank.theta)

    def audit(self, theta: Floats) -> Audit:
        """Measure Monte Carlo error from the disagreement between each cell's independent parts."""
        point, cells, parts = self._evaluate(theta, noise=True)
        bank, design = self.bank, self.parameters.design
        chosen = self._cells[bank.sampled[self._cells]]
        importance = self._by_cell(parts.value_response[self._terms])[chosen]
        by_term = parts.gradient_response[self._terms]
        response = np.column_stack([self._by_cell(column) for column in by_term.T])[chosen]
        in_value, in_slope = cells.noise[chosen, :, :1], cells.noise[chosen, :, 1:]
        in_gradient = in_value * response[:, None]
        in_gradient[:, :, : in_slope.shape[2]] += importance[:, None, None] * in_slope
        in_gradient = in_gradient @ design[bank.cells.members[chosen]]

        # Cells that share a table err together, so add them up before squaring.
        tables, table = np.unique(bank.cells.table[chosen], return_inverse=True)
        change = np.zeros((len(tables), PARTS, 1 + len(theta)))
        np.add.at(change, table, np.dstack([importance[:, None, None] * in_value, in_gradient]))
        covariance = np.einsum("tpi,tpj->ij", change, change) / (PARTS * (PARTS - 1))
        effective = (bank.histories / (1 + cells.spread))[chosen][importance > 0.1]
        return Audit(
            point, float(covariance[0, 0]), covariance[1:, 1:], float(effective.min(initial=np.inf))
        )

    def _by_cell(self, by_term: Floats) -> Floats:
        total = np.zeros(len(self.bank.finished))
        np.add.at(total, self._term_cells, self._term_counts * by_term)
        return total

    def pilot(self, theta: Floats, rng: np.random.Generator) -> "CountSurface":
        return self._redrawn(theta, np.zeros(self.bank.cells.table.max() + 1), rng, 0.0)

    def refined(
        self, theta: Floats, rng: np.random.Generator, effort: float, *, alone: bool = True
    ) -> "CountSurface":
        """The same likelihood over new histories, drawn at `theta` and spent where they matter.

        The variance of a sum is least when each table's draws are proportional to its standard
        deviation times its importance, which is the number of households that rest on it (Neyman
        allocation). A count below one stands for a household that only some replicates contain;
        those need it in full. A cohort fitted `alone` gets at least LEAST_DRAWS in all.
        """
        _, cells, parts = self._evaluate(theta, derivatives=False)
        bank = self.bank
        deviation = np.sqrt(cells.spread + SPREAD_PER_CASE * bank.cells.new.sum(axis=1))
        one_household = parts.value_response[self._terms] * deviation[self._term_cells]
        table = bank.cells.table[self._term_cells]
        need = np.zeros(bank.cells.table.max() + 1)
        np.add.at(need, table, self._term_counts * one_household)
        np.maximum.at(need, table, one_household)
        to_sample = (self._term_counts * one_household)[bank.sampled[self._term_cells]].sum()
        scale = max(DRAWS_PER_HOUSEHOLD, LEAST_DRAWS / to_sample if alone and to_sample > 0 else 0)
        return self._redrawn(theta, effort * scale * need, rng, effort)

    def _redrawn(
        self, theta: Floats, draws: Floats, rng: np.random.Generator, effort: float
    ) -> "CountSurface":
        used = self.bank.cells.table[self._cells]
        draws[used] = np.maximum(draws[used], FEWEST_DRAWS)
        bank = type(self.bank)(
            self.bank.cells, self.parameters, theta, draws, rng, self.bank.workers
        )
        return CountSurface(bank, self.terms, *self._rows, effort)


def bank_for(parameters: Parameters) -> type[Bank]:
    """Cases who differ in infectiousness need histories that say who infected whom."""
    return DispersedBank if parameters.model.overdispersion else Bank


def pilot_surface(
    cohort: Cohort,
    parameters: Parameters,
    theta: Floats,
    rng: np.random.Generator,
    workers: int,
    copies: int = 1,
) -> CountSurface:
    """A first, rough surface; of their average, if the cohort is `copies` laid end to end."""
    cells, terms, patterns = split_into_terms(cohort, parameters.model)
    draws = np.full(cells.table.max() + 1, FEWEST_DRAWS)
    bank = bank_for(parameters)(cells, parameters, theta, draws, rng, workers)
    return CountSurface(bank, terms, patterns, cohort.count / copies)


def shared_surfaces(
    stacked: Cohort,
    copies: int,
    parameters: Parameters,
    start: Floats,
    rng: np.random.Generator,
    effort: float,
) -> Iterator[Surface]:
    """A surface for each of `copies` cohorts, of equally many rows, that lie end to end.

    Replicates of a study have most of their cells in common, and their estimates lie close
    together. So one bank of histories serves them all, their first Newton steps from `start` share
    one evaluation of it, and each fit then costs a pass or two over its own cells.
    """
    shared = pilot_surface(stacked, parameters, start, rng, 1, copies)
    if not shared.exact:
        shared = shared.refined(start, rng, effort, alone=False)
    shared.bank.remember(shared._cells, start)
    for rows in np.split(np.arange(len(stacked.count)), copies):
        patterns = shared._rows[0][rows]
        yield CountSurface(shared.bank, shared.terms, patterns, stacked.count[rows], shared.effort)
