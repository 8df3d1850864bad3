"""The bundled line list is what its generator gives, and resembles the published study."""

from dataclasses import replace

import numpy as np
import pytest

import hhcore as hh
from hhcore import datasets
from notebooks.helpers.richer import simulate_like_bnei_brak
from tools import synthetic

RATES = {name: value for name, value in synthetic.TRUE_PARAMS.items() if "detection" not in name}


@pytest.fixture(scope="module")
def lines():
    return hh.read_line_list(datasets.synthetic_line_list())


@pytest.fixture(scope="module")
def study():
    return synthetic.synthetic_study()


def test_the_generator_gives_the_committed_file():
    same = synthetic.file_text() == datasets.synthetic_line_list().read_text()
    assert same, "run python -m tools.synthetic"


def test_the_flaws_are_found_and_leave_the_outcomes_alone(lines, study):
    cohort, clean = hh.build_cohort(lines), hh.build_cohort(study.lines)
    assert cohort.synthetic and study.truth.synthetic
    assert np.array_equal(cohort.size, clean.size)
    assert np.array_equal(cohort.infected, clean.infected)
    assert lines.problems["problem"].nunique() >= 6
    assert len(lines.tests) == len(study.lines.tests) + 4  # the four people in added households


def test_households_are_near_table_2(lines):
    cohort = hh.build_cohort(lines)
    columns = np.column_stack([cohort.size.sum(axis=1), cohort.size, cohort.infected])
    assert len(cohort) == 637
    assert columns.mean(axis=0) == pytest.approx([5.26, 2.42, 2.84, 1.57, 0.80], abs=0.08)
    assert columns.std(axis=0) == pytest.approx([3.07, 1.04, 2.85, 0.88, 1.43], abs=0.15)
    assert cohort.index[:, 0].mean() == pytest.approx(0.89, abs=0.03)


def test_testing_is_near_tables_1_and_4(study):
    people = study.lines.people.assign(tests=study.lines.tests.groupby("member").size())
    people["child"] = people["age_from"] < 20
    assert list(people.groupby("positive")["tests"].mean()) == pytest.approx([1.51, 3.85], abs=0.25)
    cases = people[people["positive"]]
    with_onset = cases["onset"].notna().groupby(cases["child"]).mean()
    assert list(with_onset) == pytest.approx([0.88, 0.72], abs=0.05)
    assert people["serology"].count() == pytest.approx(705, rel=0.15)
    found = people[people["serology"].fillna(False)].groupby("child")["positive"].mean()
    assert list(found) == pytest.approx([0.80, 0.48], abs=0.13)


def test_without_detection_every_infection_is_found_and_no_other(study):
    made = simulate_like_bnei_brak(study.truth, hh.Model(), RATES, seed=1)
    people = made.lines.people
    assert np.array_equal(people["positive"], made.infected_on.notna())
    assert np.array_equal(hh.build_cohort(made.lines).infected, made.truth.infected)
    assert not (people["first_positive"] <= made.infected_on).any()


def test_secondary_cases_are_found_at_the_stated_rates(study):
    many = replace(study.truth, count=study.truth.count * 10)
    made = simulate_like_bnei_brak(many, synthetic.TRUE_MODEL, synthetic.TRUE_PARAMS, seed=2)
    people = made.lines.people
    assert people["positive"][made.infected_on == 0].all()
    secondary = people[made.infected_on > 0]
    found = secondary.groupby(secondary["age_from"] < 20)["positive"].mean()
    assert list(found) == pytest.approx([0.8, 0.6], abs=0.02)


def test_the_hidden_truth_gives_the_parameters_back(study):
    limits = hh.fit(study.truth).confint(level=0.99, method="wald")
    for name, value in RATES.items():
        assert limits.loc[name, "lower"] < value < limits.loc[name, "upper"]
