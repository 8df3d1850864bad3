"""Columns from a DataFrame: the user's own, or one that a library made of their file."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

import numpy as np
import pandas as pd

from hhcore.reading.column import Column

# Byte-order and direction marks are invisible, and common around Hebrew text.
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069]")

# For each column, what its codes stand for. A missing code stands for "".
Labels = Mapping[str, Mapping[Any, str]]


def trimmed(text: str) -> str:
    """Text without the spaces around it or invisible characters."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return text.strip()


def cell_text(value: Any) -> str:
    """A workbook's or DataFrame's cell as a CSV file would hold it."""
    if isinstance(value, str):
        return value
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return date.isoformat(value)
    return str(value)


def frame_columns(frame: pd.DataFrame, labels: Labels | None = None) -> list[Column]:
    """Each column as text, and each named level of the index. A labelled code means its label."""
    rows = np.arange(1, len(frame) + 1)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name, level) for level in levels if level.name not in (None, *frame.columns)]
    columns = []
    for name, values in [*named, *frame.items()]:
        # Mixed objects may be unhashable, or equal without reading alike, as 1 and True are.
        own, distinct = pd.factorize(values.map(cell_text) if values.dtype == object else values)
        texts = [*(trimmed(cell_text(value)) for value in distinct), ""]
        codes, texts = pd.factorize(np.array(texts, dtype=object))
        column = Column.from_codes(trimmed(cell_text(name)), texts, codes[own], rows)
        known = (labels or {}).get(name, {})
        meant = {cell_text(code): trimmed(label) for code, label in known.items()}
        columns.append(column.meaning([meant.get(text, text) for text in column.texts]))
    return columns
