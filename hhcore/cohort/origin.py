"""The people behind a cohort's counts."""

from dataclasses import dataclass
from typing import Any

from hhcore.arrays import Flags, Ints
from hhcore.cohort.cases import Cases
from hhcore.cohort.rules import Rules
from hhcore.reading.records import LineList


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """The line list that a cohort was built from. Arrays have an entry for each of its people."""

    lines: LineList
    rules: Rules
    grouping: dict[str, Any]  # age_cuts and group_by, as they were given
    group: Ints  # negative if unknown
    cases: Cases
    suspected: Flags  # of being the index case
    counted: Flags  # in the cohort's counts
    eligible: Flags  # or else left out only for want of a test, a case or a tested housemate
    notes: tuple[str, ...]  # those of the cohort's notes that do not depend on its durations

    @property
    def suits_timing(self) -> bool:
        """Whether there are dates, and rules under which the timed model could use them."""
        dated = self.lines.people[["onset", "first_test"]].notna().to_numpy()[self.counted].any()
        rules = self.rules
        return bool(dated) and rules.index_case != "none" and rules.case_definition == "test"
