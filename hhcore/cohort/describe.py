"""What `hhcore check` prints: how the file was understood, what was odd, and who was left out."""

from collections.abc import Iterator

import pandas as pd

from hhcore.cohort.table import Cohort
from hhcore.reading.problems import Account, as_notes
from hhcore.reading.records import LineList
from hhcore.wording import counted, quoted

ROWS_SHOWN = 10


def describe(lines: LineList | None, cohort: Cohort, every_problem: bool = False) -> str:
    """Plain text. Only the first rows with each problem are listed, unless all are asked for."""
    most = None if every_problem else ROWS_SHOWN
    parts = ["SYNTHETIC DATA: these households are made up."] if cohort.synthetic else []
    if lines is None:
        parts.append("A household table.")
    else:
        tests = counted(len(lines.tests), "test")
        dates = f", dated from {lines.day_zero}" if lines.day_zero else ""
        parts.append(f"A line list with {tests}{dates}.")
    parts += understood(cohort.account, most)
    listed = list(_problems(cohort.problems, most))
    parts.append("\n".join(["Problems", *listed]) if listed else "No problems were found.")
    already_said = as_notes(cohort.problems)
    if notes := [note for note in cohort.notes if note not in already_said]:
        parts.append("\n  ".join(["Notes", *notes]))
    if cohort.inclusion is not None:
        parts.append(cohort.inclusion.to_string())
    by_group = {"people": cohort.count @ cohort.size, "infected": cohort.count @ cohort.infected}
    if cohort.unknown.any():
        by_group["more, of unknown status"] = cohort.count @ cohort.unknown
    names = [f"{cohort.groups[0]} (reference)", *cohort.groups[1:]]
    return "\n\n".join([*parts, pd.DataFrame(by_group, names).to_string()])


def understood(account: Account, most: int | None = ROWS_SHOWN) -> list[str]:
    """A paragraph on every column, and one on the values of the columns of results."""
    columns = [
        [quoted(name), f"read as {role}" if role else note]
        for name, role, note in account.columns.to_numpy()
    ]
    values = []
    for name, found in account.values.groupby("column", sort=False):
        for at, (_, value, count, meaning) in enumerate(found[:most].to_numpy()):
            shown = quoted(value) if value else "empty"
            values.append([quoted(name) * (at == 0), shown, f"{count:7,}", meaning])
        if most is not None and len(found) > most:
            values.append(["", f"{len(found) - most:,} more", "", "--all lists them"])
    tables = {"Columns": columns, "Values": values}
    return ["\n  ".join([title, *_aligned(rows)]) for title, rows in tables.items() if rows]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _problems(problems: pd.DataFrame, most: int | None) -> Iterator[str]:
    for (problem, action), found in problems.groupby(["problem", "action"], sort=False):
        yield f"  {problem}: {action}."
        cells = found.dropna(subset="row")
        for row, column, value in cells[["row", "column", "value"]][:most].to_numpy():
            where = f"row {row}, column {quoted(column)}" if column else f"row {row}"
            yield f"    {where}: {quoted(value)}" if value else f"    {where}"
        if most is not None and len(cells) > most:
            yield f"    and {len(cells) - most:,} more; --all lists them"
