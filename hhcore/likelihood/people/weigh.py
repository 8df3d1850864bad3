"""The likelihood of each household, with its derivatives, from stored histories.

A history t, with member p as its primary case, has the joint probability with the records

    f(t) = a_p / Σa × Π_i records_i(t_i) × Π_i exp(−E_i) × Π_{i infected, not p} (1 − exp(−λ_i))

where λ_i = Σ_j b_ij P(t_i − t_j) is the hazard on the day of infection, and E_i is the hazard that
i escaped before it. If histories are drawn with probability q(t), the mean of the weights
w = f / q estimates the likelihood L without bias. With the score g = ∇ log f and means weighted
by w,

    ∇ log L = mean(g)        ∇² log L = mean(∇g + g gᵀ) − mean(g) mean(g)ᵀ

With overdispersion, f is as `traced` has it. The innermost loops run over a batch of
histories, so that they use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel, lean_kernel, step
from hhcore.likelihood.dispersion import Dispersion
from hhcore.likelihood.people import records, traced
from hhcore.likelihood.people.layout import (
    ABSENT,
    BY_MEAN,
    BY_MEAN_MEAN,
    CASE,
    COMMUNITY,
    Days,
    Design,
    Histories,
    Household,
    Households,
    Lags,
    Traces,
)
from hhcore.likelihood.people.records import household_rates, primary_chances, record_tables
from hhcore.likelihood.people.sums import add_both, add_multiple, add_outer, add_square, dot


class Weighed(NamedTuple):
    """A row for each household, but for `log_weight`, which has one for each history."""

    value: Floats  # log L
    gradient: Floats
    hessian: Floats
    noise: Floats  # the Monte Carlo covariance of the value and the gradient, in that order
    spread: Floats  # the variance of the weights over their squared mean
    log_weight: Floats


@kernel
def weigh_households(
    chosen: Ints,
    homes: Households,
    design: Design,
    lags: Lags,
    histories: Histories,
    traces: Traces | None,
    spread: Dispersion,
    theta: Floats,
    derivatives: bool,
    out: Weighed,
) -> None:
    """Fill in the rows of `out`, which start at zero, for the `chosen` households."""
    for h in chosen:
        home = _prepare(h, homes, design, theta, out.hessian[h])
        n, batches, size = len(home.lead), histories.batches[h], histories.batch_size[h]
        # Each batch's sums are relative to its own largest weight, `top`.
        top, sums = np.zeros(batches), np.zeros((batches, 2 + len(theta)))
        second = np.zeros((batches, len(theta), len(theta)))
        t, weight = np.empty((n + 1, size), np.uint16), np.empty(size)
        infection = np.empty((n, size))
        for batch in range(batches):
            stored = histories.first_day[h] + batch * n * size
            _unpack(histories.days[stored:], home, t)
            at = histories.first[h] + batch * size
            log_weight = out.log_weight[at : at + size]
            if traces is None:
                _log_density(t, home, lags, infection, log_weight)
            else:
                traced.log_density(t, traces, stored, home, lags, spread, log_weight)
            top[batch] = -1e300
            for d in range(size):
                log_weight[d] -= histories.log_chance[at + d]
                top[batch] = max(top[batch], log_weight[d])
            for d in range(size):
                weight[d] = np.exp(log_weight[d] - top[batch])
                sums[batch, 0] += weight[d] ** 2
                sums[batch, 1] += weight[d]
            if derivatives:
                score = np.zeros((len(theta), size))
                bend = second[batch]
                if traces is None:
                    _add_transmission(t, home, lags, design, infection, weight, score, bend)
                else:
                    traced.add_infections(
                        t, traces, stored, home, lags, design, weight, score, bend
                    )
                    traced.add_sources(
                        t, traces, stored, home, lags, design, spread, weight, score, bend
                    )
                _add_records(t, home, weight, score, second[batch])
                add_outer(score, weight, np.ones(len(theta), np.bool_), second[batch])
                for k in range(len(theta)):
                    sums[batch, 2 + k] = dot(score[k], weight)
        _combine(h, top, sums, second, size, histories.overlap[h], out)


@kernel
def _prepare(
    h: int, homes: Households, design: Design, theta: Floats, hessian: Floats
) -> Household:
    """Also adds the curvature of −log Σa to `hessian`, since it is the same in every history."""
    rates, x = household_rates(h, homes, design, theta)
    lead = primary_chances(h, homes, design, theta)
    first, n, one_primary = homes.first[h], len(lead), homes.last_start[h] >= 0
    lead_x, places = np.zeros((n, len(theta))), np.empty((n, 6), np.int64)
    for k in range(len(theta) if one_primary else 0):
        mean = 0.0
        for i in range(n):
            mean += lead[i] * design.introduction[first + i, k]
        for i in range(n):
            lead_x[i, k] = design.introduction[first + i, k] - mean
    for i in range(n):
        add_square(lead_x[i], -lead[i], hessian)
        lead[i] = lead[i] * homes.lead[first + i] if one_primary else 1.0
        places[i, 0] = design.symptomatic[homes.group[first + i]]
        places[i, 1] = design.unrelated_onset
        places[i, 2] = design.detection[homes.group[first + i]]
        for k in range(3):
            places[i, 3 + k] = design.accuracy[k]
    tables = record_tables(h, homes, design, theta)
    return Household(homes.days[h], one_primary, rates, x, tables, lead, lead_x, places)


@lean_kernel
def _unpack(stored: Days, home: Household, t: Days) -> None:
    """t[i, d] is member i's day in history d. A last row has the day when the outbreak began."""
    n, size = len(t) - 1, t.shape[1]
    for d in range(size):
        t[n, d] = home.days if home.one_primary else 0
    for i in range(n):
        row = stored[i * size :]
        for d in range(size):
            t[i, d] = row[d]
            t[n, d] = min(t[n, d], row[d])


