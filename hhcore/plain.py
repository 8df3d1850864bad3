"""Arrays, DataFrames and records as plain JSON values, and back. Nothing here can run code.

Whatever is not a number, a text, a list or null becomes an object with one key, which says what it
is: {"tuple": [1, 2]}, {"array": …}, or the name of a record's class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_NUMBERS = "biuf"  # NumPy's kinds of boolean, integer and float


def to_plain(value: Any) -> Any:
    """A path is left out, since it means nothing on another machine."""
    if value is None or value is pd.NA or isinstance(value, Path):
        return None
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        kind = value.dtype.name if value.dtype.kind in _NUMBERS else "object"
        cells = value.ravel().tolist()
        return {"array": [kind, value.shape, to_plain(cells) if kind == "object" else cells]}
    if isinstance(value, pd.DataFrame):
        columns = [[name, str(c.dtype), to_plain(c.tolist())] for name, c in value.items()]
        is_counted = value.index.equals(pd.RangeIndex(len(value)))
        return {"frame": [None if is_counted else value.index.tolist(), columns]}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, Mapping):
        return {"dict": [[to_plain(key), to_plain(part)] for key, part in value.items()]}
    if is_dataclass(value) or hasattr(value, "_fields"):
        names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
        return {type(value).__name__: {name: to_plain(getattr(value, name)) for name in names}}
    if isinstance(value, list | tuple):
        parts = [to_plain(part) for part in value]
        return parts if isinstance(value, list) else {"tuple": parts}
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def from_plain(plain: Any, records: Sequence[type]) -> Any:
    """The inverse of `to_plain`. Only these classes of record are made."""
    classes = {record.__name__: record for record in records}

    def restore(value: Any) -> Any:
        if isinstance(value, list):
            return [restore(part) for part in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        match kind:
            case "array":
                return np.array(content[2], dtype=content[0]).reshape(content[1])
            case "frame":
                index, columns = content
                return pd.DataFrame(
                    {name: pd.Series(cells, index, dtype) for name, dtype, cells in columns}
                )
            case "date":
                return date.fromisoformat(content)
            case "dict":
                return {restore(key): restore(part) for key, part in content}
            case "tuple":
                return tuple(restore(content))
        return classes[kind](**{name: restore(part) for name, part in content.items()})

    return restore(plain)
