"""Two operations on tables of whole numbers, from which every sum over outcomes is planned."""

import numpy as np

from hhcore.arrays import Ints


def expand(lengths: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with 0 ≤ j < lengths[i], as two arrays."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (lengths.cumsum() - lengths)[owner]


def distinct(rows: Ints) -> tuple[Ints, Ints]:
    """One position for each distinct row, in sorted order, and each row's rank among them.

    This is ``np.unique(rows, axis=0)``, made many times faster by packing a row into one integer.
    """
    if not len(rows):
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    digits = np.ascontiguousarray(rows.T, dtype=np.int64)
    digits = digits - digits.min(axis=1, keepdims=True)
    key, largest = np.zeros(len(rows), dtype=np.int64), 1
    for digit, base in zip(digits, (digits.max(axis=1) + 1).tolist(), strict=True):
        if largest * base >= 2**62:
            key, largest = np.unique(key, return_inverse=True)[1], len(rows)
        if base > 1:
            key, largest = key * base + digit, largest * base
    _, example, rank = np.unique(key, return_index=True, return_inverse=True)
    return example, rank