@kernel
def _log_density(t: Days, home: Household, lags: Lags, infection: Floats, out: Floats) -> None:
    """log f for each history. Leaves 1 − exp(−λ_i) in `infection`, or 1 where there is no λ_i."""
    n, size = infection.shape
    hazard, product = np.empty(size), np.ones(size)
    for i in range(n):
        hazard[:] = 0
        for j in range(n + 1):
            rate, row = home.rates[i, j], COMMUNITY if j == n else CASE
            on_the_day, before = lags.on_the_day[row], lags.before[row]
            for d in range(size if rate > 0 else 0):
                lag = np.uint32(lags.zero + t[i, d] - t[j, d])
                hazard[d] += rate * on_the_day[lag]
                out[d] -= rate * before[lag]
        chance = home.tables[i, records.CHANCE]
        for d in range(size):
            secondary = t[n, d] < t[i, d] < home.days
            infection[i, d] = -np.expm1(-hazard[d]) if secondary else 1.0
            lead = home.lead[i] if t[i, d] == t[n, d] else 1.0
            product[d] *= lead * infection[i, d] * chance[t[i, d]]
        if i % 6 == 5 or i == n - 1:  # logarithms are slow, but a longer product could underflow
            for d in range(size):
                out[d] += np.log(product[d])
                product[d] = 1.0


@kernel
def _add_transmission(
    t: Days,
    home: Household,
    lags: Lags,
    design: Design,
    infection: Floats,
    weight: Floats,
    score: Floats,
    second: Floats,
) -> None:
    """Add the derivatives of log(1 − exp(−λ_i)) − E_i to each `score`, and Σ w ∇g to `second`.

    With r = 1 / (exp(λ) − 1), these are r ∇λ − ∇E and r ∇²λ − ∇²E − r (1 + r) ∇λ ∇λᵀ.
    """
    n, size = infection.shape
    r, bend = np.empty(size), np.empty(size)
    hazard, change = np.empty(size), np.empty(size)
    slope, involved = np.zeros(score.shape), np.zeros(len(score), np.bool_)  # ∇λ_i, and where
    for i in range(n):
        for d in range(size):
            r[d] = 1 / infection[i, d] - 1 if infection[i, d] > 1e-100 else 0.0
            bend[d] = -weight[d] * r[d] * (1 + r[d])
        for j in range(n + 1):
            rate, x = home.rates[i, j], home.x[i, j]
            if rate == 0:
                continue
            row = COMMUNITY if j == n else CASE
            _from_source(t[i], t[j], rate, lags, row, r, hazard, change)
            add_square(x, dot(change, weight), second)
            for k in range(len(x)):
                if x[k] != 0:
                    involved[k] = True
                    add_multiple(slope[k], x[k], hazard)
                    add_multiple(score[k], x[k], change)
            # The generation time's mean and SD change P itself, rather than the rate.
            for a in range(len(design.generation) if j < n else 0):
                k = design.generation[a]
                _from_source(t[i], t[j], rate, lags, BY_MEAN + a, r, hazard, change)
                involved[k] = True
                add_multiple(slope[k], 1.0, hazard)
                add_multiple(score[k], 1.0, change)
                total = dot(change, weight)
                for m in range(len(x)):
                    add_both(second, k, m, total * x[m])
                for b in range(a + 1):
                    _from_source(t[i], t[j], rate, lags, BY_MEAN_MEAN + a + b, r, hazard, change)
                    total = dot(change, weight) / (2 if a == b else 1)
                    add_both(second, k, design.generation[b], total)
        add_outer(slope, bend, involved, second)
        for k in range(len(involved)):
            if involved[k]:
                slope[k], involved[k] = 0.0, False


