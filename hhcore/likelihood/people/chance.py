"""Random numbers for the kernels. Each household has its own stream, whichever thread runs it."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.compiler import kernel, lean_kernel

# Multiples of these, modulo 1, fill a cube more evenly than random points do.
PRIMES = np.array([k for k in range(2, 200) if all(k % m for m in range(2, k))])
STRIDES = np.sqrt(PRIMES) % 1


@lean_kernel
def uniform(state: np.ndarray) -> float:
    """The next number of a SplitMix64 stream."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@kernel
def even_uniforms(state: np.ndarray, dimensions: int, count: int) -> Floats:
    """Points that are each uniform on the cube, and together evenly spread."""
    points = np.empty((dimensions, count))
    for i in range(dimensions):
        shift, stride = uniform(state), STRIDES[i - 1] if i else 1 / count
        for d in range(count):
            points[i, d] = shift + d * stride - np.floor(shift + d * stride)
    return points


@lean_kernel
def pick(cumulative: Floats, target: float) -> int:
    """The first place at which `cumulative` exceeds `target`, by bisection."""
    low, width = 0, len(cumulative)
    while width > 1:
        half = width // 2
        low += half if cumulative[np.uint32(low + half - 1)] <= target else 0
        width -= half
    return low
