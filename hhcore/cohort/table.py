"""The cohort: what the likelihood needs to know about each household."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.origin import Origin
from hhcore.cohort.rules import Rules
from hhcore.cohort.tabulated import table_fields
from hhcore.reading.problems import NO_ACCOUNT, Account, Accounted
from hhcore.reading.sheet import open_sheet
from hhcore.reading.writing import write_table
from hhcore.wording import counted

# Counts that most studies lack. A cohort that is made without them has zeros.
OPTIONAL_FIELDS = (
    *("unknown", "unknown_seropositive", "unknown_seronegative"),
    *("case_seropositive", "case_seronegative"),
)
_ROW_FIELDS = (
    "household",
    "size",
    "infected",
    "primary",
    "index",
    "days",
    "count",
    "seropositive",
    "seronegative",
    *OPTIONAL_FIELDS,
)


def _nobody() -> Ints:
    return np.zeros((0, 0), dtype=np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Cohort(Accounted):
    """Households and their outcomes. Arrays have one row per table row and one column per group.

    A row starts from `primary` cases, or from one case whose group has the probabilities `index`;
    the unused array is zero there. With both zero, infection comes from the community.
    """

    groups: tuple[str, ...]  # the first is the reference
    household: np.ndarray  # labels, as text
    size: Ints  # members with a result
    infected: Ints  # primary cases included
    primary: Ints
    index: Floats
    days: Floats  # follow-up after the primary infection; NaN when the outbreak ended
    count: Ints  # how many such households
    seropositive: Ints  # serology results of the members not counted as infected
    seronegative: Ints
    notes: tuple[str, ...] = ()  # what reading and the rules left out or assumed
    synthetic: bool = False
    inclusion: pd.DataFrame | None = None  # households and people read, left out and analysed
    path: Path | None = None  # the file it was read from, which `to_csv` will not overwrite
    ended_by_rule: Flags | None = None  # by row: follow-up was taken to end at the last new case
    account: Account = NO_ACCOUNT  # how the file was understood: `columns`, `values`, `problems`
    origin: Origin | None = None  # the people and their tests, if it was built from a line list
    unknown: Ints = field(default_factory=_nobody)  # further members, with no result
    unknown_seropositive: Ints = field(default_factory=_nobody)  # their serology results
    unknown_seronegative: Ints = field(default_factory=_nobody)
    case_seropositive: Ints = field(default_factory=_nobody)  # and those of the infected
    case_seronegative: Ints = field(default_factory=_nobody)

    def __post_init__(self) -> None:
        for name in OPTIONAL_FIELDS:
            if (counts := getattr(self, name)).shape != self.size.shape and not counts.any():
                object.__setattr__(self, name, np.zeros(self.size.shape, dtype=np.int64))

    @property
    def members(self) -> Ints:
        """Everyone who lives there, with a result or not."""
        return self.size + self.unknown

    def __len__(self) -> int:
        """The number of households, counts included."""
        return int(self.count.sum())

    def select(self, rows: Flags | Ints) -> "Cohort":
        """The cohort made of some of these rows."""
        chosen: dict[str, Any] = {name: getattr(self, name)[rows] for name in _ROW_FIELDS}
        if self.ended_by_rule is not None:
            chosen["ended_by_rule"] = self.ended_by_rule[rows]
        return replace(self, **chosen, inclusion=None)

    def where(self, row: int) -> str:
        """How a message names a row."""
        return f"row {row + 1} (household {self.household[row]})"

    def __repr__(self) -> str:
        members, cases = self.count @ self.size, self.count @ self.infected
        groups = "; ".join(
            f"{group}: {infected:,} of {size:,} infected"
            for group, infected, size in zip(self.groups, cases, members, strict=True)
        )
        if unknown := int(self.count @ self.unknown.sum(axis=1)):
            groups += f"; {unknown:,} more of unknown status"
        kind = "SYNTHETIC Cohort" if self.synthetic else "Cohort"
        heading = f"<{kind} of {counted(len(self), 'household')}; {groups}>"
        return "\n".join([heading, *(f"  {note}" for note in self.notes)])

    def to_frame(self, *, case_serology: bool = False) -> pd.DataFrame:
        """The household table. Optional columns appear only where they say something.

        Few models use the serology of those who tested positive, so a table that is made from a
        line list has it only with `case_serology`.
        """
        by_group: dict[str, np.ndarray] = {"n": self.members, "infected": self.infected}
        has_index = self.index.any(axis=1)
        if has_index.any():
            by_group["index"] = self.index
        if self.primary.any() or has_index.any() != has_index.all():
            by_group["primary"] = self.primary
        if self.unknown.any():
            by_group["unknown_status"] = self.unknown
        for whose in ["", "unknown_", *["case_"] * (case_serology or self.origin is None)]:
            names = f"{whose}seropositive", f"{whose}seronegative"
            if any(getattr(self, name).any() for name in names):
                by_group |= {name: getattr(self, name) for name in names}
        columns = {
            f"{prefix}_{group}": values[:, g]
            for prefix, values in by_group.items()
            for g, group in enumerate(self.groups)
        }
        counts = {"count": self.count} if (self.count != 1).any() else {}
        return pd.DataFrame({"household": self.household, **columns, "days": self.days, **counts})

    def to_csv(self, path: str | os.PathLike[str], *, case_serology: bool = False) -> None:
        """Save the household table so that `read_cohort` gives the same households back."""
        table = self.to_frame(case_serology=case_serology)
        write_table(table.astype({"days": "Int64"}), path, source=self.path)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Cohort":
        """Read a household table from a DataFrame, with the checks that a file gets."""
        return cls(**table_fields(open_sheet(frame), Rules(), reference=None))
