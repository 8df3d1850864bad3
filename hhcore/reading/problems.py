"""Collecting what was understood of a file and what was wrong, so that it can all be told."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import pandas as pd

from hhcore.errors import InputError
from hhcore.options import merged, option
from hhcore.wording import name_rows, quoted, some

LISTED_OF_EACH_KIND = 50
UNUSED = "and is not used"  # how every finding about an unused column ends


@dataclass(frozen=True, eq=False)
class Account:
    """What hhcore made of a file."""

    columns: pd.DataFrame
    values: pd.DataFrame
    problems: pd.DataFrame
    suggested: dict[str, Any]  # options that would mend the problems


NO_ACCOUNT = Account(
    pd.DataFrame(columns=["column", "read_as", "note"]),
    pd.DataFrame(columns=["column", "value", "count", "meaning"]),
    pd.DataFrame(columns=["row", "column", "value", "problem", "action"]),
    {},
)


class Accounted:
    """Something that was read from a file, and can say how."""

    account: Account

    @property
    def columns(self) -> pd.DataFrame:
        """Every column of the file: hhcore's name for it (`read_as`), or a `note` on why not."""
        return self.account.columns

    @property
    def values(self) -> pd.DataFrame:
        """Each value in a column of results or of index marks, with its count and meaning."""
        return self.account.values

    @property
    def problems(self) -> pd.DataFrame:
        """What was odd in the file and what was done about it, by row and column."""
        return self.account.problems


class Problems:
    """Errors, which stop the reading, and findings, which a stated rule settles.

    Rows are numbered as a spreadsheet numbers them. Those of a DataFrame count from 1.
    """

    def __init__(self, source: str, earlier: Account = NO_ACCOUNT) -> None:
        self.source = source
        self.errors: list[str] = []
        self._unlisted = 0
        self._advice: dict[str, None] = {}
        self.columns: list[tuple[str, str, str]] = _rows(earlier.columns)
        self.values: list[tuple[str, str, int, str]] = _rows(earlier.values)
        self.findings: list[tuple[Any, str, str, str, str]] = _rows(earlier.problems)
        self.suggested = dict(earlier.suggested)

    def refuse(self, cause: str) -> None:
        """Record an error that already says where it is."""
        self.errors.append(cause)

    def refuse_each(self, count: int, causes: Iterable[str], advice: str = "") -> None:
        """Record `count` errors of one kind. Only those that will be shown are worded."""
        self.errors.extend(
            cause for _, cause in zip(range(LISTED_OF_EACH_KIND), causes, strict=False)
        )
        if count > LISTED_OF_EACH_KIND:
            self.errors.append(f"… and {count - LISTED_OF_EACH_KIND:,} more of the same kind.")
            self._unlisted += count - LISTED_OF_EACH_KIND - 1
        if count and advice:
            self.advise(advice)

    def advise(self, advice: str) -> None:
        """Add a sentence below the errors."""
        self._advice[advice] = None

    def report(
        self,
        problem: str,
        action: str,
        rows: Iterable[int | None] = (None,),
        column: str = "",
        values: Iterable[str] = (),
    ) -> None:
        """Record a finding and what was done about it, in these rows or in the file as a whole."""
        texts = iter(values)
        self.findings.extend((row, column, next(texts, ""), problem, action) for row in rows)

    def offer(self, keyword: str, value: Any) -> str:
        """Word an option for a message, and keep it for the command that `check` ends with."""
        self.suggested = merged(self.suggested, {keyword: value})
        return option(keyword, value)

    def mark_unused(self, column: str, note: str) -> None:
        """Record why a column is not used."""
        self.columns = [(column, "", note) if old[0] == column else old for old in self.columns]

    def mark_used(self, column: str, role: str) -> None:
        """Record a late use of a column, and withdraw what was said of it as an unused one."""
        self.columns = [
            (name, ", ".join(filter(None, [old, role])), "")
            if name == column
            else (name, old, note)
            for name, old, note in self.columns
        ]
        self.findings = [f for f in self.findings if f[1] != column or not f[3].endswith(UNUSED)]
        offered = self.suggested.pop("columns", {})
        if others := {ours: theirs for ours, theirs in offered.items() if theirs != column}:
            self.suggested["columns"] = others

    def stop(self, cause: str) -> NoReturn:
        """Record an error that nothing can be read beyond, and raise."""
        self.refuse(cause)
        raise self._refusal()

    def stop_if_any(self) -> None:
        """Raise one InputError that lists every error so far."""
        if self.errors:
            raise self._refusal()

    def _refusal(self) -> InputError:
        if len(self.errors) == 1:
            error = InputError(" ".join([f"{self.source}:", *self.errors, *self._advice]))
        else:
            heading = f"{self.source} has {len(self.errors) + self._unlisted:,} problems:"
            error = InputError("\n".join(["\n  ".join([heading, *self.errors]), *self._advice]))
        error.account = self.account()
        return error

    def account(self) -> Account:
        """Findings about the whole file come first, and the others by row."""
        ordered = sorted(self.findings, key=lambda f: 0 if pd.isna(f[0]) else f[0])
        return Account(
            pd.DataFrame(self.columns, columns=NO_ACCOUNT.columns.columns),
            pd.DataFrame(self.values, columns=NO_ACCOUNT.values.columns),
            pd.DataFrame(ordered, columns=NO_ACCOUNT.problems.columns).astype({"row": "Int64"}),
            self.suggested,
        )


def _rows(table: pd.DataFrame) -> list[Any]:
    return list(zip(*(cells.tolist() for _, cells in table.items()), strict=True))


def as_notes(findings: pd.DataFrame) -> tuple[str, ...]:
    """One sentence for each kind of finding, with its rows, its columns and any few values."""
    kinds: dict[tuple[str, str], tuple[dict[Any, None], ...]] = {}
    for *place, problem, action in _rows(findings):
        for seen, part in zip(
            kinds.setdefault((problem, action), ({}, {}, {})), place, strict=True
        ):
            if not pd.isna(part) and part != "":
                seen[part] = None
    notes = []
    for (problem, action), (rows, columns, values) in kinds.items():
        unnamed = [column for column in columns if quoted(column) not in problem]
        where = [
            some(list(values)) * (len(values) <= 4),
            f"column{'s' * (len(unnamed) > 1)} {some(unnamed, 3)}" * bool(unnamed),
            name_rows(list(rows), 20 if len(rows) <= 20 else 8) * bool(rows),
        ]
        place = "; ".join(filter(None, where))
        notes.append(f"{problem}{f' ({place})' if place else ''}: {action}.")
    return tuple(notes)
