"""From a file or a DataFrame to named columns of trimmed text."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hhcore.arrays import Ints
from hhcore.errors import InputError
from hhcore.options import option
from hhcore.reading.column import Column
from hhcore.reading.formats.detect import load
from hhcore.reading.formats.frames import frame_columns
from hhcore.reading.formats.labelled import PROGRAMS, labelled_columns
from hhcore.reading.formats.text import choose_separator, decode, split_rows
from hhcore.reading.formats.workbook import workbook_rows
from hhcore.reading.grid import split_columns
from hhcore.reading.meanings import Meanings
from hhcore.reading.names import Names, Role
from hhcore.reading.problems import Problems
from hhcore.reading.values import NOT_AVAILABLE
from hhcore.wording import counted, quoted

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

# What pandas and R call a column that had no name.
_NAMELESS = re.compile(r"unnamed: ?\d+|\.\.\.\d+|", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table with its title, empty rows and empty nameless columns removed."""

    columns: list[Column]
    rows: Ints
    row_names: Column | None  # the nameless first column that R and pandas write
    names: Names
    meanings: Meanings
    problems: Problems
    path: Path | None

    def assign(
        self, role_of: Callable[[str], Role], wanted: Callable[[Column], bool] = lambda _: True
    ) -> dict[str, Column]:
        """The columns that have a role, by hhcore's name for it and in the file's order."""
        usable = [c for c in self.columns if self.names.is_mapped(c.name) or wanted(c)]
        return self.names.assign(usable, role_of, self.problems)

    def settle(self, found: dict[str, Column]) -> tuple[dict[str, Column], list[Column]]:
        """Record what became of each column, and give those used and unused their meanings."""
        unused = [column for column in self.columns if column not in found.values()]
        columns, roles = [*found.values(), *unused], [*found, *[""] * len(unused)]
        if self.row_names is not None:
            self.problems.columns.append(("", "", "row names"))
        for column in self.columns:
            role = ", ".join(name for name, holder in found.items() if holder is column)
            self.problems.columns.append((column.name, role, "" if role else "not used"))
        meant = self.meanings.apply(columns, roles, self.problems)
        return dict(zip(found, meant, strict=False)), meant[len(found) :]


def open_sheet(
    source: Source,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: Sequence[str] | None = None,
    **meanings: Any,
) -> Sheet:
    """Read a file of any format, told apart by its content, or take a DataFrame."""
    names, meant = Names(columns), Meanings(**meanings)
    if isinstance(source, pd.DataFrame):
        if encoding is not None or sheet is not None:
            raise InputError("encoding and sheet apply to files, not to a DataFrame.")
        path, problems, found = None, Problems("The DataFrame"), frame_columns(source)
    elif isinstance(source, str | os.PathLike):
        path, problems = Path(os.path.expanduser(source)), Problems(str(source))
        found = _file_columns(path, encoding, sheet, header is None, names, problems)
    else:
        raise InputError(f"Give a file's path or a DataFrame, not a {type(source).__name__}.")
    if header is not None:
        found = _named(found, header, problems)
    found, row_names = _tidy(found, problems)
    return Sheet(found, found[0].rows, row_names, names, meant, problems, path and path.resolve())


def _file_columns(
    path: Path,
    encoding: str | None,
    sheet: str | None,
    has_header: bool,
    names: Names,
    problems: Problems,
) -> list[Column]:
    kind, content = load(path)
    if sheet is not None and kind not in ("workbook", "R"):
        what = "a text file" if kind == "text" else f"a file of {PROGRAMS[kind]}"
        raise InputError(f"{problems.source} is {what}, so {option('sheet', sheet)} cannot apply.")
    if kind in PROGRAMS:
        return labelled_columns(kind, content, path, encoding, sheet, names.familiar, problems)
    if kind == "workbook":
        separator, rows = None, workbook_rows(content, sheet, names.familiar, problems)
    else:
        text = decode(content, encoding, problems)
        separator = choose_separator(text, names.familiar)
        rows = split_rows(text, separator, problems.source)
    return split_columns(rows, separator, names.familiar if has_header else None, problems)


def _named(columns: list[Column], header: Sequence[str], problems: Problems) -> list[Column]:
    if not isinstance(header, list | tuple) or len(header) != len(columns):
        problems.stop(
            f"header must list a name for each of the {counted(len(columns), 'column')}, in "
            f"order; not {quoted(header)}."
        )
    named = zip(columns, header, strict=True)
    return [replace(column, name=str(name or "").strip()) for column, name in named]


def _tidy(columns: list[Column], problems: Problems) -> tuple[list[Column], Column | None]:
    """The named columns without the rows that are empty in all of them, and any row names."""
    named = [column for column in columns if not _NAMELESS.fullmatch(column.name)]
    if not named:
        raise InputError(f"{problems.source} has no named columns.")
    used = np.zeros(len(named[0].rows), dtype=bool)
    for column in named:
        if not used.all():
            used |= column.each(lambda text: text.lower() not in NOT_AVAILABLE, bool)
    if not used.any():
        raise InputError(f"{problems.source} has a header but no rows of data.")
    leading = columns.index(named[0])
    for column in columns[leading:]:
        if column not in named:
            column.report(
                column.each(bool, bool), "A cell has no header", "it is ignored", problems
            )
    row_names = columns[leading - 1].only(used) if leading else None
    return [column.only(used) for column in named], row_names
