"""Guessing what a column is from its name and contents. A guess is only ever offered."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import permutations
from typing import NamedTuple

import numpy as np

from hhcore.limits import MAX_MEMBERS
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.names import how_to_map
from hhcore.reading.problems import UNUSED, Problems
from hhcore.reading.times import is_date
from hhcore.wording import quoted

# What the words of a header hint at.
_HINTS = {
    "household": r"\b(hh|fam|hous|home|dwell|cluster)",
    "index": r"index|primary|proband",
    "serology": r"sero|\big[gma]|antib|elisa",
    "result": r"result|pcr|swab|test|\bpos|infect|antigen|\b(lab|case|covid|flu|outcome|rdt|lft)\b",
    "measure": r"\b(ct|cq|od)\b|load|tit(re|er)|copies",
    "end": r"follow|censor|\b(exit|end|last)\b",
    "onset": r"onset|sympt|\bill",
    "time": r"date|\bday|\bdt\b",
    "age": r"\bage[ds]?\b|birth|\bdob\b",
    "count": r"^(n|nr|no|num|number|weights?|wt|times|hh|nhh|total)$|count\b|\bfreq",
}


class Guess(NamedTuple):
    """What a column looks like, hhcore's name for that, and whether to put it in a command."""

    looks_like: str
    role: str
    sure: bool = False


def hints(column: Column) -> set[str]:
    """What the column's name suggests."""
    words = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", column.name).lower().strip()
    return {hint for hint, pattern in _HINTS.items() if re.search(pattern, words)}


def _entries(column: Column) -> list[str]:
    return [values.plain(text) for text in column.texts[:200] if not values.is_missing(text)]


def is_whole_numbers(column: Column) -> bool:
    """Whether the column could count something."""
    return bool(entries := _entries(column)) and all(map(str.isdigit, entries))


def guess_roles(unused: Sequence[Column], found: Mapping[str, Column]) -> dict[Column, Guess]:
    """What the unused columns of a line list look like, where that is something hhcore reads."""
    taken, guesses = dict(found), {}
    # Results come first, since a column of dates may belong to one of them.
    for look in (_as_answers, _as_numbers):
        for column in unused:
            if column not in guesses and _entries(column) and (guess := look(column, taken)):
                guesses[column] = guess
                taken.setdefault(guess.role, column)
    return {column: guesses[column] for column in unused if column in guesses}


def _as_answers(column: Column, taken: Mapping[str, Column]) -> Guess | None:
    entries, hinted = _entries(column), hints(column)
    if all(entry in values.AGE_UNITS for entry in entries) and (
        "age" in hinted or max(map(len, entries)) > 1
    ):
        return Guess("a unit of age", "age_unit", "age" in hinted)
    understood = [entry for entry in entries if not np.isnan(values.result(entry))]
    answers = bool(understood) and len(entries) <= len(understood) + 3
    roles = [entry for entry in entries if values.is_role(entry)]
    if "index_case" not in taken and (
        2 * len(roles) > len(entries) or (answers and "index" in hinted)
    ):
        return Guess("marks of index cases", "index_case", True)
    worded = any(values.is_test_word(entry) for entry in understood)
    measured = "measure" in hinted and any(values.as_number(entry) for entry in entries)
    named = answers and hinted & {"result", "serology"} and not hinted & {"time", "index"}
    if not (worded or measured or named):
        return None
    tests = [int(role[6:] or 1) for role in taken if role.startswith("result")]
    if tests and "serology" in hinted:
        return Guess("serology results", "serology", "serology" not in taken)
    role = f"result{max(tests) + 1}" if tests else "result"
    return Guess("test results", role, not tests or (worded and "result" in hinted))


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
        return Guess("a count of equal rows", "")
    if not (dated or numeric) or "age" in hinted:
        return None
    if "end" in hinted and "follow_up_end" not in taken and not hinted & {"result", "onset"}:
        return Guess("an end of follow-up", "follow_up_end")
    if "onset" in hinted and "onset" not in taken:
        return Guess("onsets", "onset", "onset" in values.key(column.name))
    undated = {
        f"test_date{role[6:]}": values.key(holder.name)
        for role, holder in taken.items()
        if role.startswith("result") and f"test_date{role[6:]}" not in taken
    }
    for role, name in undated.items():
        if name.replace("result", "") and name.replace("result", "") in values.key(column.name):
            return Guess("dates of tests", role, True)
    if dated or hinted & {"time", "onset"}:
        return Guess("dates", next(iter(undated), "test_date"))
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
        remedy = f"to use it, give {how_to_map(guess.role, column.name)}"
        problems.report(
            f"Column {quoted(column.name)} looks like {guess.looks_like}, {UNUSED}",
            remedy if guess.role else "each row of a line list counts once",
            column=column.name,
        )
        note = f"not used, but looks like {guess.looks_like}"
        problems.columns = [
            (name, role, note if name == column.name and not role else old)
            for name, role, old in problems.columns
        ]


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
