"""The engine of people against full enumeration, against the counts, and against itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from timed_enumeration import NEVER, Person, joint, line_list

import hhcore as hh
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.people.engine import PeopleEngine
from hhcore.likelihood.people.records import CHANCE, record_tables

GENERATION, INCUBATION = [0.2, 0.4, 0.3, 0.1], [0.05, 0.25, 0.4, 0.2, 0.1]
CURVE = [0, 0.3, 0.9, 0.95, 0.8, 0.5, 0.3, 0.1]
UNKNOWN = hh.Rules(untested="unknown")
VALUES = {
    "beta": 0.7,
    "susceptibility[child]": 0.5,
    "susceptibility[dose]": 0.8,
    "infectivity[child]": 1.4,
    "infectivity[dose]": 0.7,
    "introduction[child]": 0.3,
    "introduction[dose]": 1.2,
    "size_exponent": 0.4,
    "community": 0.01,
    "detection[adult]": 0.85,
    "detection[child]": 0.6,
    "symptomatic[adult]": 0.7,
    "symptomatic[child]": 0.4,
    "unrelated_onset": 0.05,
    "generation_mean": 4.0,
    "generation_sd": 2.5,
    "dispersion": 0.6,
    "specificity": 0.93,
    "serology_sensitivity": 0.8,
    "serology_specificity": 0.95,
}
ILL = Person(onset=3, tests=[(4, True), (9, False)], marked=True, dose=1)
HOUSEHOLDS = [
    [ILL, Person("child", tests=[(4, False), (9, False)], serology=False)],
    [replace(ILL, group="child"), Person(onset=5, tests=[(4, False), (7, True), (8, True)])],
    [ILL, Person("child", onset=2, tests=[(4, False)], serology=True), Person(dose=2)],
    [ILL, Person("child", tests=[(4, False), (8, True)], dose=3), Person(tests=[(4, True)])],
    [replace(ILL, tests=[]), Person("child", tests=[(6, False)]), Person(onset=10, serology=True)],
    [ILL, Person("child", tests=[(None, True)]), Person(tests=[(None, False)], dose=0.5)],
]


def without(households, onsets=False, dates=False, serology=False):
    def plain(person):
        results = [result for _, result in person.tests]
        undated = [(None, any(results))] if results else []
        return replace(
            person,
            onset=None if onsets else person.onset,
            tests=undated if dates else person.tests,
            serology=None if serology else person.serology,
        )

    return [[plain(person) for person in people] for people in households]


def model_of(enrolment, curve=None, **options):
    formulas = dict.fromkeys(["susceptibility", "infectivity", "introduction"], "group + dose")
    if enrolment == "primary" and "community" not in options:
        del formulas["introduction"]
    timing = hh.Timing(INCUBATION, curve, enrolment)
    options = {"generation_time": GENERATION, "size_scaling": True, **formulas, **options}
    return hh.Model(timing=timing, **options)


def prepared(households, model, end=None):
    engine = engine_for(hh.read_cohort(line_list(households, end), rules=UNKNOWN), model)
    params = {name: VALUES[name] for name in engine.parameters.names}
    return engine, params, engine.parameters.theta(params)


def assert_agrees(surface, theta, exact):
    """To 3% in every household's probability, and to 0.4% in most.

    The loosest have a second, early explanation that the sampler seldom visits.
    """
    gaps = np.abs(surface.by_household(theta) - exact)
    assert gaps.max() < 0.03 and np.median(gaps) < 0.004


SEROLOGY = {"serology_sensitivity": 0.9, "serology_specificity": 0.97}
ESTIMATED = dict.fromkeys(["specificity", *SEROLOGY], "estimate")
RECORDS = {
    "false positives": (HOUSEHOLDS, {"specificity": 0.9, **SEROLOGY}, None),
    "estimated accuracies": (HOUSEHOLDS, {"curve": CURVE, "detection": True, **ESTIMATED}, None),
    "overdispersion": (HOUSEHOLDS, {"curve": CURVE, "overdispersion": True, **SEROLOGY}, None),
    "perfect tests": (without(HOUSEHOLDS, serology=True), {}, None),
    "a curve and serology": (HOUSEHOLDS, {"curve": CURVE, **SEROLOGY}, None),
    "a curve and detection": (HOUSEHOLDS, {"curve": CURVE, "detection": True}, None),
    "detection alone": (HOUSEHOLDS, {"detection": True, **SEROLOGY}, None),
    "a recorded end": (HOUSEHOLDS, {"curve": CURVE, **SEROLOGY}, 13),
    "a community": (HOUSEHOLDS, {"curve": CURVE, "community": "daily", **SEROLOGY}, None),
    "finished outbreaks": (without(HOUSEHOLDS, dates=True, serology=True), {}, None),
    "no onsets": (without(HOUSEHOLDS, onsets=True), {"curve": CURVE, **SEROLOGY}, None),
    "no onsets, no curve": (without(HOUSEHOLDS, onsets=True, serology=True), {}, None),
}


@pytest.mark.parametrize(
    ("records", "enrolment"),
    [
        (records, enrolment)
        for records in RECORDS
        for enrolment in ("onset", "primary", "any")
        if not (enrolment == "onset" and records.startswith("no onsets"))
    ],
)
def test_each_household_has_the_probability_that_enumeration_gives(records, enrolment):
    households, options, end = RECORDS[records]
    model = model_of(enrolment, **options)
    engine, params, theta = prepared(households, model, end)
    exact = [np.log(joint(people, model, params, enrolment, end)[1].sum()) for people in households]
    assert_agrees(engine.near(theta, np.random.default_rng(0), effort=10), theta, exact)


def test_histories_drawn_at_one_point_serve_at_another():
    model = model_of("onset", CURVE, community="daily", **SEROLOGY)
    engine, params, theta = prepared(HOUSEHOLDS, model)
    elsewhere = theta + 0.25 * (-1) ** np.arange(len(theta))
    exact = [np.log(joint(people, model, params, "onset")[1].sum()) for people in HOUSEHOLDS]
    assert_agrees(engine.near(elsewhere, np.random.default_rng(0), effort=10), theta, exact)


def test_the_monte_carlo_error_is_what_other_seeds_give():
    engine, _, theta = prepared(HOUSEHOLDS, model_of("onset", CURVE, **SEROLOGY))
    audits = [engine.near(theta, np.random.default_rng(s), 0.1).audit(theta) for s in range(60)]
    seen = np.std([[a.point.value, *a.point.gradient] for a in audits], axis=0)
    claimed = np.mean([[a.value_variance, *np.diag(a.gradient_covariance)] for a in audits], axis=0)
    assert seen / np.sqrt(claimed) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("more", [{}, {"overdispersion": True, **ESTIMATED}])
@pytest.mark.parametrize("generation_time", [GENERATION, "estimate"])
def test_derivatives_are_those_of_the_value(generation_time, more):
    options = {"community": "daily", "detection": True, "generation_time": generation_time, **more}
    engine, _, theta = prepared(HOUSEHOLDS, model_of("onset", CURVE, **options))
    surface = engine.pilot(theta, np.random.default_rng(0), 1)
    point, step = surface.at(theta), 1e-4
    for k, nudge in enumerate(step * np.eye(len(theta))):
        up, down = surface.at(theta + nudge), surface.at(theta - nudge)
        assert point.gradient[k] == pytest.approx((up.value - down.value) / (2 * step), abs=1e-5)
        assert point.hessian[k] == pytest.approx(
            (up.gradient - down.gradient) / (2 * step), abs=1e-4
        )


def test_infections_are_those_that_enumeration_gives():
    model = model_of("onset", CURVE, community="daily", **SEROLOGY)
    engine, params, _ = prepared(HOUSEHOLDS, model)
    table = hh.fit(engine.cohort, model, fixed=params, effort=5).infections()
    for people, (_, found) in zip(HOUSEHOLDS, table.groupby("household"), strict=True):
        t, chance, parts = joint(people, model, params, "onset")
        chance, first = chance / chance.sum(), t == t.min(axis=0)
        assert found["infected"].tolist() == pytest.approx((t < NEVER) @ chance, abs=0.01)
        assert found["primary"].tolist() == pytest.approx(first @ chance, abs=0.01)
        for i, row in enumerate(found.itertuples()):
            if row.infected == 0:
                assert np.isnan(row.day) and row.source == ""
                continue
            given = chance * (t[i] < NEVER) / (chance @ (t[i] < NEVER))
            assert given @ (t[i] < row.day) < 0.53 and given @ (t[i] <= row.day) > 0.47
            shares = parts[i] / parts[i].sum(axis=0) @ given
            source = -1 if row.source == "outside" else int(row.source[1:])
            assert row.source_chance == pytest.approx(shares[source], abs=0.03)
            assert row.source_chance == pytest.approx(shares.max(), abs=0.03)


def test_an_impossible_result_never_rounds_to_a_chance_below_zero():
    model = hh.Model(specificity="estimate")
    engine = PeopleEngine.of(hh.read_cohort(undated_study(1, marks=True)), model)
    homes, design = engine.study.households, engine.parameters.design
    for specificity in np.linspace(0.5, 0.99, 50):
        theta = engine.parameters.start.copy()
        theta[-1] = np.log(specificity / (1 - specificity))
        chances = np.hstack(
            [record_tables(h, homes, design, theta)[:, CHANCE].ravel() for h in range(12)]
        )
        assert (chances == 0).any() and ((chances == 0) | (chances > 1e-3)).all()


def undated_study(seed, marks):
    rng, rows = np.random.default_rng(seed), []
    for h in range(12):
        for k in range(rng.integers(2, 6)):
            case = k <= h % 2 or rng.random() < 0.4
            rows.append(
                {
                    "household": h,
                    "person": k,
                    "age": rng.choice([8, 40]),
                    "result": "positive" if case else rng.choice(["negative", None], p=[0.8, 0.2]),
                    "test_day": rng.integers(9),
                    "serology": rng.choice(["positive", "negative", None]),
                    "index_case": int(marks and k <= h % 2),
                }
            )
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("marks", "rules", "options"),
    [
        (False, {}, {}),
        (True, {}, {"size_scaling": True}),
        (False, {"finished": True}, {"mixing": "free"}),
        (False, {}, {"community": "daily"}),
        (True, {"finished": True}, {"community": "total", "mixing": "free"}),
        (False, {"index_case": "none"}, {"community": "total"}),
        (False, {}, {"detection": True, "serology_sensitivity": 0.8}),
        (False, {"untested": "unknown"}, {}),
        (True, {"untested": "unknown"}, {"overdispersion": True, "specificity": 0.9}),
        (False, {"finished": True}, {"overdispersion": True, "size_scaling": True}),
        (False, {}, {"overdispersion": True, "community": "daily"}),
        (
            False,
            {"index_case": "none", "untested": "unknown"},
            {"community": "total", "detection": True, "overdispersion": True, **ESTIMATED},
        ),
    ],
)
def test_without_timing_it_agrees_with_the_counts(marks, rules, options):
    cohort = hh.read_cohort(undated_study(1, marks), rules=hh.Rules(**rules))
    model = hh.Model(**options)
    counts, people = engine_for(cohort, model), PeopleEngine.of(cohort, model)
    assert people.parameters.names == counts.parameters.names
    theta = counts.parameters.start + 0.4 * np.cos(np.arange(len(counts.parameters.names)))
    found, expected = (
        engine.near(theta, np.random.default_rng(0), effort=10).by_household(theta)
        for engine in (people, counts)
    )
    assert found == pytest.approx(expected, abs=0.05)
