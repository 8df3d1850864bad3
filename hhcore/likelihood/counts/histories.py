"""Histories that end in what was seen.

A *history* gives the day on which each of a cell's new cases was infected. Its probability is

    Π over new cases (1 − exp(−λ_g(day)))  ×  exp(−Σ_ij β_ij X_ij)

where g is the case's group, λ_g(t) = Σ_j β_gj h_j(t), and the exposure X_ij adds up h_j over every
day that a member of group i got through uninfected. A cell's probability is the sum over all its
histories. Where they are few they are all listed; otherwise they are sampled, and each stands for
1 / (its chance of being sampled) of them.

Neither X nor h depends on the rates, so stored histories serve at any nearby parameters. Members
who were spared do not affect the others, so the histories also serve every cell with the same
cases and follow-up. They form a `Table`.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import scalar_kernel, step
from hhcore.likelihood.counts.terms import Cells

# A sampled cell has this many independent parts, whose disagreement measures Monte Carlo error.
PARTS = 4
SOBOL_BITS = 30
# The sampler's guess at how much of the future cases' infectiousness will act on a person still
# waiting. Values from 0.5 to 0.7 gave the least variance in households of 2 to 30.
FUTURE_SHARE = 0.6


class Table(NamedTuple):
    """The histories of one cell. The last axis of all but `group` is the history."""

    group: Ints  # of each new case, in order
    log_count: Floats  # of the number of histories that this one stands for
    spared: Floats  # [j]: the exposure to source j of one member who was spared
    exposure: Floats  # [i, j]: the exposure to source j of the new cases in group i
    pressure: Floats  # [k, j]: h_j on the day of new case k


class Tables(NamedTuple):
    """Tables of different sizes, stored end to end in `numbers`. Only `table_of` knows how."""

    histories: Ints  # by table, like the next three
    cases: Ints
    group: Ints
    start: Ints
    numbers: Floats


class Sampler(NamedTuple):
    """What decides the histories of each table."""

    listed: Flags  # by table: all of them, rather than a sample
    rates_by_size: Floats
    daily: Floats  # a case's infectiousness, by days since infection
    spent: Floats  # its running total
    sobol: Ints
    shifts: Ints  # the random numbers of table t start at first_shift[t]
    first_shift: Ints


class _Room(NamedTuple):
    """Working space for one table at a time."""

    days: Ints  # [k, m]: the day of new case k in history m
    so_far: Floats  # [j, t]: h_j added up over days 1 … t
    from_primary: Floats  # the same, before there is any new case
    owed: Ints  # by group: infections still to come
    boost: Floats  # by group
    left: Floats  # by source: h_j added up over the time that is left
    pull: Floats  # by source: the boosted rate at which it infects anyone who is owed


def numbers_per_history(new: Ints, sources: int) -> Ints:
    """The storage that a history takes, for each row of new cases by group."""
    return np.asarray(1 + (1 + new.shape[1] + new.sum(axis=1)) * sources)


def empty_tables(new: Ints, numbers: Ints, histories: Ints) -> Tables:
    """Room for this many histories, of so many `numbers` each, for each row of new cases."""
    cases, sizes = new.sum(axis=1), numbers * histories
    group = (np.arange(cases.max())[:, None] >= new.cumsum(axis=1)[:, None]).sum(axis=2)
    start = np.concatenate([[0], sizes.cumsum()])
    return Tables(histories, cases, group, start, np.empty(start[-1]))


@step
def table_of(tables: Tables, t: int, rates: Floats) -> Table:
    """A view of table t, for a matrix of rates of this shape."""
    groups, sources = rates.shape
    first, histories, cases = tables.start[t], tables.histories[t], tables.cases[t]
    by_source = tables.numbers[first + histories : tables.start[t + 1]]
    rows = by_source.reshape((1 + groups + cases, sources, histories))
    return Table(
        group=tables.group[t, :cases],
        log_count=tables.numbers[first : first + histories],
        spared=rows[0],
        exposure=rows[1 : 1 + groups],
        pressure=rows[1 + groups :],
    )


def fill_tables(chosen: Ints, cells: Cells, sampler: Sampler, tables: Tables) -> None:
    """Write the chosen tables. `cells` has one cell for each table."""
    groups, sources = sampler.rates_by_size.shape[1:]
    length = tables.histories[chosen].max(initial=0) + 8  # not a power of two, as in `weigh`
    room = _Room(
        days=np.empty((tables.group.shape[1], length), dtype=np.int64),
        so_far=np.empty((sources, len(sampler.daily))),
        from_primary=np.empty((sources, len(sampler.daily))),
        owed=np.empty(groups, dtype=np.int64),
        boost=np.empty(groups),
        left=np.empty(sources),
        pull=np.empty(sources),
    )
    _fill(chosen, cells, sampler, tables, room)


@scalar_kernel
def _fill(chosen: Ints, cells: Cells, sampler: Sampler, tables: Tables, room: _Room) -> None:
    for t in chosen:
        rates, last = sampler.rates_by_size[cells.members[t]], cells.days[t]
        table = table_of(tables, t, rates)
        groups, sources = rates.shape
        for j in range(sources):
            for day in range(last + 1):
                total = cells.primary[t, j] * sampler.spent[day] if j < groups else day
                room.from_primary[j, day] = total
        if sampler.listed[t]:
            _list_all(table, last, room.days)
        else:
            _sample(table, cells.new[t], last, rates, sampler, sampler.first_shift[t], room)
        _record(table, cells.primary[t], last, sampler, room)


@step
def _list_all(table: Table, last: int, days: Ints) -> None:
    """Every way to give the cases a day from 1 to `last`, in order within each group."""
    group, cases = table.group, len(table.group)
    for m in range(len(table.log_count)):
        # Advance like an odometer: the last case that can moves on, and those after it start again.
        turning = cases - 1 if m > 0 else -1
        while turning >= 0 and days[turning, m - 1] == last:
            turning -= 1
        # Cases of one group on one day can be swapped without making a new history.
        swaps, tied = 1.0, 1
        for k in range(cases):
            follows = k > 0 and group[k] == group[k - 1]
            if k <= turning:
                days[k, m] = days[k, m - 1] + (k == turning)
            else:
                days[k, m] = days[k - 1, m] if follows else 1
            tied = tied + 1 if follows and days[k, m] == days[k - 1, m] else 1
            swaps *= tied
        table.log_count[m] = -math.log(swaps)


@step
def _sample(
    table: Table, new: Ints, last: int, rates: Floats, sampler: Sampler, shift: int, room: _Room
) -> None:
    """Draw histories one infection at a time, forcing each to happen by day `last`.

    The hazard is constant within a day, so an infection can be given a moment inside its day
    without changing the model; that puts the infections in order. Only people still owed an
    infection compete for the next one. Each has their model hazard times a boost, because someone
    who is known to be infected in time, and has little hazard W left, must be infected faster: by
    about 1 / (1 − exp(−W)). The boost affects only the variance, since log_count corrects for it.
    """
    groups, sources = rates.shape
    cases, draws, spent = len(table.group), len(table.log_count), sampler.spent
    pressure, owed, boost, left, pull = room.so_far, room.owed, room.boost, room.left, room.pull
    delay = 1  # a quick generation
    while delay < last and spent[delay] < 0.4:
        delay += 1

    for m in range(draws):
        part, point = divmod(m, draws // PARTS)
        for j in range(sources):
            for t in range(last + 1):
                pressure[j, t] = room.from_primary[j, t]
        for i in range(groups):
            owed[i] = new[i]
        for k in range(cases):
            room.days[k, m] = 0  # in case of a dead end
        day, moment, dimension = 1, 0.0, 0
        factor, exponent = 1.0 / draws, 0.0

        for waiting in range(cases, 0, -1):
            for j in range(sources):
                today = pressure[j, day] - pressure[j, day - 1]
                left[j] = pressure[j, last] - pressure[j, day] + (1 - moment) * today
                pull[j] = 0.0
            # Cases still to come will add to W too, starting about a generation from now.
            to_come = FUTURE_SHARE * spent[max(last - day - delay, 0)]
            competing = 0
            for i in range(groups):
                boost[i] = 0.0
                if owed[i] > 0:
                    competing += 1
                    w = 1e-100
                    for j in range(sources):
                        others = owed[j] - (j == i) if j < groups else 0
                        w += rates[i, j] * (left[j] + to_come * others)
                    # The last case needs no boost, as the truncation below already forces it.
                    extra = (waiting - 1) / (waiting * w * (1 + w / 2))
                    boost[i] = owed[i] * (1 + extra)
                    for j in range(sources):
                        pull[j] += boost[i] * rates[i, j]
            available = 0.0
            for j in range(sources):
                available += pull[j] * left[j]
            if available <= 0:
                factor = 0.0  # a dead end: nobody is infectious any more
                break

            # Wait for an exponential amount of hazard, truncated to what is available.
            uniform = sobol_uniform(sampler, dimension, point, shift + part)
            dimension += 1
            in_time = _chance(available)
            drawn = uniform * in_time
            wait = drawn if drawn < 1e-8 else -math.log(1 - drawn)
            exponent += wait
            while True:
                rate = 0.0
                for j in range(sources):
                    rate += pull[j] * (pressure[j, day] - pressure[j, day - 1])
                if wait < rate * (1 - moment) or day == last:
                    break
                wait -= rate * (1 - moment)
                day, moment = day + 1, 0.0
            if rate <= 0:  # only by rounding
                factor = 0.0
                break
            moment = min(moment + wait / rate, 1.0)

            # Choose the group in proportion to its share of that hazard.
            uniform = 0.0
            if competing > 1:
                uniform = sobol_uniform(sampler, dimension, point, shift + part)
                dimension += 1
            g, slot, own, passed, so_many = 0, 0, 0.0, 0.0, 0
            for i in range(groups):
                hazard = 0.0
                for j in range(sources):
                    hazard += rates[i, j] * (pressure[j, day] - pressure[j, day - 1])
                so_many += new[i]
                if boost[i] * hazard > 0 and passed <= uniform * rate:
                    g, slot, own = i, so_many - owed[i], hazard
                passed += boost[i] * hazard

            # Multiply by (the model's density of this moment, given the day) / (ours of this step).
            factor *= in_time / (boost[g] * _chance(own))
            exponent -= own * moment
            room.days[slot, m] = day
            owed[g] -= 1
            if waiting > 1:
                for t in range(day + 1, last + 1):
                    pressure[g, t] += spent[t - day]
        table.log_count[m] = math.log(factor) + exponent


@step
def sobol_uniform(sampler: Sampler, dimension: int, point: int, shift: int) -> float:
    """A Sobol coordinate with some bits flipped at random, as a number between 0 and 1."""
    bits = sampler.sobol[dimension, point] ^ sampler.shifts[shift + dimension * PARTS]
    return (bits + 0.5) / (1 << SOBOL_BITS)


@step
def _chance(hazard: float) -> float:
    """1 − exp(−hazard), several times faster than expm1 and as safe from cancellation."""
    return hazard * (1 - hazard / 2) if hazard < 1e-5 else 1 - math.exp(-hazard)


@step
def _record(table: Table, primary: Ints, last: int, sampler: Sampler, room: _Room) -> None:
    """Work out X and h from the days of infection."""
    group, days, daily, spent = table.group, room.days, sampler.daily, sampler.spent
    groups, sources, histories = table.exposure.shape
    for j in range(sources):
        from_primary = room.from_primary[j, last]
        for m in range(histories):
            table.spared[j, m] = from_primary
        for i in range(groups):
            for m in range(histories):
                table.exposure[i, j, m] = 0.0
    for k in range(len(group)):
        g = group[k]
        # What case k met from the primary cases and the community …
        for j in range(sources):
            for m in range(histories):
                day = days[k, m]
                table.exposure[g, j, m] += room.from_primary[j, max(day - 1, 0)]
                table.pressure[k, j, m] = primary[j] * daily[day] if j < groups else 1.0
        # … and from the other new cases; within a group, those come in order of infection.
        for other in range(len(group)):
            j = group[other]
            if j != g or other < k:
                for m in range(histories):
                    lag = max(days[k, m] - days[other, m], 0)
                    table.exposure[g, j, m] += spent[max(lag - 1, 0)]
                    table.pressure[k, j, m] += daily[lag]
        # What someone who was spared met from case k.
        for m in range(histories):
            table.spared[g, m] += spent[last - days[k, m]]
