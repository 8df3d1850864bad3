"""Reading a line list: one row per person (wide) or per test (long)."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.reading import values
from hhcore.reading.ages import parse_ages
from hhcore.reading.column import Column
from hhcore.reading.household_table import is_household_table
from hhcore.reading.meanings import Threshold, ValueMap
from hhcore.reading.names import how_to_map
from hhcore.reading.people import People
from hhcore.reading.problems import Problems
from hhcore.reading.records import PEOPLE_COLUMNS, LineList, as_floats
from hhcore.reading.redcap import is_redcap
from hhcore.reading.results import list_values, parse_results
from hhcore.reading.roles import find_columns
from hhcore.reading.sheet import Sheet, Source, open_sheet
from hhcore.reading.tests import Tests, numbered, parse_tests
from hhcore.wording import quoted

_OPTIONAL = {"follow_up_end", "age_months", "age_unit", "serology"}
_MARKS = {1: "index case", 0: "contact", np.inf: "not understood"}

# What is done about these two is a rule of the counts. The timed model takes onsets as they are.
ONSET_ALONE, LATE_ONSET = (
    "An onset without a positive test",
    "An onset after the first positive test",
)


def read_line_list(
    source: Source,
    *,
    columns: Mapping[str, str | None] | None = None,
    values: ValueMap | None = None,
    missing: Iterable[Any] | None = None,
    positive_above: Threshold | None = None,
    positive_below: Threshold | None = None,
    header: Sequence[str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> LineList:
    """Read people and their tests from a file or a DataFrame.

    The file may be text, a workbook, or one of SPSS, Stata, SAS or R. The result has the
    DataFrames `people` and `tests`, and `columns`, `values` and `problems`, which say how the file
    was understood. Whatever no stated rule can settle raises one InputError that lists it all.

    columns
        hhcore's names and the file's, as in {"household": "Family no."}. None in place of the
        file's name says that it has no such column.
    values
        What a column's values mean, as in {"result": {"2": "positive", "9": None}}, where None is
        missing. The column has hhcore's name or the file's.
    missing
        Codes for a missing value in any column, as in ["-99"].
    positive_above, positive_below
        The threshold of a numeric result, or one for each column, as in {"serology": 1.1}.
    header
        The names of the columns, in order, for a file that has none.
    date_order
        "dmy", "mdy" or "ymd". Needed only if no date in the file shows the order.
    encoding
        Of a text file that is not Unicode, if the guess in `problems` is wrong.
    sheet
        The name of a workbook's sheet or of an RData file's data frame, if several hold data.
    """
    table = open_sheet(
        source,
        columns,
        encoding,
        sheet,
        header,
        values=values,
        missing=missing,
        positive_above=positive_above,
        positive_below=positive_below,
    )
    if is_household_table(table):
        raise InputError(
            f"{table.problems.source} is a household table, not a line list. Use hh.read_cohort."
        )
    lines = parse_line_list(table, date_order)
    table.problems.stop_if_any()
    return lines


def parse_line_list(sheet: Sheet, date_order: str | None) -> LineList:
    """Read as much as possible. Errors are left in `sheet.problems` for the caller to raise."""
    problems = sheet.problems
    found, others = find_columns(sheet)
    homeless = found["household"].is_declared() & ~found["household"].each(bool, bool)
    if homeless.all():
        problems.stop("every household's label is declared missing.")
    found = {role: column.only(~homeless) for role, column in found.items()}
    others = [column.only(~homeless) for column in others]
    household = _as_labels(found["household"])
    who = People(household, _as_labels(found["person"]) if "person" in found else None, problems)
    ages = parse_ages(found, who, problems)
    is_named = "result" in found and sheet.names.is_mapped(found["result"].name)
    tests, onset, end, day_zero = parse_tests(found, date_order, is_named, problems)
    is_wide = bool(numbered(found, "result")) or "test_date" not in found
    one_row_each = is_wide and not is_redcap(sheet)
    new, duplicates = _without_repeats(tests, who, one_row_each, found.get("person"), problems)

    people = {
        "household": household.cells()[who.first],
        **ages,
        "onset": who.lowest(onset, found.get("onset"), "the earliest is used"),
        "follow_up_end": -who.lowest(-end, found.get("follow_up_end"), "the latest is used"),
        "row": household.rows[who.first],
    }
    if column := found.get("person"):
        people["person"] = column.cells()[who.first]
    if column := found.get("serology"):
        serology = _serology(column, sheet.names.is_mapped(column.name), problems)
        people["serology"] = -who.lowest(-serology, column, "any positive result counts")
    if column := found.get("index_case"):
        marks = column.interpret(values.mark, problems, np.inf)
        list_values(column, [_MARKS.get(mark, "missing") for mark in marks], problems)
        marked = np.array(marks)[column.codes]
        people["index_case"] = -who.lowest(-marked, column, "any mark counts") == 1
    if column := found.get("household_size"):
        _report_unlisted(column, household, who, problems)
    for role in sorted(_OPTIONAL & set(found)):
        if any(f"column {quoted(found[role].name)}" in error for error in problems.errors):
            problems.advise(f"To do without that column, give {how_to_map(role, '')}.")
    # These have served their turn, but someone may still want to group by them.
    others += [
        found[role] for role in ("household_size", "age_months", "age_unit") if role in found
    ]
    for column in others:
        name = column.name
        while name in people or name in PEOPLE_COLUMNS:
            name += " (file)"
        people[name] = who.text(column)

    member = who.member[tests.entry]
    # A wide row is already in order, and its undated tests should stay where they are.
    order = np.flatnonzero(new) if one_row_each and not duplicates else _by_day(tests, new)
    by_test = {"day": tests.day, "positive": tests.positive, "day_lost": tests.day_lost}
    by_test = {name: array[order] for name, array in {"member": member, **by_test}.items()}
    lines = LineList.from_frames(people, by_test)
    _report_oddities(lines.people, found, who, problems)
    return replace(
        lines,
        account=problems.account(),
        day_zero=day_zero,
        duplicates=duplicates,
        homeless=int(homeless.sum()),
        name=problems.source,
        path=sheet.path,
    )


def _serology(column: Column, is_named: bool, problems: Problems) -> Floats:
    """Most fits do not use serology, so a column that nobody asked for cannot stop one."""
    if not is_named and not column.declared:
        trial = Problems(problems.source)
        parse_results([column], trial)
        if trial.errors:
            problems.values += trial.values
            problems.report("The serology is not used", trial.errors[0].rstrip("."))
            problems.mark_unused(column.name, "not used, since its values are not understood")
            return np.full(len(column.rows), np.nan)
    return parse_results([column], problems)[0][:, 0]


def _as_labels(labels: Column) -> Column:
    """Two codes stay two, even if the file gives both the same text, such as a surname."""
    pairs = list(zip(labels.written, labels.texts, strict=True))
    codes = Counter(text for code, text in pairs if code not in labels.declared)
    shared = {text for text, count in codes.items() if count > 1 and text}
    shared -= {text for text in shared if values.stands_for_nothing(text, ())}
    if shared:
        labels = labels.meaning([code if text in shared else text for code, text in pairs])
    # pandas saves numbered households as 1.0, 2.0, … once their column has held a gap.
    if all(re.fullmatch(r"\d+\.0", text) for text in labels.texts):
        return labels.meaning([text[:-2] for text in labels.texts])
    return labels


def _report_unlisted(sizes: Column, household: Column, who: People, problems: Problems) -> None:
    """Members who have no row are at risk too, and may have passed the infection on."""
    home = household.labels()
    listed = np.bincount(home[who.first], minlength=home.max() + 1)[home]
    stated = sizes.each(values.as_number)
    first = np.zeros(len(home), dtype=bool)
    given = np.flatnonzero(~np.isnan(stated))
    first[given[np.unique(home[given], return_index=True)[1]]] = True
    sizes.report(
        first & (stated > listed),
        "A household's stated size is more than its rows, so some members are unlisted",
        "only those listed count. Add a row for each of the others",
        problems,
    )
    sizes.report(
        first & (stated < listed),
        "A household's stated size is less than the number of people listed",
        "all of them count. Check for two households under one label",
        problems,
    )


def _without_repeats(
    tests: Tests, who: People, one_row_each: bool, person: Column | None, problems: Problems
) -> tuple[Flags, int]:
    """Which tests are not copies from an earlier row, and how often people are listed again."""
    rows = len(who.member)
    if person is None or who.count == rows:
        return np.ones(len(tests.entry), dtype=bool), 0
    frame = pd.DataFrame(
        {"member": who.member[tests.entry], "day": tests.day, "positive": tests.positive}
    )
    alike = frame.assign(entry=tests.entry).groupby(list(frame), dropna=False, sort=False)["entry"]
    new = alike.transform("first").to_numpy() == tests.entry
    repeated = np.arange(rows) != who.first[who.member]
    if one_row_each:
        problem, action = "A person is listed again", "they count once, with all their tests"
        person.report(repeated, problem, action, problems)
        return new, rows - who.count
    # Here more rows are usually more tests. Only the same test again, or none again, is a repeat.
    no_test = np.bincount(tests.entry, minlength=rows) == 0
    no_tests_at_all = np.bincount(frame["member"], minlength=who.count) == 0
    repeated &= no_test & no_tests_at_all[who.member]
    copies = np.bincount(who.member[repeated], minlength=who.count)
    np.maximum.at(copies, frame["member"].to_numpy(), alike.cumcount().to_numpy())
    repeated[tests.entry[~new]] = True
    person.report(repeated, "A row repeats an earlier one", "it counts once", problems)
    return new, int(copies.sum())


def _by_day(tests: Tests, wanted: Flags) -> np.ndarray:
    order = np.argsort(tests.day, kind="stable")
    return order[wanted[order]]


def _report_oddities(
    people: pd.DataFrame, found: dict[str, Column], who: People, problems: Problems
) -> None:
    """Things that a rule settles, but that the user may want to look into."""

    def rows_of(which: Flags) -> Flags:
        chosen = np.zeros(len(who.member), dtype=bool)
        chosen[who.first[which]] = True
        return chosen

    positive, marked = as_floats(people["positive"]), people["index_case"].to_numpy()
    onset = people["onset"].to_numpy()
    if column := found.get("onset"):
        ill = ~np.isnan(onset) & (positive != 1) & ~marked
        column.report(rows_of(ill), ONSET_ALONE, "the onset is ignored", problems)
        column.report(
            rows_of(onset > people["first_positive"].to_numpy()),
            LATE_ONSET,
            "the test is the first sign of infection",
            problems,
        )
    if column := found.get("index_case"):
        column.report(
            rows_of(marked & np.isnan(positive)),
            "A marked index case has no conclusive test",
            "they count as infected",
            problems,
        )
    problems.report(
        "A member has no conclusive test",
        "the rule for untested members applies",
        people["row"][np.isnan(positive) & ~marked].tolist(),
    )
