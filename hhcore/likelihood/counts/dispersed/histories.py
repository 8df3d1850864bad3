"""Histories that say who infected whom, and at what moment of which day.

Given those, each case's multiplier can be integrated out (see `likelihood.dispersion`). All that a
history then needs to keep of a source is how many it infected, and how long each group was exposed
to it. Neither depends on the parameters, so stored histories serve at any nearby ones.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import scalar_kernel, step
from hhcore.likelihood.counts.histories import FUTURE_SHARE, PARTS, Sampler, Tables, sobol_uniform
from hhcore.likelihood.counts.terms import Cells
from hhcore.likelihood.dispersion import draw_wait
from hhcore.limits import MAX_MEMBERS


class DispersedTable(NamedTuple):
    """The histories of one cell, along the last axis.

    The sources s are the cases, group by group with primary cases first, and then any community.
    """

    log_count: Floats  # of the number of histories that this one stands for
    pairs: Floats  # [i × sources + j]: how many of group i were infected from group j
    hits: Floats  # [s]: how many source s infected
    exposure: Floats  # [s, i]: of all the members of group i to source s


class _Room(NamedTuple):
    """Working space for one history at a time."""

    group: Ints  # by source, like the next three
    day: Ints  # of its infection; the last day of follow-up until it is infected
    mean: Floats  # a guess at its multiplier
    pull: Floats  # the boosted rate at which it infects anyone who is owed
    left: Floats  # the part of its infectiousness that is still to come
    owed: Ints  # by group: infections still to come
    boost: Floats
    slot: Ints  # the source that the group's next case will be


def numbers_per_dispersed_history(cells: Cells, sources: int) -> Ints:
    """The storage that a history of each cell takes."""
    groups, cases = cells.new.shape[1], (cells.primary + cells.new).sum(axis=1)
    return np.asarray(1 + groups * sources + (cases + sources - groups) * (1 + groups))


@step
def dispersed_table(tables: Tables, t: int, rates: Floats) -> DispersedTable:
    """A view of table t, for a matrix of rates of this shape."""
    groups, histories = rates.shape[0], tables.histories[t]
    numbers = tables.numbers[tables.start[t] : tables.start[t + 1]]
    count = (len(numbers) // histories - 1 - rates.size) // (1 + groups)
    head = (1 + rates.size + count) * histories
    rows = numbers[:head].reshape((1 + rates.size + count, histories))
    exposure = numbers[head:].reshape((count, groups, histories))
    return DispersedTable(rows[0], rows[1 : 1 + rates.size], rows[1 + rates.size :], exposure)


@step
def list_sources(cells: Cells, cell: int, group: Ints) -> None:
    """Fill in each source's group. The community's is the number of groups."""
    s = 0
    for j in range(cells.new.shape[1]):
        for _ in range(cells.primary[cell, j] + cells.new[cell, j]):
            group[s], s = j, s + 1
    group[s] = cells.new.shape[1]


def draw_tables(chosen: Ints, cells: Cells, sampler: Sampler, k: float, tables: Tables) -> None:
    """Write the chosen tables."""
    whole, real = np.empty((4, MAX_MEMBERS + 1), dtype=np.int64), np.empty((4, MAX_MEMBERS + 1))
    room = _Room(whole[0], whole[1], real[0], real[1], real[2], whole[2], real[3], whole[3])
    _draw(chosen, cells, sampler, k, tables, room)


@scalar_kernel
def _draw(
    chosen: Ints, cells: Cells, sampler: Sampler, k: float, tables: Tables, room: _Room
) -> None:
    """Draw one infection at a time, forcing each to happen in time, as for equal cases.

    The guesses in `_look_ahead` affect only the variance, since log_count corrects for them.
    """
    for t in chosen:
        rates, last = sampler.rates_by_size[cells.members[t]], cells.days[t]
        for n in range(tables.start[t], tables.start[t + 1]):
            tables.numbers[n] = 0.0
        table = dispersed_table(tables, t, rates)
        (groups, sources), count, draws = rates.shape, len(table.hits), len(table.log_count)
        list_sources(cells, t, room.group)
        for m in range(draws):
            part, point = divmod(m, max(draws // PARTS, 1))
            shift, day, moment = sampler.first_shift[t] + part, 1, 0.0
            _begin(cells, t, table, m, sampler, room)
            log_count = -math.log(draws)
            for done in range(tables.cases[t]):
                waiting = tables.cases[t] - done
                available, shape = _look_ahead(
                    table, m, rates, k, sampler, last, day, moment, waiting, room
                )
                if not available > 0:
                    log_count = -np.inf  # a dead end: nobody is infectious any more
                    break
                uniform = sobol_uniform(sampler, 2 * done, point, shift)
                wait, log_density = draw_wait(uniform, available, shape)
                while True:
                    rate = 0.0
                    for s in range(count):
                        rate += room.pull[s] * _today(sampler, room, groups, s, day)
                    if wait < rate * (1 - moment) or day == last:
                        break
                    wait -= rate * (1 - moment)
                    day, moment = day + 1, 0.0
                if not rate > 0:  # only by rounding
                    log_count = -np.inf
                    break
                moment = min(moment + wait / rate, 1.0)

                # Choose the source and the group in proportion to their share of that hazard.
                target = sobol_uniform(sampler, 2 * done + 1, point, shift) * rate
                by, g, own = 0, 0, 1.0
                for s in range(count):
                    today = _today(sampler, room, groups, s, day)
                    for i in range(groups):
                        boosted = room.boost[i] * rates[i, room.group[s]] * room.mean[s]
                        if boosted * today > 0 and target >= 0:
                            by, g, own = s, i, boosted
                        target -= boosted * today
                log_count -= log_density + math.log(own)  # the day's weight cancels
                table.hits[by, m] += 1
                table.pairs[g * sources + room.group[by], m] += 1
                for s in range(count):
                    table.exposure[s, g, m] += _so_far(sampler, room, groups, s, day, moment)
                room.day[room.slot[g]] = day
                _expose_the_spared(cells, t, table, m, sampler, room, room.slot[g])
                room.owed[g] -= 1
                room.slot[g] += 1
            table.log_count[m] = log_count


@step
def _begin(
    cells: Cells, t: int, table: DispersedTable, m: int, sampler: Sampler, room: _Room
) -> None:
    """Only the primary cases are infected so far. The community starts with them."""
    for s in range(len(table.hits)):
        room.day[s] = 0
    s = 0
    for j in range(cells.new.shape[1]):
        room.owed[j], room.slot[j] = cells.new[t, j], s + cells.primary[t, j]
        s = room.slot[j] + room.owed[j]
        for later in range(room.slot[j], s):
            room.day[later] = cells.days[t]
    for s in range(len(table.hits)):
        _expose_the_spared(cells, t, table, m, sampler, room, s)


@scalar_kernel
def _expose_the_spared(
    cells: Cells, t: int, table: DispersedTable, m: int, sampler: Sampler, room: _Room, s: int
) -> None:
    groups = cells.new.shape[1]
    to_the_end = _so_far(sampler, room, groups, s, cells.days[t] + 1, 0.0)
    for i in range(groups):
        table.exposure[s, i, m] += (cells.susceptible[t, i] - cells.new[t, i]) * to_the_end


@scalar_kernel
def _today(sampler: Sampler, room: _Room, groups: int, s: int, day: int) -> float:
    """The infectiousness of source s on this day."""
    return 1.0 if room.group[s] == groups else sampler.daily[max(day - room.day[s], 0)]


@scalar_kernel
def _so_far(sampler: Sampler, room: _Room, groups: int, s: int, day: int, moment: float) -> float:
    """The same, added up to this moment."""
    if room.group[s] == groups:
        return day - 1 + moment
    lag = max(day - room.day[s], 0)
    return sampler.spent[max(lag - 1, 0)] + (moment * sampler.daily[lag] if moment > 0 else 0.0)


@step
def _look_ahead(
    table: DispersedTable,
    m: int,
    rates: Floats,
    k: float,
    sampler: Sampler,
    last: int,
    day: int,
    moment: float,
    waiting: int,
    room: _Room,
) -> tuple[float, float]:
    """Guess each source's multiplier, and the boost that those who are owed an infection need.

    Returns the boosted hazard that is left, and the shape of its gamma distribution.
    """
    groups, count = rates.shape[0], len(table.hits)
    for s in range(count):
        met = _so_far(sampler, room, groups, s, day, moment)
        room.left[s] = max(_so_far(sampler, room, groups, s, last + 1, 0.0) - met, 0.0)
        room.mean[s], room.pull[s] = 1.0, 0.0
        if room.group[s] < groups:
            hazard = 0.0
            for i in range(groups):
                hazard += rates[i, room.group[s]] * (table.exposure[s, i, m] + room.owed[i] * met)
            room.mean[s] = (k + table.hits[s, m]) / (k + hazard)
    delay = 1  # a quick generation
    while delay < last and sampler.spent[delay] < 0.4:
        delay += 1
    to_come = FUTURE_SHARE * sampler.spent[max(last - day - delay, 0)]
    for i in range(groups):
        w = 1e-100
        for s in range(count):
            w += rates[i, room.group[s]] * room.mean[s] * room.left[s]
        for j in range(groups):
            w += rates[i, j] * to_come * max(room.owed[j] - (j == i), 0)
        room.boost[i] = room.owed[i] * (1 + (waiting - 1) / (waiting * w * (1 + w / 2)))
        for s in range(count):
            room.pull[s] += room.boost[i] * rates[i, room.group[s]] * room.mean[s]
    available = 0.0
    for s in range(count):
        available += room.pull[s] * room.left[s]
    unevenness = 1e-9
    for s in range(count if available > 0 else 0):
        if room.group[s] < groups:
            unevenness += (room.pull[s] * room.left[s] / available) ** 2 / (k + table.hits[s, m])
    return available, 1 / unevenness
