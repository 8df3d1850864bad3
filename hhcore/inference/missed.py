"""Who might have been infected without a positive test, and how likely that is."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Ints
from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.wording import quoted


@dataclass(frozen=True)
class Survey:
    """Serology results of those who never tested positive, by household and group.

    If a share p of such people were infected, and serology finds an infection with probability
    `sensitivity` and never errs otherwise, then a share p × sensitivity are seropositive.
    """

    groups: tuple[str, ...]
    seropositive: Ints
    tested: Ints
    sensitivity: float

    @classmethod
    def of(cls, cohort: Cohort, sensitivity: float) -> "Survey":
        """The cohort's survey, which must speak for every group that has someone to impute."""
        tested = cohort.seropositive + cohort.seronegative
        if not tested.any():
            raise InputError(
                "Imputation needs serology results for members who never tested positive, and "
                "there are none. Use hh.fit, with a fixed detection probability if you know one."
            )
        unknown = (cohort.size > cohort.infected).any(axis=0) & ~tested.any(axis=0)
        if unknown.any():
            raise InputError(
                f"In the group {quoted(cohort.groups[unknown.argmax()])}, nobody who tested "
                "negative has a serology result, so its missed infections cannot be imputed. "
                "Choose wider groups."
            )
        surveyed = tested.any(axis=1)
        return cls(cohort.groups, cohort.seropositive[surveyed], tested[surveyed], sensitivity)

    def rates(self) -> Floats:
        """The estimate of p in each group."""
        return self._corrected(self.seropositive.sum(0) / np.maximum(self.tested.sum(0), 1))

    def drawn_rates(self, rng: np.random.Generator) -> Floats:
        """One draw of p from its uncertainty, by the Bayesian bootstrap.

        Missed infections cluster, so it is households that get the random weights. Half a person
        of each result is added, so that a count of zero still leaves some doubt. With one result
        a household, the draw is exactly Beta(positive + ½, negative + ½).
        """
        weight = rng.standard_exponential(len(self.tested))
        positive, negative = rng.standard_gamma(0.5, (2, len(self.groups)))
        share = (weight @ self.seropositive + positive) / (
            weight @ self.tested + positive + negative
        )
        return self._corrected(share)

    def _corrected(self, seropositive_share: Floats) -> Floats:
        return np.minimum(seropositive_share / self.sensitivity, 1.0)

    def table(self) -> pd.DataFrame:
        columns = {"tested": self.tested.sum(0), "seropositive": self.seropositive.sum(0)}
        rates = np.where(columns["tested"] > 0, self.rates(), np.nan)
        return pd.DataFrame({**columns, "infected": rates}, index=list(self.groups))

    def notes(self) -> list[str]:
        too_many = self.seropositive.sum(0) > self.sensitivity * self.tested.sum(0)
        return [
            f"More of the group {quoted(self.groups[g])} are seropositive than a sensitivity of "
            f"{self.sensitivity:g} allows, so its chance of infection is capped at 1."
            for g in np.flatnonzero(too_many)
        ]


def fill_in(
    outbreaks: Outbreaks,
    rates: Floats,
    sensitivity: float,
    suspect_imputed: bool,
    rng: np.random.Generator,
) -> Cohort:
    """One guess at who was infected. Durations stay as they are.

    A positive result of either kind is believed. Someone with no serology result is infected with
    their group's probability p, and a seronegative with p(1 − s) / (1 − ps), by Bayes' rule.
    """
    p = rates[outbreaks.group]
    untested = np.isnan(outbreaks.serology)
    if_seronegative = p * (1 - sensitivity) / np.maximum(1 - p * sensitivity, 1e-300)
    drawn = ~outbreaks.positive & (rng.random(len(p)) < np.where(untested, p, if_seronegative))
    # A household with marked primary cases, or in a survey, has no suspects to add to.
    has_suspects = np.bincount(outbreaks.home, outbreaks.suspected)[outbreaks.home] > 0
    return replace(
        outbreaks,
        positive=outbreaks.positive | (outbreaks.serology == 1) | drawn,
        suspected=outbreaks.suspected | (drawn & untested & has_suspects & suspect_imputed),
    ).to_cohort()
