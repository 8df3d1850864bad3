"""q(t): a distribution of histories that is like the true one, and quick to draw from.

First come the primary case and their day. The other members' days are then independent, and follow
what the Gibbs sampler saw with that primary case. Someone with an onset is best placed on the
calendar. Someone whose records say little is best placed by the days since the outbreak began.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel, step
from hhcore.likelihood.people.chance import pick
from hhcore.likelihood.people.gibbs import CALENDAR, SINCE_START, Chain

WIDENING = 0.15  # the share of histories in which someone's day comes from a wider distribution


class Proposal(NamedTuple):
    by_primary: Floats  # cumulative
    cumulative: Floats  # [primary, member, day], with the last day for no infection
    clock: Ints  # [member]: CALENDAR or SINCE_START; the primary case is always on the calendar
    last_day: Ints  # [member]: the last that their records allow


@kernel
def proposal_from(seen: Floats, chain: Chain) -> Proposal:
    """Give each member the clock on which their day is more certain, and every day some chance."""
    n, days = len(chain.t), seen.shape[3] - 1
    clock, last_day = np.zeros(n, np.int64), np.zeros(n, np.int64)
    by_primary, cumulative = np.zeros(n), np.empty((n, n, days + 1))
    overall, wide = np.empty((2, days + 1)), np.empty(days + 1)
    for i in range(n):
        on_calendar = since_start = 0.0
        overall[:] = 0
        for primary in range(n):
            for day in range(days + 1 if primary != i or chain.last_start < 0 else 0):
                overall[CALENDAR, day] += seen[CALENDAR, primary, i, day]
                overall[SINCE_START, day] += seen[SINCE_START, primary, i, day]
        for day in range(days):
            on_calendar += overall[CALENDAR, day] ** 2
            since_start += overall[SINCE_START, day] ** 2
            last_day[i] = day if chain.records[i, day] > 0 else last_day[i]
        clock[i] = SINCE_START if since_start > 1.2 * on_calendar else CALENDAR

        usual, sweeps = overall[clock[i]], 1e-9 + _total(overall[CALENDAR])
        for day in range(days + 1):
            possible = chain.records[i, day] > 0 or (clock[i] == SINCE_START and day < days)
            wide[day] = np.sqrt(usual[day] / sweeps + 1e-6) * possible  # which has longer tails
        widening = WIDENING / n / (1e-300 + _total(wide))
        for primary in range(n):
            row, running = seen[clock[i], primary, i], 0.0
            visits = _total(row)
            for day in range(days + 1):
                # A primary case that was seldom seen borrows from the others.
                running += row[day] + usual[day] / sweeps + (visits + 1) * widening * wide[day]
                cumulative[primary, i, day] = running

        if chain.last_start >= 0:
            row, running = seen[CALENDAR, i, i], 0.0
            visits = _total(row)
            for day in range(days + 1):
                possible = chain.lead[i] * chain.records[i, day] > 0
                share = (row[day] + overall[CALENDAR, day]) / (visits + sweeps)
                wide[day] = np.sqrt(share + 1e-6) * possible
            widening = WIDENING / n / (1e-300 + _total(wide)) * (1.2 * visits + 0.2 * sweeps)
            for day in range(days + 1):
                running += (row[day] + widening * wide[day]) * (day <= chain.last_start)
                cumulative[i, i, day] = running
            by_primary[i] = running + (by_primary[i - 1] if i else 0.0)
    return Proposal(by_primary, cumulative, clock, last_day)


@step
def _total(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@step
def propose(q: Proposal, chain: Chain, uniforms: Floats, d: int, t: Ints) -> float:
    """Fill `t` from column d of `uniforms`, unless there is no such column. Either way, give q(t).

    It is 0 if the primary case's day left someone no later one.
    """
    primary, start, chance, none = 0, 0, 1.0, q.cumulative.shape[2] - 1
    drawing = d < uniforms.shape[1]
    if chain.last_start >= 0:
        if drawing:
            target = uniforms[0, d] * q.by_primary[-1]
            primary = pick(q.by_primary, target)
            target -= q.by_primary[primary - 1] if primary else 0.0
            t[primary] = pick(q.cumulative[primary, primary], target)
        for i in range(0 if drawing else len(t)):
            primary = i if t[i] < t[primary] else primary
        start, row = t[primary], q.cumulative[primary, primary]
        chance = (row[start] - (row[start - 1] if start else 0.0)) / q.by_primary[-1]
    for i in range(len(t)):
        if chain.given[i] or (i == primary and chain.last_start >= 0):
            t[i] = start
            continue
        row, zero = q.cumulative[primary, i], start if q.clock[i] == SINCE_START else 0
        too_early, spared = row[start - zero], row[none] - row[none - 1]
        infected = row[max(q.last_day[i], start) - zero] - too_early
        if drawing:
            target, t[i] = uniforms[i + 1, d] * (infected + spared), none
            if target < infected:
                t[i] = min(zero + pick(row, too_early + target), none)
        share = spared if t[i] == none else row[t[i] - zero] - row[t[i] - zero - 1]
        chance *= share / (infected + spared) if share > 0 and t[i] > start else 0.0
    return chance
