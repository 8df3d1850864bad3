"""Everything that the population model needs to be told."""

import copy
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.population import defaults
from hhcore.population.inputs import (
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Range,
    checked_by_group,
    checked_matrix,
    checked_names,
    checked_number,
)
from hhcore.workers import whole_number

# A number for everybody, or one for each group: in order, or labelled (a dict or a Series).
ByGroup = Any
# Nested lists, an array or a labelled DataFrame.
Matrix = Any

LONGEST_HORIZON = 36_500

# The reciprocal of a duration is a rate. This keeps every rate within the solver's reach.
_DURATION = Range(1e-12, np.inf, "a number of days above 0 (at least 1e-12)")
_RANGES = {
    "population": POSITIVE,
    "susceptibility": NOT_NEGATIVE,
    "infectivity": NOT_NEGATIVE,
    "asymptomatic_share": SHARE,
    "asymptomatic_infectivity": NOT_NEGATIVE,
    "days_latent": _DURATION,
    "days_asymptomatic": _DURATION,
    "days_presymptomatic": _DURATION,
    "days_symptomatic": _DURATION,
    "identified_latent": SHARE,
    "identified_silent": SHARE,
    "days_to_identify": _DURATION,
    "self_isolating": SHARE,
    "days_to_isolate": _DURATION,
    "vaccination_rate": NOT_NEGATIVE,
    "efficacy_infection": SHARE,
    "efficacy_symptoms": SHARE,
    "initially_immune": SHARE,
    "initially_latent": NOT_NEGATIVE,
}
_AGE_SPECIFIC = {
    "children": defaults.CHILDREN,
    "population": defaults.POPULATION,
    "contacts": defaults.CONTACTS,
    "contacts_isolated": defaults.CONTACTS_ISOLATED,
    "asymptomatic_share": defaults.ASYMPTOMATIC_SHARE,
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """The inputs of the population model. The defaults are those of Moghadas et al.

    Time is in days, and symbols are that paper's. From `population` onwards, an input other than a
    matrix takes one number for everybody or one for each group.

    beta, horizon
        β, the rate of transmission per contact; and the number of days to simulate.
    groups, children
        The groups' names, and which of them `identify` acts on unless told otherwise. With groups
        of your own, `population`, both matrices and `asymptomatic_share` have no default.
    population
        N, in people.
    contacts, contacts_isolated
        Daily contacts of a person at risk (row) with each group (column), when the person met is
        mixing freely and when they are isolated.
    susceptibility, infectivity
        Factors on the risk that a group runs (s), and on the risk that it poses (ι).
    asymptomatic_share, asymptomatic_infectivity
        p, the share of infections that never cause symptoms, and α, their relative infectivity.
    days_latent, days_asymptomatic, days_presymptomatic, days_symptomatic
        The mean length of each stage: 1/σ, 1/η, 1/θ and 1/γ.
    identified_latent
        q, the share of infections identified before they are infectious.
    identified_silent, days_to_identify
        g, the weight of identification against the natural end of a silent stage, and 1/δ, its
        mean delay from the end of latency. The share really caught is not g: see `identify`.
    self_isolating, days_to_isolate
        f and 1/τ, the same for isolation after symptoms begin.
    vaccination_rate, efficacy_infection, efficacy_symptoms
        ξ per susceptible per day; protection from infection; and from symptoms once infected.
    initially_immune, initially_latent
        The share immune on day 0 (m), and the number of people latent then.
    """

    beta: float = 0.0238
    horizon: int = 365
    groups: Any = defaults.GROUPS
    children: Any = None
    population: ByGroup = None
    contacts: Matrix = None
    contacts_isolated: Matrix = None
    susceptibility: ByGroup = 1.0
    infectivity: ByGroup = 1.0
    asymptomatic_share: ByGroup = None
    asymptomatic_infectivity: ByGroup = 0.26
    days_latent: ByGroup = 2.2
    days_asymptomatic: ByGroup = 5.0
    days_presymptomatic: ByGroup = 3.0
    days_symptomatic: ByGroup = 3.2
    identified_latent: ByGroup = 0.0
    identified_silent: ByGroup = 0.0
    days_to_identify: ByGroup = 0.8
    self_isolating: ByGroup = 1.0
    days_to_isolate: ByGroup = 1.0
    vaccination_rate: ByGroup = 0.0
    efficacy_infection: ByGroup = 0.475
    efficacy_symptoms: ByGroup = 0.95
    initially_immune: ByGroup = 0.0
    initially_latent: ByGroup = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", checked_names("groups", self.groups))
        self._store({name: value for name, value in vars(self).items() if name != "groups"})

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed. The groups stay, since other inputs depend on them."""
        for name in changes:
            if name not in vars(self):
                raise InputError(f"A scenario has no input {name}. It has {', '.join(vars(self))}.")
        if checked_names("groups", changes.pop("groups", self.groups)) != self.groups:
            raise InputError("groups cannot be replaced. Make a new Scenario for other groups.")
        changed = copy.copy(self)
        changed._store(changes)
        return changed

    def _store(self, inputs: dict[str, Any]) -> None:
        """Check inputs and keep them as numbers and tuples, so that scenarios compare and hash."""
        unset = [name for name in _AGE_SPECIFIC if name in inputs and inputs[name] is None]
        if self.groups == defaults.GROUPS:
            inputs = inputs | {name: _AGE_SPECIFIC[name] for name in unset}
        elif missing := [name for name in unset if name != "children"]:
            raise InputError(
                f"With groups of your own, also give {', '.join(missing)}. The defaults describe "
                f"the age groups {', '.join(defaults.GROUPS)} only."
            )
        for name, value in inputs.items():
            object.__setattr__(self, name, _checked(name, value, self.groups))
        _check_together(self)

    def __repr__(self) -> str:
        default = Scenario()
        changed = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in fields(self)
            if getattr(self, field.name) != getattr(default, field.name)
        ]
        return f"Scenario({', '.join(changed)})"


def checked_scenario(scenario: object) -> Scenario:
    """Check an argument that should be a scenario."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be made by hh.population.Scenario(...), not {scenario!r}.")
    return scenario


