"""Solving the equations, and reading the solution."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.integrate import odeint

from hhcore.arrays import Floats
from hhcore.errors import InputError
from hhcore.population.equations import COMPARTMENTS, STATES, constants_of, right_hand_side
from hhcore.population.scenario import Scenario, by_group, checked_scenario, members
from hhcore.workers import run_tasks

# Gives attack rates to about 1e-8. Stability, more than accuracy, sets the solver's step, so a
# looser tolerance would save little.
_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Epidemic:
    """The course of one scenario, from day 0 to its horizon.

    Attack rates count every infection after day 0, with or without symptoms or vaccination, as a
    fraction of everyone in the groups concerned, the initially immune included.
    """

    scenario: Scenario
    _states: Floats  # day, group, state

    @property
    def attack_rate(self) -> float:
        """The fraction of everyone infected by the horizon."""
        return float(self._total("infections").sum() / self._people.sum())

    def attack_rate_among(self, groups: str | Iterable[str]) -> float:
        """The fraction infected in the named groups taken together."""
        chosen = members(self.scenario, groups)
        return float(self._total("infections")[chosen].sum() / self._people[chosen].sum())

    @property
    def by_group(self) -> pd.DataFrame:
        """Each group's population, attack rate and vaccine coverage at the horizon."""
        columns = {
            "population": self._people,
            "attack_rate": self._total("infections") / self._people,
            "coverage": self._total("vaccinations") / self._people,
        }
        return pd.DataFrame(columns, index=pd.Index(self.scenario.groups, name="group"))

    @property
    def compartments(self) -> pd.DataFrame:
        """People on each day (rows) by compartment and group: ``compartments["I"]["65+"]``."""
        people = self._states[:, :, : len(COMPARTMENTS)].transpose(0, 2, 1)
        columns = pd.MultiIndex.from_product(
            [COMPARTMENTS, self.scenario.groups], names=["compartment", "group"]
        )
        frame = pd.DataFrame(people.reshape(len(people), -1), columns=columns, copy=True)
        return frame.rename_axis("day")

    @property
    def incidence(self) -> pd.DataFrame:
        """New infections during each day from day 1 (rows), by group."""
        totals = self._states[:, :, STATES.index("infections")]
        return pd.DataFrame(
            np.diff(totals, axis=0),
            index=pd.RangeIndex(1, len(totals), name="day"),
            columns=pd.Index(self.scenario.groups, name="group"),
        )

    @property
    def _people(self) -> Floats:
        return by_group(self.scenario, "population")[0]

    def _total(self, counter: str) -> Floats:
        return self._states[-1, :, STATES.index(counter)]

    def __repr__(self) -> str:
        return f"<Epidemic: {self.attack_rate:.2%} infected in {self.scenario.horizon} days>"


def simulate(scenario: Scenario) -> Epidemic:
    """Solve the model from day 0 to the scenario's horizon. Nothing here is random."""
    days = np.arange(checked_scenario(scenario).horizon + 1.0)
    return Epidemic(scenario, _solve(scenario, days))


def final_attack_rate(scenario: Scenario) -> float:
    """``simulate(scenario).attack_rate``, without the work of recording every day."""
    return Epidemic(scenario, _solve(scenario, np.array([0.0, scenario.horizon]))).attack_rate


def sweep(scenarios: Iterable[Scenario], *, workers: int | None = None) -> list[Epidemic]:
    """Simulate each scenario, on the same workers or cluster as the bootstrap."""
    if not isinstance(scenarios, Iterable):
        raise InputError("scenarios must be a list of scenarios. For just one, use simulate.")
    tasks = [checked_scenario(scenario) for scenario in scenarios]
    return run_tasks(simulate, tasks, workers=workers, label="Simulating")


def _solve(scenario: Scenario, days: Floats) -> Floats:
    """The states on the given days, indexed by day, group and state.

    `odeint` is LSODA, which changes to an implicit method when a very short stage makes the system
    stiff. Unlike `solve_ivp` it takes its steps in compiled code.
    """
    people, immune, latent = by_group(
        scenario, "population", "initially_immune", "initially_latent"
    )
    start = np.zeros((len(people), len(STATES)))
    start[:, STATES.index("S")] = people * (1 - immune) - latent
    start[:, STATES.index("E")] = latent
    start[:, STATES.index("R")] = people * immune

    constants = constants_of(scenario)
    states, report = odeint(
        right_hand_side(),
        start.ravel(),
        days,
        args=(constants, np.empty(start.size)),
        rtol=_TOLERANCE,
        # An epidemic grows from its first cases, so they set the scale of a small error.
        atol=_TOLERANCE * (latent.mean() or 1.0),
        # The solver's own first step is blind to a fast stage that is still empty.
        h0=1e-3 / max(constants.max(), 1.0),
        mxordn=4,  # higher orders are less stable, and so no quicker here
        mxstep=100_000,
        full_output=True,
    )
    if report["message"] != "Integration successful." or not np.isfinite(states[-1]).all():
        raise InputError(
            f"The equations could not be solved for {scenario!r}. Look for an input that is many "
            "orders of magnitude too large or too small."
        )
    return states.reshape(len(days), *start.shape)
