"""Telling people apart, and making one record of those who fill several rows."""

import re

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.options import option
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.problems import Problems
from hhcore.reading.records import smallest
from hhcore.wording import quoted

# Spreadsheets shorten numbers of twelve digits or more. R's 1e+05 is exact.
_ROUNDED = re.compile(r"\d([.,]\d{1,9})?[eE]\+(1[1-9]|[2-9]\d)")


class People:
    """A person is a label within a household. `member` says who each row of data is."""

    def __init__(self, household: Column, person: Column | None, problems: Problems) -> None:
        self._problems = problems
        nameless = _check_labels(household, "household", problems)
        _report_near_twins(household, problems)
        own = np.arange(len(household.codes))
        if person is None:
            self.member: Ints = own
        else:
            nameless |= _check_labels(person, "person", problems)
            pair = household.labels() * len(person.texts) + person.labels()
            self.member = pd.factorize(np.where(nameless, -1 - own, pair))[0]
        self.count = int(self.member.max()) + 1
        self.first: Ints = self.first_of(np.ones(len(own), dtype=bool))

    def first_of(self, given: Flags) -> Ints:
        """Each person's first row among those `given`, or their last row if there is none."""
        entries = np.arange(len(given))
        chosen = np.empty(self.count, dtype=np.int64)
        chosen[self.member] = entries
        first = smallest(np.where(given, entries, np.nan), self.member, self.count)
        return np.where(np.isnan(first), chosen, first).astype(np.int64)

    def lowest(self, numbers: Floats, column: Column | None, action: str) -> Floats:
        """Each person's least number. Rows that say otherwise are reported."""
        least = smallest(numbers, self.member, self.count)
        if column is not None:
            differs = numbers > least[self.member]
            problem = f"A person's rows disagree about {quoted(column.name)}"
            column.report(differs, problem, action, self._problems)
        return least

    def text(self, column: Column) -> np.ndarray:
        """Each person's first entry in a column that hhcore does not interpret."""
        cells = column.cells()
        if self.count == len(cells):
            return cells
        meanings = column.each(values.category, object)
        chosen = self.first_of(meanings != "")
        if ((meanings != "") & (meanings != meanings[chosen][self.member])).any():
            self._problems.report(
                f"Column {quoted(column.name)} varies between a person's rows",
                "the first entry is kept",
                column=column.name,
            )
        return cells[chosen]


def _check_labels(column: Column, what: str, problems: Problems) -> Flags:
    """Rows with a placeholder for a label would be taken for one household, or for one person."""
    missing = column.each(lambda text: values.stands_for_nothing(text, column.texts), bool)
    advice = "Fill in every row."
    if what == "household" and missing.any():
        placeholders = dict.fromkeys(column.written[code] for code in column.codes[missing])
        remedy = problems.offer("values", {column.name: placeholders})
        advice += f" To leave such people out, give {remedy}."
    column.refuse(missing, f"names no {what}", problems, advice)
    rounded = column.each(lambda text: bool(_ROUNDED.fullmatch(text)), bool)
    column.refuse(
        rounded,
        f"names no {what}: a spreadsheet has rounded a long number",
        problems,
        "Export the file again, with its labels as text.",
    )
    # The last household may well be number 99. One numbered 999 among the tens is suspect.
    numbers = {int(text) for text in column.texts if text.isdecimal() and len(text) < 20}
    second, top = [0, 0, *sorted(numbers)][-2:]
    if top > max(10 * second, 98) and second and values.is_usual_code(top):
        remedy = option("values", {column.name: {str(top): None}})
        column.report(
            column.each(str(top).__eq__, bool),
            f"The label of a {what} looks like a code for a missing value",
            f"it is taken as one {what}. If it is a code, give {remedy}",
            problems,
        )
    return missing | rounded


def _report_near_twins(household: Column, problems: Problems) -> None:
    """'a1' and 'A1', or '7' and '007', may be a slip, or may be two households."""
    first_spelling: dict[str, str] = {}
    twins = household.each(
        lambda text: first_spelling.setdefault(text.lower().lstrip("0"), text) != text, bool
    )
    household.report(
        twins,
        "A household's label differs from another only in letter case or leading zeros",
        "they are kept as two households",
        problems,
    )
