"""Small sums over a batch of histories, as loops that compile to vector instructions."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.compiler import lean_kernel


@lean_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for d in range(len(a)):
        total += a[d] * b[d]
    return total


@lean_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for d in range(len(target)):
        target[d] += factor * source[d]


@lean_kernel
def add_both(matrix: Floats, k: int, m: int, value: float) -> None:
    matrix[k, m] += value
    matrix[m, k] += value


@lean_kernel
def add_square(x: Floats, factor: float, matrix: Floats) -> None:
    """matrix += factor × x xᵀ"""
    for k in range(len(x)):
        for m in range(len(x) if x[k] != 0 else 0):
            matrix[k, m] += factor * x[k] * x[m]


@lean_kernel
def add_outer(rows: Floats, weight: Floats, involved: np.ndarray, matrix: Floats) -> None:
    """matrix += Σ_d weight[d] × rows[:, d] rows[:, d]ᵀ, over the rows that are `involved`."""
    for k in range(len(rows)):
        for m in range(k + 1):
            if involved[k] and involved[m]:
                total = 0.0
                for d in range(len(weight)):
                    total += weight[d] * rows[k, d] * rows[m, d]
                add_both(matrix, k, m, total / 2 if k == m else total)
