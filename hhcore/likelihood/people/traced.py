"""Histories that also say who infected whom, and at what moment, for a model with overdispersion.

Each case's multiplier can then be integrated out (see `likelihood.dispersion`). If member i was
infected by s(i), after the part u_i of their day had passed, the history has the probability

    f = a_p / Σa × Π_i records_i(t_i) × Π_{i with a source} b_is P(t_i − t_s) × Π_j E[ξ^M exp(−ξ A)]

where source j infected M housemates, and A = Σ_i b_ij (P(1) + … + P(τ − 1) + u_i P(τ)) with
τ = t_i − t_j. The community's ξ is 1. The days are drawn as for equal cases, and traced afterwards.
"""

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel, step
from hhcore.likelihood.dispersion import Dispersion, draw_wait, factor_slopes, log_factor
from hhcore.likelihood.people.chance import pick, uniform
from hhcore.likelihood.people.layout import (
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
from hhcore.likelihood.people.records import CHANCE, household_rates
from hhcore.likelihood.people.sums import add_both, add_multiple, add_outer, add_square, dot

NOBODY = 255  # the source of a primary case, and of someone who escaped


@kernel
def trace_households(
    chosen: Ints,
    homes: Households,
    design: Design,
    lags: Lags,
    theta: Floats,
    k: float,
    seeds: np.ndarray,
    histories: Histories,
    out: Traces,
) -> None:
    """Draw each infection's source and moment, and add their probability to the history's.

    A source is chosen by its hazard times its mean multiplier, given its infections so far.
    """
    for h in chosen:
        rates, _ = household_rates(h, homes, design, theta)
        n, size, random = len(rates), histories.batch_size[h], seeds[h : h + 1].copy()
        t, hits, spent = np.empty(n + 1, np.int64), np.empty(n + 1), np.empty(n + 1)
        part, running = np.empty(n + 1), np.empty(n + 1)
        for m in range(histories.batches[h] * size):
            at = histories.first_day[h] + m // size * n * size + m % size
            t[n] = homes.days[h] if homes.last_start[h] >= 0 else 0
            for i in range(n):
                t[i] = histories.days[at + i * size]
                t[n] = min(t[n], t[i])
            for j in range(n):
                hits[j], spent[j] = 0.0, 0.0
                for i in range(n):
                    lag = lags.zero + t[i] - t[j]
                    spent[j] += rates[i, j] * (
                        lags.before[CASE, lag] + lags.on_the_day[CASE, lag] / 2
                    )
            for i in range(n):
                out.source[at + i * size], out.moment[at + i * size] = NOBODY, 0.0
                if not t[n] < t[i] < homes.days[h]:
                    continue
                total = 0.0
                for j in range(n + 1):
                    part[j] = rates[i, j] * lags.on_the_day[_row(j, n), lags.zero + t[i] - t[j]]
                    if j < n:
                        part[j] *= (k + hits[j]) / (k + spent[j] - part[j] / 2)
                    total += part[j]
                    running[j] = total
                if not total > 0:  # nobody could have, so the history has no weight
                    out.source[at + i * size], histories.log_chance[histories.first[h] + m] = (
                        n,
                        np.inf,
                    )
                    continue
                source, unevenness = pick(running, uniform(random) * total), 1e-9
                for j in range(n):
                    unevenness += (part[j] / total) ** 2 / (k + hits[j])
                wait, log_density = draw_wait(uniform(random), total, 1 / unevenness)
                histories.log_chance[histories.first[h] + m] += log_density + np.log(part[source])
                out.source[at + i * size], out.moment[at + i * size] = source, wait / total
                hits[source] += 1


@step
def _row(j: int, n: int) -> int:
    return COMMUNITY if j == n else CASE


@step
def _exposure(
    t: Days, traces: Traces, at: int, i: int, j: int, rate: float, lags: Lags, row: int, out: Floats
) -> None:
    """Member i's part of source j's A, in each history of the batch that is stored `at`."""
    on_the_day, before, moment = lags.on_the_day[row], lags.before[row], traces.moment[at:]
    for d in range(len(out)):
        lag = np.uint32(lags.zero + t[i, d] - t[j, d])
        out[d] = rate * (before[lag] + moment[i * len(out) + d] * on_the_day[lag])


@kernel
def _hits_and_hazard(
    t: Days, traces: Traces, at: int, j: int, home: Household, lags: Lags
) -> tuple[Ints, Floats]:
    """M and A of source j, in each history."""
    n, size = len(t) - 1, t.shape[1]
    hits, hazard, part = np.zeros(size, np.int64), np.zeros(size), np.empty(size)
    for i in range(n):
        if home.rates[i, j] > 0:
            _exposure(t, traces, at, i, j, home.rates[i, j], lags, _row(j, n), part)
            source = traces.source[at + i * size :]
            for d in range(size):
                hits[d] += source[d] == j
                hazard[d] += part[d]
    return hits, hazard


@kernel
def log_density(
    t: Days, traces: Traces, at: int, home: Household, lags: Lags, spread: Dispersion, out: Floats
) -> None:
    """log f for each history."""
    n, size = len(t) - 1, t.shape[1]
    product = np.ones(size)
    for i in range(n):
        for d in range(size):
            j = traces.source[at + i * size + d]
            product[d] *= home.tables[i, CHANCE, t[i, d]] * (
                home.lead[i] if t[i, d] == t[n, d] else 1
            )
            if j != NOBODY:
                lag = lags.zero + t[i, d] - t[j, d]
                product[d] *= home.rates[i, j] * lags.on_the_day[_row(j, n), lag]
        if i % 6 == 5 or i == n - 1:  # logarithms are slow, but a longer product could underflow
            for d in range(size):
                out[d] += np.log(product[d])
                product[d] = 1.0
    for j in range(n + 1):
        hits, hazard = _hits_and_hazard(t, traces, at, j, home, lags)
        for d in range(size):
            if hazard[d] > 0:
                out[d] += log_factor(spread, hits[d], hazard[d]) if j < n else -hazard[d]


@kernel
def add_infections(
    t: Days,
    traces: Traces,
    at: int,
    home: Household,
    lags: Lags,
    design: Design,
    weight: Floats,
    score: Floats,
    second: Floats,
) -> None:
    """Add the derivatives of each log(b_is P(t_i − t_s)) to `score`, and Σ w ∇g to `second`."""
    n, size, table = len(t) - 1, t.shape[1], lags.on_the_day
    for i in range(n):
        for d in range(size):
            j = traces.source[at + i * size + d]
            if j == NOBODY or not weight[d] > 0:
                continue
            for k in range(len(score)):
                score[k, d] += home.x[i, j, k]
            lag = lags.zero + t[i, d] - t[j, d]
            for a in range(len(design.generation) if j < n else 0):
                k, slope = design.generation[a], table[BY_MEAN + a, lag] / table[CASE, lag]
                score[k, d] += slope
                for b in range(a + 1):
                    bend = table[BY_MEAN_MEAN + a + b, lag] - slope * table[BY_MEAN + b, lag]
                    total = weight[d] * bend / table[CASE, lag] / (2 if a == b else 1)
                    add_both(second, k, design.generation[b], total)


@kernel
def add_sources(
    t: Days,
    traces: Traces,
    at: int,
    home: Household,
    lags: Lags,
    design: Design,
    spread: Dispersion,
    weight: Floats,
    score: Floats,
    second: Floats,
) -> None:
    """The same for each source's factor, which depends on θ through A and the dispersion."""
    n, size, kappa = len(t) - 1, t.shape[1], design.dispersion
    by_a, by_aa, by_ak, part = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    slope, involved = np.zeros(score.shape), np.zeros(len(score), np.bool_)  # ∇A, and where
    pull = np.empty(size)
    for j in range(n + design.has_community):
        hits, hazard = _hits_and_hazard(t, traces, at, j, home, lags)
        for d in range(size):
            by_a[d], by_k, aa, ak, kk = -1.0, 0.0, 0.0, 0.0, 0.0
            if j < n and hazard[d] > 0:
                by_a[d], by_k, aa, ak, kk = factor_slopes(spread, hits[d], hazard[d])
            score[kappa, d] += by_k
            second[kappa, kappa] += weight[d] * kk
            pull[d], by_aa[d], by_ak[d] = weight[d] * by_a[d], weight[d] * aa, weight[d] * ak
        for i in range(n):
            rate, x = home.rates[i, j], home.x[i, j]
            if rate == 0:
                continue
            _exposure(t, traces, at, i, j, rate, lags, _row(j, n), part)
            add_square(x, dot(part, pull), second)
            for k in range(len(x)):
                if x[k] != 0:
                    involved[k] = True
                    add_multiple(slope[k], x[k], part)
            for a in range(len(design.generation) if j < n else 0):
                k = design.generation[a]
                _exposure(t, traces, at, i, j, rate, lags, BY_MEAN + a, part)
                involved[k], total = True, dot(part, pull)
                add_multiple(slope[k], 1.0, part)
                for m in range(len(x)):
                    add_both(second, k, m, total * x[m])
                for b in range(a + 1):
                    _exposure(t, traces, at, i, j, rate, lags, BY_MEAN_MEAN + a + b, part)
                    add_both(
                        second, k, design.generation[b], dot(part, pull) / (2 if a == b else 1)
                    )
        add_outer(slope, by_aa, involved, second)
        for k in range(len(involved)):
            if involved[k]:
                add_both(second, k, kappa, dot(slope[k], by_ak))
                for d in range(size):
                    score[k, d] += by_a[d] * slope[k, d]
                    slope[k, d] = 0.0
                involved[k] = False
