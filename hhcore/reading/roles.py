"""Which column of a line list plays which part, and what to say of the others."""

import re

import numpy as np

from hhcore.options import option
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.names import how_to_map, in_line_list, listing
from hhcore.reading.redcap import is_redcap, joined_records
from hhcore.reading.resemblance import guess_household, guess_roles, guess_table, point_out
from hhcore.reading.sheet import Sheet
from hhcore.reading.tests import numbered


def find_columns(sheet: Sheet) -> tuple[dict[str, Column], list[Column]]:
    """The columns that hhcore reads, by its names for them, and the rest."""
    problems, declined = sheet.problems, sheet.names.declined(in_line_list)
    found = _one_layout(sheet.assign(in_line_list, lambda c: not _is_false_friend(c)))
    has_result = any(role.startswith("result") for role in found)
    if has_result and "household" in found and is_redcap(sheet):
        found, sheet = joined_records(sheet, found)
    found, others = sheet.settle(found)
    if not has_result or "household" not in found:
        _stop_for_absent(found, others, sheet)
    if "test_date" in found and "person" not in {*found, *declined}:
        problems.refuse(
            "there is no 'person' column to show which tests are the same person's. Name it with "
            f"{problems.offer('columns', {'person': 'NAME'})} or, if each row is another person, "
            f"use {how_to_map('person', '')}."
        )
    told = {column for _, column, *_ in problems.findings}
    point_out(guess_roles([c for c in others if c.name not in told], found), declined, problems)
    return found, others


def _is_false_friend(column: Column) -> bool:
    """'case' may number people or say who fell ill; 'index' may mark a case or number the rows."""
    if (in_line_list(column.name) or ("",))[0] == "follow_up_end":  # "phone" or "visit"
        return any(column.texts) and not any(re.search(r"\d", text) for text in column.texts)
    if values.key(column.name) not in ("case", "index"):
        return False
    answers = {text for text in column.texts[:20] if not values.is_missing(text)}
    if values.key(column.name) == "case":
        return all(values.is_role(text) or not np.isnan(values.result(text)) for text in answers)
    return any(text.isdigit() and text.lstrip("0") not in ("", "1") for text in answers)


def _one_layout(found: dict[str, Column]) -> dict[str, Column]:
    """Beside numbered tests, a plain `result` is the first test or else the overall result."""
    wide = numbered(found, "result")
    if not wide:
        return {
            role: c for role, c in found.items() if not role.removeprefix("test_date").isdigit()
        }
    date = found.get("test_date")
    has_own_date = date is not None and values.key(date.name) not in ("date", "day")
    if "result" in found and (
        min(wide) > 1 or (min(wide) == 1 and has_own_date and "test_date1" in found)
    ):
        first = min(wide) - 1
        renamed = {"result": f"result{first}", "test_date": f"test_date{first}"}
        return {renamed.get(role, role): column for role, column in found.items()}
    return {role: column for role, column in found.items() if role != "test_date"}


def _stop_for_absent(found: dict[str, Column], others: list[Column], sheet: Sheet) -> None:
    problems = sheet.problems
    present = {role.rstrip("0123456789") for role in found}
    absent = [role for role in ("household", "result") if role not in present]
    cause = f"there is no {' or '.join(map(repr, absent))} column. {listing(sheet.columns)}"
    numbers = [c for c in sheet.columns if c.name.lstrip("-")[:1].isdigit()]
    if numbers and len(absent) == 2 and 3 * len(numbers) >= len(sheet.columns):
        problems.offer("header", "NAMES")
        problems.stop(
            f"{cause} If that row is data and the file has no header, name every column in order, "
            f"as in {option('header', ['household', 'age', 'result'])}."
        )
    if table := guess_table(others):
        problems.stop(
            f"{cause} They look like those of a household table. If so, give "
            f"{problems.offer('columns', table)}."
        )
    likely = {guess.role: column for column, guess in reversed(guess_roles(others, found).items())}
    guesses = {
        "household": guess_household(others),
        "result": likely.get("result") or found.get("serology"),
    }
    mapping = {role: column.name if (column := guesses[role]) else "NAME" for role in absent}
    problems.stop(
        f"{cause} Say which is which, as in {problems.offer('columns', mapping)}. A household "
        "table would need n_<group> and infected_<group> instead."
    )
