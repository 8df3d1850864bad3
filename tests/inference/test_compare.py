"""Tied parameters, and the comparison of models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import comb
from scipy.stats import binom, chi2

import hhcore as hh
from hhcore import datasets
from hhcore.inference.bootstrap import simulation_study
from hhcore.inference.compare import _p_value
from hhcore.inference.fit import quiet_fit
from hhcore.inference.nesting import Nesting, nesting

GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"
CHILDREN = [(f"{kind}[10-19]", f"{kind}[0-9]") for kind in ("susceptibility", "infectivity")]
FINISHED = hh.Rules(finished=True)


@pytest.fixture(scope="module")
def lines():
    return hh.read_line_list(datasets.synthetic_line_list())


@pytest.fixture(scope="module")
def cohort(lines):
    """Finished outbreaks without serology, whose likelihood is exact."""
    full = hh.build_cohort(lines, rules=FINISHED).select(np.arange(250))
    return replace(full, seropositive=0 * full.size, seronegative=0 * full.size)


@pytest.fixture(scope="module")
def three(lines):
    full = hh.build_cohort(lines, [10, 20], FINISHED)
    return full.select(full.index.max(axis=1) == 1)


def fitted(cohort, fixed=None, **model):
    return quiet_fit(cohort, hh.Model(**model), fixed=fixed)


def test_three_tied_groups_are_two_groups(three):
    """Only the chance of splitting the children's cases between their two bands is added."""
    merge = np.array([[1, 0], [0, 1], [0, 1]])
    arrays = ["size", "infected", "primary", "index", "seropositive", "seronegative"]
    two = replace(
        three, groups=("adult", "child"), **{a: getattr(three, a) @ merge for a in arrays}
    )
    tied, plain = fitted(three, tied=CHILDREN), fitted(two)
    assert tied.params.index[1] == "susceptibility[10-19] = susceptibility[0-9]"
    np.testing.assert_allclose(tied.params, plain.params, rtol=1e-3)
    np.testing.assert_allclose(tied.confint(), plain.confint(), rtol=2e-3)
    ways = [np.log(comb(c.size - c.index, c.infected - c.index)).sum() for c in (three, two)]
    assert tied.loglik - plain.loglik == pytest.approx(ways[0] - ways[1], abs=1e-3)
    assert hh.compare([tied, fitted(three)]).tests["df"].tolist() == [2]


def test_a_tied_parameter_answers_to_any_of_its_names(three):
    fit = fitted(three, {"infectivity[0-9]": 0.8}, tied=CHILDREN)
    assert fit.params.iloc[2] == 0.8 and fit.confint().iloc[2].tolist() == [0.8, 0.8]
    peak = fit.profile("susceptibility[0-9]", [fit.params.iloc[1]])
    assert peak.item() == pytest.approx(fit.loglik, abs=1e-3)
    estimates = fit.bootstrap(30).estimates
    assert estimates.iloc[:, 2].tolist() == pytest.approx([0.8] * 30)
    assert estimates.iloc[:, 1].std() == pytest.approx(fit.standard_errors.iloc[1], rel=0.5)


def test_tied_detection_is_one_probability_for_both(cohort):
    params = {"beta": 0.4, GAMMA: 0.5, DELTA: 0.7, "detection[adult]": 0.7}
    tied = hh.Model(detection=True, tied=[("detection[adult]", "detection[child]")])
    expected = hh.loglik(cohort, hh.Model(detection=True), params | {"detection[child]": 0.7})
    assert hh.loglik(cohort, tied, params) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tied", "fixed", "words"),
    [
        ((GAMMA, DELTA), None, "list of tuples"),
        ([(GAMMA,)], None, "two or more"),
        ([(GAMMA, DELTA), (DELTA, "beta")], None, "twice"),
        ([(GAMMA, "susceptibility[adult]")], None, "fix its ratio at 1"),
        ([("beta", GAMMA)], None, "different things"),
        ([(GAMMA, DELTA)], {GAMMA: 0.5, DELTA: 0.6}, "one parameter"),
    ],
)
def test_mistaken_ties(cohort, tied, fixed, words):
    with pytest.raises(hh.InputError, match=words):
        fitted(cohort, fixed, tied=tied)


def test_couples_give_the_binomial_test():
    frame = pd.DataFrame({"n_a": 2, "primary_a": 1, "infected_a": [1, 2], "count": [60, 40]})
    couples = hh.Cohort.from_frame(frame)
    found = hh.compare({"half": fitted(couples, {"beta": np.log(2)}), "free": fitted(couples)})
    statistic = 2 * (binom.logpmf(40, 100, 0.4) - binom.logpmf(40, 100, 0.5))
    test = found.tests.loc["half", "free"]
    assert test["statistic"] == pytest.approx(statistic, abs=1e-4) and test["mc_error"] == 0
    assert test["p_value"] == pytest.approx(chi2.sf(statistic, 1), abs=1e-5)
    assert found.models["delta_aic"].tolist() == pytest.approx([statistic - 2, 0], abs=1e-4)
    assert found.models["parameters"].tolist() == [0, 1]


SYMMETRIC = {"mixing": "free", "tied": [("beta[adult<-child]", "beta[child<-adult]")]}


