"""Counts with unequal cases, wrong results and missing ones, against sums over single people."""

from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import product
from math import comb

import numpy as np
import pandas as pd
import pytest
from reference import enumerate_days, enumerate_finished, gamma_nodes, proportional

import hhcore as hh
from hhcore.likelihood.evaluate import engine_for

WEIGHTS = [0.5, 0.3, 0.2]
PARAMS = {"beta": 0.6, "susceptibility[child]": 0.5, "infectivity[child]": 1.5}
RATES = proportional(0.6, [0.5], [1.5])
ACCURACY = {"specificity": 0.9, "serology_sensitivity": 0.8, "serology_specificity": 0.93}
DETECTION = {"detection[adult]": 0.85, "detection[child]": 0.6}
ESTIMATED = dict.fromkeys(ACCURACY, "estimate")


def who_is_infected(groups, first, days, k=None, outside=None, nodes=7):
    """{a flag for each person: probability}, with each person in a group of their own."""
    ones, primary = [1] * len(groups), [int(i < first) for i in range(len(groups))]
    outside = None if outside is None else outside * np.array([1, 0.5])[groups]
    outcomes = defaultdict(float)
    for multipliers, share in gamma_nodes(k, len(groups), nodes):
        rates = RATES[np.ix_(groups, groups)] * multipliers
        found = (
            enumerate_finished(ones, primary, rates, outside)
            if days is None
            else enumerate_days(ones, primary, rates, WEIGHTS, days, outside)
        )
        for flags, chance in found.items():
            outcomes[flags] += share * chance
    return outcomes


@pytest.mark.parametrize(
    ("days", "community", "tolerance"),
    [(None, None, 1e-5), (None, "total", 1e-5), (3, None, 3e-3), (3, "daily", 3e-3)],
)
def test_unequal_cases_match_quadrature_over_each_person(days, community, tolerance):
    outside = {"community": 0.1} if community else {}
    expected = Counter()
    for flags, chance in who_is_infected([1, 0, 1], 1, days, 1.5, *outside.values()).items():
        expected[flags[1], flags[0] + flags[2]] += chance
    model = hh.Model(WEIGHTS, overdispersion=True, community=community)
    params = PARAMS | outside | {"dispersion": 1.5}
    found = hh.outcome_probabilities(model, params, {"adult": 1, "child": 2}, {"child": 1}, days)
    assert found.to_dict() == pytest.approx(dict(expected), rel=tolerance)


def ball(susceptible, beta, k):
    """Ball's (1986) triangular system for one primary case, with digits to spare for cancelling."""
    with localcontext(prec=120):
        beta, k, chances = Decimal(beta), Decimal(k), []
        for new in range(susceptible + 1):
            escape = (1 + beta * (susceptible - new) / k) ** -k
            rest = sum(
                comb(susceptible - j, new - j) * chance / escape ** (j + 1)
                for j, chance in enumerate(chances)
            )
            chances.append((comb(susceptible, new) - rest) * escape ** (new + 1))
        return np.array(chances, dtype=float)


@pytest.mark.parametrize("k", [1e-3, 0.18, 1.0, 29.0, 31.0, 1e5])
@pytest.mark.parametrize("beta", [1e-2, 0.3, 50.0])
def test_a_finished_outbreak_of_forty_is_exact_even_in_its_rarest_outcome(beta, k):
    rows = pd.DataFrame({"n_all": 40, "infected_all": np.arange(1, 41), "primary_all": 1})
    engine = engine_for(hh.Cohort.from_frame(rows), hh.Model(overdispersion=True))
    theta = engine.parameters.theta({"beta": beta, "dispersion": k})
    surface, expected = engine.near(theta, np.random.default_rng(0)), ball(39, beta, k)
    wanted = expected > 1e-80  # beyond which the digits above run out
    assert surface.exact
    assert surface.by_household(theta)[wanted] == pytest.approx(np.log(expected[wanted]), abs=1e-8)


