"""Exact probabilities for outbreaks that ran to their end.

Timing no longer matters, only total pressure: cases c (a count for each source) infect a given
susceptible of group i with probability 1 − exp(−Λ_i(c)), where Λ_i(c) = Σ_j β_ij c_j. This is the
multi-type Reed–Frost model. With s susceptibles and primary cases p, the chance of k new cases is

    Π_i C(s_i, k_i) × R_p(k) × exp(−Σ_i (s_i − k_i) Λ_i(p + k))

where R_p(k) is the chance that p, directly or not, infect *all* of k given people. To find it,
single out one of them, in group g. Some set b of the others is reached without that person's help;
p and b infect that person but none of the rest, a; and that person goes on to reach all of a:

    R_p(k) = Σ_b Π_i C(a_i + b_i, b_i) R_p(b) exp(−Σ_i a_i Λ_i(p + b)) (1 − exp(−Λ_g(p + b))) R_g(a)

Every term is positive, so nothing cancels, unlike in the classic triangular system. R does not
depend on s, so households of every size and make-up share one table of it. The kernels work with
logs, and carry first and second derivatives with respect to each log β_ij.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import lean_kernel, step
from hhcore.likelihood.counts.rows import distinct, expand
from hhcore.likelihood.counts.terms import Cells, CellValues
from hhcore.limits import MAX_MEMBERS
from hhcore.model.parameters import Parameters

_COUNTS = range(MAX_MEMBERS + 1)
LOG_CHOOSE = np.log([[float(max(math.comb(n, k), 1)) for k in _COUNTS] for n in _COUNTS])
MOST_HESSIAN_BYTES = 50 * 10**6  # cells whose R would take more than this are done in batches


class Reaches(NamedTuple):
    """The R_p(k) that some cells need. Each comes after all those that it is built from."""

    members: Ints  # household size, which selects the rates; 0 if they do not depend on it
    people: Ints  # k, by group
    cases: Floats  # p + k, by source; the community counts as one case
    # Column i holds the place of R_p(k less one of group i), and the last that of R_g(k less one of
    # group g), where g is the first group in k. A reach with nobody to take away links to itself.
    links: Ints


class _Logs(NamedTuple):
    """log R and what goes with it, in a row for each reach that is needed."""

    row: Ints  # by reach
    value: Floats
    slope: Floats
    curve: Floats
    pressure: Floats  # Λ_i(p + k)


def plan_reaches(cells: Cells, finished: Flags, parameters: Parameters) -> tuple[Reaches, Ints]:
    """The reaches behind the finished cells, and each cell's own. They hold for any rates."""
    groups, sources = parameters.shape
    # A reach is a row: the total of k, by which they are sorted; then the size, p and k.
    p, k = slice(2, 2 + sources), slice(2 + sources, None)
    own = np.column_stack(
        [
            cells.new.sum(axis=1),
            cells.members * parameters.model.size_scaling,
            cells.primary,
            np.ones((len(finished), sources - groups), dtype=np.int64),
            cells.new,
        ]
    )[finished]
    one_of = np.eye(groups, own.shape[1], k.start, dtype=np.int64)
    one_of[:, 0] = 1

    def passed_on(rows: Ints) -> Ints:
        g, anyone = (rows[:, k] > 0).argmax(axis=1), rows[:, :1] > 0
        relay = rows - one_of[g]
        relay[:, p] = np.arange(sources) == g[:, None]
        return np.where(anyone, relay, rows)

    rows = own[distinct(own)[0]]
    for i in range(groups):  # every smaller k
        old, fewer = expand(rows[:, k.start + i] + 1)
        rows = rows[old] - fewer[:, None] * one_of[i]
        rows = rows[distinct(rows)[0]]
    rows = np.vstack([rows, passed_on(rows)])
    rows = rows[distinct(rows)[0]]

    linked = [rows - (rows[:, k.start + i, None] > 0) * one_of[i] for i in range(groups)]
    place = distinct(np.vstack([own, *linked, passed_on(rows), rows]))[1]
    reach_of_cell = np.zeros(len(finished), dtype=np.int64)
    reach_of_cell[finished] = place[: len(own)]
    links = place[len(own) : -len(rows)].reshape(groups + 1, -1).T
    cases = rows[:, p].astype(float)
    cases[:, :groups] += rows[:, k]
    return Reaches(rows[:, 1].copy(), rows[:, k].copy(), cases, links.copy()), reach_of_cell


