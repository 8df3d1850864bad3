"""A cell's probability, with derivatives, from its table of histories.

With w_m the probability that history m contributes and u_m the gradient of log w_m,

    P = Σ w_m,    ∇ log P = mean of u_m,    ∇² log P = mean of ∇u_m + covariance of u_m

where means are weighted by w_m, and derivatives are with respect to each log β_ij. A fit spends
its time here, so every inner loop runs along the histories and compiles to vector instructions.
"""

import math

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel
from hhcore.likelihood.counts.terms import Cells
from hhcore.limits import MAX_MEMBERS


@kernel
def _small_expm1(x: float) -> float:
    """exp(x) − 1 by its Taylor series, exact to rounding for |x| ≤ 0.2.

    The library's exponential is a function call, which would stop a loop from being vectorised.
    """
    series = 1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800))
    series = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * series)))
    return x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * series))))


@kernel
def _infection_chance(hazard: float) -> float:
    """1 − exp(−hazard), by doubling: if y = exp(x) − 1, then exp(2x) − 1 = y (y + 2)."""
    y = _small_expm1(-min(hazard, 40.0) / 256)
    for _ in range(8):
        y *= y + 2
    return -y


@kernel
def _decay(x: float) -> float:
    """exp(−x) for x ≥ 0, by repeated squaring, to a relative error below 1e-12."""
    y = 1 + _small_expm1(-min(x, 600.0) / 4096)
    for _ in range(12):
        y *= y
    return y if x < 600 else 0.0


@kernel
def weigh_histories(
    chosen: Ints,
    cells: Cells,
    start: Ints,
    stop: Ints,
    tables: Floats,
    rates_by_size: Floats,
    value: Floats,
    slope: Floats,
    curve: Floats,
    spread: Floats,
    noise: Floats,
) -> None:
    """Fill in log probability, gradient and Hessian for the chosen cells.

    A cell's table is tables[start[cell]:stop[cell]]. `spread` gets the squared coefficient of
    variation of the w_m. `noise[cell, part]` gets the amount by which that part alone would change
    the log probability, then the gradient. Derivatives are skipped when `slope` has no columns, and
    noise when `noise` has no parts.
    """
    groups, sources = rates_by_size.shape[1:]
    dims, parts = slope.shape[1], noise.shape[1]
    in_play, acting = np.empty(groups * sources, np.int64), np.empty(sources, np.int64)
    group = np.empty(MAX_MEMBERS, np.int64)
    for cell in chosen:
        rates = rates_by_size[cells.members[cell]]
        # Any of the susceptibles could have been the ones infected.
        cases, choices = 0, 1.0
        for i in range(groups):
            for n in range(cells.new[cell, i]):
                choices *= cells.susceptible[cell, i] - n
                group[cases] = i
                cases += 1
        rows = 1 + (1 + groups + cases) * sources
        histories = (stop[cell] - start[cell]) // rows
        table = tables[start[cell] : stop[cell]].reshape((rows, histories))

        # Leave out sources without a case, and groups without a susceptible.
        acting_count = in_play_count = 0
        for j in range(sources):
            if j == groups or cells.primary[cell, j] + cells.new[cell, j] > 0:
                acting[acting_count] = j
                acting_count += 1
        for i in range(groups):
            for n in range(acting_count if cells.susceptible[cell, i] else 0):
                in_play[in_play_count] = i * sources + acting[n]
                in_play_count += 1

        # The days escaped. The largest exponent is set aside, so that nothing underflows.
        weight, score = np.empty(histories), np.empty((groups * sources, histories))
        for m in range(histories):
            weight[m] = table[0, m]
        for d in in_play[:in_play_count]:
            i, j = d // sources, d % sources
            rate, spared = rates[i, j], cells.susceptible[cell, i] - cells.new[cell, i]
            for m in range(histories):
                score[d, m] = -rate * (table[1 + sources + d, m] + spared * table[1 + j, m])
                weight[m] += score[d, m]
        top = -1e300
        for m in range(histories):
            top = max(top, weight[m])
        for m in range(histories):
            weight[m] = _decay(top - weight[m])

        # The days of infection. With x_j = β_gj h_j and p = 1 − exp(−Σ x_j), log p has gradient
        # x_j (1 − p) / p, and its Hessian is that on the diagonal, less x_j x_k (1 − p) / p².
        hazard, inverse = np.empty(histories), np.empty((cases, histories))
        for k in range(cases):
            g, row = group[k], 1 + (1 + groups + k) * sources
            for m in range(histories):
                hazard[m] = 0.0
            usual = 1e-100
            for j in acting[:acting_count]:
                rate = rates[g, j]
                usual += rate
                for m in range(histories):
                    hazard[m] += rate * table[row + j, m]
            rescale = 1 / min(usual, 1.0)  # forty tiny chances multiplied together would underflow
            top -= math.log(rescale)
            for m in range(histories):
                chance = _infection_chance(hazard[m])
                weight[m] *= chance * rescale
                inverse[k, m] = 1 / (chance + 1e-150)
            for j in acting[: acting_count if dims else 0]:
                rate, d = rates[g, j], g * sources + j
                for m in range(histories):
                    score[d, m] += rate * table[row + j, m] * (inverse[k, m] - 1)

        total = squares = 0.0
        for m in range(histories):
            total += weight[m]
        value[cell] = top + math.log(total) + math.log(choices)
        spread[cell] = histories
        for d in range(dims):
            slope[cell, d] = 0.0
            for e in range(dims):
                curve[cell, d, e] = 0.0
        if total < 1e-300:
            continue
        share = 1 / total
        for m in range(histories):
            weight[m] *= share
            squares += weight[m] * weight[m]
        spread[cell] = max(histories * squares - 1, 0.0)
        if dims == 0:
            continue

        for n in range(in_play_count):
            d, mean = in_play[n], 0.0
            for m in range(histories):
                mean += weight[m] * score[d, m]
            for m in range(histories):
                score[d, m] -= mean
            slope[cell, d] = mean
            for e in in_play[: n + 1]:
                covariance = 0.0
                for m in range(histories):
                    covariance += weight[m] * score[d, m] * score[e, m]
                curve[cell, d, e] = curve[cell, e, d] = covariance
            curve[cell, d, d] += mean
        for k in range(cases):
            g, row = group[k], 1 + (1 + groups + k) * sources
            for m in range(histories):
                hazard[m] = weight[m] * inverse[k, m] * (inverse[k, m] - 1)
            for n in range(acting_count):
                j = acting[n]
                for other in acting[: n + 1]:
                    bend = 0.0
                    for m in range(histories):
                        bend += hazard[m] * table[row + j, m] * table[row + other, m]
                    d, e = g * sources + j, g * sources + other
                    curve[cell, d, e] -= bend * rates[g, j] * rates[g, other]
                    curve[cell, e, d] = curve[cell, d, e]

        for part in range(parts):
            first, after = part * histories // parts, (part + 1) * histories // parts
            noise[cell, part, 0] = -1.0
            for m in range(first, after):
                noise[cell, part, 0] += parts * weight[m]
            for d in in_play[:in_play_count]:
                change = 0.0
                for m in range(first, after):
                    change += weight[m] * score[d, m]
                noise[cell, part, 1 + d] = parts * change
