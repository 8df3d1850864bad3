"""The chance that one source infects c_i given people of each group i, and spares e_i others:

    T = E[ Π_i (1 − exp(−ξ β_i))^c_i × exp(−ξ Σ_i β_i e_i) ]

Multiplying the product out would give a closed form, but one whose terms cancel. Instead the
integral over u = log ξ is done by the trapezoid rule, whose terms are all positive. The integrand
is smooth and has one peak, so the rule is good to about twelve digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from hhcore.arrays import Floats, Ints
from hhcore.compiler import scalar_kernel, step
from hhcore.likelihood.dispersion import Dispersion, factor_slopes, log_factor, tabulated

NEGLIGIBLE = 1e-14  # of the sum so far


class Acts(NamedTuple):
    """What one source does, in each row."""

    members: Ints  # household size, which selects the rates
    source: Ints  # its group; or the number of groups for the community, whose ξ is 1
    infects: Ints  # c
    spares: Ints  # e


class Logs(NamedTuple):
    """Log probabilities with their gradients and Hessians, in a row for each."""

    value: Floats
    slope: Floats
    curve: Floats


def act_probabilities(acts: Acts, rates_by_size: Floats, k: float, derivatives: bool) -> Logs:
    """log T for each act. Derivatives are by each group's log β_i, and then by log k."""
    count, dims = len(acts.source), (rates_by_size.shape[1] + 1) * derivatives
    out = Logs(np.empty(count), np.zeros((count, dims)), np.zeros((count, dims, dims)))
    _acts(acts, rates_by_size, tabulated(k), _gamma_constant(k), out, np.empty(dims))
    return out


def _gamma_constant(k: float) -> Floats:
    """The log density of u is C + k (u − e^u + 1). This is C, and its derivatives by log k."""
    if k < 30:
        slope = k * (math.log(k) - digamma(k))
        return np.array(
            [k * math.log(k) - k - gammaln(k), slope, slope + k - k * k * polygamma(1, k)]
        )
    # Stirling's series, since the terms above would cancel.
    powers = np.array([-1, -3, -5, -7])
    series = np.array([-1 / 12, 1 / 360, -1 / 1260, 1 / 1680]) * k**powers
    return np.array([math.log(k / (2 * math.pi)) / 2, 0.5, 0.0]) + np.array(
        [series.sum(), series @ powers, series @ powers**2]
    )


@scalar_kernel
def _acts(
    acts: Acts,
    rates_by_size: Floats,
    spread: Dispersion,
    constant: Floats,
    out: Logs,
    score: Floats,
) -> None:
    groups, k = rates_by_size.shape[1], spread.k
    for a in range(len(acts.source)):
        rates = rates_by_size[acts.members[a], :, acts.source[a]]
        hits, hazard = 0, 0.0
        for i in range(groups):
            hits += acts.infects[a, i]
            hazard += rates[i] * acts.spares[a, i]
        is_case = acts.source[a] < groups
        if is_case and hits == 0:
            _spare_all(acts, a, rates, hazard, spread, out)
            continue

        # Begin just to the right of the peak, and go each way until the terms are negligible.
        start = math.log((k + hits) / (k + hazard)) if is_case else 0.0
        width = 0.5 / math.sqrt(k + hits + 2)
        node, direction, total, first = 0, 1, 0.0, 0.0
        while True:
            u = start + node * width
            xi, prior = math.exp(u), k * (u - math.expm1(u))
            log = prior - xi * hazard
            for i in range(groups):
                if acts.infects[a, i] > 0:
                    log += acts.infects[a, i] * math.log(-math.expm1(-xi * rates[i]))
            if node == 0:
                first = log
                if not first > -np.inf:
                    break
            weight = math.exp(log - first)
            total += weight
            if len(score) > 0:
                score[groups] = (constant[1] + prior) * is_case
                out.curve[a, groups, groups] += weight * (constant[2] + prior) * is_case
                _add_node(acts, a, rates, xi, weight, score, out)
            if weight > NEGLIGIBLE * total and is_case:
                node += direction
            elif direction == 1 and is_case:
                node = direction = -1
            else:
                break
        out.value[a] = first + (constant[0] + math.log(width * total) if is_case else 0.0)
        for d in range(len(score) if total > 0 else 0):
            out.slope[a, d] /= total
            for e in range(d + 1):
                covariance = out.curve[a, d, e] / total - out.slope[a, d] * out.slope[a, e]
                out.curve[a, d, e] = out.curve[a, e, d] = covariance


@step
def _add_node(
    acts: Acts, a: int, rates: Floats, xi: float, weight: float, score: Floats, out: Logs
) -> None:
    """Add the gradient of a term's log, and its Hessian plus its gradient's square."""
    for i in range(len(rates)):
        x, infects = xi * rates[i], acts.infects[a, i]
        pull = x / math.expm1(x) if infects > 0 else 0.0  # d log(1 − exp(−x)) / d log x
        score[i] = infects * pull - acts.spares[a, i] * x
        out.curve[a, i, i] += weight * (score[i] - infects * pull * (x + pull))
    for d in range(len(score)):
        out.slope[a, d] += weight * score[d]
        for e in range(d + 1):
            out.curve[a, d, e] += weight * score[d] * score[e]


@step
def _spare_all(
    acts: Acts, a: int, rates: Floats, hazard: float, spread: Dispersion, out: Logs
) -> None:
    """With nobody to infect, T is (1 + hazard / k)^−k."""
    out.value[a], groups = log_factor(spread, 0, hazard), len(rates)
    if out.slope.shape[1] > 0:
        by_a, by_k, by_aa, by_ak, by_kk = factor_slopes(spread, 0, hazard)
        out.slope[a, groups], out.curve[a, groups, groups] = by_k, by_kk
        for i in range(groups):
            own = rates[i] * acts.spares[a, i]
            out.slope[a, i] = by_a * own
            out.curve[a, i, groups] = out.curve[a, groups, i] = by_ak * own
            for other in range(groups):
                out.curve[a, i, other] = by_aa * own * rates[other] * acts.spares[a, other]
            out.curve[a, i, i] += by_a * own
