"""What the user says that a file's values mean: mapped values, missing codes and thresholds."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from hhcore.errors import InputError
from hhcore.options import option
from hhcore.reading.column import Column
from hhcore.reading.formats.frames import cell_text, trimmed
from hhcore.reading.hints import hints
from hhcore.reading.problems import Problems
from hhcore.reading.values import as_number, is_usual_code, key, plain
from hhcore.wording import quoted, some

ValueMap: TypeAlias = Mapping[str, Mapping[Any, Any]]
Threshold: TypeAlias = float | Mapping[str, float]


class Meanings:
    """Rewrites cells into words that hhcore knows, before anything interprets them."""

    def __init__(
        self,
        values: ValueMap | None = None,
        missing: Iterable[Any] | None = None,
        positive_above: Threshold | None = None,
        positive_below: Threshold | None = None,
    ) -> None:
        values = {} if values is None else values
        if not isinstance(values, Mapping) or not all(
            isinstance(known, Mapping) for known in values.values()
        ):
            like = option("values", {"result": {"2": "positive", "9": None}})
            raise InputError(f"values needs a dict for each column, as in {like}.")
        self._values = {
            str(name): {_code(old): trimmed(cell_text(new)) for old, new in known.items()}
            for name, known in values.items()
        }
        listed = missing if np.iterable(missing) and not isinstance(missing, str) else [missing]
        self._missing = {_code(code) for code in listed} - {""}
        self._thresholds = {
            "above": _by_column("positive_above", positive_above),
            "below": _by_column("positive_below", positive_below),
        }

    def apply(
        self, columns: Sequence[Column], roles: Sequence[str], problems: Problems
    ) -> list[Column]:
        """The columns as the user means them. `roles` has hhcore's name for each, or ""."""

        def named(name: str) -> list[int]:
            # "result" also stands for result1, result2 and so on.
            places = [
                at
                for at, (column, role) in enumerate(zip(columns, roles, strict=True))
                if key(name) in {key(column.name), key(role), key(role.rstrip("0123456789"))} - {""}
            ]
            if not places:
                problems.refuse(
                    f"a meaning is given for the values of {quoted(name)}, but there is no such "
                    f"column. The columns are {some([column.name for column in columns], 30)}."
                )
            return places

        meant = list(columns)
        for name, known in self._values.items():
            for at in named(name):
                meant[at] = _rewritten(meant[at], known.get)
        for at, role in enumerate(roles if self._missing else []):
            # 99 may be the code for an unknown age and still be the number of a household.
            is_label = role in ("household", "person")
            codes = [c for c in self._missing if not (is_label and isinstance(c, float) and c >= 0)]
            meant[at] = _rewritten(meant[at], dict.fromkeys(codes, "").get)
        for column, role in zip(meant, roles, strict=True):
            if role and column.texts is not column.written:
                gone = [
                    bool(a) and not b for a, b in zip(column.written, column.texts, strict=True)
                ]
                column.report(
                    np.array(gone)[column.codes],
                    f"A missing code in {quoted(column.name)}",
                    "the cell is taken as missing",
                    problems,
                )
        for side, thresholds in self._thresholds.items():
            for name, threshold in thresholds.items():
                for at in named(name):
                    meant[at] = _against(meant[at], side, threshold, problems)
        return meant


def _code(value: Any) -> float | str:
    """The form in which values are compared, so that 2, "2" and "2.0" are one code."""
    text = plain(cell_text(value))
    number = None if re.match(r"0\d", text) else as_number(text)
    return text if number is None else number


def _by_column(keyword: str, given: Threshold | None) -> dict[str, float]:
    by_column = given if isinstance(given, Mapping) else {} if given is None else {"result": given}
    for threshold in by_column.values():
        if not isinstance(threshold, Real) or not math.isfinite(threshold):
            raise InputError(
                f"{keyword} needs a number, or one for each column, as in "
                f"{option(keyword, {'result': 35})}; not {threshold!r}."
            )
    return {str(name): threshold for name, threshold in by_column.items()}


def _rewritten(column: Column, meaning: Callable[[float | str], str | None]) -> Column:
    """A value is known by its code or by its label. The first meaning given to it stands."""
    texts, declared = list(column.texts), set(column.declared)
    for at, (written, text) in enumerate(zip(column.written, column.texts, strict=True)):
        meant = [new for old in (written, text) if (new := meaning(_code(old))) is not None]
        if meant and written not in column.declared:
            texts[at] = meant[0]
            declared.add(written)
    return replace(column, texts=texts, declared=frozenset(declared))


def _against(column: Column, side: str, threshold: float, problems: Problems) -> Column:
    """Numbers become results. They are counted by their side of the threshold, not one by one."""
    sides = {
        True: f"{side} {threshold:g}",
        False: f"{threshold:g} or {'less' if side == 'above' else 'more'}",
    }
    written, texts, doubts = list(column.written), list(column.texts), {}
    with_comma = [text for text in texts if "," in text]
    may_be_thousands = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in with_comma)
    numbers = [number for text in texts if (number := as_number(plain(text))) is not None]
    measured = [number for number in numbers if not is_usual_code(number)] or [0.0]
    lowest, highest = min(measured), max(measured)
    if side == "above" and "cycles" in hints(column):
        problems.report(
            f"Column {quoted(column.name)} is named like Ct values, which are low if positive",
            f"those above {threshold:g} count as positive, as asked. The other way is "
            + option("positive_below", {column.name: threshold}),
        )
    for at, text in enumerate(column.texts):
        if (number := as_number(plain(text))) is None or written[at] in column.declared:
            continue
        readings = [number, 1000 * number] if "," in text and may_be_thousands else [number]
        verdicts = {n > threshold if side == "above" else n < threshold for n in readings}
        if len(verdicts) > 1:
            doubts[text] = "may have a decimal comma or a thousands separator"
        elif is_usual_code(number) and not lowest < number < highest:
            doubts[text] = "is beyond the other measurements, like a code for a missing value"
        elif side == "below" and number <= 0:
            doubts[text] = "is below the threshold, but often stands for nothing detected"
        positive = verdicts.pop()
        written[at], texts[at] = sides[positive], "positive" if positive else "negative"
    if doubts:
        wrong = column.each(doubts.__contains__, bool)
        column.refuse(wrong, doubts.__getitem__, problems, column.ask_meaning(wrong, problems))
    return replace(
        column, written=written, texts=texts, declared=column.declared | {*sides.values()}
    )
