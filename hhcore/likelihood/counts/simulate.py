"""Household outbreaks, simulated day by day.

Each susceptible draws a resistance from the unit exponential and is infected on the first day that
their accumulated hazard exceeds it. Since the exponential has no memory, that is the same as an
independent chance 1 − exp(−λ(t)) on each day, at one random number a person.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.compiler import kernel
from hhcore.likelihood.dispersion import multipliers
from hhcore.likelihood.suitability import refuse
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters

NEVER = -1  # the infection day of someone who escaped
FINISHED = -1  # the follow-up of an outbreak that ran to its end
ENROLMENT_TRIES = 5000


def one_row_each(cohort: Cohort, copies: int = 1) -> Cohort:
    """Write out rows that have a count, then repeat the whole cohort `copies` times."""
    rows = np.tile(np.repeat(np.arange(len(cohort.count)), cohort.count), copies)
    return replace(cohort.select(rows), count=np.ones(len(rows), dtype=np.int64))


def new_outcomes(
    cohort: Cohort, parameters: Parameters, theta: Floats, rng: np.random.Generator
) -> Cohort:
    """One simulated outcome for each row, as the study would have recorded it."""
    model = parameters.model
    primary, members, anyone_unknown = (
        draw_primary(cohort, rng),
        cohort.members,
        cohort.unknown.any(),
    )
    specificity = parameters.accuracy("specificity", theta)
    # Each infection is found, missed, or in a member with no result. A false case is not infected.
    true, (missed, unseen, false) = primary.copy(), np.zeros((3, *primary.shape), dtype=np.int64)
    # A study that enrols only households with a case keeps looking until it finds one.
    waiting = np.arange(len(primary))
    for _ in range(ENROLMENT_TRIES):
        size, first = members[waiting], primary[waiting]
        days = infection_days(size, first, cohort.days[waiting], parameters, theta, rng)
        new, tested = count_by_group(days != NEVER, size) - first, cohort.size[waiting] - first
        if anyone_unknown:
            unseen[waiting] = rng.hypergeometric(cohort.unknown[waiting], tested, new)
            new -= unseen[waiting]
        seen = rng.binomial(new, parameters.detection(theta)) if model.detection else new
        true[waiting], missed[waiting] = first + seen, new - seen
        if specificity < 1:
            false[waiting] = rng.binomial(tested - new, 1 - specificity)
        waiting = waiting[~(true[waiting] + false[waiting]).any(axis=1)]
        if not model.condition_on_any_case or len(waiting) == 0:
            break
    else:
        refuse(cohort, ~(true + false).any(axis=1), "a detected case is too unlikely to simulate")

    spared = cohort.size - true - false - missed
    people = {
        "": (missed, spared),
        "case_": (true, false),
        "unknown_": (unseen, cohort.unknown - unseen),
    }
    results: dict[str, Any] = {}
    for whose, share in _shares_with_serology(cohort, model).items():
        positive = negative = np.zeros_like(true)
        if share is not None:
            infected = rng.binomial(people[whose][0], share)
            positive = rng.binomial(infected, parameters.accuracy("serology_sensitivity", theta))
            others = rng.binomial(people[whose][1], share)
            if model.serology_specificity != 1:
                clear = parameters.accuracy("serology_specificity", theta)
                positive = positive + rng.binomial(others, 1 - clear)
            negative = infected + others - positive
        results |= {f"{whose}seropositive": positive, f"{whose}seronegative": negative}
    return replace(cohort, infected=true + false, **results)


def _shares_with_serology(cohort: Cohort, model: Model) -> dict[str, Floats | None]:
    """Of the negative, the positive and those with no result; None where the model ignores it."""
    shares: dict[str, Floats | None] = dict.fromkeys(["", "case_", "unknown_"])
    tested = cohort.seropositive + cohort.seronegative
    if model.uses_serology_of_cases:  # a household may have had no case to go by
        tested = tested + cohort.case_seropositive + cohort.case_seronegative
        shares[""] = shares["case_"] = tested / np.maximum(cohort.size, 1)
    elif model.detection:
        shares[""] = tested / np.maximum(cohort.size - cohort.infected, 1)
    if (tested := cohort.unknown_seropositive + cohort.unknown_seronegative).any():
        shares["unknown_"] = tested / np.maximum(cohort.unknown, 1)
    return shares


def draw_primary(cohort: Cohort, rng: np.random.Generator) -> Ints:
    """Primary cases by group, with each uncertain index case settled at random."""
    cumulative = cohort.index.cumsum(axis=1)
    passed = cumulative > rng.random((len(cumulative), 1)) * cumulative[:, -1:]
    chosen = passed & (passed.cumsum(axis=1) == 1)
    return cohort.primary + chosen


def count_by_group(flags: Flags, size: Ints) -> Ints:
    """Add up a flag for each person, in the order of `infection_days`, by household and group."""
    running = np.concatenate([[0], flags.cumsum()])
    return np.diff(running[size.cumsum()], prepend=0).reshape(size.shape)


def follow_up_days(days: Floats) -> Ints:
    """Follow-up as the kernels take it."""
    return np.where(np.isnan(days), FINISHED, days).astype(np.int64)


def infection_days(
    size: Ints,
    primary: Ints,
    days: Floats,
    parameters: Parameters,
    theta: Floats,
    rng: np.random.Generator,
    strength: Floats | None = None,
) -> Ints:
    """The day on which each person is infected, or NEVER.

    People come household by household, then group by group, primary cases first. Under
    ``condition_on_any_case``, every household has at least one infection, unless a case can be
    false. Each person's multiplier of infectiousness is drawn here, or given as `strength`.
    """
    model = parameters.model
    if strength is None:
        strength = multipliers(parameters.dispersion(theta), size.sum(), rng)
    return _outbreaks(
        np.array(size, order="C"),
        np.repeat(np.tile(np.arange(size.shape[1]), len(size)), size.ravel()),
        np.array(primary, order="C"),
        follow_up_days(days),
        parameters.rates(theta),
        model.weights,
        model.infection_probability == "linear",
        bool(model.condition_on_any_case and model.specificity == 1),
        rng.standard_exponential(size.sum()),
        strength,
    )


@kernel
def _outbreaks(
    size: Ints,
    group: Ints,
    primary: Ints,
    days: Ints,
    rates_by_size: Floats,
    weights: Floats,
    linear: bool,
    need_a_case: bool,
    resistance: Floats,
    strength: Floats,
) -> Ints:
    groups, longest_lag = size.shape[1], len(weights) - 1
    infected_on = np.full(len(resistance), NEVER)
    cases = np.empty(len(resistance), np.int64)
    hazard, outside, accumulated = np.empty(groups), np.zeros(groups), np.empty(groups)
    stop = 0
    for house in range(len(size)):
        start, case_count = stop, 0
        for i in range(groups):
            for person in range(stop, stop + primary[house, i]):
                infected_on[person] = 0
                cases[case_count] = person
                case_count += 1
            stop += size[house, i]
        members, finished = stop - start, days[house] == FINISHED
        if rates_by_size.shape[2] > groups:
            for i in range(groups):
                outside[i] = rates_by_size[members, i, groups]
        if need_a_case and case_count == 0:
            for i in range(groups):
                accumulated[i] = _toll(outside[i], linear) * (1 if finished else days[house])
            _ensure_a_case(resistance[start:stop], group[start:stop], accumulated)

        for i in range(groups):
            accumulated[i] = 0.0
        day, latest = 0, 0
        while case_count < members:
            day += 1
            if (day > latest + longest_lag) if finished else (day > days[house]):
                break
            for i in range(groups):
                # Only the total matters to a finished outbreak, so it may all come on day 1.
                hazard[i] = outside[i] if day == 1 or not finished else 0.0
            for case in range(case_count):
                lag, j = day - infected_on[cases[case]], group[cases[case]]
                if lag <= longest_lag:
                    today = weights[lag] * strength[cases[case]]
                    for i in range(groups):
                        hazard[i] += rates_by_size[members, i, j] * today
            for i in range(groups):
                accumulated[i] += _toll(hazard[i], linear)
            for person in range(start, stop):
                if infected_on[person] == NEVER and accumulated[group[person]] > resistance[person]:
                    infected_on[person] = latest = day
                    cases[case_count] = person
                    case_count += 1
    return infected_on


@kernel
def _toll(hazard: float, linear: bool) -> float:
    """The resistance that a day uses up: −log of the chance of getting through it."""
    return -math.log1p(-min(hazard, 1.0)) if linear else hazard


@kernel
def _ensure_a_case(resistance: Floats, group: Ints, exposure: Floats) -> None:
    """Condition the resistances on at least one falling below its group's outside exposure.

    Going down the household, each member is the first to fall with their own chance divided by the
    chance that they or anyone after them does.
    """
    for person in range(len(resistance)):
        own, remaining = exposure[group[person]], 0.0
        for later in group[person:]:
            remaining += exposure[later]
        anyone, chance = -math.expm1(-remaining), -math.expm1(-own)
        uniform = -math.expm1(-resistance[person]) * anyone
        if uniform < chance:
            resistance[person] = -math.log1p(-uniform)
            return
        # Rescale what is left of the uniform, so that the resistance lies above the exposure.
        resistance[person] = own - math.log1p(-(uniform - chance) / (anyone - chance))
