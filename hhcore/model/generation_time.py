"""How a case's infectiousness is spread over the days after their infection."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc, hyp1f1

from hhcore.arrays import Floats
from hhcore.errors import InputError
from hhcore.limits import MAX_DAYS

PAPER_DAYS = 21
LARGEST_TAIL = 1e-3
ESTIMATED_DAYS = 60  # the last day of a generation time that is estimated
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)


def gamma_generation_time(mean: float = 4.5, sd: float = 2.5) -> Floats:
    """Weights P_τ for days τ = 1, 2, …: the gamma probability of (τ − 1, τ], renormalised.

    As in Dattner et al., the weights stop at day 21, unless that would cut off more than 0.1% of
    the distribution. Rounding up to whole days adds about half a day to the mean.
    """
    for name, value in (("mean", mean), ("sd", sd)):
        if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
            raise InputError(f"The generation time's {name} must be positive, not {value!r}.")
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    cumulative = gammainc(shape, np.arange(MAX_DAYS + 1) / scale)
    if not cumulative[-1] >= 1 - LARGEST_TAIL:
        raise InputError(
            f"A generation time with mean {mean} and sd {sd} runs past {MAX_DAYS} days, the limit."
        )
    last_day = max(PAPER_DAYS, int(np.argmax(cumulative >= 1 - LARGEST_TAIL)))
    return np.diff(cumulative[: last_day + 1]) / cumulative[last_day]


def checked_weights(weights: Sequence[float] | Floats) -> Floats:
    """A user's weights for days 1, 2, …, scaled to sum to one."""
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    usable = values.ndim == 1 and np.isfinite(values).all() and (values >= 0).all()
    if not usable or not values.any() or len(values) > MAX_DAYS:
        raise InputError(
            f"generation_time must be a list of up to {MAX_DAYS} weights for days 1, 2, …, none "
            "negative and not all zero. hh.gamma_generation_time(mean, sd) makes one."
        )
    total = values.sum()
    # Weights that already sum to one keep every bit, so that a copied model equals its original.
    return values if math.isclose(total, 1, rel_tol=1e-14) else values / total


def weights_with_moments(means: Floats, sds: Floats) -> Floats:
    """A row of weights for days 1 to `ESTIMATED_DAYS` with each mean and SD; NaN if there is none.

    They are the daily shares of the curve x^(shape − 1) exp(−rate x), a gamma cut off after the
    last day. Newton's method finds the shape and rate that give the weights these moments.
    """
    days, wanted = np.arange(1, ESTIMATED_DAYS + 1), np.log([means, sds]).T

    def misses(guess: Floats) -> Floats:
        weights = _cut_gamma(np.exp(guess[..., 0]), guess[..., 1])
        mean = weights @ days
        variance = (weights * (days - mean[..., None]) ** 2).sum(axis=-1)
        return np.stack([np.log(mean), np.log(variance) / 2], axis=-1) - wanted

    # Rounding up adds about half a day. A guess is the log of the shape, and the rate.
    guess = np.column_stack([2 * np.log((means - 0.5) / sds), (means - 0.5) / sds**2])
    nudges = np.array([[0, 0], [1e-6, 0], [0, 1e-7]])
    with np.errstate(all="ignore"):
        for _ in range(40):
            miss, *nudged = misses(guess + nudges[:, None])
            if not (np.abs(miss) > 1e-13).any():
                break
            (a, c), (b, d) = (nudged[0] - miss).T / 1e-6, (nudged[1] - miss).T / 1e-7
            step = np.column_stack(
                [b * miss[:, 1] - d * miss[:, 0], c * miss[:, 0] - a * miss[:, 1]]
            )
            step /= (a * d - b * c)[:, None]
            longest = np.abs(step / np.column_stack([1 + 0 * a, 0.03 + np.abs(guess[:, 1])]))
            guess += step / np.maximum(longest.max(axis=1, keepdims=True), 1)
        found = (np.abs(miss) < 1e-10).all(axis=1, keepdims=True)
        return np.where(found, _cut_gamma(np.exp(guess[:, 0]), guess[:, 1]), np.nan)


def _cut_gamma(shape: Floats, rate: Floats) -> Floats:
    """Day 1, where the curve may be infinite, has a closed form. The rest are by quadrature."""
    x = np.arange(1, ESTIMATED_DAYS)[:, None] + (_NODES + 1) / 2
    logs = (shape[..., None, None] - 1) * np.log(x) - rate[..., None, None] * x
    top = np.maximum(logs.max(axis=(-2, -1)), -rate)
    first = hyp1f1(1, shape + 1, rate) / shape * np.exp(-rate - top)
    later = np.exp(logs - top[..., None, None]) @ _NODE_WEIGHTS / 2
    weights = np.concatenate([first[..., None], later], axis=-1)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
