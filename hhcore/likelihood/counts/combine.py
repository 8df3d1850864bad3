"""From cells to households: the log of each weighted sum, with its derivatives.

A pattern's probability is Σ_t exp(l_t), where a term's l_t is its log weight, plus its cell's log
probability, plus the log chance of its right and wrong results. Call a term's fraction of
the sum its *share*, and ∇l_t its *score*. With means weighted by share, the log of the sum has

    gradient = mean score,    Hessian = mean of ∇²l_t + covariance of the scores

Derivatives are with respect to what the cells depend on, then the logits of the chances.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import lean_kernel, step
from hhcore.likelihood.counts.terms import CellValues, Terms


class Combined(NamedTuple):
    """Each pattern's part of the log-likelihood, and how it responds to its terms' cells."""

    logs: Floats
    gradient: Floats  # added up by household size, like the Hessian
    hessian: Floats
    # By term: the change in the pattern's part, and in its gradient, for each unit added to the log
    # probability of the term's cell. These carry the cell's Monte Carlo error to the result.
    value_response: Floats
    gradient_response: Floats


class _Room(NamedTuple):
    """Working space for one pattern at a time."""

    share: Floats  # by term
    mean: Floats  # of the scores
    excess: Floats  # of one term's score over that mean
    logs: Floats  # [0] of each chance, and [1] of its complement


def combine_terms(
    patterns: Ints,
    counts: Floats,
    terms: Terms,
    members: Ints,
    chances: Floats,
    cells: CellValues,
    sizes: int,
) -> Combined:
    """Add up `counts` households of each pattern. `members`, by cell, is below `sizes`.

    If the cells have no derivatives, nor has the result.
    """
    rates, count = cells.slope.shape[1], len(terms.cell)
    dims = rates + len(chances) if rates else 0
    out = Combined(
        logs=np.empty(len(patterns)),
        gradient=np.zeros((sizes, dims)),
        hessian=np.zeros((sizes, dims, dims)),
        value_response=np.empty(count),
        gradient_response=np.empty((count, dims)),
    )
    with np.errstate(divide="ignore"):
        logs = np.log([chances, 1 - chances])
    room = _Room(np.empty(count), np.empty(dims), np.empty(dims), logs)
    _combine(patterns, counts, terms, members, chances, cells, out, room)
    return out


@lean_kernel
def _combine(
    patterns: Ints,
    counts: Floats,
    terms: Terms,
    members: Ints,
    chances: Floats,
    cells: CellValues,
    out: Combined,
    room: _Room,
) -> None:
    share, mean, excess, slope = room.share, room.mean, room.excess, cells.slope
    rates, dims = slope.shape[1], len(mean)
    for n in range(len(patterns)):
        first, stop = terms.first[patterns[n]], terms.first[patterns[n] + 1]
        log_sum = _add_up(terms, first, stop, cells.value, room.logs, share)

        # The pattern's part is f(log_sum). Usually f(x) = x, but conditioning on a case divides by
        # 1 − P(none found), and then f(x) = −log(1 − exp(x)).
        out.logs[n], f_slope, f_curve = log_sum, 1.0, 0.0
        if terms.complement[patterns[n]]:
            any_case = max(-math.expm1(log_sum), 1e-100)
            out.logs[n], f_slope = -math.log(any_case), (1 - any_case) / any_case
            f_curve = f_slope / any_case

        for d in range(dims):
            mean[d] = 0.0
            for t in range(first, stop):
                mean[d] += share[t] * _score(terms, t, d, slope, chances)
        for t in range(first, stop):
            cell = terms.cell[t]
            size, households = members[cell], counts[n] * share[t]
            weight = households * f_slope
            out.value_response[t] = share[t] * f_slope
            for d in range(dims):
                excess[d] = _score(terms, t, d, slope, chances) - mean[d]
                out.gradient[size, d] += weight * mean[d]
                out.gradient_response[t, d] = share[t] * (f_slope * excess[d] + f_curve * mean[d])
            for d in range(dims):
                row = out.hessian[size, d]
                if d < rates:
                    for e in range(rates):
                        row[e] += weight * cells.curve[cell, d, e]
                else:
                    i = d - rates
                    results = terms.right[t, i] + terms.wrong[t, i]
                    row[d] -= weight * results * chances[i] * (1 - chances[i])
                scatter, outer = weight * excess[d], households * f_curve * mean[d]
                if scatter != 0 or outer != 0:  # both vanish for the usual pattern, of one term
                    for e in range(dims):
                        row[e] += scatter * excess[e] + outer * mean[e]


@step
def _add_up(
    terms: Terms, first: int, stop: int, value: Floats, logs: Floats, share: Floats
) -> float:
    """The log of the sum of the terms from `first` up to `stop`. Each one's share is filled in."""
    top, total = -1e300, 0.0  # the largest l_t is set aside, so that nothing underflows
    for t in range(first, stop):
        log = terms.log_weight[t] + value[terms.cell[t]]
        for i in range(logs.shape[1]):
            if terms.right[t, i] > 0:
                log += terms.right[t, i] * logs[0, i]
            if terms.wrong[t, i] > 0:
                log += terms.wrong[t, i] * logs[1, i]
        share[t], top = log, max(top, log)
    for t in range(first, stop):
        share[t] = math.exp(share[t] - top)
        total += share[t]
    for t in range(first, stop):
        share[t] /= max(total, 1.0)  # the total is less only if every term is impossible
    return top + math.log(total)


@step
def _score(terms: Terms, t: int, d: int, slope: Floats, chances: Floats) -> float:
    """Entry d of term t's score."""
    i = d - slope.shape[1]
    if i < 0:
        return slope[terms.cell[t], d]
    return terms.right[t, i] - (terms.right[t, i] + terms.wrong[t, i]) * chances[i]
