"""Guessing what a column is from its name and contents. A guess is only ever offered."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import permutations
from typing import NamedTuple

import numpy as np

from hhcore.limits import MAX_MEMBERS
from hhcore.options import option
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.hints import hints, says_only
from hhcore.reading.names import CHECKBOX, how_to_map
from hhcore.reading.problems import UNUSED, Problems
from hhcore.reading.times import is_date
from hhcore.wording import quoted


class Guess(NamedTuple):
    """What a column looks like, hhcore's name for that, and whether to put it in a command."""

    looks_like: str
    role: str
    sure: bool = False
    remedy: str = ""  # in place of the option that would give it that role


def _entries(column: Column) -> list[str]:
    return [values.plain(text) for text in column.texts[:200] if not values.is_missing(text)]


def is_whole_numbers(column: Column) -> bool:
    """Whether the column could count something."""
    return bool(entries := _entries(column)) and all(map(str.isdigit, entries))


def guess_roles(unused: Sequence[Column], found: Mapping[str, Column]) -> dict[Column, Guess]:
    """What the unused columns of a line list look like, where that is something hhcore reads."""
    taken, guesses = dict(found), {}
    # Results come first, since a column of dates may belong to one of them.
    for look in (_as_labels, _as_answers, _as_numbers):
        for column in unused:
            if column not in guesses and _entries(column) and (guess := look(column, taken)):
                guesses[column] = guess
                taken.setdefault(guess.role, column)
    # Of two candidates, such as serology at the start and at the end, only the user can choose.
    rivals = Counter(guess.role for guess in guesses.values())
    guesses = {c: g._replace(sure=g.sure and rivals[g.role] == 1) for c, g in guesses.items()}
    return {column: guesses[column] for column in unused if column in guesses}


def _as_labels(column: Column, taken: Mapping[str, Column]) -> Guess | None:
    """Columns which suggest that the rows are not the people, or the labels not the households."""
    hinted = hints(column)
    if "household" not in taken or not hinted & {"site", "person", "visit"}:
        return None

    def kinds(*columns: Column | None) -> int:
        """How many different rows these columns make, within households. Blanks aside."""
        labels = [c.labels() for c in (taken["household"], *columns) if c is not None]
        return len(np.unique(np.column_stack(labels)[filled], axis=0))

    filled = column.each(lambda text: not values.is_missing(text), bool)
    if kinds(column) == kinds():
        return None
    if "site" in hinted:
        remedy = "it differs within a household. If each site numbers its own, join the two columns"
        return Guess("a site", "", remedy=remedy)
    people = kinds(taken["person"]) if "person" in taken else int(filled.sum())
    age = taken.get("age")
    if "person" in hinted and kinds(age, column) == kinds(column) < people:
        return Guess("labels of people who fill several rows", "person")
    if "visit" in hinted and "person" not in taken and kinds(column) < people:
        remedy = f"each row counts as another person. If people recur, give {how_to_map('person')}"
        return Guess("the number of a visit", "", remedy=remedy)
    return None


def _as_answers(column: Column, taken: Mapping[str, Column]) -> Guess | None:
    entries, hinted = _entries(column), hints(column)
    if all(entry in values.AGE_UNITS for entry in entries) and (
        "age" in hinted or max(map(len, entries)) > 1
    ):
        return Guess("a unit of age", "age_unit", "age" in hinted)
    understood = [entry for entry in entries if not np.isnan(values.result(entry))]
    answers = bool(understood) and len(entries) <= len(understood) + 3
    if CHECKBOX.search(column.name) and hinted & {"result", "serology"}:
        remedy = f"if a tick here means a positive test, give {how_to_map('result', column.name)}"
        return Guess("one box of a REDCap checkbox", "", remedy=remedy)
    named_so = answers and says_only(column, "index")
    if "index_case" not in taken and (named_so or any(map(values.is_index_word, entries))):
        worded = all(map(values.is_role, entries))
        return Guess(
            "marks of index cases", "index_case", len(entries) > 1 and (named_so or worded)
        )
    if "index_case" not in taken and answers and says_only(column, "contact"):
        swapped = option("values", {column.name: {"1": "contact", "0": "index"}})
        remedy = f"to use it, give {how_to_map('index_case', column.name)} and {swapped}"
        return Guess("marks of contacts", "", remedy=remedy)
    worded = any(values.is_test_word(entry) for entry in understood)
    measured = "measure" in hinted and any(values.as_number(entry) for entry in entries)
    named = answers and hinted & {"result", "serology"} and not hinted & {"time", "index"}
    if not (worded or measured or named):
        return None
    tests = [int(role[6:] or 1) for role in taken if role.startswith("result")]
    if tests and "serology" in hinted:
        return Guess(
            "serology results",
            "serology",
            "serology" not in taken and says_only(column, "serology"),
        )
    role = f"result{max(tests) + 1}" if tests else "result"
    return Guess("test results", role, not tests or (worded and says_only(column, "result")))


