"""Checking a scenario's inputs. Every message names the input at fault."""

import math
import sys
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hhcore.errors import InputError

Names = tuple[str, ...]


class Range(NamedTuple):
    """The values that an input may take, ends included, and how a message puts that."""

    least: float
    most: float
    wording: str


SHARE = Range(0, 1, "a share from 0 to 1")
NOT_NEGATIVE = Range(0, math.inf, "a number, 0 or more")
POSITIVE = Range(math.ulp(0), math.inf, "a number above 0")


def checked_number(name: str, value: Any, allowed: Range) -> float:
    """One finite number in the allowed range."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, float | Real) and not isinstance(value, bool)
    if not (is_number and allowed.least <= value <= min(allowed.most, sys.float_info.max)):
        raise InputError(f"{name} must be {allowed.wording}, not {value!r}.")
    return float(value)


def checked_by_group(
    name: str, value: Any, allowed: Range, groups: Names
) -> float | tuple[float, ...]:
    """One number for everybody, or one for each group."""
    if not _is_collection(value):
        return checked_number(name, value, allowed)
    values = _in_group_order(name, value, groups, "value")
    return tuple(
        checked_number(f"{name}[{group}]", number, allowed)
        for group, number in zip(groups, values, strict=True)
    )


def checked_matrix(name: str, value: Any, groups: Names) -> tuple[tuple[float, ...], ...]:
    """A row and a column for each group, with no negative entry."""
    if isinstance(value, pd.DataFrame):
        value = pd.Series([row for _, row in value.iterrows()], index=value.index)
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    rows = _in_group_order(name, value, groups, "row") if _is_collection(value) else [value]
    if not all(map(_is_collection, rows)):
        raise InputError(
            f"{name} must be a {len(groups)} × {len(groups)} matrix: a row for each group at risk "
            "and a column for each group met."
        )
    matrix = []
    for group, row in zip(groups, rows, strict=True):
        entries = _in_group_order(f"Row {group} of {name}", row, groups, "value")
        matrix.append(
            tuple(
                checked_number(f"{name}[{group}, {met}]", entry, NOT_NEGATIVE)
                for met, entry in zip(groups, entries, strict=True)
            )
        )
    return tuple(matrix)


def checked_names(name: str, value: Any, among: Names | None = None) -> Names:
    """One or more different group names, taken from `among` if that is given."""
    ordered = _is_collection(value) and (among is not None or not isinstance(value, set))
    names = tuple(value) if ordered else (value,)
    if not names or not all(isinstance(label, str) for label in names):
        raise InputError(f"{name} must be a list of one or more group names, not {value!r}.")
    for label in names:
        if names.count(label) > 1:
            raise InputError(f"{name} lists '{label}' twice. Name each group once.")
        if among is not None and label not in among:
            raise InputError(f"{name} lists '{label}', but the groups are {', '.join(among)}.")
    return tuple(map(str, names))


def _is_collection(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _in_group_order(name: str, values: Any, groups: Names, noun: str) -> list[Any]:
    """Match labelled values to the groups by name, and unlabelled ones by position."""
    if isinstance(values, set | frozenset):
        raise InputError(f"{name} is a set, which has no order. Give a list or a dictionary.")
    is_series = isinstance(values, pd.Series)
    if isinstance(values, Mapping) or (is_series and not isinstance(values.index, pd.RangeIndex)):
        labels = list(values.keys())
        if len(labels) != len(groups) or set(labels) != set(groups):
            raise InputError(
                f"{name} is labelled {', '.join(map(str, labels))}, but needs one {noun} for each "
                f"of {', '.join(groups)}."
            )
        return [values[group] for group in groups]
    listed = list(values)
    if len(listed) != len(groups):
        raise InputError(
            f"{name} needs one {noun} for each of the {len(groups)} groups ({', '.join(groups)}), "
            f"but has {len(listed)}. To use other groups, name them with groups=[...]."
        )
    return listed
