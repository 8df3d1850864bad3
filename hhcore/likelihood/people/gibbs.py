"""A Gibbs sampler of one household's days of infection, given its records.

Each sweep draws every member's day afresh, given the days of the others.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import kernel, lean_kernel
from hhcore.likelihood.people.chance import uniform
from hhcore.likelihood.people.layout import CASE, COMMUNITY, Design, Households, Lags
from hhcore.likelihood.people.records import CHANCE, primary_chances, record_tables, typical_rates

# The sampler adds a small hazard from nowhere, so that it can start from any days and never sticks.
# While it warms up, that hazard falls from the first of these to the second.
FIRST_LEAK, LAST_LEAK = 1e-2, 1e-9
LONGEST_SHIFT = 24
CALENDAR, SINCE_START = 0, 1  # two clocks: the household's days, and days since its first case


class Chain(NamedTuple):
    """What the sampler needs. Chances by lag τ are stored backwards, at T − τ."""

    t: Ints  # the current history
    records: Floats  # [member, day]
    lead: Floats
    last_start: int
    escapes_on: Floats  # [i, j]: the chance that i escapes source j on the day of lag τ
    escapes_before: Floats  # and on all the days before it
    given: Flags
    work: Floats
    random: np.ndarray  # the state of the household's own random stream


@kernel
def start_chain(
    h: int, homes: Households, design: Design, lags: Lags, theta: Floats, random: np.ndarray
) -> Chain:
    """Begin with the likeliest primary case on day 0, and everyone else on their likeliest day."""
    rates = typical_rates(h, homes, design, theta)
    tables, lead = record_tables(h, homes, design, theta), primary_chances(h, homes, design, theta)
    n, days, first = len(lead), homes.days[h], homes.first[h]
    records, t = np.empty((n, days + 1)), np.zeros(n, np.int64)
    on, before = np.ones((n, n + 1, 2 * days + 1)), np.ones((n, n + 1, 2 * days + 1))
    for i in range(n):
        lead[i] *= homes.lead[first + i]
        for day in range(days + 1):
            records[i, day] = tables[i, CHANCE, day]
            if records[i, day] >= records[i, t[i]] and not homes.given[first + i]:
                t[i] = day
        for j in range(n + 1):
            daily = lags.on_the_day[COMMUNITY if j == n else CASE, lags.zero :]
            for lag in range(1, days + 1):
                if rates[i, j] * daily[lag] > 0:
                    on[i, j, days - lag] = max(np.exp(-rates[i, j] * daily[lag]), 1e-3)
                earlier = before[i, j, days - lag + 1] * on[i, j, days - lag + 1]
                before[i, j, days - lag] = max(earlier, 1e-6)
    if homes.last_start[h] >= 0:
        primary, start, best = 0, 0, 0.0
        for i in range(n):
            for day in range(homes.last_start[h] + 1):
                # Early days are far preferred, since everyone else must follow.
                if lead[i] * records[i, day] * 0.5**day > best:
                    primary, start, best = i, day, lead[i] * records[i, day] * 0.5**day
        for i in range(n):
            t[i] = start if i == primary else max(t[i], start + 1)
    given, work = homes.given[first : first + n], np.empty((3, days + 1))
    return Chain(t, records, lead, homes.last_start[h], on, before, given, work, random)


@lean_kernel
def redraw_days(chain: Chain, leak: float, seen: Floats) -> None:
    """Move every member once, and add to seen[clock, p, i, t]: how often p was the primary case and
    i was infected on day t. What is added is the day's whole distribution, which is smoother.
    """
    n, days, chances = len(chain.t), chain.records.shape[1] - 1, chain.work[2]
    for i in range(n):
        if chain.given[i]:
            continue
        other, start = _day_chances(chain, i, leak, chances)
        total = 0.0
        for day in range(days + 1):
            total += chances[day]
        if not total > 1e-290:
            continue
        scale, later = 1 / total, chances[start:days]
        for day in range(start):
            seen[CALENDAR, i, i, day] += scale * chances[day]
        for clock in (CALENDAR, SINCE_START):
            row = seen[clock, other, i, start if clock == CALENDAR else 0 :]
            for day in range(len(later)):
                row[day] += scale * later[day]
            row[-1] += scale * chances[days]
        left, day = uniform(chain.random) * total, days
        while day > 0 and left >= chances[np.uint32(day)]:
            left, day = left - chances[np.uint32(day)], day - 1
        chain.t[i] = day
    if n > 1:
        _jump(chain, leak)


@lean_kernel
def _day_chances(chain: Chain, i: int, leak: float, chances: Floats) -> tuple[int, int]:
    """Member i's chance of each day, up to a constant, given the days of all the others.

    Returns the first of those others and their day. Before that day, i would be the primary case.
    """
    t, n, days = chain.t, len(chain.t), len(chances) - 1
    first, start, tied = 0, days if chain.last_start >= 0 else 0, False
    for m in range(n if chain.last_start >= 0 else 0):
        if m != i and t[m] <= start:
            first, start, tied = m, t[m], t[m] == start
    # The ends of the two spans in which i could come first, or come later.
    early = min(start, chain.last_start + 1) if chain.lead[i] > 0 else 0
    can_follow = chain.last_start < 0 or (start <= chain.last_start and not tied)

    # What i's own infection, or escape, has for a chance. Tables run backwards, hence the reversal.
    on, before = chain.work[0], chain.work[1]
    on[:], before[:] = 1 - leak, 1.0
    for j in range(n + 1):
        day = start if j == n else t[j]
        if j != i and day < days:
            its_on, its_before = chain.escapes_on[i, j, day:], chain.escapes_before[i, j, day:]
            for back in range(days + 1 - day):
                on[back] *= its_on[back]
                before[back] *= its_before[back]
    on[0] = 0.0  # no infection needs no hazard
    lead = 1.0 if chain.last_start < 0 else chain.lead[first] * can_follow
    chances[:] = 0
    for back in range(days - start):
        day = np.uint32(days - back)
        chances[day] = lead * chain.records[i, day] * before[back] * (1 - on[back])
    for day in range(early):
        chances[day] = chain.lead[i] * chain.records[i, day]

    # What it does to the chance of each other member's day.
    for m in range(n):
        if m == i or (t[m] == 0 and chain.last_start < 0):
            continue
        rest = 1 - leak if t[m] < days else 0.0  # escaping everyone but i, on the day
        for j in range(n):
            if j != i:
                rest *= chain.escapes_on[m, j, days - t[m] + t[j]]
        its_on = chain.escapes_on[m, i, days - t[m] :]
        its_before = chain.escapes_before[m, i, days - t[m] :]
        outside_on = chain.escapes_on[m, n, days - t[m] :]
        outside_before = chain.escapes_before[m, n, days - t[m] :]
        for day in range(early):
            escapes = rest * its_on[day] * outside_on[day]
            chances[day] *= its_before[day] * outside_before[day] * (1 - escapes)
        if t[m] > start:
            rest, earlier = rest * outside_on[start], outside_before[start]
            later, its_on, its_before = chances[start:], its_on[start:], its_before[start:]
            for day in range(len(later)):
                later[day] *= its_before[day] * earlier * (1 - rest * its_on[day])
    return first, start


@lean_kernel
def _jump(chain: Chain, leak: float) -> None:
    """Two Metropolis steps that one change at a time would seldom make.

    The primary case trades days with someone; then the whole outbreak moves earlier or later.
    With no single primary case, any two members trade days, and the start is fixed.
    """
    t, n, days, primary = chain.t, len(chain.t), chain.records.shape[1] - 1, 0
    for i in range(n):
        primary = i if t[i] < t[primary] else primary
    if chain.last_start < 0:
        primary = int(uniform(chain.random) * n)
    other = (primary + 1 + int(uniform(chain.random) * (n - 1))) % n
    if chain.given[primary] or chain.given[other]:
        return
    now = density(chain, t, leak)
    t[primary], t[other] = t[other], t[primary]
    then = density(chain, t, leak)
    if uniform(chain.random) * now < then:
        now = then
    else:
        t[primary], t[other] = t[other], t[primary]
    if chain.last_start < 0:
        return

    shift = 1 + int(LONGEST_SHIFT * uniform(chain.random) ** 2)
    shift *= 1 if uniform(chain.random) < 0.5 else -1
    for i in range(n):
        if t[i] < days and not 0 <= t[i] + shift < days:
            return
    for i in range(n):
        t[i] += shift if t[i] < days else 0
    if not uniform(chain.random) * now < density(chain, t, leak):
        for i in range(n):
            t[i] -= shift if t[i] < days else 0


@lean_kernel
def density(chain: Chain, t: Ints, leak: float) -> float:
    """The probability of history `t` with the records."""
    n, days = len(t), chain.records.shape[1] - 1
    start, chance = 0, 1.0
    if chain.last_start >= 0:
        start = days
        for i in range(n):
            if t[i] <= start:
                start, chance = t[i], chain.lead[i] if t[i] < start else 0.0
        if start > chain.last_start:
            return 0.0
    for i in range(n):
        escapes = 1 - leak if start < t[i] < days else 0.0
        for j in range(n + 1):
            back = np.uint32(days - t[i] + (start if j == n else t[j]))
            chance *= chain.escapes_before[i, j, back]
            escapes *= chain.escapes_on[i, j, back]
        chance *= (1 - escapes) * chain.records[i, t[i]]
    return chance
