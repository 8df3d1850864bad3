"""The household model's assumptions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from hhcore.arrays import Floats
from hhcore.errors import InputError
from hhcore.model.formulas import columns_named
from hhcore.model.generation_time import checked_weights, gamma_generation_time
from hhcore.model.timing import Timing

_CHOICES = {
    "mixing": ("proportional", "free"),
    "size_scaling": (False, True),
    "community": (None, "daily", "total"),
    "condition_on_any_case": (False, True),
    "detection": (False, True),
    "overdispersion": (False, True),
    "infection_probability": ("exponential", "linear"),
}
# Each is a number, or "estimate", which makes it a parameter of the same name.
ACCURACIES = ("specificity", "serology_sensitivity", "serology_specificity")


@dataclass(frozen=True, repr=False)
class Model:
    """How infection spreads in a household. The defaults are those of Dattner et al.

    Primary cases are infected on day 0. On day t a susceptible in group i has the hazard

        λ_i(t) = Σ_j β_ij h_j(t),    h_j(t) = Σ_τ P_τ × (cases in group j infected on day t − τ)

    and is infected with probability 1 − exp(−λ_i(t)).

    generation_time
        The weights P_τ for days 1, 2, …, scaled to sum to one. With `timing`, "estimate" fits a
        gamma, as ``generation_mean`` and ``generation_sd``.
    mixing
        "proportional": β_ij = ``beta`` × ``susceptibility[i]`` × ``infectivity[j]``, both 1 in the
        first group. "free": one rate ``beta[i<-j]`` for each pair of groups.
    size_scaling
        Multiply every β_ij by (n − 1)^(−``size_exponent``) in a household of n.
    community
        Add the hazard ``community`` × ``susceptibility[i]`` from outside: on each day of follow-up
        ("daily"), or once over the whole study, for finished outbreaks ("total").
    condition_on_any_case
        The study enrolled only households with at least one detected case.
    detection
        An infection other than a primary case is found with probability ``detection[i]``.
    serology_sensitivity
        With `detection` or `timing`, the probability that serology finds an infection; or
        "estimate", which makes it a parameter.
    infection_probability
        "linear" replaces 1 − exp(−λ) by min(λ, 1), as the April 2020 Gertner report did. Only the
        simulator and the frequency likelihood support it.
    tied
        Sets of parameters that share one value, such as
        ``[("susceptibility[10-19]", "susceptibility[0-9]")]``. Results name each set by joining its
        members with " = ". To give it a value, use that name or any member's.
    susceptibility, infectivity
        Formulas over the line list's columns, such as "group + vaccinated". Each person's ratio is
        exp(x·θ), where x holds their terms.
    introduction
        A formula for who brings infection home, as the primary case or from the community. It is
        "group" with `timing`. Without either, the community's hazard follows susceptibility.
    timing
        An `hh.Timing`, to fit each person's onset and tests on their dates instead of counts.
    serology_specificity
        Likewise, the probability that serology is negative in someone not infected.
    overdispersion
        Multiply each case's rates by their own draw from a gamma distribution with mean 1 and shape
        ``dispersion``. The smaller that is, the more of the infections a few cases cause.
    specificity
        The probability that the result is negative in someone not infected, or "estimate". Primary
        cases are taken to be true cases.
    """

    generation_time: Sequence[float] | Floats | str = field(default_factory=gamma_generation_time)
    mixing: str = "proportional"
    size_scaling: bool = False
    community: str | None = None
    condition_on_any_case: bool = False
    detection: bool = False
    serology_sensitivity: float | str = 1.0
    infection_probability: str = "exponential"
    tied: Sequence[Sequence[str]] = ()
    susceptibility: str = "group"
    infectivity: str = "group"
    introduction: str | None = None
    timing: Timing | None = None
    serology_specificity: float | str = 1.0
    overdispersion: bool = False
    specificity: float | str = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.generation_time, str):
            weights = tuple(checked_weights(self.generation_time).tolist())
            object.__setattr__(self, "generation_time", weights)
        elif self.generation_time != "estimate":
            raise InputError(
                f"generation_time must be 'estimate' or a list of weights, not "
                f"{self.generation_time!r}. hh.gamma_generation_time(mean, sd) makes one."
            )
        object.__setattr__(self, "tied", _checked_ties(self.tied))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"{name} must be {allowed}, not {getattr(self, name)!r}.")
        for name in ACCURACIES:
            chance = getattr(self, name)
            is_chance = isinstance(chance, int | float) and 0 < chance <= 1
            if not is_chance and not (isinstance(chance, str) and chance == "estimate"):
                raise InputError(
                    f"{name} must be above 0 and at most 1, or 'estimate'; not {chance!r}."
                )
        if self.timing is not None and not isinstance(self.timing, Timing):
            raise InputError(f"timing must be made by hh.Timing(...), not {self.timing!r}.")
        for name, formula in self.formulas.items():
            columns_named(name, formula)
        for senseless, reason in self._conflicts():
            if senseless:
                raise InputError(reason)

    def _conflicts(self) -> list[tuple[bool, str]]:
        timed = self.timing is not None
        return [
            (
                self.serology_sensitivity != 1 and not self.detection and not timed,
                "serology_sensitivity needs detection=True. If only serology errs, fix each "
                "group's detection at 1.",
            ),
            (
                self.serology_specificity != 1 and not self.detection and not timed,
                "serology_specificity needs detection=True. If only serology errs, fix each "
                "group's detection at 1.",
            ),
            (
                self.estimates_generation_time and not timed,
                "Only dates can estimate the generation time. Add timing=hh.Timing().",
            ),
            (
                self.community == "total" and timed,
                "With timing, infection from the community has a day. Use community='daily'.",
            ),
            (
                self.condition_on_any_case and timed,
                "With timing, every household has a primary case. In place of "
                "condition_on_any_case, use hh.Timing(enrolment=...).",
            ),
            (
                self.condition_on_any_case and self.by_person,
                "condition_on_any_case works only for counts, not with formulas. To compare the "
                "levels of one column, read the cohort with group_by.",
            ),
            (
                self.infection_probability == "linear" and self.by_person,
                "The linear infection probability works only for counts, not with formulas or "
                "timing.",
            ),
        ]

    @property
    def formulas(self) -> dict[str, str]:
        """The formulas in use, by name."""
        formulas = {"susceptibility": self.susceptibility, "infectivity": self.infectivity}
        if self.introduction is not None:
            return formulas | {"introduction": self.introduction}
        return formulas | ({} if self.timing is None else {"introduction": "group"})

    @property
    def by_person(self) -> bool:
        """Whether the model needs each person's records, rather than counts by group."""
        return self.formulas != {"susceptibility": "group", "infectivity": "group"}

    @property
    def estimated_accuracies(self) -> list[str]:
        return [name for name in ACCURACIES if getattr(self, name) == "estimate"]

    @property
    def uses_serology_of_cases(self) -> bool:
        """Without timing, it matters only if a case may be false, or it is to measure serology."""
        return self.detection and (self.specificity != 1 or self.serology_sensitivity == "estimate")

    @property
    def estimates_generation_time(self) -> bool:
        return isinstance(self.generation_time, str)

    @property
    def weights(self) -> Floats:
        """P_τ indexed by τ, from P_0 = 0: nobody transmits on the day they are infected."""
        if self.estimates_generation_time:
            raise InputError("This model has no fixed weights: its generation time is estimated.")
        return np.array([0.0, *self.generation_time])

    def __repr__(self) -> str:
        default = Model()
        changed = [
            f"{name}={getattr(self, name)!r}"
            for name in [setting.name for setting in fields(self)][1:]
            if getattr(self, name) != getattr(default, name)
        ]
        if self.estimates_generation_time:
            changed.insert(0, "generation_time='estimate'")
        elif self.generation_time != default.generation_time:
            mean = self.weights @ np.arange(len(self.weights))
            changed.insert(0, f"generation_time=<daily weights, mean {mean:.2f} days>")
        return f"Model({', '.join(changed)})"


def _checked_ties(tied: object) -> tuple[tuple[str, ...], ...]:
    """Whether the names exist is checked later, once the groups are known."""

    def is_tie(names: object) -> bool:
        listed = names if isinstance(names, list | tuple) else ()
        return len(listed) > 1 and all(isinstance(name, str) for name in listed)

    if not isinstance(tied, list | tuple) or not all(map(is_tie, tied)):
        raise InputError(
            "tied must be a list of tuples, each of two or more parameter names, such as "
            f"[('susceptibility[10-19]', 'susceptibility[0-9]')]; not {tied!r}."
        )
    names = [name for tie in tied for name in tie]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"tied names {name!r} twice. Put all that share a value in one tuple.")
    return tuple(map(tuple, tied))
