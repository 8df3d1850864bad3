"""A result that reads well both in a terminal and in a notebook."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from hhcore.model.definition import ACCURACIES


class Summary(str):
    """Text, which Jupyter shows as a table."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


class Summarised(ABC):
    """A result that is displayed as its summary."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html


def make_summary(
    heading: str, table: pd.DataFrame, facts: Sequence[str], notes: Sequence[str], synthetic: bool
) -> Summary:
    """A heading, a table of text, lines of fact, and notes that call for care."""
    heading = f"SYNTHETIC DATA. {heading}" if synthetic else heading
    lines = [heading, "", table.to_string(), "", *facts, *(f"Note: {note}" for note in notes)]
    summary = Summary("\n".join(lines))
    below = [*map(escape, facts), *(f"<strong>Note:</strong> {escape(note)}" for note in notes)]
    summary.html = (
        # The classes stop Jupyter from reading a user's dollar signs as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(heading)}</strong></p>{table.to_html(border=0)}"
        f"<p>{'<br>'.join(below)}</p></div>"
    )
    return summary


def digits_by_name(values: pd.Series) -> pd.Series:
    """Each parameter's `digits`. An accuracy near 1 gets two digits of its rate of error."""

    def shown(name: object, value: float) -> str:
        if name in ACCURACIES and 0.99 < value < 1:
            return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
        return digits(value)

    return pd.Series([shown(*item) for item in values.items()], values.index, dtype=str)


def digits(value: Any, significant: int = 3) -> str:
    """A number to a few significant digits, or a dash where there is none."""
    if np.isnan(value):
        return "–"
    if not 0 < abs(value) < 999:
        return f"{value:.0f}"
    return f"{value:#.{significant}g}".replace(".e", "e").rstrip(".")
