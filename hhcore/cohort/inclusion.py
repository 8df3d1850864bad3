"""Keeping count of who was left out, and why."""

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.wording import counted


class Inclusion:
    """Applies exclusions one after another, so that nobody is counted under two reasons.

    An entry is a person of a line list, or a row of a household table. `home` gives each entry's
    household, `people` how many people it stands for, and `count` how many households each
    household stands for.
    """

    def __init__(self, home: Ints, people: Ints, count: Ints) -> None:
        self._home, self._people, self._count = home, people, count
        self.kept: Flags = np.ones(len(home), dtype=bool)
        self._first = self._totals()
        self._left_out: dict[str, tuple[int, int]] = {}

    def members(self, who: Flags | bool = True) -> Ints:
        """How many such entries each household still has."""
        return np.bincount(self._home[self.kept & who], minlength=len(self._count))

    def add_unread(self, entries: int, reason: str) -> None:
        """Account for entries that reading has already merged or left out."""
        self._first = self._first[0], self._first[1] + entries
        self._left_out[reason] = 0, entries

    def omit_people(self, who: Flags, reason: str) -> None:
        """Leave these entries out. A household goes with its last member."""
        before = self._totals()
        self.kept = self.kept & ~who
        after = self._totals()
        self._left_out[reason] = before[0] - after[0], before[1] - after[1]

    def omit_households(self, which: Flags, reason: str) -> None:
        """Leave out everyone in these households."""
        self.omit_people(which[self._home], reason)

    def keep_durations(self, days: Floats, days_range: tuple[int, int] | None) -> None:
        """Leave out households whose duration is outside the range, or unknown."""
        if days_range is not None:
            shortest, longest = days_range
            within = (shortest <= days) & (days <= longest)
            self.omit_households(~within, f"durations outside {shortest}–{longest} days")

    def table(self) -> pd.DataFrame:
        """The first row, less the rows left out, is the last."""
        left_out = {f"Left out: {reason}": lost for reason, lost in self._left_out.items()}
        rows = {"In the file": self._first, **left_out, "Analysed": self._totals()}
        return pd.DataFrame(list(rows.values()), list(rows), ["households", "people"])

    def notes(self) -> list[str]:
        """A sentence for each reason that applied to anyone."""
        return [
            f"Left out {counted(households, 'household') + ' and ' if households else ''}"
            f"{counted(people, 'person', 'people')}: {reason}."
            for reason, (households, people) in self._left_out.items()
            if people
        ]

    def _totals(self) -> tuple[int, int]:
        return int(self._count[self.members() > 0].sum()), int(self._people[self.kept].sum())
