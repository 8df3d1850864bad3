"""The store of histories, for a model with overdispersion."""

from functools import cached_property

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.likelihood.counts.bank import Bank
from hhcore.likelihood.counts.dispersed.finished import Plan, plan_steps, sum_steps
from hhcore.likelihood.counts.dispersed.histories import draw_tables, numbers_per_dispersed_history
from hhcore.likelihood.counts.dispersed.weigh import weigh_tables
from hhcore.likelihood.counts.histories import Sampler
from hhcore.likelihood.counts.simulate import FINISHED
from hhcore.likelihood.counts.terms import Cells, CellValues
from hhcore.workers import share_out


class DispersedBank(Bank):
    """Each cell has a table of its own, whose histories say who infected whom."""

    @staticmethod
    def history_count(cells: Cells) -> Floats:
        """An infection has a moment within its day, so only an outbreak with none can be listed."""
        return np.select([cells.days == FINISHED, cells.new.any(axis=1)], [0.0, np.inf], 1.0)

    def _numbers_per_history(self, cells: Cells) -> Ints:
        return numbers_per_dispersed_history(cells, self.parameters.shape[1])

    def _fill(self, shares: list[Ints], examples: Cells, sampler: Sampler) -> None:
        k = self.parameters.dispersion(self.theta)
        share_out(draw_tables, shares, examples, sampler, k, self._tables)

    @cached_property
    def _steps(self) -> Plan:
        return plan_steps(self.cells, self.finished, self.parameters)

    def _sum_finished(self, shares: list[Ints], theta: Floats, out: CellValues) -> None:
        rates, k = self.parameters.rates(theta), self.parameters.dispersion(theta)
        share_out(sum_steps, shares, self._steps, rates, k, out)

    def _weigh(self, shares: list[Ints], theta: Floats, out: CellValues) -> None:
        rates, k = self.parameters.rates(theta), self.parameters.dispersion(theta)
        share_out(weigh_tables, shares, self.cells, self._tables, rates, k, out)