@lean_kernel
def _from_source(
    own: Days,
    its: Days,
    rate: float,
    lags: Lags,
    row: int,
    r: Floats,
    hazard: Floats,
    change: Floats,
) -> None:
    """One source's part of λ_i, and of r λ_i − E_i."""
    on_the_day, before = lags.on_the_day[row], lags.before[row]
    for d in range(len(r)):
        lag = np.uint32(lags.zero + own[d] - its[d])
        hazard[d] = rate * on_the_day[lag]
        change[d] = r[d] * hazard[d] - rate * before[lag]


@lean_kernel
def _add_records(t: Days, home: Household, weight: Floats, score: Floats, second: Floats) -> None:
    """Add the derivatives of log records_i(t_i), and of the primary case's log(a_p / Σa)."""
    n, size = len(t) - 1, len(weight)
    for i in range(n):
        table, own, start = home.tables[i], t[i], t[n]
        for k in range(len(score)):
            x = home.lead_x[i, k]
            for d in range(size if x != 0 else 0):
                score[k, d] += x if own[d] == start[d] else 0.0
        for pair in range(3):
            row, a, b = (
                records.ONSET + 5 * pair,
                home.places[i, 2 * pair],
                home.places[i, 2 * pair + 1],
            )
            for d in range(size if a != ABSENT else 0):
                score[a, d] += table[row + records.BY_A, own[d]]
            for d in range(size if b != ABSENT else 0):
                score[b, d] += table[row + records.BY_B, own[d]]
            if a != ABSENT:
                second[a, a] += _weighted(table[row + records.BY_AA], own, weight)
            if b != ABSENT:
                second[b, b] += _weighted(table[row + records.BY_BB], own, weight)
            if a != ABSENT and b != ABSENT:
                add_both(second, a, b, _weighted(table[row + records.BY_AB], own, weight))


@step
def _weighted(by_day: Floats, days: Days, weight: Floats) -> float:
    total = 0.0
    for d in range(len(weight)):
        total += weight[d] * by_day[days[d]]
    return total


@kernel
def _combine(
    h: int, top: Floats, sums: Floats, second: Floats, size: int, overlap: float, out: Weighed
) -> None:
    """Pool the batches. How far they disagree measures Monte Carlo error."""
    batches, count = len(top), second.shape[1]
    highest, total, squares = -1e300, 0.0, 0.0
    for batch in range(batches):
        highest = max(highest, top[batch])
    scale = np.empty(batches)
    for batch in range(batches):
        scale[batch] = np.exp(top[batch] - highest)
        squares += scale[batch] ** 2 * sums[batch, 0]
        total += scale[batch] * sums[batch, 1]
    out.value[h] = highest + np.log(total / (batches * size))
    if not total > 0:
        return
    out.spread[h] = squares * batches * size / total**2 - 1
    gradient, error = out.gradient[h], np.empty(count + 1)
    for batch in range(batches):
        add_multiple(gradient, scale[batch] / total, sums[batch, 2:])
        for k in range(count):
            add_multiple(out.hessian[h, k], scale[batch] / total, second[batch, k])
    add_square(gradient, -1.0, out.hessian[h])
    for batch in range(batches):
        share = scale[batch] / total
        error[0] = (share * sums[batch, 1] - 1 / batches) / overlap
        for k in range(count):
            error[1 + k] = share * (sums[batch, 2 + k] - sums[batch, 1] * gradient[k])
        add_square(error, batches / (batches - 1), out.noise[h])