@pytest.mark.parametrize("days", [None, 8])
def test_a_huge_dispersion_is_no_dispersion(days):
    household = {"adult": 2, "child": 3}, {"adult": 1}, days
    equal = hh.outcome_probabilities(hh.Model(), PARAMS, *household)
    model = hh.Model(overdispersion=True)
    found = hh.outcome_probabilities(model, PARAMS | {"dispersion": 1e6}, *household)
    assert found.to_numpy() == pytest.approx(equal.to_numpy(), rel=1e-4 if days is None else 0.02)


def recorded(groups, first, has_result, has_serology, days, outside):
    """{table row: probability}, from every infection and every result of every person."""
    rows = defaultdict(float)
    for flags, chance in who_is_infected(groups, first, days, None, outside).items():
        choices = []
        for i, infected in enumerate(flags):
            found = 1 if i < first else list(DETECTION.values())[groups[i]] if infected else 0.1
            reacts = 0.8 if infected else 0.07
            results = [("case_", found), ("", 1 - found)] if has_result[i] else [("unknown_", 1)]
            serology = [("seropositive", reacts), ("seronegative", 1 - reacts)]
            choices.append(list(product(results, serology if has_serology[i] else [(None, 1)])))
        for records in product(*choices):
            row, weight = Counter(), chance
            for i, ((whose, one), (serology, other)) in enumerate(records):
                name, weight = ["adult", "child"][groups[i]], weight * one * other
                row[f"n_{name}"] += 1
                row[f"infected_{name}"] += whose == "case_"
                row[f"primary_{name}"] += i < first
                row[f"unknown_status_{name}"] += whose == "unknown_"
                if serology:
                    row[f"{whose}{serology}_{name}"] += 1
            if weight > 0:
                rows[frozenset(row.items())] += weight
    return rows


def as_cohort(rows, days):
    return hh.Cohort.from_frame(
        pd.DataFrame(map(dict, rows)).sort_index(axis=1).fillna(0).assign(days=days)
    )


@pytest.mark.parametrize("estimated", [False, True])
@pytest.mark.parametrize(("first", "days"), [(0, None), (1, None), (1, 2)])
def test_wrong_and_missing_results_match_a_sum_over_people(first, days, estimated):
    # The adult who may be the primary case, two children with results, and two without.
    rows = recorded([0, 1, 1, 1, 1], first, [1, 1, 1, 0, 0], [1, 1, 1, 1, 0], days, 0.1)
    community = "daily" if days else "total"
    accuracy = ESTIMATED if estimated else ACCURACY
    model = hh.Model(WEIGHTS, community=community, detection=True, **accuracy)
    engine = engine_for(as_cohort(rows, days), model)
    theta = engine.parameters.theta(
        PARAMS | DETECTION | {"community": 0.1} | (ACCURACY if estimated else {})
    )
    found = np.exp(engine.near(theta, np.random.default_rng(0)).by_household(theta))
    assert found == pytest.approx(list(rows.values()), rel=1e-9)


def test_serology_of_some_is_that_of_a_random_few():
    """Given which results had serology, every choice of the people is as likely as another."""
    joint = Counter()
    for chosen in np.eye(3, dtype=int):
        joint.update(recorded([0, 0, 0], 0, [1, 1, 1], chosen, None, 0.2))
    cohort = as_cohort(joint, None)
    model = hh.Model(community="total", detection=True, **ACCURACY)
    engine = engine_for(cohort, model)
    theta = engine.parameters.theta({"beta": 0.6, "community": 0.2, "detection[adult]": 0.85})
    found = np.exp(engine.near(theta, np.random.default_rng(0)).by_household(theta))
    in_a_case = (cohort.case_seropositive + cohort.case_seronegative)[:, 0]
    alike = np.where(in_a_case, cohort.infected[:, 0], 3 - cohort.infected[:, 0])
    assert found * alike == pytest.approx(list(joint.values()), rel=1e-9)