@pytest.mark.parametrize(
    ("simpler", "richer", "expected"),
    [
        ({}, {"size_scaling": True}, (1, 0)),
        ({}, {"mixing": "free", "size_scaling": True}, (2, 0)),
        ({"fixed": {GAMMA: 1, DELTA: 1}}, {"fixed": {DELTA: 1}}, (1, 0)),
        ({"tied": [(GAMMA, DELTA)]}, SYMMETRIC, (1, 0)),
        ({}, {"generation_time": [1], "size_scaling": True}, (1, 0)),  # no timing in these data
        ({}, {"community": "total"}, (1, 1)),
        ({"fixed": {DELTA: 0}, "community": "total"}, {"community": "total"}, (1, 1)),
        ({}, {"community": "total", "size_scaling": True}, (2, 1)),
        ({}, {"detection": True}, (2, 2)),
        ({}, {}, None),
        ({}, {"size_scaling": True, "fixed": {"size_exponent": 0}}, None),
        ({}, SYMMETRIC, None),
        ({"size_scaling": True}, {"mixing": "free"}, None),
        ({"fixed": {GAMMA: 1, DELTA: 1}}, {"fixed": {DELTA: 0.5}}, None),
        ({}, {"community": "total", "size_scaling": True, "fixed": {"community": 0.1}}, None),
        ({}, {"size_scaling": True, "mixing": "free", "fixed": {"size_exponent": 1}}, None),
    ],
)
def test_nesting(cohort, simpler, richer, expected):
    small, large = fitted(cohort, **simpler), fitted(cohort, **richer)
    assert nesting(small, large) == expected and nesting(large, small) is None
    if expected:
        assert large.loglik > small.loglik - 0.01


def test_what_the_data_cannot_feel_adds_no_degree_of_freedom():
    cold = hh.example("cold_crowded")  # every household has five members
    found = hh.compare([fitted(cold), fitted(cold, size_scaling=True)])
    assert found.tests.empty and "cannot identify" in str(found)


def test_unfinished_outbreaks_have_monte_carlo_error_and_feel_the_generation_time():
    timed = hh.example("synthetic")
    slow = hh.gamma_generation_time(7, 3)
    fits = [
        fitted(timed, size_scaling=True, generation_time=slow),
        fitted(timed, size_scaling=True),
    ]
    found = hh.compare(dict(zip(["slow", "<b>", "plain"], [*fits, fitted(timed)], strict=True)))
    assert found.tests.index.tolist() == [("plain", "<b>")]
    assert 0 < found.tests["mc_error"].item() < 1
    assert "SYNTHETIC" in str(found) and "<b>" not in found._repr_html_()


def test_the_order_of_rows_and_the_reference_group_do_not_matter(lines):
    usual = hh.build_cohort(lines, rules=FINISHED)
    turned = hh.build_cohort(lines, rules=FINISHED, reference="child")
    turned = turned.select(np.arange(len(turned))[::-1])
    same, other = (
        hh.compare([fitted(usual, {DELTA: 2}), fitted(data, size_scaling=True)]).tests.iloc[0]
        for data in (usual, turned)
    )
    assert other.tolist() == pytest.approx(same.tolist(), abs=1e-3) and other["df"] == 2


def test_fits_to_different_observations_are_refused(lines, cohort, three):
    serology = hh.build_cohort(lines, rules=FINISHED)
    survey = hh.example("tecumseh")
    survey = survey.select(survey.infected.any(axis=1))
    outside = {"community": "total"}
    pairs = {
        "groups differ": (fitted(cohort), fitted(three)),
        "of 250 and 637 households": (fitted(cohort), fitted(serology)),
        "follow-up": (fitted(serology), fitted(hh.build_cohort(lines))),
        "accounts for the serology": (fitted(serology), fitted(serology, detection=True)),
        "conditioned": (
            fitted(survey, **outside),
            fitted(survey, **outside, condition_on_any_case=True),
        ),
        "two or more": (fitted(cohort),),
    }
    for words, fits in pairs.items():
        with pytest.raises(hh.InputError, match=words):
            hh.compare(fits)


def test_a_fit_that_missed_its_maximum_gets_no_p_value(cohort):
    plain, scaled = fitted(cohort), fitted(cohort, size_scaling=True)
    scaled.loglik = plain.loglik - 1
    found = hh.compare([plain, scaled])
    assert found.tests["p_value"].isna().all() and "missed its maximum" in str(found)


def test_the_boundary_test_rejects_a_true_model_one_time_in_twenty():
    """Plain χ² would reject half as often."""
    cold, truth = hh.example("cold_crowded"), (hh.Model(), {"beta": 0.13})
    outside = hh.Model(community="total"), {"beta": 0.13, "community": 0.02}
    cold = replace(cold, count=cold.count * 3)
    simpler, richer = (
        simulation_study(cold, *model, 1000, simulate_with=truth).loglik
        for model in (truth, outside)
    )
    p_values = np.array([_p_value(2 * gain, Nesting(1, 1)) for gain in richer - simpler])
    assert 0.033 < (p_values < 0.05).mean() < 0.067
    assert 0.15 < (p_values < 0.2).mean() < 0.25
