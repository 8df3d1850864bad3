"""One household at one θ: its rates, and the chance of each member's records."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.compiler import kernel
from hhcore.likelihood.people.layout import ABSENT, NO_ONSET, Design, Households

UNRELATED_DAYS = 28  # an unrelated onset is equally likely on any of this many days

# The rows of a person's table: the chance of their records, then the derivatives of its log by the
# logits of p = symptomatic, u = unrelated_onset and d = detection.
CHANCE, BY_P, BY_U, BY_D, BY_PP, BY_PU, BY_UU, BY_DD = range(8)


@kernel
def household_rates(
    h: int, homes: Households, design: Design, theta: Floats
) -> tuple[Floats, Floats]:
    """b[i, j] = exp(x[i, j]·θ), from source j to member i, and x. The community is source n."""
    first, n = homes.first[h], homes.first[h + 1] - homes.first[h]
    rates, x = np.zeros((n, n + 1)), np.zeros((n, n + 1, len(theta)))
    for i in range(n):
        for j in range(n + design.has_community):
            log_rate = 0.0
            for k in range(len(theta)):
                if j == n:
                    x[i, j, k] = design.community[first + i, k]
                else:
                    x[i, j, k] = design.pair[homes.group[first + i], homes.group[first + j], k]
                    x[i, j, k] += design.at_risk[first + i, k] + design.source[first + j, k]
                log_rate += x[i, j, k] * theta[k]
            rates[i, j] = np.exp(min(log_rate, 100.0)) if i != j else 0.0
    return rates, x


@kernel
def primary_chances(h: int, homes: Households, design: Design, theta: Floats) -> Floats:
    """a_i / Σa for each member."""
    first, n = homes.first[h], homes.first[h + 1] - homes.first[h]
    chances, largest, total = np.zeros(n), -np.inf, 0.0
    for i in range(n):
        for k in range(len(theta)):
            chances[i] += design.introduction[first + i, k] * theta[k]
        largest = max(largest, chances[i])
    for i in range(n):
        chances[i] = np.exp(chances[i] - largest)
        total += chances[i]
    for i in range(n):
        chances[i] /= total
    return chances


@kernel
def chance_at(theta: Floats, place: int, otherwise: float) -> float:
    """The probability whose logit is at this place in θ, if the model has it."""
    return otherwise if place == ABSENT else 1 / (1 + np.exp(-theta[place]))


@kernel
def record_tables(h: int, homes: Households, design: Design, theta: Floats) -> Floats:
    """table[i, row, t] for member i infected on day t, with t = T for no infection."""
    first, n, days = homes.first[h], homes.first[h + 1] - homes.first[h], homes.days[h]
    tables = np.zeros((n, 8, days + 1))
    for i in range(n):
        person, group, table = first + i, homes.group[first + i], tables[i]
        for t in range(days):
            table[CHANCE, t] = homes.if_infected[person]
        table[CHANCE, days] = homes.if_spared[person]
        if design.unrelated_onset != ABSENT:
            p = chance_at(theta, design.symptomatic[group], 0.0)
            u = chance_at(theta, design.unrelated_onset, 0.0)
            _add_onset(table, homes.onset[person], homes.incubation, p, u)
        detection = chance_at(theta, design.detection[group], 1.0)
        for test in range(homes.first_test[person], homes.first_test[person + 1]):
            _add_test(table, homes, test, detection)
    return tables


@kernel
def _add_onset(table: Floats, onset: int, incubation: Floats, p: float, u: float) -> None:
    """With F the chance that an incubation period has ended by the end of follow-up,

    an onset on day o has the chance   p × incubation(o − t) + (1 − p F) × u / 28
    and no onset                       (1 − p F) × (1 − u)
    """
    days, ended = table.shape[1] - 1, 0.0
    unrelated, its_slope = (1 - u, -1.0) if onset == NO_ONSET else (u, 1.0)
    scale = 1.0 if onset == NO_ONSET else 1 / UNRELATED_DAYS
    unrelated, its_slope = scale * unrelated, scale * its_slope * u * (1 - u)
    for t in range(days, -1, -1):
        if t < days and days - 1 - t < len(incubation):
            ended = min(ended + incubation[days - 1 - t], 1.0)
        caused = incubation[onset - t] if 0 <= onset - t < len(incubation) else 0.0
        chance = p * caused + (1 - p * ended) * unrelated
        table[CHANCE, t] *= chance
        if chance > 0:
            by_p = p * (1 - p) * (caused - ended * unrelated) / chance
            by_u = (1 - p * ended) * its_slope / chance
            table[BY_P, t], table[BY_PP, t] = by_p, by_p * (1 - 2 * p - by_p)
            table[BY_U, t], table[BY_UU, t] = by_u, by_u * (1 - 2 * u - by_u)
            table[BY_PU, t] = -p * (1 - p) * ended * its_slope / chance - by_p * by_u


@kernel
def _add_test(table: Floats, homes: Households, test: int, d: float) -> None:
    """A test is positive with the chance d × sensitivity(days since infection)."""
    day, positive = homes.test_day[test], homes.test_positive[test]
    for t in range(1 if homes.primary_is_seen else 0, table.shape[1]):
        sensitivity = 1.0 if t <= day else 0.0
        if homes.test_on_curve[test]:
            sensitivity = homes.sensitivity[day - t] if 0 <= day - t < len(homes.sensitivity) else 0
        chance = d * sensitivity if positive else 1 - d * sensitivity
        table[CHANCE, t] *= chance
        if d < 1 and chance > 0:
            by_d = (1 if positive else -1) * sensitivity * d * (1 - d) / chance
            table[BY_D, t] += by_d
            table[BY_DD, t] += by_d * (1 - 2 * d - by_d)
