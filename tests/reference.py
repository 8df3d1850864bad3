"""Slow, literal versions of the model, which share no code with hhcore's kernels."""

from collections import defaultdict
from itertools import product
from math import comb, exp, prod

import numpy as np
from scipy.special import roots_genlaguerre


def binomial(k, n, p):
    return comb(n, k) * p**k * (1 - p) ** (n - k)


def enumerate_days(size, primary, rates, weights, days, outside=None, linear=False):
    """Follow every branch of the daily binomial draws; return {infected by group: probability}."""
    rates, outcomes = np.asarray(rates, dtype=float), defaultdict(float)
    outside = np.zeros(len(size)) if outside is None else np.asarray(outside)

    def branch(history, probability):
        infected = np.sum(history, axis=0)
        if len(history) > days:
            outcomes[tuple(infected.tolist())] += probability
            return
        pressure = sum(w * np.array(new) for w, new in zip(weights, history[::-1], strict=False))
        chances = [min(h, 1) if linear else 1 - exp(-h) for h in rates @ pressure + outside]
        well = (np.array(size) - infected).tolist()
        for new in product(*(range(n + 1) for n in well)):
            step = prod(map(binomial, new, well, chances))
            if step > 0:
                branch([*history, new], probability * step)

    branch([tuple(primary)], 1.0)
    return dict(outcomes)


def enumerate_finished(size, primary, rates, outside=None):
    """Reed–Frost chains, generation by generation, after one round of outside infection."""
    outside = np.zeros(len(size)) if outside is None else outside
    well = np.subtract(size, primary).tolist()
    outcomes = defaultdict(float)
    for extra in product(*(range(n + 1) for n in well)):
        start = prod(map(binomial, extra, well, [1 - exp(-h) for h in outside]))
        if start > 0:
            chains = enumerate_days(size, np.add(primary, extra), rates, [1.0], sum(size))
            for outcome, probability in chains.items():
                outcomes[outcome] += start * probability
    return dict(outcomes)


def gamma_nodes(k, people, nodes):
    """Gaussian quadrature over a gamma multiplier for each person: the points and their weights."""
    x, w = roots_genlaguerre(nodes, k - 1) if k else (np.ones(1), np.ones(1))
    for chosen in map(list, product(range(len(x)), repeat=people)):
        yield x[chosen] / (k or 1), (w[chosen] / w.sum()).prod()


def proportional(beta, susceptibility, infectivity):
    return beta * np.outer([1, *susceptibility], [1, *infectivity])
