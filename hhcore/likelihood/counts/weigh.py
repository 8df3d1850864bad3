"""A cell's probability, with derivatives, from its table of histories.

With w_m the probability that history m contributes and u_m the gradient of log w_m,

    P = Σ w_m,    ∇ log P = mean of u_m,    ∇² log P = mean of ∇u_m + covariance of u_m

where means are weighted by w_m, and derivatives are with respect to each log β_ij, at the place
d = i × sources + j. A history's w_m is what `reference.history_probability` gives, split into the
days escaped and the days of infection. Every inner loop runs along the histories, so that it
compiles to vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import lean_kernel, step
from hhcore.likelihood.counts.histories import Table, Tables, table_of
from hhcore.likelihood.counts.terms import Cells, CellValues


class Room(NamedTuple):
    """Working space for one cell at a time. The last axis is the history."""

    in_play: Flags  # by d: whether group i has a susceptible, and source j a case
    weight: Floats  # w_m
    score: Floats  # u_m, by d
    odds: Floats  # by new case: (1 − p) / p, where p is their chance of infection on their day
    spare: Floats


def weigh_histories(
    chosen: Ints, cells: Cells, tables: Tables, rates_by_size: Floats, out: CellValues
) -> None:
    """Fill in the chosen cells' log probabilities, and whatever else `out` has room for."""
    dims, cases = rates_by_size[0].size, tables.group.shape[1]
    # Rows whose length is a power of two would compete for the same lines of the processor's cache.
    length = tables.histories[cells.table[chosen]].max(initial=0) + 8
    rows = np.empty((2 + dims + cases, length))
    room = Room(np.empty(dims, dtype=bool), rows[0], rows[2 : 2 + dims], rows[2 + dims :], rows[1])
    _weigh(chosen, cells, tables, rates_by_size, out, room)


@lean_kernel
def _weigh(
    chosen: Ints, cells: Cells, tables: Tables, rates_by_size: Floats, out: CellValues, room: Room
) -> None:
    derivatives = out.slope.shape[1] > 0
    for cell in chosen:
        rates = rates_by_size[cells.members[cell]]
        table = table_of(tables, cells.table[cell], rates)
        histories = len(table.log_count)

        # Each step multiplies the weights, and sets a common factor aside so that none underflows.
        log_factor = _escape(table, rates, cells, cell, room)
        log_factor += _infect(table, rates, derivatives, room)
        possible = add_up_weights(histories, log_factor, room, out, cell)
        if derivatives:
            average_scores(histories, room, out.slope[cell], out.curve[cell])
            _bend(table, rates, room, out.curve[cell])
            if possible:
                compare_parts(histories, room, out.noise[cell])


@step
def add_up_weights(
    histories: int, log_factor: float, room: Room, out: CellValues, cell: int
) -> bool:
    """Fill in the cell's value and spread, and scale the weights to sum to one, if they can."""
    total = squares = 0.0
    for m in range(histories):
        total += room.weight[m]
    out.value[cell] = log_factor + math.log(total)
    scale = 1 / total if total > 1e-300 else 0.0  # an impossible cell gets derivatives of 0
    for m in range(histories):
        room.weight[m] *= scale
        squares += room.weight[m] * room.weight[m]
    out.spread[cell] = max(histories * squares - 1, 0.0) if scale > 0 else histories
    return scale > 0


@step
def _escape(table: Table, rates: Floats, cells: Cells, cell: int, room: Room) -> float:
    """Start each weight and score from the days escaped, exp(−Σ_ij β_ij X_ij).

    Returns the log of the factor set aside, with the ways to choose who the new cases are.
    """
    groups, sources = rates.shape
    weight, score, histories = room.weight, room.score, len(table.log_count)
    for m in range(histories):
        weight[m] = table.log_count[m]
    choices = 1.0
    for i in range(groups):
        susceptible = cells.susceptible[cell, i]
        spared = susceptible - cells.new[cell, i]
        for left in range(spared, susceptible):
            choices *= left + 1
        for j in range(sources):
            d, rate = i * sources + j, rates[i, j]
            acts = j == groups or cells.primary[cell, j] + cells.new[cell, j] > 0
            room.in_play[d] = in_play = acts & (susceptible > 0)
            if in_play:
                for m in range(histories):
                    score[d, m] = -rate * (table.exposure[i, j, m] + spared * table.spared[j, m])
                    weight[m] += score[d, m]
    top = -1e300
    for m in range(histories):
        top = max(top, weight[m])
    for m in range(histories):
        weight[m] = _decay(top - weight[m])
    return top + math.log(choices)


