"""The likelihood of counts: how many of each group were infected in each household."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.likelihood.counts.simulate import new_outcomes, one_row_each
from hhcore.likelihood.counts.starts import primary_count
from hhcore.likelihood.counts.surface import pilot_surface, shared_surfaces
from hhcore.likelihood.interface import Engine, Surface
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters
from hhcore.reading.problems import NO_ACCOUNT


class CountEngine(Engine):
    """The model of Dattner et al. and its variants."""

    parameters: Parameters

    @classmethod
    def of(cls, cohort: Cohort, model: Model) -> Self:
        return cls(cohort, parameters_for(cohort, model))

    def pilot(self, theta: Floats, rng: np.random.Generator, workers: int) -> Surface:
        return pilot_surface(self.cohort, self.parameters, theta, rng, workers)

    def simulate(self, theta: Floats, rng: np.random.Generator) -> Cohort:
        simulated = new_outcomes(one_row_each(self.cohort), self.parameters, theta, rng)
        index = simulated.index * (simulated.infected > 0)
        total = index.sum(axis=1, keepdims=True)
        index = np.divide(index, total, out=index, where=total > 0)
        # Follow-up is now set before the outbreak, and nothing here was read from a file.
        made_up = replace(simulated, index=index, synthetic=True, ended_by_rule=None, origin=None)
        return replace(made_up, notes=(), account=NO_ACCOUNT)

    def replicates(
        self,
        truth: tuple[Engine, Floats],
        copies: int,
        start: Floats,
        rng: np.random.Generator,
        effort: float,
    ) -> Iterator[Surface]:
        source, theta = truth
        if not isinstance(source, CountEngine):
            return super().replicates(truth, copies, start, rng, effort)
        stacked = new_outcomes(one_row_each(source.cohort, copies), source.parameters, theta, rng)
        return shared_surfaces(stacked, copies, self.parameters, start, rng, effort)

    def foregone(self, start: Floats, free: Flags) -> tuple[Floats, Flags, Flags]:
        """If nobody or everybody was infected, the rates go to a bound and nothing else is known.

        An optimiser would get there by pushing every parameter at once, and stop anywhere.
        """
        cohort, parameters = self.cohort, self.parameters
        rates = parameters.in_block("beta") | parameters.in_block("community")
        cases = cohort.infected + cohort.seropositive * parameters.model.detection
        nobody = (cases.sum(axis=1) == primary_count(cohort)).all()
        everybody = (cohort.infected == cohort.size).all()
        model = parameters.model
        in_doubt = model.specificity != 1 or model.serology_specificity != 1 or cohort.unknown.any()
        if nobody == everybody or not free[rates].all() or model.mixing == "free" or in_doubt:
            return super().foregone(start, free)
        start = np.where(rates, parameters.lowest if nobody else parameters.highest, start)
        start = np.where(free & parameters.in_block("detection"), parameters.highest, start)
        return start, rates, free & ~rates

    def gaps(self) -> list[str]:
        cohort, gaps = self.cohort, []
        if (cohort.infected + cohort.unknown_seropositive).sum() == primary_count(cohort).sum():
            gaps.append("There are no secondary cases.")
        elif (cohort.infected == cohort.members).all():
            gaps.append("Everyone was infected.")
        signs = cohort.infected + cohort.unknown_seropositive
        for group, size, cases in zip(cohort.groups, cohort.members.T, signs.T, strict=True):
            if not size.any():
                gaps.append(f"Group '{group}' has no members.")
            elif not cases.any():
                gaps.append(f"Group '{group}' has no cases.")
        if len(cohort.groups) > 1 and ((cohort.members > 0).sum(axis=1) == 1).all():
            gaps.append(
                "No household has members of two groups, so a group has one effect, on the rate in "
                "its households: catching an infection cannot be told from passing it on."
            )
        return gaps

    def cautions(self, free: Flags) -> list[str]:
        cohort, parameters = self.cohort, self.parameters
        if not parameters.model.detection:
            return super().cautions(free)
        places = parameters.positions["detection"]
        tested = (cohort.seropositive + cohort.seronegative).any(axis=0)
        blind = np.setdiff1d(places[free[places] & cohort.size.any(axis=0)], places[tested])
        if not len(blind):
            return []
        names = [parameters.names[j] for j in blind]
        return [
            f"No serology result bears on {', '.join(names)}, so only the sizes of outbreaks "
            "tell missed infections from escapes, and the estimates lean heavily on the model. "
            "Supply serology for some who tested negative, or a value from another study, as in "
            f"fixed={{{names[0]!r}: 0.8}}."
        ]
