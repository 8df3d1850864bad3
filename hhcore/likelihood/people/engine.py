"""The likelihood of each person's records, behind the interface that inference sees."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.interface import Engine, Surface
from hhcore.likelihood.people.infections import hazards
from hhcore.likelihood.people.parameters import PeopleParameters
from hhcore.likelihood.people.records import CHANCE, record_tables
from hhcore.likelihood.people.selection import cohort_of, study_of
from hhcore.likelihood.people.simulate import new_records
from hhcore.likelihood.people.study import Study
from hhcore.likelihood.people.surface import Likelihood, PeopleSurface
from hhcore.model.definition import Model


class PeopleEngine(Engine):
    """The timed model, and any model whose formulas tell the members of a group apart."""

    parameters: PeopleParameters

    def __init__(self, study: Study, parameters: PeopleParameters) -> None:
        super().__init__(study.cohort, parameters)
        self.study, self.likelihood = study, Likelihood(study, parameters)

    @classmethod
    def of(cls, cohort: Cohort, model: Model) -> Self:
        study = study_of(cohort, model)
        return cls(study, PeopleParameters(study))

    @property
    def rows(self) -> tuple[np.ndarray, Ints]:
        return self.study.labels, np.ones(len(self.study), np.int64)

    @property
    def work(self) -> int:
        return 16_000 + 40 * len(self.study)

    @property
    def data_notes(self) -> tuple[str, ...]:
        return self.study.notes

    def pilot(self, theta: Floats, rng: np.random.Generator, workers: int) -> PeopleSurface:
        return self.likelihood.pilot(theta, rng, workers)

    def simulated(self, theta: Floats, rng: np.random.Generator) -> Study:
        return new_records(self.study, self.parameters, theta, rng)

    def simulate(self, theta: Floats, rng: np.random.Generator) -> Cohort:
        return cohort_of(self.simulated(theta, rng))

    def replicates(
        self,
        truth: tuple[Engine, Floats],
        copies: int,
        start: Floats,
        rng: np.random.Generator,
        effort: float,
    ) -> Iterator[Surface]:
        source, theta = truth
        if not isinstance(source, PeopleEngine) or not np.array_equal(
            source.study.member, self.study.member
        ):
            raise InputError("Simulate and fit with models that describe the same people.")
        for _ in range(copies):
            study = replace(source.simulated(theta, rng), model=self.study.model)
            yield Likelihood(study, self.parameters).pilot(start, rng, 1)

    def refuse_impossible(self, surface: Surface, theta: Floats) -> None:
        """Name someone whose own records rule out every day, or who most often lacks a source."""
        assert isinstance(surface, PeopleSurface)
        study, weighed = self.study, surface.evaluate(theta).own
        contradictory, unreached = np.zeros((2, len(study.home)), bool)
        for h in np.flatnonzero(~np.isfinite(weighed.value)).tolist():
            first, days = study.first[h], surface.bank.days_of(h)
            chances = record_tables(h, study.households, self.parameters.design, theta)[:, CHANCE]
            contradictory[first : first + len(days)] = ~chances.any(axis=1)
            alone = ~hazards(surface, theta, h, days).any(axis=1) & (days < chances.shape[1] - 1)
            # Failing that, whoever had to be infected before anyone could be.
            must = (chances[:, -1] == 0) / (1 + chances[:, ::-1].cumsum(axis=1).astype(bool).sum(1))
            unreached[first + np.argmax(alone.mean(axis=1) + 1e-3 * must)] = True
        study.refuse_people(
            contradictory,
            "no day of infection, nor escaping it, agrees with all of their records. Check their "
            "dates and results, the sensitivity of the tests, and any chance fixed at 0 or 1",
        )
        study.refuse_people(
            unreached,
            "the records need an infection on a day when no housemate could have caused it. Check "
            "the dates, or allow for a longer generation time or community='daily'",
        )
        raise InputError("These parameters leave no chance of an onset, so nobody could enrol.")

    def remarks(self, free: Flags) -> list[str]:
        if not free[self.parameters.in_block("unrelated_onset")].any():
            return []
        return [
            "Do not quote unrelated_onset: it is biased upwards, because the model lets such an "
            "onset fall any time after a silent outbreak. The other estimates are little affected."
        ]

    def cautions(self, free: Flags) -> list[str]:
        if self.study.model.timing is None or not free[self.parameters.in_block("community")].any():
            return super().cautions(free)
        return [
            "With timing, an estimated community hazard is biased upwards, at times so far as to "
            "displace transmission at home: the correction for enrolment leaves it out. Fix "
            "community at a value known from elsewhere."
        ]

    def gaps(self) -> list[str]:
        study, gaps = self.study, []
        signs = study.found | (~np.isnan(study.column("onset")) & study.has_onsets)
        if (study.count(signs) <= 1).all():
            gaps.append("There are no secondary cases.")
        for g, group in enumerate(self.cohort.groups):
            if not (study.group == g).any():
                gaps.append(f"Group '{group}' has no members.")
            elif not signs[study.group == g].any():
                gaps.append(f"Group '{group}' has no cases.")
        return gaps
