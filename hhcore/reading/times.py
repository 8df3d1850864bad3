"""Day numbers and dates. The order of day and month is settled once for the whole file."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.errors import InputError
from hhcore.options import option
from hhcore.reading.column import Column
from hhcore.reading.problems import Problems
from hhcore.reading.records import smallest
from hhcore.reading.values import (
    LONGEST_VALUE,
    Unreadable,
    as_number,
    is_missing,
    is_usual_code,
    plain,
)
from hhcore.wording import name_rows, quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
APART = 30  # days
RECURRING = 3  # cells
ANOTHER_ERA = 3652  # days with no date at all, beyond which one such as 1900-01-01 is a code

_EXCEL_DAY_ZERO = date(1899, 12, 30).toordinal()
_EXCEL_DATES = 30_000, 80_000  # 1982 to 2119
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {
    name[:letters]: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for letters in (3, 4, None)
}
_CLOCK = re.compile(r"[ t,:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d*)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_BETWEEN = re.compile(r"[-/., 年月日]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)")


class Time(NamedTuple):
    """What a cell means if the day comes first, and if the month does; NaN where it cannot."""

    dmy: float = math.nan
    mdy: float = math.nan
    is_date: bool = False


def is_date(text: str) -> bool:
    """Whether a cell holds a calendar date, in either order."""
    try:
        return as_number(text) is None and _time(text, None).is_date
    except Unreadable:
        return False


def parse_times(
    columns: Sequence[Column], home: Ints, date_order: str | None, problems: Problems
) -> tuple[list[Floats], date | None]:
    """Each column as day numbers and, if the file has dates, the earliest, which is day 0.

    The first column holds the onsets, and `home` numbers each row's household.
    """
    if date_order is not None and date_order not in DATE_ORDERS:
        raise InputError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {date_order!r}.")
    known: dict[str, Time] = {}

    def meaning(text: str) -> Time:
        if text not in known:
            known[text] = _time(text, date_order)
        return known[text]

    times = [
        np.array(column.interpret(meaning, problems, Time()))[column.codes] for column in columns
    ]
    dmy, mdy, is_date = np.moveaxis(np.array(times), -1, 0)
    days = mdy if _month_first(columns, dmy, mdy, problems) else dmy

    dates, numbers = is_date == 1, (is_date == 0) & ~np.isnan(days)
    if dates.any() and numbers.any():
        if dates.sum() < numbers.sum():
            odd, cause = dates, "is a date among day numbers"
        else:
            odd, cause = numbers, "is a day number among dates"
        for column, wrong in zip(columns, odd, strict=True):
            if wrong.any():
                advice = column.ask_meaning(wrong, problems)
                column.refuse(wrong, f"{cause}. Use one kind throughout", problems, advice)
    if np.isnan(days[dates]).all():
        _query_codes(columns, days, home, problems)
        return list(days), None
    _refuse_other_eras(columns, np.where(dates, days, np.nan), problems)
    day_zero = np.nanmin(days[dates])
    return list(days - day_zero), date.fromordinal(int(day_zero))


def _refuse_other_eras(columns: Sequence[Column], days: Floats, problems: Problems) -> None:
    distinct = np.unique(days[~np.isnan(days)])
    era = np.cumsum(np.diff(distinct, prepend=distinct[0]) > ANOTHER_ERA)
    for column, wrong in zip(
        columns, np.isin(days, distinct[era != np.bincount(era).argmax()]), strict=True
    ):
        if wrong.any():
            codes = sorted({column.written[code] for code in column.codes[wrong]})[:3]
            advice = f"If it is a code for no date, give {problems.offer('missing', codes)}."
            column.refuse(wrong, "is over ten years from the other dates", problems, advice)


def _query_codes(columns: Sequence[Column], days: Floats, home: Ints, problems: Problems) -> None:
    """A day such as −99 or 999 is a missing code if it stands apart from the other days."""
    distinct = np.unique(days[~np.isnan(days)])
    codes = [day for day in distinct.tolist() if is_usual_code(day)]
    # Where days count from some event, −1 and −9 are as good as any other negative day.
    if (distinct < 0).sum() > sum(code < 0 for code in codes):
        codes = [code for code in codes if not -10 < code < 0]
    # 0 may stand for "no symptoms", if no other day comes within a week of it.
    if (days[0] == 0).sum() > 1 and not (np.abs(distinct[distinct != 0]) <= 7).any():
        remedy = option("values", {columns[0].name: {"0": None}})
        action = f"it is taken as a day. If it is a code, give {remedy}"
        zeros = (days[0] == 0) & ~columns[0].is_declared() & (len(distinct) > 1)
        columns[0].report(zeros, "An onset of 0 may be a code for no symptoms", action, problems)
    plain_days = np.where(np.isin(days, codes), np.nan, days)
    for code in codes:
        gap = np.fmin.reduce(np.abs(plain_days - code), axis=0)
        in_home = smallest(gap, home, home.max() + 1)[home]
        alone = not (gap <= APART).any()
        # A study may well run to day 88 or 99, so only the household's own days cast doubt there.
        ordinary = 0 < code < 100
        apart = (in_home > APART) | (np.isnan(in_home) & alone & (not ordinary))
        for number, column in enumerate(columns):
            cells = (days[number] == code) & ~column.is_declared()
            # So is a negative day that keeps coming back, where no other day is negative.
            recurs = code < 0 and not (plain_days < 0).any() and cells.sum() >= RECURRING
            if not ((cells & apart).any() or recurs):
                continue
            text = f"{code:.0f}"
            # An onset that follows the person's test dates nothing, so it cannot mislead.
            idle = number == 0 and (np.fmin.reduce(plain_days[2:], axis=0)[cells] < code).all()
            if (code < 0 and (cells & apart).any()) or (
                code > 0 and alone and not idle and not ordinary
            ):
                problems.refuse(
                    f"column {quoted(column.name)}, {name_rows(column.rows[cells].tolist())}: "
                    f"{text!r} is far from the household's other days, like a code for a missing "
                    f"value. If it is one, give {problems.offer('missing', [text])}. If it is a "
                    f"day, give {option('values', {column.name: {text: text}})}."
                )
            else:
                remedy = option("values", {column.name: {text: None}})
                action = f"it is taken as a day. If it is a code, give {remedy}"
                column.report(
                    cells, "A day looks like a code for a missing value", action, problems
                )


def _month_first(columns: Sequence[Column], dmy: Floats, mdy: Floats, problems: Problems) -> bool:
    """One date such as 25/03/2020 settles the order for all the others."""

    def first(which: np.ndarray) -> str:
        at, number = np.argwhere(which.T)[0]
        column = columns[number]
        return f"{column.where(at)}: {quoted(column.texts[column.codes[at]])}"

    day_first, month_first = np.isnan(mdy) & ~np.isnan(dmy), np.isnan(dmy) & ~np.isnan(mdy)
    either = np.abs(dmy - mdy) > 0
    settle = f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
    if day_first.any() and month_first.any():
        problems.refuse(
            f"{first(day_first)} has the day first, but {first(month_first)} has the month first. "
            f"Write all dates one way; {settle} lists those that differ."
        )
    elif either.any() and not (day_first.any() or month_first.any()):
        problems.refuse(
            f"{first(either)} is ambiguous: no date in the file shows whether the day or the month "
            f"comes first. Use {settle}."
        )
        problems.offer("date_order", "ORDER")
    elif not either.any() and (day_first | month_first).any() and _may_be_swapped(dmy[dmy == mdy]):
        problems.report(
            "Dates up to the 12th are in one form and later ones in another, as when a "
            "spreadsheet has mistaken days for months",
            "they are read as they stand, so check them against the original",
        )
    return bool(month_first.any())


def _may_be_swapped(ordinals: Floats) -> bool:
    """A spreadsheet of the other locale converts 05/03/2020 wrongly, and leaves 25/03/2020."""
    dates = [date.fromordinal(int(day)) for day in np.unique(ordinals) if day > _EXCEL_DAY_ZERO]
    return all(day.day <= 12 for day in dates) and any(day.day != day.month for day in dates)


def _time(text: str, date_order: str | None) -> Time:
    if is_missing(text) or plain(text) in ("asymptomatic", "no symptoms"):
        return Time()
    text = plain(text)[:LONGEST_VALUE]
    number = as_number(re.sub(r"^(day|d) ?", "", text))
    if number is not None:
        return _from_number(number)
    parts = [part for part in _BETWEEN.split(_FILLER.sub("", _CLOCK.sub("", text))) if part]
    if len(parts) == 3:
        a, b, c = parts
        if (len(a) == 4 and a.isdigit()) or (date_order == "ymd" and len(c) <= 2):
            dmy = mdy = _ordinal(a, b, c)
        elif a in _MONTH_NUMBER or (date_order == "mdy" and b not in _MONTH_NUMBER):
            dmy = mdy = _ordinal(c, a, b)
        elif b in _MONTH_NUMBER or date_order == "dmy":
            dmy = mdy = _ordinal(c, b, a)
        else:
            dmy, mdy = _ordinal(c, b, a), _ordinal(c, a, b)
        if not (math.isnan(dmy) and math.isnan(mdy)):
            return Time(dmy, mdy, is_date=True)
        if date_order is not None:
            raise Unreadable(f"is not a date in the order {date_order}")
    raise Unreadable("is not a day number, or a full date such as 2020-03-25")


def _from_number(number: float) -> Time:
    if _EXCEL_DATES[0] <= number <= _EXCEL_DATES[1]:
        day = float(_EXCEL_DAY_ZERO + math.floor(number))  # the fraction is the time of day
        return Time(day, day, is_date=True)
    if number % 1 == 0 and abs(number) < _EXCEL_DATES[0]:
        return Time(number, number)
    digits = f"{number:.0f}"
    if number % 1 == 0 and len(digits) == 8:
        day = _ordinal(digits[:4], digits[4:6], digits[6:])
        if not math.isnan(day):
            return Time(day, day, is_date=True)
    raise Unreadable("is not a whole day number, or a full date such as 2020-03-25")


def _ordinal(year: str, month: str, day: str) -> float:
    """The date's position in the calendar; NaN if there is no such date."""
    with suppress(ValueError, OverflowError):
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 69 else 1900)
        if 1800 <= full_year <= 2200:
            return date(full_year, _MONTH_NUMBER.get(month) or int(month), int(day)).toordinal()
    return math.nan
