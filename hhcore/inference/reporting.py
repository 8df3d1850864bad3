"""The probabilities that epidemiologists report, which a fit and a posterior both give."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import pandas as pd

from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.inference.derived import Quantity
from hhcore.inference.quantities import (
    expected_attack_rate,
    infection_shares,
    pairwise,
    pairwise_of_people,
)
from hhcore.model.parameters import Parameters, ParameterSpace


class Reporting(ABC):
    """Each table has `estimate`, `lower` and `upper`; a posterior's estimate is its median."""

    cohort: Cohort
    seed: int
    _parameters: ParameterSpace

    @abstractmethod
    def _derived(self, quantity: Quantity, level: float) -> pd.DataFrame:
        """The quantity's estimates and intervals."""

    def transmission_probabilities(
        self, members: int | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The chance 1 − exp(−β_ij) that one case infects one housemate whom nobody else infects.

        There is a row for each source and group at risk, with `estimate`, `lower` and `upper`.
        The community's row is for one day, or the whole study, as the model has it. With size
        scaling, give the household's number of `members`. With overdispersion it is the mean over
        cases, 1 − (1 + β_ij / k)^−k.
        """
        if isinstance(self._parameters, Parameters):
            return self._derived(pairwise(self._parameters, members), level)
        return self._derived(pairwise_of_people(self._parameters, members), level)

    def secondary_attack_rate(
        self,
        size: Mapping[str, int],
        primary: Mapping[str, int],
        days: int | None = None,
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The expected share of the other members whom the primary cases infect, by any chain.

        `size` and `primary` count members by group; without `days` the outbreak runs to its end.
        Infections count whether or not they are detected, and none comes from the community.
        """
        quantity = expected_attack_rate(self._by_group(), size, primary, days, self.seed)
        return self._derived(quantity, level)

    def infection_shares(self, *, level: float = 0.95) -> pd.DataFrame:
        """The share of infections, primary cases aside, caused by each group and the community.

        These are the model's expectations for the cohort's households, primary cases and follow-up,
        so they depend on who brings the infection home as well as on who passes it on.
        """
        quantity = infection_shares(self.cohort, self._by_group(), self.seed)
        return self._derived(quantity, level)

    def _by_group(self) -> Parameters:
        if not isinstance(self._parameters, Parameters):
            raise InputError(
                "This needs a fit of the counts, in which the members of a group are all alike. "
                "With timing or formulas, see fit.infections(), or simulate from the estimates."
            )
        return self._parameters
