"""Exact probabilities for finished outbreaks, when cases differ in infectiousness.

Who is infected in the end does not depend on the order in which the sources act, so let them act
one at a time. A *state* has the sources p that have yet to act, the people n who have yet to be
infected, and the people z who will be spared. Let F be the chance that it ends in just that way. If
a source in group j acts next, and infects some c of the n, then

    F(p, n, z) = Σ_c Π_i C(n_i, c_i) × T_j(c, n − c + z) × F(p less that source plus c, n − c, z)

with T from `one_case`. F is 1 when no source and none of the n is left. Every term is positive, so
nothing cancels, and households share most of their states.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import lean_kernel
from hhcore.errors import InputError
from hhcore.likelihood.counts.dispersed.one_case import Acts, Logs, act_probabilities
from hhcore.likelihood.counts.finished import LOG_CHOOSE, MOST_HESSIAN_BYTES
from hhcore.likelihood.counts.rows import distinct, expand
from hhcore.likelihood.counts.terms import Cells, CellValues
from hhcore.model.parameters import Parameters

MOST_STEPS = 10_000_000


class Steps(NamedTuple):
    """The terms of state s are those from first[s] up to first[s + 1]. Each leads further on."""

    first: Ints
    act: Ints
    to: Ints
    log_ways: Floats


class Plan(NamedTuple):
    """All that does not depend on the rates."""

    steps: Steps
    acts: Acts
    state: Ints  # by cell, like the next
    log_ways: Floats  # to choose who the new cases are


def plan_steps(cells: Cells, finished: Flags, parameters: Parameters) -> Plan:
    """Find the states behind the finished cells, from those with most to happen down to none."""
    groups, sources = parameters.shape
    # A state is a row: the household's size if the rates depend on it, then z, p and n.
    community = np.ones((len(finished), sources - groups), dtype=np.int64)
    size, spared = cells.members * parameters.model.size_scaling, cells.susceptible - cells.new
    own = np.column_stack([size, spared, cells.primary, community, cells.new])
    level = np.where(finished, own[:, 1 + groups :].sum(axis=1), -1)  # each step lowers it by one

    state, after = np.zeros(len(finished), dtype=np.int64), own[:0]
    counts, acts, act, to, log_ways = [], [], [], [], []
    states = known_acts = steps = 0
    for left in range(level.max(), -1, -1):
        rows = np.vstack([after, own[level == left]])
        example, place = distinct(rows)
        to.append(states + place[: len(after)])
        state[level == left] = states + place[len(after) :]
        rows, states = rows[example], states + len(example)
        steps += (rows[:, -groups:] + 1).prod(axis=1).sum()
        if steps > MOST_STEPS:
            raise InputError(
                f"With overdispersion these finished outbreaks need over {MOST_STEPS:,} terms, "
                "which is the limit. Use fewer groups, or leave out the largest households."
            )
        owner, done, after, ways = _next_states(rows[: len(rows) * (left > 0)], groups, sources)
        example, place = distinct(done)
        counts.append(np.bincount(owner, minlength=len(rows)))
        acts.append(done[example])
        act.append(known_acts + place)
        log_ways.append(ways)
        known_acts += len(example)

    every = np.vstack(acts)
    example, place = distinct(every)
    parts = np.split(every[example], [1, 2, 2 + groups], axis=1)
    first = np.append(0, np.concatenate(counts).cumsum())
    return Plan(
        Steps(first, place[np.concatenate(act)], np.concatenate(to), np.concatenate(log_ways)),
        Acts(parts[0].ravel(), parts[1].ravel(), parts[2].copy(), parts[3].copy()),
        state,
        LOG_CHOOSE[cells.susceptible, cells.new].sum(axis=1),
    )


def _next_states(rows: Ints, groups: int, sources: int) -> tuple[Ints, Ints, Ints, Floats]:
    """For each term of these states: its state, its act, the state after it, and its log ways."""
    z, p, n = slice(1, 1 + groups), slice(1 + groups, -groups), slice(-groups, None)
    owner, infects = np.arange(len(rows)), np.zeros((len(rows), 0), dtype=np.int64)
    for i in range(groups):
        old, count = expand(rows[owner, i - groups] + 1)
        owner, infects = owner[old], np.column_stack([infects[old], count])
    source = (sources - 1 - (rows[:, p][:, ::-1] > 0).argmax(axis=1))[owner]  # the last one
    after = rows[owner]
    ways = LOG_CHOOSE[after[:, n], infects].sum(axis=1)
    after[np.arange(len(after)), p.start + source] -= 1
    after[:, p.start : p.start + groups] += infects
    after[:, n] -= infects
    done = np.column_stack([after[:, 0], source, infects, after[:, n] + after[:, z]])
    alive = after[:, p].any(axis=1) | ~after[:, n].any(axis=1)
    return owner[alive], done[alive], after[alive], ways[alive]


def sum_steps(chosen: Ints, plan: Plan, rates_by_size: Floats, k: float, out: CellValues) -> None:
    """Fill in the chosen cells' log probabilities, and their derivatives if `out` has room."""
    needed, used = np.zeros(len(plan.steps.first) - 1, bool), np.zeros(len(plan.acts.source), bool)
    needed[plan.state[chosen]] = True
    _mark_needed(plan.steps, needed, used)
    count, dims = int(needed.sum()), out.slope.shape[1]
    if 8 * count * dims**2 > MOST_HESSIAN_BYTES and len(chosen) > 1:
        for half in np.array_split(chosen, 2):
            sum_steps(half, plan, rates_by_size, k, out)
        return
    acts = Acts(*(field[used] for field in plan.acts))
    by_act = act_probabilities(acts, rates_by_size, k, dims > 0)
    # Where an act's derivatives belong: at the rates from its source, and last at the dispersion.
    groups, sources = rates_by_size.shape[1:]
    places = np.arange(groups + 1) * sources + acts.source[:, None]
    places[:, -1] = dims - 1
    logs = Logs(np.zeros(count), np.zeros((count, dims)), np.zeros((count, dims, dims)))
    row = np.where(needed, needed.cumsum() - 1, -1)
    share = np.empty(np.diff(plan.steps.first).max())
    _recurse(plan.steps, row, used.cumsum() - 1, by_act, places, logs, share, np.empty(dims))
    own = row[plan.state[chosen]]
    out.value[chosen] = logs.value[own] + plan.log_ways[chosen]
    out.slope[chosen], out.curve[chosen] = logs.slope[own], logs.curve[own]