def by_group(scenario: Scenario, *names: str) -> Floats:
    """The named inputs as rows, with a column for each group."""
    table = np.empty((len(names), len(scenario.groups)))
    for row, name in enumerate(names):
        table[row] = getattr(scenario, name)
    return table


def members(scenario: Scenario, groups: Any) -> Flags:
    """Which of the scenario's groups are among those named."""
    names = checked_names("groups", groups, among=scenario.groups)
    return np.array([group in names for group in scenario.groups])


def _checked(name: str, value: Any, groups: tuple[str, ...]) -> Any:
    if name == "beta":
        return checked_number(name, value, NOT_NEGATIVE)
    if name == "horizon":
        if whole_number(name, value, 1) > LONGEST_HORIZON:
            raise InputError(f"horizon must be at most {LONGEST_HORIZON:,} days, not {value}.")
        return int(value)
    if name == "children":
        return None if value is None else checked_names(name, value, among=groups)
    if name in ("contacts", "contacts_isolated"):
        return checked_matrix(name, value, groups)
    return checked_by_group(name, value, _RANGES[name], groups)


def _check_together(scenario: Scenario) -> None:
    """Refuse inputs that are each in range, but impossible in combination."""
    # Someone isolated part-way through stays for the mean infectious time less the delay. With no
    # time left, the rate of leaving would be infinite or negative.
    for share, delay, stages in (
        ("identified_silent", "days_to_identify", ["days_asymptomatic"]),
        ("identified_silent", "days_to_identify", ["days_presymptomatic", "days_symptomatic"]),
        ("self_isolating", "days_to_isolate", ["days_symptomatic"]),
    ):
        table = by_group(scenario, share, delay, *stages)
        used, wait, infectious = table[0] > 0, table[1], table[2:].sum(axis=0)
        for at in np.flatnonzero(used & (wait >= infectious)):
            raise InputError(
                f"{delay} ({wait[at]:g}) must be less than {' + '.join(stages)} "
                f"({infectious[at]:g}) in group {scenario.groups[at]}, or no time is left to spend "
                f"in isolation. Shorten it, or set {share} to 0."
            )
    people, immune, latent = by_group(
        scenario, "population", "initially_immune", "initially_latent"
    )
    not_immune = people * (1 - immune)
    for at in np.flatnonzero(latent > not_immune):
        raise InputError(
            f"initially_latent ({latent[at]:g}) is more than the {not_immune[at]:g} people in "
            f"group {scenario.groups[at]} who are not initially_immune. Lower either, or raise "
            "population, which counts people and not shares."
        )
