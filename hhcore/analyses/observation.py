"""Line lists with a known truth: simulated outbreaks, seen as the Bnei Brak study saw its own.

Each outbreak runs to its end. A case falls ill after an incubation period, and some days later a
team visits and tests them. The team returns until the case has tested negative twice or the study
closes, and at each visit tests some of the others. Everyone is tested at least once.

Constants marked "published" are from Dattner et al. The rest are our choices, set so that the
numbers of tests and of doubtful index cases come out near their Tables 1 and S1.
"""

from dataclasses import dataclass

import numpy as np

from hhcore.analyses.sensitivity import as_finished
from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.checks import has_primary, parameters_for
from hhcore.likelihood.counts.simulate import (
    NEVER,
    count_by_group,
    draw_primary,
    infection_days,
    one_row_each,
)
from hhcore.model.definition import Model
from hhcore.model.parameters import Values
from hhcore.reading.records import LineList
from hhcore.workers import whole_number

GROUPS = ("adult", "child")
REPORTS_ONSET = np.array([0.88, 0.72])  # share of positives, by group (published)
INCUBATION = 5.0, 2.5  # days: mean (published) and standard deviation
ONSET_TO_VISIT = 5.0, 3.0  # with the above, the published 10 days from infection to detection
FIRST_DETECTABLE = 3  # days after infection
STAYS_POSITIVE = 11.0, 6.0  # days after the visit that a case prompts
BETWEEN_RETESTS = 7.0, 3.0
MOST_RETESTS = 7
STUDY_GOES_ON = 24  # for up to this many days after a household's last new case
TESTED_IN_PASSING = 0.15  # chance of a test at a visit that somebody else prompted

SEROLOGY_SHARE = 130 / 637  # of households (published)
SEROLOGY_FROM_AGE = 7  # published
SEROLOGY_MOST_ADULTS = 4  # published


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedStudy:
    """A line list, and what it hides. Arrays follow the rows of `lines.people`."""

    lines: LineList
    truth: Cohort  # every infection and the true primary cases, as finished outbreaks
    infected_on: Ints  # on the line list's clock, where primary cases have day 0; or NEVER


def simulate_study(
    households: Cohort, model: Model, params: Values, *, seed: int = 0
) -> SimulatedStudy:
    """Simulate an outbreak in each household, and record it as a line list.

    Only the members and the index probabilities of `households` are used. With
    ``model.detection``, a secondary case is found with probability ``detection[group]`` and
    otherwise always tests negative. Without it, every infection is found.
    """
    if households.groups != GROUPS or not has_primary(households).all():
        raise InputError(
            "A line list can be simulated only for the groups adult and child, with an index case "
            "in every household."
        )
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    households = as_finished(one_row_each(households))
    parameters = parameters_for(households, model)
    theta, size = parameters.theta(params), households.size
    home, group = np.divmod(np.repeat(np.arange(size.size), size.ravel()), len(GROUPS))

    primary = draw_primary(households, rng)
    infected_on = infection_days(size, primary, households.days, parameters, theta, rng)
    infected = infected_on != NEVER
    detected = rng.random(len(home)) < parameters.detection(theta)[group]
    found = infected & (detected | (infected_on == 0))

    # A case without symptoms is found just as late, but reports no onset.
    onset = infected_on + _delays(INCUBATION, len(home), rng)
    reported = found & (rng.random(len(home)) < REPORTS_ONSET[group])
    age = np.where(group == 0, 20, rng.integers(20, size=len(home)))
    band = age // 10
    surveyed = _serology_sample(home, group, age, found, rng)
    antibodies = infected & (rng.random(len(home)) < model.serology_sensitivity)

    labels = np.array([f"synthetic-{k + 1}" for k in range(len(size))], dtype=object)
    people = {
        "household": labels[home],
        "age_group": np.array(["0-9", "10-19", "20+"])[band],
        "age_from": 10 * band,
        "age_below": np.array([10, 20, np.inf])[band],
        "onset": np.where(reported, onset, np.nan),
        "serology": np.where(surveyed, antibodies, np.nan),
    }
    lines = LineList.from_frames(people, _tests(home, infected_on, onset, found, rng))
    nobody = np.zeros_like(size)
    truth = Cohort(
        groups=GROUPS,
        household=labels,
        size=size,
        infected=count_by_group(infected, size),
        primary=primary,
        index=nobody.astype(float),
        days=households.days,
        count=households.count,
        seropositive=nobody,
        seronegative=nobody,
        synthetic=True,
    )
    return SimulatedStudy(lines, truth, infected_on)


def _delays(
    law: tuple[float, float], shape: int | tuple[int, int], rng: np.random.Generator
) -> Ints:
    """Whole days, at least one, from the gamma distribution with this mean and SD."""
    mean, sd = law
    return np.rint(rng.gamma((mean / sd) ** 2, sd**2 / mean, shape)).clip(1).astype(np.int64)


def _tests(
    home: Ints, infected_on: Ints, onset: Ints, found: Flags, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Who was tested on which day, and with what result."""
    people, homes = len(home), home[-1] + 1
    detectable = infected_on + FIRST_DETECTABLE
    called = np.maximum(onset + _delays(ONSET_TO_VISIT, people, rng), detectable)
    cleared = called + _delays(STAYS_POSITIVE, people, rng)
    closes = np.zeros(homes, dtype=np.int64)
    np.maximum.at(closes, home[found], called[found])
    closes += rng.integers(STUDY_GOES_ON + 1, size=homes)

    # The visits that each case prompts: the first, then retests until two have been negative.
    gaps = _delays(BETWEEN_RETESTS, (people, MOST_RETESTS), rng)
    days = np.column_stack([called, gaps]).cumsum(axis=1)
    negatives = (days >= cleared[:, None]).cumsum(axis=1)
    made = found[:, None] & (negatives <= 2) & (days <= closes[home, None])
    caller, day = np.nonzero(made)[0], days[made]

    visited = np.zeros((homes, closes.max() + 1), dtype=bool)
    visited[home[caller], day] = True
    lots = np.where(visited[home], rng.random((people, visited.shape[1])), np.inf)
    tested = lots < TESTED_IN_PASSING
    tested[caller, day] = True
    # Those who never prompt a visit are sure of one test, at a visit drawn by lot.
    tested[~found, lots[~found].argmin(axis=1)] = True
    member, day = np.nonzero(tested)
    positive = found[member] & (detectable[member] <= day) & (day < cleared[member])
    return {"member": member, "day": day, "positive": positive}


def _serology_sample(
    home: Ints, group: Ints, age: Ints, found: Flags, rng: np.random.Generator
) -> Flags:
    """Who gives blood: the study chose households with a negative adult and a negative child."""

    def members(who: Flags) -> Floats:
        return np.bincount(home, weights=who).astype(float)

    adult, old_enough = group == 0, age >= SEROLOGY_FROM_AGE
    eligible = (
        (members(adult) <= SEROLOGY_MOST_ADULTS)
        & (members(adult & ~found) > 0)
        & (members(~adult & old_enough & ~found) > 0)
    )
    chosen = rng.permutation(np.flatnonzero(eligible))[: round(SEROLOGY_SHARE * len(eligible))]
    return np.isin(home, chosen) & old_enough
