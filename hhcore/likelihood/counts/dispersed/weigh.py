"""A cell's probability, with derivatives, from histories that say who infected whom.

A history's weight is the product of β_ij for each infection, exp(−A) for the community, and
E[ξ^M exp(−ξ A)] for each case, where A = Σ_i β_ij × (the exposure of group i to that source). The
weights are then averaged as for equal cases. The last derivative is by the log of the dispersion.
"""

import math

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import lean_kernel, step
from hhcore.likelihood.counts.dispersed.histories import (
    DispersedTable,
    dispersed_table,
    list_sources,
)
from hhcore.likelihood.counts.histories import Tables
from hhcore.likelihood.counts.terms import Cells, CellValues
from hhcore.likelihood.counts.weigh import Room, add_up_weights, average_scores, compare_parts
from hhcore.likelihood.dispersion import Dispersion, factor_slopes, log_factor, tabulated
from hhcore.limits import MAX_MEMBERS


def weigh_tables(
    chosen: Ints, cells: Cells, tables: Tables, rates_by_size: Floats, k: float, out: CellValues
) -> None:
    """Fill in the chosen cells' log probabilities, and whatever else `out` has room for."""
    dims, length = rates_by_size[0].size + 1, tables.histories[chosen].max(initial=0) + 8
    rows = np.empty((2 + dims, length))
    room = Room(np.empty(dims, dtype=bool), rows[0], rows[2:], rows[:0], rows[1])
    group, bend = np.empty(MAX_MEMBERS + 1, dtype=np.int64), np.empty((dims, dims))
    _weigh(chosen, cells, tables, rates_by_size, tabulated(k), out, room, group, bend)


@lean_kernel
def _weigh(
    chosen: Ints,
    cells: Cells,
    tables: Tables,
    rates_by_size: Floats,
    spread: Dispersion,
    out: CellValues,
    room: Room,
    group: Ints,
    bend: Floats,
) -> None:
    for cell in chosen:
        rates = rates_by_size[cells.members[cell]]
        table = dispersed_table(tables, cell, rates)
        histories = len(table.log_count)
        list_sources(cells, cell, group)
        top = _log_weights(table, rates, cells, cell, group, spread, room)
        for m in range(histories):
            room.weight[m] = math.exp(room.weight[m] - top)
        possible = add_up_weights(histories, top, room, out, cell)
        if out.slope.shape[1] > 0:
            _scores(table, rates, group, spread, room, bend)
            average_scores(histories, room, out.slope[cell], out.curve[cell])
            for d in range(len(bend)):
                out.curve[cell, d, d] -= out.slope[cell, d]  # `bend` has the whole diagonal
                for e in range(len(bend)):
                    out.curve[cell, d, e] += bend[d, e]
            if possible:
                compare_parts(histories, room, out.noise[cell])


@step
def _log_weights(
    table: DispersedTable,
    rates: Floats,
    cells: Cells,
    cell: int,
    group: Ints,
    spread: Dispersion,
    room: Room,
) -> float:
    """Fill in the log of each weight, and return the largest."""
    (groups, sources), weight, histories = rates.shape, room.weight, len(table.log_count)
    choices = 0.0  # of who the new cases are, in order
    for i in range(groups):
        for earlier in range(cells.new[cell, i]):
            choices += math.log(cells.susceptible[cell, i] - earlier)
    for m in range(histories):
        weight[m] = table.log_count[m] + choices
    for i in range(groups):
        for j in range(sources):
            acts = j == groups or cells.primary[cell, j] + cells.new[cell, j] > 0
            room.in_play[i * sources + j] = acts & (cells.susceptible[cell, i] > 0)
            log_rate = math.log(rates[i, j])
            for m in range(histories if acts and cells.new[cell, i] > 0 else 0):
                pairs = table.pairs[i * sources + j, m]
                weight[m] += pairs * log_rate if pairs > 0 else 0.0
    room.in_play[rates.size] = True
    for s in range(len(table.hits)):
        _hazards(table, rates, s, group[s], room.spare)
        for m in range(histories):
            hits, hazard = int(table.hits[s, m]), room.spare[m]
            weight[m] += log_factor(spread, hits, hazard) if group[s] < groups else -hazard
    top = -1e300
    for m in range(histories):
        top = max(top, weight[m])
    return top


@step
def _hazards(table: DispersedTable, rates: Floats, s: int, j: int, hazard: Floats) -> None:
    """A in each history, for source s in group j."""
    for m in range(len(table.log_count)):
        hazard[m] = 0.0
    for i in range(rates.shape[0]):
        for m in range(len(table.log_count)):
            hazard[m] += rates[i, j] * table.exposure[s, i, m]


@step
def _scores(
    table: DispersedTable, rates: Floats, group: Ints, spread: Dispersion, room: Room, bend: Floats
) -> None:
    """Fill in the gradient of each log weight, and in `bend` the mean of their Hessians."""
    (groups, sources), last, histories = rates.shape, rates.size, len(table.log_count)
    for d in range(last + 1):
        for e in range(last + 1):
            bend[d, e] = 0.0
        for m in range(histories if room.in_play[d] else 0):
            room.score[d, m] = table.pairs[d, m] if d < last else 0.0
    for s in range(len(table.hits)):
        j = group[s]
        _hazards(table, rates, s, j, room.spare)
        for m in range(histories):
            by_a, by_k, by_aa, by_ak, by_kk = -1.0, 0.0, 0.0, 0.0, 0.0
            if j < groups:
                hits = int(table.hits[s, m])
                by_a, by_k, by_aa, by_ak, by_kk = factor_slopes(spread, hits, room.spare[m])
            weight = room.weight[m]
            room.score[last, m] += by_k
            bend[last, last] += weight * by_kk
            for i in range(groups):
                d, own = i * sources + j, rates[i, j] * table.exposure[s, i, m]
                if own > 0:
                    room.score[d, m] += by_a * own
                    bend[d, d] += weight * by_a * own
                    bend[d, last] += weight * by_ak * own
                    for other in range(groups):
                        theirs = rates[other, j] * table.exposure[s, other, m]
                        bend[d, other * sources + j] += weight * by_aa * own * theirs
    for d in range(last):
        bend[last, d] = bend[d, last]
