"""New outbreaks in a study's households, and new records of them.

Everyone keeps their covariates and their days of testing, and each household its end of follow-up.
Visits follow symptoms, so an outbreak is placed on the calendar by its first onset, which falls on
the day of the real first onset.
"""

from dataclasses import replace

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.compiler import kernel
from hhcore.likelihood.dispersion import multipliers
from hhcore.likelihood.people.layout import CASE, Design, Households
from hhcore.likelihood.people.parameters import PeopleParameters
from hhcore.likelihood.people.records import UNRELATED_DAYS, household_rates
from hhcore.likelihood.people.study import Study
from hhcore.model.definition import ACCURACIES
from hhcore.reading.records import LineList, as_floats, smallest

ENROLMENT_TRIES = 5000
UNRELATED_AFTER = 21  # unrelated onsets come at most this many days after the first onset


def new_records(
    study: Study, parameters: PeopleParameters, theta: Floats, rng: np.random.Generator
) -> Study:
    """The same study, had its outbreaks happened again."""
    home, people = study.home, len(study.home)
    symptomatic = parameters.chances("symptomatic", theta, 0.0)[study.group]
    unrelated = parameters.chances("unrelated_onset", theta, 0.0)[study.group]
    day, delay = np.empty(people), np.empty(people)  # of infection, and from then to onset
    primary, otherwise_ill = np.zeros((2, people), bool)
    # Each stage has its own stream, so that nearby values of θ give nearly the same study.
    waiting, (rng, later_rng) = np.ones(len(study), bool), rng.spawn(2)
    k = parameters.dispersion(theta)
    for _ in range(ENROLMENT_TRIES):  # a study that enrols by onset looks until it finds one
        who = waiting[home]
        primary[who] = _primary_cases(study, parameters.design, theta, rng)[who]
        _spread(
            *(np.flatnonzero(waiting), study.households, parameters.design, theta, primary),
            *(parameters.generation_weights(theta)[CASE], study.community_days),
            *(rng.standard_exponential(people), multipliers(k, people, rng), day),
        )
        ill = rng.random(people) < symptomatic
        delay[who] = np.where(ill, _incubation(study, people, rng), np.nan)[who]
        otherwise_ill[who] = (rng.random(people) < unrelated)[who]
        waiting = study.count(~np.isnan(day + delay) | otherwise_ill) == 0
        if study.enrolment != "onset" or not waiting.any():
            break
    else:
        study.refuse(waiting, "an onset is too unlikely to simulate")

    (first_record, _, end), rng = study.dates, later_rng
    onset = np.full(people, np.nan)
    if study.model.timing is not None:
        # Without an onset to go by, the first record is an incubation period after the start.
        real = smallest(study.column("onset"), home, len(study))
        real[real > end] = np.nan
        anchor = np.where(np.isnan(real), np.nan_to_num(first_record), np.rint(real))
        lead = smallest(day + delay, home, len(study))
        lead = np.where(np.isnan(lead), _incubation(study, len(study), rng), lead)
        day += (anchor - lead)[home]
        onset = np.where(day + delay > end[home], np.nan, day + delay)
        latest = np.fmin(end, anchor + UNRELATED_AFTER)[home]
        any_day = latest - rng.integers(UNRELATED_DAYS, size=people)
        onset = np.where(np.isnan(onset) & otherwise_ill, any_day, onset)
    day[day > end[home]] = np.nan

    detection = parameters.chances("detection", theta, 1.0)[study.group]
    if study.model.timing is None:
        detection[primary] = 1
    specificity, sensitive, clear = (parameters.accuracy(name, theta) for name in ACCURACIES)
    tests, model = _tests(study, day, detection, specificity, rng), study.model
    antibodies = np.where(np.isnan(day), 1 - clear, sensitive)
    serology = np.where(np.isnan(study.column("serology")), np.nan, rng.random(people) < antibodies)

    found = np.bincount(tests["member"], tests["positive"], people) > 0
    suspected = np.where((study.count(study.suspected) > 1)[home], found, primary)
    if model.timing is None and model.introduction is None:
        suspected &= study.cohort.index[study.rows][home, study.group] > 0
    marked = (
        primary & (study.count(study.marked) > 0)[home] & (study.enrolment in (None, "primary"))
    )
    columns = dict(study.lines.people.drop(columns="positive").items()) | {
        "onset": onset,
        "serology": serology,
        "index_case": marked,
        "follow_up_end": end[home] if model.timing else np.full(people, np.nan),
    }
    lines = LineList.from_frames(columns, tests, day_zero=study.lines.day_zero)
    return replace(study, lines=lines, suspected=suspected & ~marked, notes=())


