"""From cells to households: the log of each weighted sum, with its derivatives."""

import math

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.compiler import kernel
from hhcore.likelihood.counts.terms import Terms


@kernel
def combine_terms(
    patterns: Ints,
    counts: Floats,
    terms: Terms,
    members: Ints,
    detection: Floats,
    value: Floats,
    slope: Floats,
    curve: Floats,
    gradient: Floats,
    hessian: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Add each pattern's derivatives, times its count, to those for its household size.

    Derivatives are with respect to the log rates, then the logits of `detection`. Returned are
    each pattern's part of the log-likelihood, and for each term how that part responds to the log
    probability of the term's cell: in value (the term's share of the sum) and in gradient.
    """
    rates, groups = slope.shape[1], len(detection)
    dims = rates + groups if rates else 0
    logs = np.empty(len(patterns))
    share, pull = np.empty(len(terms.cell)), np.empty((len(terms.cell), dims))
    mean = np.empty(dims)
    for n in range(len(patterns)):
        first, stop = terms.first[patterns[n]], terms.first[patterns[n] + 1]
        top = -1e300
        for t in range(first, stop):
            share[t] = terms.log_weight[t] + value[terms.cell[t]]
            for i in range(groups):
                if terms.found[t, i] > 0 and detection[i] < 1:
                    share[t] += terms.found[t, i] * math.log(detection[i])
                if terms.missed[t, i] > 0:
                    share[t] += terms.missed[t, i] * math.log1p(-detection[i])
            top = max(top, share[t])
        total = 0.0
        for t in range(first, stop):
            share[t] = math.exp(share[t] - top)
            total += share[t]
        logs[n] = top + math.log(total)

        # Conditioning on a case divides by 1 − P(none found): a function of the log of this sum.
        outer_slope, outer_curve = 1.0, 0.0
        if terms.complement[patterns[n]]:
            any_case = max(-math.expm1(logs[n]), 1e-100)
            logs[n] = -math.log(any_case)
            outer_slope = (1 - any_case) / any_case
            outer_curve = outer_slope / any_case

        for d in range(dims):
            mean[d] = 0.0
        for t in range(first, stop):
            share[t] /= max(total, 1.0)
            for d in range(dims):
                if d < rates:
                    pull[t, d] = slope[terms.cell[t], d]
                else:
                    found, missed = terms.found[t, d - rates], terms.missed[t, d - rates]
                    pull[t, d] = found - (found + missed) * detection[d - rates]
                mean[d] += share[t] * pull[t, d]
        for t in range(first, stop):
            cell = terms.cell[t]
            size, weight = members[cell], counts[n] * share[t]
            for d in range(dims):
                gradient[size, d] += weight * outer_slope * pull[t, d]
                pull[t, d] -= mean[d]
            for d in range(dims):
                for e in range(dims):
                    bend = pull[t, d] * pull[t, e]
                    if d < rates and e < rates:
                        bend += curve[cell, d, e]
                    elif d == e:
                        infected = terms.found[t, d - rates] + terms.missed[t, d - rates]
                        bend -= infected * detection[d - rates] * (1 - detection[d - rates])
                    bend = outer_slope * bend + outer_curve * mean[d] * mean[e]
                    hessian[size, d, e] += weight * bend
            for d in range(dims):
                pull[t, d] = share[t] * (outer_slope * pull[t, d] + outer_curve * mean[d])
            share[t] *= outer_slope
    return logs, share, pull
