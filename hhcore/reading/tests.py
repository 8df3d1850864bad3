"""Tests and their days, from a long line list (one test a row) or a wide one (numbered columns)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.problems import Problems
from hhcore.reading.results import parse_results
from hhcore.reading.times import parse_times
from hhcore.wording import quoted


@dataclass(frozen=True, eq=False)
class Tests:
    """One entry per test, by row of the file and then from left to right."""

    entry: Ints  # position among the rows of data
    day: Floats
    positive: Floats  # 1, 0 or NaN
    day_lost: Flags


def numbered(found: dict[str, Column], name: str) -> dict[int, Column]:
    """The columns `name1`, `name2`, …, in that order."""
    suffixes = {standard.removeprefix(name): column for standard, column in found.items()}
    return dict(sorted((int(k), column) for k, column in suffixes.items() if k.isdigit()))


def parse_tests(
    found: dict[str, Column], date_order: str | None, result_is_named: bool, problems: Problems
) -> tuple[Tests, Floats, Floats, date | None]:
    """The tests, each row's onset and end of follow-up, and the date of day 0."""
    wide = numbered(found, "result")
    results = list(wide.values()) if wide else [found["result"]]
    dates = [found.get(f"test_date{k}") for k in wide] if wide else [found.get("test_date")]
    for k, column in numbered(found, "test_date").items():
        if wide and k not in wide:
            problems.refuse(f"column {quoted(column.name)} has no column of results to go with it.")
    errors = len(problems.errors)
    positive, written = parse_results(results, problems)
    if np.isnan(positive).all() and len(problems.errors) == errors:
        problems.refuse(
            f"column {quoted(results[0].name)} has no positive or negative result. Write results "
            "as POS and NEG, yes and no, or 1 and 0."
        )

    nothing = results[0].without(np.ones(len(positive), dtype=bool))
    days = [column or nothing for column in dates]
    surplus = _surplus_results(days, written, problems)
    lost = ~np.isnan(surplus)
    days = [column.without(gone) for column, gone in zip(days, lost.T, strict=True)]
    (onset, end, *times), day_zero = parse_times(
        [found.get("onset", nothing), found.get("follow_up_end", nothing), *days],
        found["household"].labels(),
        date_order,
        problems,
    )
    day = np.column_stack(times)
    for k in reversed(range(len(days) - 1)):
        day[lost[:, k], k] = day[lost[:, k], k + 1]

    for column, blank in zip(results, (~written & ~np.isnan(day)).T, strict=True):
        column.report(
            blank,
            "A test has a date but no result",
            "it counts as neither positive nor negative",
            problems,
        )
    if not np.isnan(day).all():
        for column, undated in zip(results, ((positive == 1) & np.isnan(day)).T, strict=True):
            column.report(
                undated, "A positive test has no date", "it counts, without a day", problems
            )

    overall = np.full(len(positive), np.nan)
    if wide and "result" in found:
        overall, unknown = _overall_results(found["result"], result_is_named, positive, problems)
        positive[unknown] = np.nan
    extra = np.column_stack([surplus, overall])
    done = np.hstack([written | ~np.isnan(day), ~np.isnan(extra)])
    tests = Tests(
        entry=np.nonzero(done)[0],
        day=np.hstack([day, np.full(extra.shape, np.nan)])[done],
        positive=np.hstack([positive, extra])[done],
        day_lost=np.column_stack([lost, lost, np.zeros(len(lost), dtype=bool)])[done],
    )
    return tests, onset, end, day_zero


def _surplus_results(days: Sequence[Column], written: Flags, problems: Problems) -> Floats:
    """Results that ran on into the first day cells, in a row with more tests than columns.

    This happened to four people in the Bnei Brak file. Their remaining days are under the right
    headers, so each lost day is no later than the next one recorded.
    """

    def in_words(text: str) -> float:
        return np.nan if values.as_number(text) is not None else values.result(text)

    surplus = np.full(written.shape, np.nan)
    running = written.all(axis=1) & ~days[-1].each(values.is_missing, bool)
    for k, column in enumerate(days[:-1]):
        if not running.any():
            break
        words = column.each(in_words)
        running &= ~np.isnan(words) & column.each(lambda text: not values.is_missing(text), bool)
        surplus[running, k] = words[running]
        column.report(
            running,
            "More tests than columns, so surplus results overwrote the first test days",
            "the results are kept, and the next recorded day stands in for each lost one",
            problems,
        )
    return surplus


def _overall_results(
    summary: Column, is_named: bool, positive: Floats, problems: Problems
) -> tuple[Floats, Flags]:
    """What a wide file's overall result adds to its tests, and whose status it leaves unknown."""
    overall, written = (part[:, 0] for part in parse_results([summary], problems))
    any_positive, any_negative = (positive == 1).any(axis=1), (positive == 0).any(axis=1)
    summary.report(
        (overall == 0) & any_positive,
        "The overall result is negative but a test is positive",
        "the person counts as positive",
        problems,
    )
    adds = ((overall == 1) & ~any_positive) | ((overall == 0) & ~any_positive & ~any_negative)
    summary.report(
        adds, "No test shows the overall result", "it counts as a test without a day", problems
    )
    # A study that calls someone's status unknown has judged that their negative tests do not
    # settle it. An empty cell says so only in a column that the user chose as the result.
    coded = np.array([not values.not_tested(v) and v != "-" for v in summary.written])[
        summary.codes
    ]
    undecided = np.isnan(overall) & any_negative & ~any_positive
    unknown = undecided & (written | coded | is_named)
    problem = "There is no overall result, and every test is negative"
    summary.report(unknown, problem, "the person's status is unknown", problems)
    summary.report(undecided & ~unknown, problem, "the person counts as negative", problems)
    return np.where(adds, overall, np.nan), unknown
