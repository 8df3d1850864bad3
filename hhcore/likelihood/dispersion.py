"""Cases who differ in how infectious they are. Both engines use what is here.

Each case's rates are multiplied by their own ξ, a gamma variable with mean 1 and shape k. Suppose
that we know whom each case infected, and at what moment. If a case infected M housemates, and would
have put a hazard of A on the household had ξ been 1, then ξ enters the probability only as

    E[ξ^M exp(−ξ A)] = Π_{m < M} (1 + m/k) × (1 + A/k)^−(k + M)

and, given all that, ξ is a gamma variable with mean (k + M) / (k + A) and shape k + M. So the
likelihood needs no draws of ξ. It stays smooth as k grows, and tends to that of equal cases.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, ndtr

from hhcore.arrays import Floats
from hhcore.compiler import step
from hhcore.limits import MAX_MEMBERS
from hhcore.model.parameters import DISPERSIONS

NORMAL_SCORES = np.linspace(-6, 6, 1201)


def multipliers(k: float, count: int, rng: np.random.Generator) -> Floats:
    """Draws of ξ. With the same random numbers, nearby values of k give nearly the same draws."""
    if math.isinf(k):
        return np.ones(count)
    return np.asarray(np.interp(rng.standard_normal(count), NORMAL_SCORES, _quantiles(k)))


@lru_cache(maxsize=4)
def _quantiles(k: float) -> Floats:
    return np.asarray(gammainccinv(k, ndtr(-NORMAL_SCORES)) / k)


def average_hazard(rate: Floats, k: float) -> Floats:
    """−log of the chance of escaping one case, averaged over ξ."""
    return rate if math.isinf(k) else k * np.log1p(rate / k)


class Dispersion(NamedTuple):
    """The shape, as the kernels take it."""

    k: float
    rising: Floats  # for each M: log Π_{m < M} (1 + m/k), and two derivatives by log k


@lru_cache(maxsize=4)
def tabulated(k: float) -> Dispersion:
    k = min(k, DISPERSIONS[1])
    m = np.arange(MAX_MEMBERS + 1)
    each = np.column_stack([np.log1p(m / k), -m / (k + m), m * k / (k + m) ** 2])
    return Dispersion(k, each.cumsum(axis=0) - each)


@step
def log_factor(spread: Dispersion, hits: int, hazard: float) -> float:
    """log E[ξ^M exp(−ξ A)], for M `hits` and the `hazard` A."""
    return spread.rising[hits, 0] - (spread.k + hits) * math.log1p(hazard / spread.k)


@step
def factor_slopes(
    spread: Dispersion, hits: int, hazard: float
) -> tuple[float, float, float, float, float]:
    """The derivatives of `log_factor`: by A, by κ = log k, and then by A A, A κ and κ κ."""
    k, rising = spread.k, spread.rising
    inverse, escape = 1 / (k + hazard), k * math.log1p(hazard / k)
    mean, crossed = (k + hits) * inverse, k * (hits - hazard) * inverse * inverse
    by_k = rising[hits, 1] - escape + mean * hazard
    by_kk = rising[hits, 2] - escape + hazard * (k * inverse - crossed)
    return -mean, by_k, mean * inverse, crossed, by_kk


@step
def draw_wait(uniform: float, available: float, shape: float) -> tuple[float, float]:
    """The hazard that passes before an infection, given that one comes within that `available`.

    When the rate is itself a gamma variable, the chance of waiting beyond w is the Lomax
    distribution's (1 + w / shape)^−shape. Returns the wait, and the log of its density.
    """
    in_time = -math.expm1(-shape * math.log1p(available / shape))
    log_later = math.log1p(-uniform * in_time)
    return shape * math.expm1(-log_later / shape), log_later * (1 + 1 / shape) - math.log(in_time)
