"""One household at one θ: its rates, and the chance of each member's records."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.compiler import kernel, step
from hhcore.likelihood.people.layout import ABSENT, NO_ONSET, Design, Households

UNRELATED_DAYS = 28  # an unrelated onset is equally likely on any of this many days

# The first row of a person's table is the chance of their records. Onset, tests and serology then
# have five rows each, for the derivatives of its log by the logits of their two chances, a and b.
CHANCE, ONSET, TESTS, SEROLOGY, ROWS = 0, 1, 6, 11, 16
BY_A, BY_B, BY_AA, BY_AB, BY_BB = range(5)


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
def typical_rates(h: int, homes: Households, design: Design, theta: Floats) -> Floats:
    """The rates at which equal cases would infect a housemate as often as these cases do."""
    rates, _ = household_rates(h, homes, design, theta)
    if design.dispersion != ABSENT:
        k = np.exp(min(max(theta[design.dispersion], -10.0), 15.0))
        for i in range(len(rates)):
            for j in range(len(rates)):
                rates[i, j] = k * np.log1p(rates[i, j] / k)
    return rates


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
    tables = np.zeros((n, ROWS, days + 1))
    specificity = chance_at(theta, design.accuracy[0], design.given_accuracy[0])
    found = chance_at(theta, design.accuracy[1], design.given_accuracy[1])
    clear = chance_at(theta, design.accuracy[2], design.given_accuracy[2])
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
            _add_test(table, homes, test, detection, specificity)
        for t in range(0 if np.isnan(homes.serology[person]) else days + 1):
            infected = 1.0 if t < days else 0.0
            _add_result(table, SEROLOGY, t, homes.serology[person] == 1, infected, found, clear)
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
            table[ONSET + BY_A, t], table[ONSET + BY_AA, t] = by_p, by_p * (1 - 2 * p - by_p)
            table[ONSET + BY_B, t], table[ONSET + BY_BB, t] = by_u, by_u * (1 - 2 * u - by_u)
            table[ONSET + BY_AB, t] = -p * (1 - p) * ended * its_slope / chance - by_p * by_u


@kernel
def _add_test(table: Floats, homes: Households, test: int, d: float, f: float) -> None:
    """A test has the sensitivity of its day, the detection d and the specificity f."""
    day, positive = homes.test_day[test], homes.test_positive[test]
    for t in range(1 if homes.primary_is_seen else 0, table.shape[1]):
        sensitivity = 1.0 if t <= day else 0.0
        if homes.test_on_curve[test]:
            sensitivity = homes.sensitivity[day - t] if 0 <= day - t < len(homes.sensitivity) else 0
        _add_result(table, TESTS, t, positive, sensitivity, d, f)


@step
def _add_result(
    table: Floats, row: int, t: int, positive: bool, s: float, a: float, b: float
) -> None:
    """A result that is positive with the chance a s + (1 − b)(1 − s)."""
    # Kept apart, since the compiler may regroup a sum, and round a chance of 0 to less than that.
    if_found, otherwise = (a, 1 - b) if positive else (1 - a, b)
    chance = max(if_found * s, 0.0) + max(otherwise * (1 - s), 0.0)
    table[CHANCE, t] *= chance
    if chance > 0 and (a < 1 or b < 1):
        sign = (1 if positive else -1) / chance
        by_a, by_b = sign * s * a * (1 - a), -sign * (1 - s) * b * (1 - b)
        table[row + BY_A, t] += by_a
        table[row + BY_B, t] += by_b
        table[row + BY_AA, t] += by_a * (1 - 2 * a - by_a)
        table[row + BY_AB, t] -= by_a * by_b
        table[row + BY_BB, t] += by_b * (1 - 2 * b - by_b)