@lean_kernel
def _mark_needed(steps: Steps, needed: Flags, used: Flags) -> None:
    """Mark every state that a needed one leads to, and the acts on the way."""
    for state in range(len(needed)):
        if needed[state]:
            for t in range(steps.first[state], steps.first[state + 1]):
                needed[steps.to[t]] = used[steps.act[t]] = True


@lean_kernel
def _recurse(
    steps: Steps,
    row: Ints,
    act_row: Ints,
    by_act: Logs,
    places: Ints,
    logs: Logs,
    share: Floats,
    score: Floats,
) -> None:
    """log F for each state that has a `row`. The last two arguments are room to work in."""
    dims = len(score)
    for state in range(len(row) - 1, -1, -1):
        here, first, stop = row[state], steps.first[state], steps.first[state + 1]
        if here < 0 or first == stop:
            continue
        top, total = -1e300, 0.0
        for t in range(first, stop):
            log = steps.log_ways[t] + by_act.value[act_row[steps.act[t]]]
            share[t - first] = log + logs.value[row[steps.to[t]]]
            top = max(top, share[t - first])
        for n in range(stop - first):
            share[n] = math.exp(share[n] - top)
            total += share[n]
        logs.value[here] = top + math.log(total)

        # As for equal cases: the mean of the gradients, and of the Hessians plus their covariance.
        for t in range(first, stop if dims > 0 and total > 0 else first):
            act, after, part = act_row[steps.act[t]], row[steps.to[t]], share[t - first] / total
            for d in range(dims):
                score[d] = logs.slope[after, d]
            for i in range(places.shape[1]):
                score[places[act, i]] += by_act.slope[act, i]
                for j in range(places.shape[1]):
                    logs.curve[here, places[act, i], places[act, j]] += (
                        part * by_act.curve[act, i, j]
                    )
            for d in range(dims):
                logs.slope[here, d] += part * score[d]
                for e in range(dims):
                    logs.curve[here, d, e] += part * (logs.curve[after, d, e] + score[d] * score[e])
        for d in range(dims):
            for e in range(dims):
                logs.curve[here, d, e] -= logs.slope[here, d] * logs.slope[here, e]