def finished_probabilities(
    chosen: Ints, cells: Cells, plan: tuple[Reaches, Ints], rates_by_size: Floats, out: CellValues
) -> None:
    """Fill in the chosen cells' log probabilities, and their derivatives if `out` has room."""
    reaches, reach_of_cell = plan
    needed = np.zeros(len(reaches.members), dtype=bool)
    needed[reach_of_cell[chosen]] = True
    row = np.empty(len(needed), dtype=np.int64)
    count, dims = _number_needed(needed, reaches.links, row), out.slope.shape[1]
    if 8 * count * dims**2 > MOST_HESSIAN_BYTES and len(chosen) > 1:
        for half in np.array_split(chosen, 2):
            finished_probabilities(half, cells, plan, rates_by_size, out)
        return
    logs = _Logs(
        row,
        np.zeros(count),
        np.zeros((count, dims)),
        np.zeros((count, dims, dims)),
        np.empty((count, rates_by_size.shape[1])),
    )
    splits, log_term = np.empty((count, 2), dtype=np.int64), np.empty(count)
    _reach_all(reaches, rates_by_size, logs, splits, log_term, np.empty(dims))
    _spare_the_rest(
        *(chosen, cells.susceptible, reach_of_cell, reaches, rates_by_size, logs),
        *(out.value, out.slope, out.curve),
    )


@lean_kernel
def _number_needed(needed: Flags, links: Ints, row: Ints) -> int:
    """Give a row to each needed reach and to all that it is built from, and −1 to the others."""
    count = 0
    for reach in range(len(needed) - 1, -1, -1):
        row[reach] = count if needed[reach] else -1
        if needed[reach]:
            count += 1
            for i in range(links.shape[1]):
                needed[links[reach, i]] = True
    return count


@lean_kernel
def _reach_all(
    reaches: Reaches,
    rates_by_size: Floats,
    logs: _Logs,
    splits: Ints,
    log_term: Floats,
    score: Floats,
) -> None:
    """Fill in `logs` by the recursion. The last three arguments are room to work in."""
    people, groups = reaches.people, reaches.people.shape[1]
    for reach in range(len(people)):
        here, rates = logs.row[reach], rates_by_size[reaches.members[reach]]
        if here < 0:
            continue
        g = -1  # the group of the person singled out
        for i in range(groups):
            pressure = 0.0
            for j in range(rates.shape[1]):
                pressure += rates[i, j] * reaches.cases[reach, j]
            logs.pressure[here, i] = pressure
            if g < 0 and people[reach, i] > 0:
                g = i
        if g < 0:
            continue  # to reach nobody is certain

        terms, top = _list_splits(reaches, reach, g, splits), -np.inf
        for n in range(terms):
            b, a = splits[n, 0], splits[terms - 1 - n, 1]
            log = logs.value[logs.row[b]] + logs.value[logs.row[a]]
            log += math.log(-math.expm1(-logs.pressure[logs.row[b], g]))
            for i in range(groups):
                log += LOG_CHOOSE[people[a, i] + people[b, i], people[b, i]]
                log -= people[a, i] * logs.pressure[logs.row[b], i]
            log_term[n] = log
            if log > top:
                top = log
        if top == -np.inf:
            logs.value[here] = top
            continue
        total = 0.0
        for n in range(terms):
            log_term[n] = math.exp(log_term[n] - top)
            total += log_term[n]
        logs.value[here] = top + math.log(total)

        # The log of a sum has as gradient the weighted mean of its terms' gradients, and as Hessian
        # the mean of their Hessians plus the covariance of their gradients.
        for n in range(terms):
            if len(score) > 0 and log_term[n] > 0:
                b, a = splits[n, 0], splits[terms - 1 - n, 1]
                _add_term(reaches, rates, logs, here, b, a, g, log_term[n] / total, score)
        for d in range(len(score)):
            mean = logs.slope[here, d]
            for e in range(len(score)):
                logs.curve[here, d, e] -= mean * logs.slope[here, e]