def _incubation(study: Study, count: int, rng: np.random.Generator) -> Ints:
    weights = study.timing.incubation
    return rng.choice(len(weights), count, p=weights)


def _primary_cases(study: Study, design: Design, theta: Floats, rng: np.random.Generator) -> Flags:
    """Those infected on day 0: as the study knows them, or else drawn by lot."""
    home, model = study.home, study.model
    if study.enrolment == "primary":
        return study.marked
    chance = np.exp(design.introduction @ theta)
    suspects = study.count(study.suspected | study.marked)[home]
    if model.timing is None and model.introduction is None:
        # As for the counts: the group by its probability, then any of its members.
        alike = study.by_group(~study.untested)[home, study.group].clip(1)
        by_group = study.cohort.index[study.rows][home, study.group] * ~study.untested / alike
        chance = np.where(suspects > 1, by_group, study.suspected | study.marked)
    with np.errstate(divide="ignore"):
        arrival = rng.standard_exponential(len(home)) / chance  # the first to arrive wins
    drawn = arrival == smallest(arrival, home, len(study))[home]
    single = study.households.last_start[home] >= 0
    return np.where(single, drawn, study.households.given)


@kernel
def _spread(
    chosen: Ints,
    homes: Households,
    design: Design,
    theta: Floats,
    primary: Flags,
    weights: Floats,
    community_days: int,
    resistance: Floats,
    strength: Floats,
    day: Floats,
) -> None:
    """Fill in each member's `day` of infection, or NaN, from the `primary` cases on day 0.

    Someone is infected once their accumulated hazard exceeds their exponential `resistance`.
    """
    for h in chosen:
        rates, _ = household_rates(h, homes, design, theta)
        first, n = homes.first[h], len(rates)
        t, latest = day[first : first + n], 0
        for i in range(n):
            t[i] = 0.0 if primary[first + i] else np.nan
        today, outside_until = 0, min(community_days, homes.days[h])
        while today < max(latest + len(weights), outside_until):
            today += 1
            for i in range(n):
                if np.isnan(t[i]):
                    hazard = rates[i, n] if today <= outside_until else 0.0
                    for j in range(n):
                        if 1 <= today - t[j] <= len(weights):
                            rate = rates[i, j] * strength[first + j]
                            hazard += rate * weights[today - int(t[j]) - 1]
                    resistance[first + i] -= hazard
                    if resistance[first + i] < 0:
                        t[i] = latest = today


def _tests(
    study: Study, day: Floats, detection: Floats, specificity: float, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Dated tests follow the sensitivity curve. Anyone else tested has one result, at the end."""
    tests, curve = study.lines.tests, study.timing.test_sensitivity
    member, when = tests["member"].to_numpy(), np.rint(tests["day"].to_numpy())
    end = study.dates[2][study.home]
    on_curve = (
        (when <= np.nan_to_num(end, nan=np.inf)[member])
        & ~tests["day_lost"].to_numpy(bool)
        & (curve is not None)
    )
    on_curve &= ~np.isnan(as_floats(tests["positive"]))
    member, when = member[on_curve], when[on_curve]
    sensitivity = np.append(curve or [], 0.0)
    age = np.nan_to_num(when - day[member], nan=-1).clip(-1, len(sensitivity) - 1).astype(np.int64)

    has_result = (np.diff(study.households.first_test) > 0) | study.marked
    others = np.flatnonzero(has_result & (np.bincount(member, minlength=len(day)) == 0))
    member = np.append(member, others)
    findable = np.append(sensitivity[age], ~np.isnan(day[others]))
    chance = findable * detection[member] + (1 - findable) * (1 - specificity)
    dated = study.model.timing is not None and curve is None
    return {
        "member": member,
        "day": np.append(when, end[others] if dated else np.full(len(others), np.nan)),
        "positive": rng.random(len(member)) < chance,
    }
