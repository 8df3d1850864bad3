"""Exact probabilities for outbreaks that ran to their end.

Timing no longer matters, only total pressure: cases c (a count for each source) infect a given
susceptible of group i with probability 1 − exp(−Λ_i(c)), where Λ_i(c) = Σ_j β_ij c_j. This is the
multi-type Reed–Frost model. With s susceptibles and primary cases p, the chance of k new cases is

    Π_i C(s_i, k_i) × R_p(k) × exp(−Σ_i (s_i − k_i) Λ_i(p + k))

where R_p(k) is the chance that p, directly or not, infect *all* of k given people. To find it,
single out one of them, in group g. Some set b of the others is reached without that person's help;
p and b infect that person but none of the rest, a; and that person goes on to reach all of a:

    R_p(k) = Σ_b Π_i C(a_i + b_i, b_i) R_p(b) exp(−Σ_i a_i Λ_i(p + b)) (1 − exp(−Λ_g(p + b))) R_g(a)

Every term is positive, so nothing cancels, unlike in the classic triangular system. The kernel
works with logs, and carries first and second derivatives with respect to each log β_ij.
"""

import math

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel
from hhcore.likelihood.counts.terms import Cells
from hhcore.limits import MAX_MEMBERS

_COUNTS = range(MAX_MEMBERS + 1)
LOG_CHOOSE = np.log([[float(max(math.comb(n, k), 1)) for k in _COUNTS] for n in _COUNTS])


@kernel
def finished_probabilities(
    chosen: Ints, cells: Cells, rates_by_size: Floats, value: Floats, slope: Floats, curve: Floats
) -> None:
    """Fill in log probability, gradient and Hessian for the chosen cells.

    Derivatives are skipped when `slope` has no columns.
    """
    groups, sources = rates_by_size.shape[1:]
    dims = slope.shape[1]
    stop = 0
    while stop < len(chosen):
        # Cells of one household type share their table of R.
        start, first = stop, chosen[stop]
        most = np.zeros(groups, np.int64)
        while stop < len(chosen) and _same_type(cells, first, chosen[stop]):
            for i in range(groups):
                most[i] = max(most[i], cells.new[chosen[stop], i])
            stop += 1
        rates = rates_by_size[cells.members[first]]

        # Roots 0 … groups − 1 are single cases. The last is the primary cases and the community.
        roots = np.zeros((groups + 1, sources))
        for j in range(sources):
            roots[j, j] = 1
            if j < groups:
                roots[groups, j] = cells.primary[first, j]
        stride = np.ones(groups + 1, np.int64)
        for i in range(groups):
            stride[i + 1] = stride[i] * (most[i] + 1)
        log_r, slope_r, curve_r = _reach_all(roots, most, stride, rates, dims)

        for cell in chosen[start:stop]:
            state = 0
            for i in range(groups):
                state += cells.new[cell, i] * stride[i]
            value[cell] = log_r[groups, state]
            for d in range(dims):
                slope[cell, d] = slope_r[groups, state, d]
                for e in range(dims):
                    curve[cell, d, e] = curve_r[groups, state, d, e]
            for i in range(groups):
                value[cell] += LOG_CHOOSE[cells.susceptible[cell, i], cells.new[cell, i]]
                spared = cells.susceptible[cell, i] - cells.new[cell, i]
                for j in range(sources):
                    cases = roots[groups, j] + (cells.new[cell, j] if j < groups else 0)
                    escape = -spared * rates[i, j] * cases
                    value[cell] += escape
                    if dims:
                        slope[cell, i * sources + j] += escape
                        curve[cell, i * sources + j, i * sources + j] += escape


@kernel
def _same_type(cells: Cells, one: int, other: int) -> bool:
    for i in range(cells.primary.shape[1]):
        if cells.primary[one, i] != cells.primary[other, i]:
            return False
        if cells.susceptible[one, i] != cells.susceptible[other, i]:
            return False
    return True