FULL = hh.Model(
    WEIGHTS, size_scaling=True, overdispersion=True, detection=True, community="total", **ESTIMATED
)
TRUTH = PARAMS | DETECTION | ACCURACY | {"size_exponent": 0.3, "community": 0.1, "dispersion": 0.4}


def households(days, count):
    row = {"n_adult": 2, "n_child": 3, "infected_adult": 0, "infected_child": 0, "days": days}
    row |= {"unknown_status_child": 1, "seronegative_adult": 2, "unknown_seronegative_child": 1}
    return hh.Cohort.from_frame(pd.DataFrame([row | {"count": count}]))


@pytest.mark.parametrize("conditioned", [False, True])
@pytest.mark.parametrize("days", [None, 5])
def test_the_simulator_gives_the_likelihoods_probabilities(days, conditioned):
    model = replace(FULL, community="daily" if days else "total", condition_on_any_case=conditioned)
    table = (
        hh.simulate(households(days, 100_000), model, TRUTH).to_frame().drop(columns="household")
    )
    table = table.value_counts(dropna=False).reset_index()
    engine = engine_for(hh.Cohort.from_frame(table), model)
    theta = engine.parameters.theta(TRUTH)
    surface = engine.near(theta, np.random.default_rng(0), effort=0.02)
    expected = 100_000 * np.exp(surface.by_household(theta))
    common = expected > 20
    z = ((table["count"] - expected) / np.sqrt(expected))[common]
    assert common.sum() > 50 and z.abs().max() < 4.5 and 0.7 < z.std() < 1.3


@pytest.mark.parametrize("days", [None, 5])
def test_derivatives_are_those_of_the_value(days):
    model = replace(FULL, community="daily" if days else "total", condition_on_any_case=True)
    engine = engine_for(hh.simulate(households(days, 30), model, TRUTH), model)
    theta = engine.parameters.theta(TRUTH)
    surface = engine.pilot(theta, np.random.default_rng(0), 1)
    point, step = surface.at(theta), 1e-4
    for k, nudge in enumerate(step * np.eye(len(theta))):
        up, down = surface.at(theta + nudge), surface.at(theta - nudge)
        assert point.gradient[k] == pytest.approx((up.value - down.value) / (2 * step), abs=1e-5)
        bend = (up.gradient - down.gradient) / (2 * step)
        assert point.hessian[k] == pytest.approx(bend, abs=1e-4)


def test_the_monte_carlo_error_is_what_other_seeds_give():
    model, params = hh.Model(overdispersion=True), PARAMS | {"dispersion": 0.4}
    row = {"n_adult": 2, "n_child": 4, "infected_adult": 1, "infected_child": 0, "primary_adult": 1}
    start = hh.Cohort.from_frame(pd.DataFrame([row | {"days": 15, "count": 30}]))
    engine = engine_for(hh.simulate(start, model, params), model)
    theta = engine.parameters.theta(params)
    audits = [engine.near(theta, np.random.default_rng(s), 0.2).audit(theta) for s in range(60)]
    seen = np.std([[a.point.value, *a.point.gradient] for a in audits], axis=0)
    claimed = np.mean([[a.value_variance, *np.diag(a.gradient_covariance)] for a in audits], axis=0)
    assert seen / np.sqrt(claimed) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("days", [None, 5])
def test_the_workers_make_no_difference(days):
    model = replace(FULL, community="daily" if days else "total")
    cohort = hh.simulate(households(days, 200), model, TRUTH)
    assert hh.loglik(cohort, model, TRUTH, workers=1) == hh.loglik(cohort, model, TRUTH, workers=2)


def test_outcome_probabilities_count_false_cases():
    params = {"beta": 0.0, "detection[all]": 0.5}
    model = hh.Model(detection=True, specificity=0.9)
    found = hh.outcome_probabilities(model, params, {"all": 3}, {"all": 1})
    assert found.tolist() == pytest.approx([0.81, 0.18, 0.01])
