"""The share of each group infected, which needs no model."""

import numpy as np
import pandas as pd

from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.inference.profile import normal_quantile
from hhcore.inference.summary import Summarised, Summary, make_summary
from hhcore.wording import counted, quoted

FEWEST_HOUSEHOLDS = 10  # with each outcome, for the normal approximation to hold


def attack_rates(cohort: Cohort, *, level: float = 0.95) -> "AttackRates":
    """The share of each group infected, leaving out primary cases.

    A suspected index case is left out in proportion to their probability. With y_h infected among
    m_h at risk in household h, the rate is p = Σ y / Σ m. Housemates infect one another, so the
    limits treat only households as independent: p ± z √(Σ (y_h − p m_h)²) / Σ m.
    """
    if not isinstance(cohort, Cohort):
        raise InputError(f"Expected a cohort from hh.read_cohort, not a {type(cohort).__name__}.")
    return AttackRates(cohort, level)


class AttackRates(Summarised):
    """The result of `hh.attack_rates`.

    table   for each group with anyone at risk: `at_risk`, `infected`, `rate`, `lower` and `upper`.
            `naive_lower` and `naive_upper` treat people as independent, p ± z √(p(1 − p) / Σ m),
            as many papers do. Limits are NaN where the data show no variation to measure.
    notes   anything that calls for care
    """

    def __init__(self, cohort: Cohort, level: float) -> None:
        self._cohort, self._level, z = cohort, level, normal_quantile(level)
        first, count = cohort.primary + cohort.index, cohort.count
        present = count @ (cohort.size - first) > 1e-9
        at_risk, infected = (cohort.size - first)[:, present], (cohort.infected - first)[:, present]
        total = count @ at_risk
        rate = (count @ infected / total).clip(0, 1)
        columns = {"at_risk": total, "infected": count @ infected, "rate": rate}
        errors = {
            "": np.sqrt(count @ (infected - rate * at_risk) ** 2) / total,
            "naive_": np.sqrt(rate * (1 - rate) / total),
        }
        for kind, error in errors.items():
            margin = np.where(error > 1e-7, z * error, np.nan)
            columns[f"{kind}lower"] = (rate - margin).clip(0, 1)
            columns[f"{kind}upper"] = (rate + margin).clip(0, 1)
        self.table = pd.DataFrame(columns, index=np.array(cohort.groups)[present])
        rarer = np.minimum(count @ (infected > 1e-9), count @ (at_risk - infected > 1e-9))
        unknown = int(count @ cohort.unknown.sum(axis=1))
        left_out = f"Left out {counted(unknown, 'member')} of unknown status."
        self.notes = (left_out,) * (unknown > 0) + tuple(
            f"In the group {quoted(group)}, under {FEWEST_HOUSEHOLDS} households have a contact "
            "who was infected, or one who was not. Any limits are rough, and probably too narrow."
            for group in self.table.index[rarer < FEWEST_HOUSEHOLDS]
        )

    def summary(self) -> Summary:
        """The rates in per cent, with both kinds of limits."""

        def limits(kind: str) -> list[str]:
            ends = self.table[[f"{kind}lower", f"{kind}upper"]].to_numpy()
            return ["–" if np.isnan(low) else f"{low:.1%} to {high:.1%}" for low, high in ends]

        columns = {
            "contacts": self.table["at_risk"].map("{:,.1f}".format),
            "positive": self.table["infected"].map("{:,.1f}".format),
            "attack rate": self.table["rate"].map("{:.1%}".format),
            "limits, people independent": limits("naive_"),
            "limits, households independent": limits(""),
        }
        heading = f"Attack rates in {counted(len(self._cohort), 'household')}"
        facts = [f"Primary cases are left out. The limits are {100 * self._level:g}%."]
        table = pd.DataFrame(columns)
        return make_summary(heading, table, facts, self.notes, self._cohort.synthetic)