@step
def _list_splits(reaches: Reaches, reach: int, g: int, splits: Ints) -> int:
    """List R_p(b) and R_g(b), in two columns, for every set b of the others; return how many.

    Read from the bottom up, the list gives the rest, a.
    """
    links, groups = reaches.links, reaches.people.shape[1]
    others = splits[0, 0] = links[reach, g]
    splits[0, 1], count = links[reach, groups], 1
    for i in range(groups):
        for n in range(count * reaches.people[others, i]):
            splits[count + n, 0] = links[splits[n, 0], i]
            splits[count + n, 1] = links[splits[n, 1], i]
        count *= reaches.people[others, i] + 1
    return count


@step
def _add_term(
    reaches: Reaches,
    rates: Floats,
    logs: _Logs,
    here: int,
    b: int,
    a: int,
    g: int,
    share: float,
    score: Floats,
) -> None:
    """Add one term's gradient, and its Hessian plus its gradient's square, times its share."""
    groups, sources = rates.shape
    early, late, cases = logs.row[b], logs.row[a], reaches.cases[b]
    # With x_j = β_gj c_j and odds = 1 / (exp(Σ x_j) − 1), the log of the chance of infection has
    # gradient odds x_j. Its Hessian is that on the diagonal, less odds (1 + odds) x_j x_k.
    odds = 1 / math.expm1(logs.pressure[early, g])
    for i in range(groups):
        for j in range(sources):
            d = i * sources + j
            own = rates[i, j] * cases[j] * ((i == g) * odds - reaches.people[a, i])
            score[d] = own + logs.slope[early, d] + logs.slope[late, d]
            logs.slope[here, d] += share * score[d]
            logs.curve[here, d, d] += share * own
    for j in range(sources):
        bend = share * odds * rates[g, j] * cases[j]
        for k in range(sources):
            other = (1 + odds) * rates[g, k] * cases[k]
            logs.curve[here, g * sources + j, g * sources + k] -= bend * other
    for i in range(groups):
        # Most rows are zero: those of the groups that have nobody to be reached.
        if i == g or reaches.people[a, i] + reaches.people[b, i] > 0:
            for j in range(sources):
                d = i * sources + j
                mine, before, after = logs.curve[here, d], logs.curve[early, d], logs.curve[late, d]
                for e in range(len(score)):
                    mine[e] += share * (before[e] + after[e] + score[d] * score[e])


@lean_kernel
def _spare_the_rest(
    chosen: Ints,
    susceptible: Ints,
    reach_of_cell: Ints,
    reaches: Reaches,
    rates_by_size: Floats,
    logs: _Logs,
    value: Floats,
    slope: Floats,
    curve: Floats,
) -> None:
    """From R to a cell: any of the susceptibles may be those reached, and the others escape."""
    groups, sources, dims = rates_by_size.shape[1], rates_by_size.shape[2], slope.shape[1]
    for cell in chosen:
        reach = reach_of_cell[cell]
        row = logs.row[reach]
        value[cell] = logs.value[row]
        for d in range(dims):
            slope[cell, d] = logs.slope[row, d]
            for e in range(dims):
                curve[cell, d, e] = logs.curve[row, d, e]
        for i in range(groups):
            spared = susceptible[cell, i] - reaches.people[reach, i]
            value[cell] += LOG_CHOOSE[susceptible[cell, i], spared] - spared * logs.pressure[row, i]
            for j in range(sources if dims else 0):
                d, rate = i * sources + j, rates_by_size[reaches.members[reach], i, j]
                escape = -spared * rate * reaches.cases[reach, j]
                slope[cell, d] += escape
                curve[cell, d, d] += escape
