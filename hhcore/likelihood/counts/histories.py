"""Histories that end in what was seen.

A *history* gives the day on which each of a cell's new cases was infected. Its probability is

    Π over new cases (1 − exp(−λ_g(day)))  ×  exp(−Σ_ij β_ij X_ij)

where g is the case's group, λ_g(t) = Σ_j β_gj h_j(t), and the exposure X_ij adds up h_j over every
day that a member of group i got through uninfected. A cell's probability is the sum over all its
histories. Where they are few they are all listed; otherwise they are sampled, and each stands for
1 / (its chance of being sampled) of them.

Neither X nor h depends on the rates, so stored histories serve at any nearby parameters. Members
who were spared do not affect the others, so the histories also serve every cell with the same
cases and follow-up. They form a table with one column each, and these rows:

    0                                    log of the number of histories that this one stands for
    1 + j                                exposure to source j of one member who was spared
    1 + (1 + i) × sources + j            exposure to source j of the new cases in group i
    1 + (1 + groups + k) × sources + j   h_j on the day of new case k (cases are sorted by group)
"""

import math

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import kernel
from hhcore.likelihood.counts.terms import Cells
from hhcore.limits import MAX_MEMBERS

# A sampled cell has this many independent parts, whose disagreement measures Monte Carlo error.
PARTS = 4
SOBOL_BITS = 30
# The sampler's guess at how much of the future cases' infectiousness will act on a person still
# waiting. Values from 0.5 to 0.7 gave the least variance in households of 2 to 30.
FUTURE_SHARE = 0.6


@kernel
def fill_tables(
    chosen: Ints,
    cells: Cells,
    listed: Flags,
    start: Ints,
    rates_by_size: Floats,
    daily: Floats,
    spent: Floats,
    sobol: Ints,
    shifts: Ints,
    first_shift: Ints,
    tables: Floats,
) -> None:
    """Write each chosen cell's table into its stretch of `tables`, which begins at start[cell].

    By days since infection, `daily` is a case's infectiousness and `spent` its running total.
    """
    groups, sources = rates_by_size.shape[1:]
    slots = np.empty(MAX_MEMBERS, np.int64)
    for cell in chosen:
        primary, new, last = cells.primary[cell], cells.new[cell], cells.days[cell]
        cases = 0
        for i in range(groups):
            for _ in range(new[i]):
                slots[cases] = i
                cases += 1
        rows = 1 + (1 + groups + cases) * sources
        histories = (start[cell + 1] - start[cell]) // rows
        table = tables[start[cell] : start[cell + 1]].reshape((rows, histories))
        days = np.zeros((cases, histories), np.int64)
        if listed[cell]:
            _list_all(slots[:cases], last, days, table[0])
        else:
            rates = rates_by_size[cells.members[cell]]
            shift = shifts[first_shift[cell] : first_shift[cell + 1]]
            _sample(primary, new, last, rates, spent, sobol, shift, days, table[0])
        _record(days, slots[:cases], primary, last, daily, spent, sources, table)


@kernel
def _list_all(group: Ints, last: int, days: Ints, log_count: Floats) -> None:
    """Every way to give the cases a day from 1 to `last`, in order within each group."""
    cases = len(group)
    current = np.ones(cases, np.int64)
    for m in range(len(log_count)):
        # Cases of one group on one day can be swapped without making a new history.
        swaps, tied = 1.0, 1
        for k in range(cases):
            days[k, m] = current[k]
            same = k > 0 and group[k] == group[k - 1] and current[k] == current[k - 1]
            tied = tied + 1 if same else 1
            swaps *= tied
        log_count[m] = -math.log(swaps)
        # Advance like an odometer.
        turning = cases - 1
        while turning >= 0 and current[turning] == last:
            turning -= 1
        if turning >= 0:
            current[turning] += 1
            for k in range(turning + 1, cases):
                current[k] = current[k - 1] if group[k] == group[k - 1] else 1