@step
def _infect(table: Table, rates: Floats, derivatives: bool, room: Room) -> float:
    """Bring in each new case's chance of infection, p = 1 − exp(−Σ_j x_j), with x_j = β_gj h_j.

    log p has the gradient x_j × odds. Returns the log of the factor set aside.
    """
    sources, histories = rates.shape[1], len(table.log_count)
    hazard, log_factor = room.spare, 0.0
    for k in range(len(table.group)):
        g, usual = table.group[k], 1e-100
        for m in range(histories):
            hazard[m] = 0.0
        for j in range(sources):
            if room.in_play[g * sources + j]:
                rate = rates[g, j]
                usual += rate
                for m in range(histories):
                    hazard[m] += rate * table.pressure[k, j, m]
        rescale = 1 / min(usual, 1.0)  # forty tiny chances multiplied together would underflow
        log_factor -= math.log(rescale)
        for m in range(histories):
            chance = _infection_chance(hazard[m])
            room.weight[m] *= chance * rescale
            room.odds[k, m] = 1 / (chance + 1e-150) - 1
        for j in range(sources if derivatives else 0):
            d, rate = g * sources + j, rates[g, j]
            if room.in_play[d]:
                for m in range(histories):
                    room.score[d, m] += rate * table.pressure[k, j, m] * room.odds[k, m]
    return log_factor


@step
def average_scores(histories: int, room: Room, slope: Floats, curve: Floats) -> None:
    """The scores' mean and covariance. Afterwards each score is measured from the mean."""
    weight, score = room.weight, room.score
    for d in range(len(slope)):
        mean = 0.0
        if room.in_play[d]:
            for m in range(histories):
                mean += weight[m] * score[d, m]
            for m in range(histories):
                score[d, m] -= mean
        for e in range(d + 1):
            covariance = 0.0
            if room.in_play[d] & room.in_play[e]:
                for m in range(histories):
                    covariance += weight[m] * score[d, m] * score[e, m]
            curve[d, e] = curve[e, d] = covariance
        slope[d] = mean
        curve[d, d] += mean  # ∇u has u itself on its diagonal; `_bend` adds the rest


@step
def _bend(table: Table, rates: Floats, room: Room, curve: Floats) -> None:
    """The rest of the mean of ∇u: each new case's log p adds −x_j x_l × odds × (1 + odds)."""
    sources, histories = rates.shape[1], len(table.log_count)
    factor, pressure = room.spare, table.pressure
    for k in range(len(table.group)):
        g = table.group[k]
        for m in range(histories):
            factor[m] = room.weight[m] * room.odds[k, m] * (1 + room.odds[k, m])
        for j in range(sources):
            for other in range(j + 1):
                d, e, mean = g * sources + j, g * sources + other, 0.0
                if room.in_play[d] & room.in_play[e]:
                    for m in range(histories):
                        mean += factor[m] * pressure[k, j, m] * pressure[k, other, m]
                    curve[d, e] = curve[e, d] = curve[d, e] - mean * rates[g, j] * rates[g, other]


@step
def compare_parts(histories: int, room: Room, noise: Floats) -> None:
    """How far each part of the histories, taken alone, would move the value, then the slope."""
    parts = len(noise)
    for part in range(parts):
        for m in range(part * histories // parts, (part + 1) * histories // parts):
            noise[part, 0] += parts * room.weight[m]
        noise[part, 0] -= 1
        for d in range(len(room.in_play)):
            if room.in_play[d]:
                change = 0.0
                for m in range(part * histories // parts, (part + 1) * histories // parts):
                    change += room.weight[m] * room.score[d, m]
                noise[part, 1 + d] = parts * change


@step
def _small_expm1(x: float) -> float:
    """exp(x) − 1 by its Taylor series, exact to rounding for |x| ≤ 0.2.

    The library's exponential is a function call, which would stop a loop from being vectorised.
    """
    series = 1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800))
    series = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * series)))
    return x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * series))))


@step
def _infection_chance(hazard: float) -> float:
    """1 − exp(−hazard), by doubling: if y = exp(x) − 1, then exp(2x) − 1 = y (y + 2)."""
    y = _small_expm1(-min(hazard, 40.0) / 256)
    for _ in range(8):
        y *= y + 2
    return -y


@step
def _decay(x: float) -> float:
    """exp(−x) for x ≥ 0, by repeated squaring, to a relative error below 1e-12."""
    y = 1 + _small_expm1(-min(x, 600.0) / 4096)
    for _ in range(12):
        y *= y
    return y if x < 600 else 0.0
