"""Drawing histories that are likely, given a household's records.

1. The Gibbs sampler finds roughly when each member was infected, for each possible primary case.
2. N histories are drawn independently from those distributions, a little widened. Each has a known
   probability q(t), and costs a small part of a sweep.
3. The sampler runs on, and adds M histories of its own. Their probability is f(t) / L, where f is
   the joint probability of history and records, and L is the likelihood.

Step 2 alone would be importance sampling, and a rare history that q underrates would now and then
outweigh all the others. Together the draws come from the mixture (N q + M f / L) / (N + M), under
which no history can have more than 1 / M of the weight. L is then the value at which the weights
have the mean L: bridge sampling.
"""

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel, lean_kernel
from hhcore.likelihood.people.chance import even_uniforms, pick
from hhcore.likelihood.people.gibbs import (
    FIRST_LEAK,
    LAST_LEAK,
    Chain,
    density,
    redraw_days,
    start_chain,
)
from hhcore.likelihood.people.layout import Days, Design, Histories, Households, Lags
from hhcore.likelihood.people.proposal import Proposal, proposal_from, propose
from hhcore.likelihood.people.records import chance_at, primary_chances, typical_rates

SAMPLER_SHARE = 1 / 16  # M / (N + M)
GOOD_OVERLAP = 0.65


@kernel
def draw_households(
    chosen: Ints,
    homes: Households,
    design: Design,
    lags: Lags,
    theta: Floats,
    sweeps: Ints,
    tries: int,
    seeds: np.ndarray,
    out: Histories,
) -> None:
    """Fill in the histories of the `chosen` households."""
    for h in chosen:
        chain = start_chain(h, homes, design, lags, theta, seeds[h : h + 1].copy())
        n, warming = len(chain.t), 4 + sweeps[h] // 8
        seen = np.zeros((2, n, n, homes.days[h] + 1))
        for k in range(warming):
            redraw_days(chain, FIRST_LEAK * (LAST_LEAK / FIRST_LEAK) ** (k / warming), seen)
        seen[:] = 0
        for attempt in range(tries):
            for _ in range(sweeps[h] * 3**attempt):
                redraw_days(chain, LAST_LEAK, seen)
            out.overlap[h] = _fill(h, chain, seen, out)
            # Otherwise the sampler went where it had not been before, so there is more to learn.
            if out.overlap[h] > GOOD_OVERLAP:
                break


@kernel
def _fill(h: int, chain: Chain, seen: Floats, out: Histories) -> float:
    """Steps 2 and 3. Each batch has histories of both kinds."""
    n, size, proposal = len(chain.t), out.batch_size[h], proposal_from(seen, chain)
    q = out.log_chance[out.first[h] : out.first[h + 1]]  # `_mix` takes the logarithm
    f, t = np.empty(len(q)), np.empty(n, np.int64)
    independent = size - int(np.ceil(SAMPLER_SHARE * size))
    for batch in range(out.batches[h]):
        days = out.days[out.first_day[h] + batch * n * size :]
        uniforms = even_uniforms(chain.random, n + 1, independent)
        at = batch * size
        _fill_batch(proposal, chain, seen, uniforms, t, days, q[at : at + size], f[at : at + size])
    return _mix(q, f, size, independent)


@lean_kernel
def _fill_batch(
    proposal: Proposal,
    chain: Chain,
    seen: Floats,
    uniforms: Floats,
    t: Ints,
    days: Days,
    q: Floats,
    f: Floats,
) -> None:
    """A history for each column of `uniforms`, and the rest from the sampler."""
    for d in range(len(q)):
        if d >= uniforms.shape[1]:
            redraw_days(chain, LAST_LEAK, seen)
            for i in range(len(t)):
                t[i] = chain.t[i]
        q[d] = propose(proposal, chain, uniforms, d, t)
        f[d] = density(chain, t, 0.0)
        for i in range(len(t)):
            days[i * len(q) + d] = t[i]


@lean_kernel
def _mix(q: Floats, f: Floats, size: int, independent: int) -> float:
    """Turn each q into the log of the mixture's probability, and say how far the two kinds overlap.

    L solves Σ π = M, where π = M f / (N q L + M f) is the chance that a history is the sampler's.
    The overlap Σ π (1 − π) / M is near 1 if q is like f / L, and near 0 if L is hard to tell.
    """
    many, few, likelihood, lowest = len(q) // size * independent, 0, 0.0, np.inf
    for d in range(len(q)):
        if d % size < independent:
            likelihood += f[d] / q[d] / many if q[d] > 0 else 0.0
        elif f[d] > 0 and q[d] > 0:
            few, lowest = few + 1, min(lowest, f[d] / q[d] / len(q))
        else:  # the sampler had not yet found a possible history
            q[d] = 0.0
    likelihood, slope = max(likelihood, lowest) if few else 1.0, 0.0
    for _ in range(50 if few else 0):  # Newton's method for log L
        excess, slope = -float(few), 1e-12
        for d in range(len(q)):
            share = few * f[d] / (many * q[d] * likelihood + few * f[d]) if q[d] > 0 else 0.0
            excess, slope = excess + share, slope + share * (1 - share)
        change = min(max(excess / slope, -2.0), 2.0)
        likelihood *= np.exp(change)
        if abs(change) < 0.01 or slope < 0.1:
            break
    for d in range(len(q)):
        mixture = (many * q[d] + few * f[d] / likelihood) / len(q)
        q[d] = np.log(mixture) if q[d] > 0 else np.inf
    return slope / few if few else 1.0


@kernel
def draw_silent_outbreaks(
    chosen: Ints,
    homes: Households,
    design: Design,
    theta: Floats,
    seeds: np.ndarray,
    out: Histories,
) -> None:
    """Outbreaks in which nobody falls ill, with one generation of cases a day.

    Someone whose chance of infection is π is infected with the chance π (1 − p) / (1 − π p), which
    is given that they have no onset that day. The weights are then at most 1.
    """
    for h in chosen:
        rates = typical_rates(h, homes, design, theta)
        lead, random = primary_chances(h, homes, design, theta), seeds[h : h + 1].copy()
        n, size, none = len(lead), out.batch_size[h], homes.days[h]
        silent, by_primary, total = np.empty(n), np.empty(n), 0.0
        for i in range(n):
            place = design.symptomatic[homes.group[homes.first[h] + i]]
            silent[i] = max(1 - chance_at(theta, place, 0.0), 0.1)
            lead[i] = (lead[i] + 0.02 / n) * silent[i]
            total += lead[i]
            by_primary[i] = total
        for batch in range(out.batches[h]):
            uniforms = even_uniforms(random, n + 1, size)
            for d in range(size):
                t = out.days[out.first_day[h] + batch * n * size + d :: size][:n]
                primary = pick(by_primary, uniforms[0, d] * total)
                t[:], t[primary], chance = none, 0, lead[primary] / total
                day, growing = 0, True
                while growing:
                    day, growing = day + 1, False
                    for i in range(n):
                        hazard = 0.0
                        for j in range(n if t[i] == none else 0):
                            hazard += rates[i, j] if t[j] == day - 1 else 0.0
                        if hazard > 0:
                            odds = np.expm1(min(hazard, 5.0)) * silent[i]
                            infected = odds / (1 + odds)
                            if uniforms[i + 1, d] < infected:
                                t[i], chance, growing = day, chance * infected, True
                            else:  # what is left of the uniform number serves again
                                chance *= 1 - infected
                                uniforms[i + 1, d] = (uniforms[i + 1, d] - infected) * (1 + odds)
                out.log_chance[out.first[h] + batch * size + d] = np.log(chance)
