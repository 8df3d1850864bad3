"""How the dates in a line list arise: from infection to onset, to a test, and to enrolment."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammainc, ndtr

from hhcore.arrays import Floats
from hhcore.errors import InputError
from hhcore.limits import MAX_DAYS

ENROLMENTS = ("onset", "primary", "any")


def rounded_to_days(family: str, mean: float, sd: float) -> list[float]:
    """The weights of a "gamma" or "lognormal" delay for days 0, 1, 2, …, until 99.9% is covered."""
    edges, spread = np.arange(MAX_DAYS + 1) + 0.5, (sd / mean) ** 2
    if family == "gamma":
        reached = gammainc(1 / spread, edges / (mean * spread))
    else:
        variance = np.log1p(spread)
        reached = ndtr((np.log(edges / mean) + variance / 2) / np.sqrt(variance))
    return list(np.diff(reached[: np.searchsorted(reached, 0.999) + 1], prepend=0).tolist())


def _default_incubation() -> Floats:
    """A gamma with mean 5 and SD 2.5, rounded to the nearest day, up to day 21."""
    return np.diff(gammainc(4, (np.arange(22) + 0.5) / 1.25), prepend=0)


@dataclass(frozen=True, repr=False)
class Timing:
    """Fit each person's dated records, rather than counts: ``hh.Model(timing=hh.Timing())``.

    incubation
        Weights for an onset 0, 1, 2, … days after infection, scaled to sum to one. By default a
        gamma with mean 5 and SD 2.5, which suits the first variants of SARS-CoV-2.
    test_sensitivity
        The chance of a positive test 0, 1, 2, … days after infection, and 0 after the last day
        given. Without it a positive was infected by the day of the test, and anyone else who was
        tested was not infected.
    enrolment
        "onset": a household joined the study because someone in it fell ill. This is the default
        for a file with onsets. "primary": the marked index case is known to be the primary case.
        "any": no correction is made, which is the default for a file without onsets.
    """

    incubation: Sequence[float] | Floats = field(default_factory=_default_incubation)
    test_sensitivity: Sequence[float] | Floats | None = None
    enrolment: str | None = None

    def __post_init__(self) -> None:
        weights = _by_day("incubation", self.incubation, "weights", np.inf)
        # Weights that already sum to one keep every bit, so that a copy equals its original.
        weights /= 1 if abs(weights.sum() - 1) < 1e-14 else weights.sum()
        object.__setattr__(self, "incubation", tuple(weights.tolist()))
        if self.test_sensitivity is not None:
            chances = _by_day("test_sensitivity", self.test_sensitivity, "chances of at most 1", 1)
            object.__setattr__(self, "test_sensitivity", tuple(chances.tolist()))
        if self.enrolment not in (None, *ENROLMENTS):
            allowed = " or ".join(map(repr, ENROLMENTS))
            raise InputError(f"enrolment must be {allowed}, not {self.enrolment!r}.")

    def __repr__(self) -> str:
        changed = []
        if self.incubation != Timing().incubation:
            mean = np.arange(len(self.incubation)) @ self.incubation
            changed.append(f"incubation=<daily weights, mean {mean:.2f} days>")
        if (curve := self.test_sensitivity) is not None:
            peak = f"{max(curve):.2f} on day {np.argmax(curve)}"
            changed.append(f"test_sensitivity=<{len(curve)} days, at most {peak}>")
        changed += [f"enrolment={self.enrolment!r}"] if self.enrolment else []
        return f"Timing({', '.join(changed)})"


def _by_day(name: str, given: object, what: str, highest: float) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    usable = values.ndim == 1 and (np.isfinite(values) & (values >= 0) & (values <= highest)).all()
    if not usable or not values.any() or len(values) > MAX_DAYS + 1:
        raise InputError(
            f"{name} must be a list of {what} for days 0, 1, 2, … since infection, up to day "
            f"{MAX_DAYS}; none negative and not all zero."
        )
    return values
