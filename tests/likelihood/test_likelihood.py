"""The log-likelihood of a cohort: mixtures, detection, conditioning and derivatives."""

from itertools import product
from math import prod

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import enumerate_days, enumerate_finished, proportional

import hhcore as hh
from hhcore.likelihood.counts.terms import distinct
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.suitability import parameters_for

SHORT = [0.2, 0.5, 0.3]
PARAMS = {"beta": 0.6, "susceptibility[child]": 0.4, "infectivity[child]": 0.7}
RATES = proportional(0.6, [0.4], [0.7])
DETECTION = {"detection[adult]": 0.8, "detection[child]": 0.45}


def cohort_of(**row):
    return hh.Cohort.from_frame(pd.DataFrame([{"n_adult": 2, "n_child": 3} | row]))


def test_an_uncertain_index_case_is_a_mixture():
    cohort = cohort_of(
        infected_adult=2, infected_child=1, index_adult=0.25, index_child=0.75, days=4, count=3
    )
    adult, child = (enumerate_days((2, 3), p, RATES, SHORT, 4)[2, 1] for p in [(1, 0), (0, 1)])
    expected = 3 * np.log(0.25 * adult + 0.75 * child)
    assert hh.loglik(cohort, hh.Model(SHORT), PARAMS) == pytest.approx(expected, abs=1e-10)


def test_detection_with_serology_matches_a_sum_over_people():
    # One of four children is found. Of the others one is seropositive, one seronegative and one
    # untested. Go through every state of every child: spared, found or missed.
    cohort = cohort_of(
        n_adult=1, n_child=4, infected_adult=1, infected_child=1, primary_adult=1, days=4,
        seropositive_child=1, seronegative_child=1,
    )  # fmt: skip
    outcomes, expected = enumerate_days((1, 4), (1, 0), RATES, SHORT, 4), 0.0
    for states in product(["spared", "found", "missed"], repeat=4):
        if states.count("found") != 1:
            continue
        infected = 4 - states.count("spared")
        alike = sum(sum(flags) == infected for flags in product([0, 1], repeat=4))
        chance = outcomes[1, infected] / alike * 0.45 * 0.55 ** states.count("missed")
        first, second, _ = (0.85 * (state == "missed") for state in states if state != "found")
        expected += chance * (first * (1 - second) + (1 - first) * second)
    model = hh.Model(SHORT, detection=True, serology_sensitivity=0.85)
    assert hh.loglik(cohort, model, PARAMS | DETECTION) == pytest.approx(
        np.log(expected), abs=1e-10
    )


@pytest.mark.parametrize("detection", [False, True])
def test_conditioning_divides_by_the_chance_of_finding_a_case(detection):
    outcomes = enumerate_finished((2, 3), (0, 0), RATES, [0.1, 0.04])
    adult, child = (0.8, 0.45) if detection else (1, 1)
    none = sum(p * (1 - adult) ** a * (1 - child) ** c for (a, c), p in outcomes.items())
    one_adult = sum(
        p * prod([a * adult, (1 - adult) ** (a - 1), (1 - child) ** c])
        for (a, c), p in outcomes.items()
        if a
    )
    model = hh.Model(community="total", condition_on_any_case=True, detection=detection)
    params = PARAMS | {"community": 0.1} | (DETECTION if detection else {})
    found = hh.loglik(cohort_of(infected_adult=1, infected_child=0), model, params)
    assert found == pytest.approx(np.log(one_adult / (1 - none)), abs=1e-10)
    table = hh.outcome_probabilities(model, params, {"adult": 2, "child": 3})
    assert table[1, 0] == pytest.approx(one_adult / (1 - none))
    with pytest.raises(hh.InputError, match=r"row 1.*nobody is infected"):
        hh.loglik(cohort_of(infected_adult=0, infected_child=0), model, params)


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ({}, 15),
        ({}, np.nan),
        ({"mixing": "free", "size_scaling": True}, 15),
        ({"detection": True, "serology_sensitivity": 0.9}, 15),
        ({"community": "daily", "condition_on_any_case": True, "detection": True}, 10),
        ({"community": "total", "condition_on_any_case": True, "mixing": "free"}, np.nan),
    ],
)
def test_derivatives_match_finite_differences(options, days):
    rng, model = np.random.default_rng(0), hh.Model(**options)
    frame = pd.DataFrame(rng.integers(1, 4, (25, 3)), columns=["n_a", "n_b", "n_c"])
    frame = frame.assign(infected_a=1, infected_b=1, infected_c=0, seronegative_c=1, days=days)
    if model.community is None:
        frame = frame.assign(index_a=0.6, index_b=0.4, index_c=0.0)
    cohort = hh.Cohort.from_frame(frame)
    parameters = parameters_for(cohort, model)
    theta = parameters.start + rng.normal(0, 0.3, len(parameters.start))
    cohort = hh.simulate(
        cohort, model, dict(zip(parameters.names, parameters.values(theta), strict=True))
    )
    surface = engine_for(cohort, model).near(theta, rng, 0.1, 2)
    point = surface.at(theta)
    for j, step in enumerate(1e-4 * np.eye(len(theta))):
        up, down = surface.at(theta + step), surface.at(theta - step)
        assert point.gradient[j] == pytest.approx((up.value - down.value) / 2e-4, abs=1e-5)
        assert point.hessian[j] == pytest.approx((up.gradient - down.gradient) / 2e-4, abs=1e-5)


def test_an_outcome_that_the_model_rules_out_has_no_likelihood():
    cohort = cohort_of(infected_adult=2, infected_child=3, primary_adult=1, days=2, household="A7")
    late = hh.Model(generation_time=[0, 0, 1])
    assert hh.loglik(cohort, late, PARAMS) == -np.inf
    with pytest.raises(hh.InputError, match=r"household A7.*cannot happen"):
        hh.fit(cohort, late)


def test_an_unknown_method_is_refused():
    cohort = cohort_of(infected_adult=1, infected_child=0, primary_adult=1)
    with pytest.raises(hh.InputError, match="method must be"):
        hh.loglik(cohort, hh.Model(), PARAMS, method="exact")


@given(st.integers(0, 1000), st.integers(1, 40), st.sampled_from([2, 400]))
def test_distinct_is_numpys_unique(seed, columns, spread):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-1, spread, (12, columns))[rng.integers(12, size=30)]
    _, example, rank = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    assert np.array_equal(np.concatenate(distinct(rows)), np.concatenate([example, rank.ravel()]))