def _as_numbers(column: Column, taken: Mapping[str, Column]) -> Guess | None:
    entries, hinted = _entries(column), hints(column)
    numbers = [number for number in map(values.as_number, entries) if number is not None]
    numeric = 2 * len(numbers) > len(entries) and not set(numbers) <= {0, 1}
    dated = 2 * sum(map(is_date, entries)) > len(entries)
    absent = [role for role in ("person", "age", "onset", "test_date") if role not in taken]
    if misspelt := get_close_matches(values.key(column.name), absent, 1, 0.8):
        return Guess(f"a misspelling of {misspelt[0]!r}", misspelt[0])
    ageless = not any(role.startswith("age") for role in taken)
    if "age" in hinted and not dated:
        return Guess("ages", "age") if ageless else None
    if numeric and "count" in hinted and len(set(column.texts)) < len(column.codes):
        return Guess("a count of equal rows", "", remedy="each row of a line list counts once")
    if not (dated or numeric) or "age" in hinted:
        return None
    if "end" in hinted and "follow_up_end" not in taken and not hinted & {"result", "onset"}:
        return Guess("an end of follow-up", "follow_up_end")
    if "onset" in hinted and "onset" not in taken:
        return Guess("onsets", "onset", says_only(column, "onset"))
    undated = {
        f"test_date{role[6:]}": values.key(holder.name)
        for role, holder in taken.items()
        if role.startswith("result") and f"test_date{role[6:]}" not in taken
    }
    for role, name in undated.items():
        if name.replace("result", "") and name.replace("result", "") in values.key(column.name):
            return Guess("dates of tests", role, True)
    if dated or hinted & {"time", "onset"}:
        remedy = "" if undated else "every test has its date already"
        return Guess("dates", next(iter(undated), "test_date"), remedy=remedy)
    # Under a foreign name, ages show by their spread: both young and old, and in no order.
    spread = min(numbers) < values.ADULT_AGE and 30 < max(numbers) <= values.OLDEST
    return Guess("ages", "age") if ageless and spread and numbers != sorted(numbers) else None


def point_out(
    guesses: Mapping[Column, Guess], declined: Collection[str], problems: Problems
) -> None:
    """Say of each such column that it is unused, and how to use it."""
    for column, guess in guesses.items():
        if guess.role in declined:
            continue
        if guess.sure:
            problems.offer("columns", {guess.role: column.name})
        remedy = f"if it does hold those, give {how_to_map(guess.role, column.name)}"
        problems.report(
            f"Column {quoted(column.name)} looks like {guess.looks_like}, {UNUSED}",
            guess.remedy or remedy,
            column=column.name,
        )
        problems.mark_unused(column.name, f"not used, but looks like {guess.looks_like}")


def guess_household(columns: Sequence[Column]) -> Column | None:
    """A column that is named like one, or else the first whose labels come in short runs."""

    def in_runs(column: Column) -> bool:
        sizes = column.counts()
        runs = 1 + np.count_nonzero(np.diff(column.codes))
        return bool(1 < len(sizes) == runs < len(column.codes) and np.median(sizes) <= MAX_MEMBERS)

    named = [c for c in columns if "household" in hints(c) and "size" not in c.name.lower()]
    return next(iter([*filter(in_runs, named), *named, *filter(in_runs, columns)]), None)


def guess_table(columns: Sequence[Column]) -> dict[str, str]:
    """A household table's columns, from pairs such as 'Child.num' and 'Child.inf'."""
    by_affix: dict[tuple[int, str], dict[str, Column]] = defaultdict(dict)
    for column in filter(is_whole_numbers, columns):
        if len(parts := re.split(r"[\W_]+", column.name.lower())) == 2:
            by_affix[0, parts[0]][parts[1]] = by_affix[1, parts[1]][parts[0]] = column
    for (sizes, (_, word)), (cases, (_, other)) in permutations(
        zip(by_affix.values(), by_affix, strict=True), 2
    ):
        named = re.match("inf|pos|case|ill|sick", other) and re.match("n|size|mem|tot", word)
        if named and sizes.keys() == cases.keys():
            pairs = {"n": sizes, "infected": cases}.items()
            return {
                f"{ours}_{group}": c.name for ours, theirs in pairs for group, c in theirs.items()
            }
    return {}
