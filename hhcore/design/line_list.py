"""Line lists with a known truth: simulated outbreaks, as a contact-tracing team would see them.

Each outbreak runs to its end. A case falls ill after an incubation period, and some days later a
team visits and tests them. The team returns until the case has tested negative twice or the study
closes, and at each visit tests some of the others. Everyone is tested at least once.

The delays, a mean and a standard deviation in days, suit COVID-19 in 2020. Those marked "published"
are from Dattner et al. The rest give numbers of tests and of doubtful index cases near theirs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.simulate import (
    NEVER,
    count_by_group,
    draw_primary,
    infection_days,
    one_row_each,
)
from hhcore.likelihood.suitability import check_arguments, has_primary, parameters_for
from hhcore.model.definition import ACCURACIES, Model
from hhcore.model.parameters import Values
from hhcore.reading.records import LineList
from hhcore.workers import whole_number

INCUBATION = 5.0, 2.5  # the mean is published
ONSET_TO_VISIT = 5.0, 3.0  # with the above, the published 10 days from infection to detection
FIRST_DETECTABLE = 3  # days after infection
STAYS_POSITIVE = 11.0, 6.0  # days after the visit that a case prompts
BETWEEN_RETESTS = 7.0, 3.0
MOST_RETESTS = 7
STUDY_GOES_ON = 24  # for up to this many days after a household's last new case
TESTED_IN_PASSING = 0.15  # chance of a test at a visit that somebody else prompted


@dataclass(frozen=True, eq=False)
class SimulatedStudy:
    """A line list, and what it hides."""

    lines: LineList  # its people have a column `group`
    truth: Cohort  # every infection and the true primary cases, as finished outbreaks
    infected_on: pd.Series  # for each of lines.people: day 0 for a primary case, NaN if never


def simulate_line_list(
    households: Cohort,
    model: Model,
    params: Values,
    *,
    reports_onset: float | Mapping[str, float] = 0.8,
    describe: Callable[[pd.DataFrame, np.random.Generator], Mapping[str, Any]] | None = None,
    seed: int = 0,
) -> SimulatedStudy:
    """Simulate an outbreak in each household, and record it as a line list, labelled synthetic.

    Only the members and the primary or index cases of `households` are used. With
    ``model.detection``, a secondary case is found with probability ``detection[group]`` and
    otherwise always tests negative. Without it, every infection is found.

    reports_onset
        The share of cases found who report an onset: one number, or a dict by group.
    describe
        ``describe(people, rng)`` gets each person's `household`, `group` and whether they are
        `positive`, and returns a dict of further columns, such as `age`. If one is `surveyed`,
        those for whom it is true get a serology result; otherwise nobody does.
    """
    check_arguments(households, model)
    if model.community or not has_primary(households).all():
        raise InputError(
            "A line list can be simulated only with a primary or index case in every household, "
            "and without infection from the community. For counts alone, use hh.simulate."
        )
    if model.specificity != 1:
        raise InputError("This line list has no false positives. For those, use hh.simulate.")
    groups = households.groups
    if not isinstance(reports_onset, Mapping):
        reports_onset = dict.fromkeys(groups, reports_onset)
    shares = [reports_onset.get(name) for name in groups]
    if not all(isinstance(share, Real) and 0 <= float(share) <= 1 for share in shares):
        raise InputError(f"reports_onset needs a share from 0 to 1 for each of {list(groups)}.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    households = replace(one_row_each(households), days=np.full(len(households), np.nan))
    parameters = parameters_for(households, model)
    theta, size = parameters.theta(params), households.members
    home, group = np.divmod(np.repeat(np.arange(size.size), size.ravel()), len(groups))

    primary = draw_primary(households, rng)
    infected_on = infection_days(size, primary, households.days, parameters, theta, rng)
    infected = infected_on != NEVER
    detected = rng.random(len(home)) < parameters.detection(theta)[group]
    found = infected & (detected | (infected_on == 0))

    # A case without symptoms is found just as late, but reports no onset.
    onset = infected_on + _delays(INCUBATION, len(home), rng)
    reported = found & (rng.random(len(home)) < np.array(shares)[group])
    labels = np.array([f"synthetic-{k + 1}" for k in range(len(size))], dtype=object)
    people = {"household": labels[home], "group": np.array(groups, dtype=object)[group]}
    if describe:
        people |= describe(pd.DataFrame(people | {"positive": found}), rng)
    sensitivity, specificity = (parameters.accuracy(name, theta) for name in ACCURACIES[1:])
    antibodies = rng.random(len(home)) < np.where(infected, sensitivity, 1 - specificity)
    people["serology"] = np.where(people.pop("surveyed", False), antibodies, np.nan)
    people["onset"] = np.where(reported, onset, np.nan)
    lines = LineList.from_frames(people, _tests(home, infected_on, onset, found, rng))

    nobody = np.zeros_like(size)
    truth = Cohort(
        groups=groups,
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
    return SimulatedStudy(lines, truth, pd.Series(infected_on, name="day").where(infected))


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
