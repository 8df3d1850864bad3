"""One column of a file, held so that each different text is interpreted only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.reading.problems import Problems
from hhcore.reading.values import Unreadable
from hhcore.wording import quoted

MOST_ASKED = 6  # values whose meaning one message asks for


@dataclass(frozen=True, eq=False)
class Column:
    """The cell in row `rows[i]` holds `written[codes[i]]`, which means `texts[codes[i]]`.

    The two differ where the file labels its codes, or the user has said what a value means.

    A column of 100,000 results has three or four different texts. Interpreting those in plain
    Python, and spreading the answers with NumPy, is both simple and fast.
    """

    name: str
    written: Sequence[str]
    texts: Sequence[str]
    codes: Ints
    rows: Ints
    declared: frozenset[str] = frozenset()  # written values that the user explained

    @classmethod
    def from_codes(cls, name: str, texts: np.ndarray, codes: np.ndarray, rows: Ints) -> "Column":
        """Keep only the texts that occur."""
        own, used = pd.factorize(codes)
        occurring = texts[used].tolist()
        return cls(name, occurring, occurring, own, rows)

    def meaning(self, texts: Sequence[str]) -> "Column":
        """The same column with another meaning for each written value."""
        return replace(self, texts=texts)

    def recoded(self, codes: Ints, rows: Ints) -> "Column":
        """Other cells, drawn from the same values. The code −1 is an empty cell."""
        own, used = pd.factorize(codes)
        written, texts = (
            np.array([*part, ""], dtype=object)[used].tolist()
            for part in (self.written, self.texts)
        )
        return replace(self, written=written, texts=texts, codes=own, rows=rows)

    def only(self, which: Flags) -> "Column":
        """The column with just these rows."""
        return self if which.all() else self.recoded(self.codes[which], self.rows[which])

    def without(self, which: Flags) -> "Column":
        """The same column with these cells blank."""
        return self.recoded(np.where(which, -1, self.codes), self.rows) if which.any() else self

    def each(self, meaning: Callable[[str], Any], dtype: type = float) -> np.ndarray:
        """The meaning of every cell."""
        return np.array([meaning(text) for text in self.texts], dtype=dtype)[self.codes]

    def cells(self) -> np.ndarray:
        """The text of every cell."""
        return np.array(self.texts, dtype=object)[self.codes]

    def labels(self) -> Ints:
        """A number for every cell, equal where the texts are."""
        return pd.factorize(np.array(self.texts, dtype=object))[0][self.codes]

    def counts(self) -> Ints:
        """How many cells hold each written value."""
        return np.bincount(self.codes, minlength=len(self.texts))

    def is_declared(self) -> Flags:
        """The cells whose meaning the user gave."""
        return np.array([value in self.declared for value in self.written], dtype=bool)[self.codes]

    def interpret(
        self, meaning: Callable[[str], Any], problems: Problems, instead: Any
    ) -> list[Any]:
        """The meaning of each of `texts`. An unreadable one is refused, and stands as `instead`."""
        meanings, causes = [], {}
        for text in self.texts:
            try:
                meanings.append(meaning(text))
            except Unreadable as cause:
                meanings.append(instead)
                causes[text] = str(cause)
        if causes:
            wrong = self.each(causes.__contains__, bool)
            self.refuse(wrong, causes.__getitem__, problems, self.ask_meaning(wrong, problems))
        return meanings

    def ask_meaning(self, wrong: Flags, problems: Problems) -> str:
        """A sentence on how to say what the first few values in these cells stand for."""
        first = sorted(self.written[code] for code in pd.unique(self.codes[wrong])[:MOST_ASKED])
        how = problems.offer("values", {self.name: dict.fromkeys(first, "MEANING")})
        return (
            f"Correct the file, or say what is meant: {how}. An empty MEANING is a missing value."
        )

    def numbers(self, meaning: Callable[[str], float], problems: Problems) -> Floats:
        """Every cell as a number: NaN if missing, and infinite if it had to be refused."""
        return np.array(self.interpret(meaning, problems, np.inf), dtype=float)[self.codes]

    def refuse(
        self, wrong: Flags, cause: str | Callable[[str], str], problems: Problems, advice: str = ""
    ) -> None:
        """Record an error in each of these cells. `cause` completes "'text' …"."""

        def describe(at: int) -> str:
            why = cause if isinstance(cause, str) else cause(self.texts[self.codes[at]])
            return f"{self.where(at)}: {self.shown(self.codes[at])} {why}."

        places = np.flatnonzero(wrong).tolist()
        problems.refuse_each(len(places), map(describe, places), advice)

    def report(self, which: Flags, problem: str, action: str, problems: Problems) -> None:
        """Record a finding in each of these cells."""
        written = (self.written[code] for code in self.codes[which])
        problems.report(problem, action, self.rows[which].tolist(), self.name, written)

    def shown(self, code: int) -> str:
        """How a message names a value."""
        written, text = self.written[code], self.texts[code]
        if written != text:
            return f"{quoted(written)} (taken as {quoted(text) if text else 'missing'})"
        return quoted(text) if text else "an empty cell"

    def where(self, at: int) -> str:
        """How a message names a cell."""
        return f"row {self.rows[at]}, column {quoted(self.name)}"