@kernel
def _sample(
    primary: Ints,
    new: Ints,
    last: int,
    rates: Floats,
    spent: Floats,
    sobol: Ints,
    shift: Ints,
    days: Ints,
    log_count: Floats,
) -> None:
    """Draw histories one infection at a time, forcing each to happen by day `last`.

    The hazard is constant within a day, so an infection can be given a moment inside its day
    without changing the model; that puts the infections in order. Only people still owed an
    infection compete for the next one. Each has their model hazard times a boost, because someone
    who is known to be infected in time, and has little hazard W left, must be infected faster: by
    about 1 / (1 − exp(−W)). The boost affects only the variance, since log_count corrects for it.
    """
    groups, sources = rates.shape
    cases, draws = days.shape
    delay = 1  # a quick generation
    while delay < last and spent[delay] < 0.4:
        delay += 1
    # pressure[j, t] adds up h_j over days 1 … t.
    from_primary, pressure = np.empty((sources, last + 1)), np.empty((sources, last + 1))
    for j in range(sources):
        for t in range(last + 1):
            from_primary[j, t] = primary[j] * spent[t] if j < groups else t
    owed, slot, boost = np.empty(groups, np.int64), np.empty(groups, np.int64), np.empty(groups)
    left, pull, hazard = np.empty(sources), np.empty(sources), np.empty(groups)

    for m in range(draws):
        part, point = divmod(m, draws // PARTS)
        for j in range(sources):
            for t in range(last + 1):
                pressure[j, t] = from_primary[j, t]
        for i in range(groups):
            owed[i], slot[i] = new[i], slot[i - 1] + new[i - 1] if i else 0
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
            uniform = _uniform(sobol[dimension, point], shift[dimension * PARTS + part])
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
                uniform = _uniform(sobol[dimension, point], shift[dimension * PARTS + part])
                dimension += 1
            g, passed = 0, 0.0
            for i in range(groups):
                hazard[i] = 0.0
                for j in range(sources):
                    hazard[i] += rates[i, j] * (pressure[j, day] - pressure[j, day - 1])
                if boost[i] * hazard[i] > 0 and passed <= uniform * rate:
                    g = i
                passed += boost[i] * hazard[i]

            # Multiply by (the model's density of this moment, given the day) / (ours of this step).
            factor *= in_time / (boost[g] * _chance(hazard[g]))
            exponent -= hazard[g] * moment
            days[slot[g], m] = day
            slot[g] += 1
            owed[g] -= 1
            if waiting > 1:
                for t in range(day + 1, last + 1):
                    pressure[g, t] += spent[t - day]
        log_count[m] = math.log(factor) + exponent


@kernel
def _uniform(point: int, shift: int) -> float:
    """A Sobol coordinate with the bits of `shift` flipped, as a number between 0 and 1."""
    return ((point ^ shift) + 0.5) / 2**SOBOL_BITS


@kernel
def _chance(hazard: float) -> float:
    """1 − exp(−hazard), several times faster than expm1 and as safe from cancellation."""
    return hazard * (1 - hazard / 2) if hazard < 1e-5 else 1 - math.exp(-hazard)


@kernel
def _record(
    days: Ints,
    group: Ints,
    primary: Ints,
    last: int,
    daily: Floats,
    spent: Floats,
    sources: int,
    table: Floats,
) -> None:
    """Work out X and h from the days of infection."""
    groups, histories = len(primary), table.shape[1]
    for j in range(sources):
        for m in range(histories):
            table[1 + j, m] = primary[j] * spent[last] if j < groups else last
    for row in range(1 + sources, 1 + (1 + groups) * sources):
        for m in range(histories):
            table[row, m] = 0.0
    for k in range(len(group)):
        exposure, pressure = 1 + (1 + group[k]) * sources, 1 + (1 + groups + k) * sources
        # What case k met from the primary cases and the community …
        for j in range(sources):
            for m in range(histories):
                day = days[k, m]
                before = max(day - 1, 0)
                table[exposure + j, m] += primary[j] * spent[before] if j < groups else before
                table[pressure + j, m] = primary[j] * daily[day] if j < groups else 1.0
        # … and from the other new cases; within a group, those come in order of infection.
        for other in range(len(group)):
            j = group[other]
            if j != group[k] or other < k:
                for m in range(histories):
                    lag = max(days[k, m] - days[other, m], 0)
                    table[exposure + j, m] += spent[max(lag - 1, 0)]
                    table[pressure + j, m] += daily[lag]
        # What someone who was spared met from case k.
        for m in range(histories):
            table[1 + group[k], m] += spent[last - days[k, m]]
