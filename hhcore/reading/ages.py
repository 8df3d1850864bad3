"""Each person's age, from years, months, a column of units, or bands."""

from collections.abc import Mapping

import numpy as np

from hhcore.arrays import Floats
from hhcore.options import option
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.people import People
from hhcore.reading.problems import Problems
from hhcore.reading.records import largest, smallest
from hhcore.reading.values import OLDEST, Age, Unreadable
from hhcore.wording import quoted

# An age of 98 or 99 is doubted if nobody else is within this many years of it.
YEARS_APART = 10


def parse_ages(
    found: Mapping[str, Column], who: People, problems: Problems
) -> dict[str, np.ndarray]:
    """The age columns of `LineList.people`. An age in years comes before a band."""
    rows = len(who.member)
    start, below = np.full(rows, np.nan), np.full(rows, np.nan)
    band = np.full(rows, "", dtype=object)
    bands, years = found.get("age_group"), _in_years(found, problems)
    for column in filter(None, [bands, years]):
        ages = _bands(column) if column is bands else column.interpret(values.age, problems, Age())
        new_start, new_below, new_band = (
            np.array(part)[column.codes] for part in zip(*ages, strict=True)
        )
        column.report(
            (new_start < start) | ((new_start >= below) & (below > start)),
            "An age is outside the person's age group",
            "the age is used",
            problems,
        )
        known = ~np.isnan(new_start)
        start[known], below[known] = new_start[known], new_below[known]
        band = np.where(band == "", new_band.astype(object), band)
    if months := found.get("age_months"):
        infant = months.numbers(_months, problems) / 12
        wanted = np.isfinite(infant) & (np.isnan(start) | (below == 0))
        start[wanted] = below[wanted] = infant[wanted]
    if years and "age_months" not in found:
        _query_codes(start, years, problems)
    if who.count < rows and (column_used := years or bands or months) is not None:
        _compare_ages(start, column_used, who, problems)
    chosen = who.first_of(~np.isnan(start))
    return {
        "age": np.where(start == below, start, np.nan)[chosen],
        "age_group": band[who.first_of(band != "")],
        "age_from": start[chosen],
        "age_below": below[chosen],
    }


def _in_years(found: Mapping[str, Column], problems: Problems) -> Column | None:
    """The column of ages, with each bare number converted from the unit beside it."""
    if "age" not in found or "age_unit" not in found:
        return found.get("age")
    ages, units = found["age"], found["age_unit"]
    in_a_year = units.numbers(values.units_in_a_year, problems)
    numbers = ages.each(lambda text: values.as_number(values.plain(text)))
    unitless = np.isnan(in_a_year) & ~np.isnan(numbers)
    units.report(unitless, "An age has no unit", "it is taken as years", problems)
    converted = (in_a_year > 1) & ~np.isnan(numbers)
    texts = np.where(converted, (numbers / in_a_year).astype(str), ages.cells())
    return Column.from_codes(ages.name, *np.unique(texts, return_inverse=True), ages.rows)


def _months(text: str) -> float:
    months = values.number(text)
    if months < 0 or months > 12 * OLDEST:
        raise Unreadable("is not an age in months")
    return months


def _query_codes(ages: Floats, column: Column, problems: Problems) -> None:
    coded = np.isin(ages, (98, 99)) & ~column.is_declared()
    if coded.any() and not (np.abs(ages[~coded] - 99) <= YEARS_APART).any():
        remedy = option(
            "values", {column.name: {column.written[column.codes[coded.argmax()]]: None}}
        )
        action = f"it is taken as years. If it is a code, give {remedy}"
        column.report(coded, "An age looks like a code for a missing value", action, problems)


def _compare_ages(start: Floats, column: Column, who: People, problems: Problems) -> None:
    """A birthday can fall between two tests. Any greater difference means two people."""
    chosen = who.first_of(~np.isnan(start))[who.member]
    spread = largest(start, who.member, who.count) - smallest(start, who.member, who.count)
    differs, two_people = np.abs(start - start[chosen]) > 0, (spread > 1)[who.member]
    column.report(
        differs & ~two_people,
        "A person's age changes by a year",
        "the first is used",
        problems,
    )
    cells = column.cells()
    wrong = np.flatnonzero(differs & two_people).tolist()
    problems.refuse_each(
        len(wrong),
        (
            f"{column.where(at)}: {quoted(cells[at])} contradicts "
            f"{quoted(cells[chosen[at]])} in row {column.rows[chosen[at]]}, which has the same "
            "household and person. Correct the age, or give the two people different labels."
            for at in wrong
        ),
    )


def _bands(column: Column) -> list[Age]:
    """Labels that are not ages are kept as they are, since they can still serve as groups."""

    def meaning(text: str) -> Age:
        try:
            return values.age(text)
        except Unreadable:
            return Age()

    ages = [meaning(text) for text in column.texts]
    # Beside "1-4", "0" is an age. By themselves, 1, 2 and 3 are codes.
    if not any(age.band for age in ages):
        ages = [Age()] * len(ages)
    return [
        age._replace(band=age.band or values.category(text))
        for age, text in zip(ages, column.texts, strict=True)
    ]