@kernel
def _reach_all(
    roots: Floats, most: Ints, stride: Ints, rates: Floats, dims: int
) -> tuple[Floats, Floats, Floats]:
    """log R and its derivatives for each root and each k ≤ most, stored at Σ k_i stride_i."""
    groups, sources = rates.shape
    states = stride[groups]
    log_r = np.zeros((groups + 1, states))
    slope_r = np.zeros((groups + 1, states, dims))
    curve_r = np.zeros((groups + 1, states, dims, dims))
    counts = np.zeros((states, sources), np.int64)
    for state in range(states):
        for i in range(groups):
            counts[state, i] = state // stride[i] % (most[i] + 1)
    splits, log_term, chance = np.empty(states, np.int64), np.empty(states), np.empty(states)
    own, whole = np.empty(dims), np.empty(dims)

    for state in range(1, states):
        g = 0
        while counts[state, g] == 0:
            g += 1
        others = state - stride[g]
        # List every b ≤ others, group by group. The rest, a, is then stored at others − b.
        splits[0], split_count = 0, 1
        for i in range(groups):
            for old in range(split_count * counts[others, i]):
                splits[split_count + old] = splits[old] + stride[i]
            split_count *= counts[others, i] + 1

        for root in range(groups + 1):
            if g < root < groups:
                continue  # never needed: that root is singled out only once group g is used up
            top = -np.inf
            for n in range(split_count):
                b, a = splits[n], others - splits[n]
                log_term[n] = log_r[root, b] + log_r[g, a]
                for i in range(groups):
                    pressure = 0.0
                    for j in range(sources):
                        pressure += rates[i, j] * (roots[root, j] + counts[b, j])
                    log_term[n] += LOG_CHOOSE[counts[others, i], counts[b, i]]
                    log_term[n] -= counts[a, i] * pressure
                    if i == g:
                        chance[n] = -math.expm1(-pressure)
                log_term[n] += math.log(chance[n])
                top = max(top, log_term[n])
            if top == -np.inf:
                log_r[root, state] = top
                continue

            # The log of a sum has as gradient the weighted mean of its terms' gradients, and as
            # Hessian the mean of their Hessians plus the covariance of their gradients.
            total = 0.0
            for n in range(split_count):
                weight = math.exp(log_term[n] - top)
                total += weight
                if dims == 0 or weight == 0:
                    continue
                b, a = splits[n], others - splits[n]
                odds = (1 - chance[n]) / chance[n]
                for i in range(groups):
                    for j in range(sources):
                        part = rates[i, j] * (roots[root, j] + counts[b, j])
                        own[i * sources + j] = part * ((odds if i == g else 0.0) - counts[a, i])
                for d in range(dims):
                    whole[d] = own[d] + slope_r[root, b, d] + slope_r[g, a, d]
                for d in range(dims):
                    slope_r[root, state, d] += weight * whole[d]
                    curve_r[root, state, d, d] += weight * own[d]
                    for e in range(dims):
                        inherited = curve_r[root, b, d, e] + curve_r[g, a, d, e]
                        curve_r[root, state, d, e] += weight * (inherited + whole[d] * whole[e])
                for j in range(sources):
                    left = odds * rates[g, j] * (roots[root, j] + counts[b, j])
                    for k in range(sources):
                        right = rates[g, k] * (roots[root, k] + counts[b, k]) / chance[n]
                        curve_r[root, state, g * sources + j, g * sources + k] -= (
                            weight * left * right
                        )
            log_r[root, state] = top + math.log(total)
            for d in range(dims):
                slope_r[root, state, d] /= total
            for d in range(dims):
                for e in range(dims):
                    curve_r[root, state, d, e] /= total
                    curve_r[root, state, d, e] -= slope_r[root, state, d] * slope_r[root, state, e]
    return log_r, slope_r, curve_r
