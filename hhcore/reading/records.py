"""The line list, once it has been read: who lives where, and how they tested."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Ints
from hhcore.reading.problems import NO_ACCOUNT, Account, Accounted
from hhcore.wording import counted

PEOPLE_COLUMNS = (
    *("household", "person", "age", "age_group", "age_from", "age_below", "onset", "positive"),
    *(
        "serology",
        "index_case",
        "first_test",
        "first_positive",
        "last_test",
        "follow_up_end",
        "row",
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class LineList(Accounted):
    """People and their tests. Times are day numbers (floats), NaN where unknown.

    people
        One row per person, in the file's order and indexed from 0.

        household, person       labels, as text
        age                     years; NaN if missing or given as a band
        age_group               the band, as "0-9" or "20+"; "" if missing or given in years
        age_from, age_below     the age lies in [age_from, age_below); equal for an age in years
        onset                   day symptoms began, as recorded, whatever the tests say
        positive                any test positive; <NA> with no conclusive test (dtype "boolean")
        serology                <NA> with no conclusive result (dtype "boolean")
        index_case              the file marks this person as a primary case
        first_test, first_positive, last_test       days
        follow_up_end           the last day on which the person was followed, if it is recorded
        row                     the person's first row in the file

        The file's other columns follow, as text.
    tests
        One row per test, by person and then in order of time.

        member                  the person's position in `people`
        household, person
        number                  1 for the person's first test, and so on
        day
        day_lost                the true day was overwritten; `day` is the latest it can have been,
                                or NaN for the surplus tests that overwrote it
        positive                <NA> if inconclusive (dtype "boolean")
    columns, values, problems
        What became of each column, what each result means, and what was odd.
    day_zero
        The calendar date of day 0, if the file has dates rather than day numbers.
    """

    people: pd.DataFrame
    tests: pd.DataFrame
    account: Account = NO_ACCOUNT
    day_zero: date | None = None
    duplicates: int = 0  # repeated entries of a person, which `people` holds once
    homeless: int = 0  # rows left out because the user declared their household missing
    name: str = "The line list"  # how messages refer to it
    path: Path | None = None

    def header(self, *roles: str) -> str:
        """The file's own name for the first of these columns that it has."""
        known = dict(zip(self.columns["read_as"], self.columns["column"], strict=True))
        return str(next((known[role] for role in roles if role in known), roles[0]))

    @property
    def synthetic(self) -> bool:
        """True when every household's label starts with "synthetic"."""
        return all_synthetic(self.people["household"].unique().tolist())

    def __repr__(self) -> str:
        parts = [
            counted(len(self.people), "person", "people"),
            counted(self.people["household"].nunique(), "household"),
            counted(len(self.tests), "test"),
            counted(len(self.problems), "problem"),
        ]
        return f"<{'SYNTHETIC ' * self.synthetic}LineList: {', '.join(parts)}>"

    @classmethod
    def from_frames(cls, people: Any, tests: Any, **details: Any) -> "LineList":
        """Complete two frames, or dicts of arrays, known to be sound, such as simulated ones.

        `people` needs `household`, and may have `person`, `age` (or `age_from` and `age_below`),
        `onset`, `serology`, `index_case` and other columns. `tests` needs `member`, `day` and
        `positive`, each person's tests in order of time. Results are booleans, or 1, 0 and NaN.
        Nothing is checked: a user's data go through `read_line_list`.
        """
        count = len(people["household"])
        unknown, numbers = np.full(count, np.nan), np.arange(1, count + 1)
        household = _text(people["household"])
        person = _text(people.get("person", numbers))

        order = np.argsort(np.asarray(tests["member"]), kind="stable")
        member = np.asarray(tests["member"], dtype=np.int64)[order]
        day, result = as_floats(tests["day"])[order], as_floats(tests["positive"])[order]
        day_lost = np.asarray(tests.get("day_lost", np.zeros(len(member))), dtype=bool)[order]

        age = as_floats(people.get("age", unknown))
        columns = {
            "household": household,
            "person": person,
            "age": age,
            "age_group": _text(people.get("age_group", np.full(count, "", dtype=object))),
            "age_from": as_floats(people.get("age_from", age)),
            "age_below": as_floats(people.get("age_below", age)),
            "onset": as_floats(people.get("onset", unknown)),
            "positive": _results(largest(result, member, count)),
            "serology": _results(as_floats(people.get("serology", unknown))),
            "index_case": np.asarray(people.get("index_case", np.zeros(count)), dtype=bool),
            "first_test": smallest(day, member, count),
            "first_positive": smallest(np.where(result == 1, day, np.nan), member, count),
            "last_test": largest(day, member, count),
            "follow_up_end": as_floats(people.get("follow_up_end", unknown)),
            "row": np.asarray(people.get("row", numbers)),
        }
        others = {name: np.asarray(people[name]) for name in people if name not in columns}
        by_test = {
            "member": member,
            "household": household[member],
            "person": person[member],
            "number": np.arange(len(member)) - np.searchsorted(member, member) + 1,
            "day": day,
            "day_lost": day_lost,
            "positive": _results(result),
        }
        return cls(pd.DataFrame(columns | others), pd.DataFrame(by_test), **details)


def all_synthetic(labels: Iterable[str]) -> bool:
    """The label travels with the data, so that no copy of a synthetic file passes for real."""
    return all(label.lower().startswith("synthetic") for label in labels)


def smallest(values: Floats, owner: Ints, owners: int) -> Floats:
    """The least value of each owner, ignoring NaN; NaN for an owner with none."""
    least = np.full(owners, np.inf)
    known = ~np.isnan(values)
    np.minimum.at(least, owner[known], values[known])
    return np.where(np.bincount(owner[known], minlength=owners) > 0, least, np.nan)


def largest(values: Floats, owner: Ints, owners: int) -> Floats:
    """The greatest value of each owner, ignoring NaN; NaN for an owner with none."""
    return -smallest(-values, owner, owners)


def as_floats(values: Any) -> Floats:
    """Numbers or results as a plain array, with NaN for whatever is missing."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values.astype(float)
    return np.array(pd.array(values, dtype="Float64").to_numpy(float, na_value=np.nan))


def _results(values: Floats) -> pd.arrays.BooleanArray:
    return pd.arrays.BooleanArray(values == 1, np.isnan(values))


def _text(values: Any) -> np.ndarray:
    return np.array([str(value) for value in np.asarray(values).tolist()], dtype=object)
