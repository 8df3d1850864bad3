"""The simulator against enumeration, and the likelihoods against the simulator."""

import numpy as np
import pandas as pd
import pytest
from reference import enumerate_days, enumerate_finished, proportional
from scipy import stats

import hhcore as hh

SHORT = [0.2, 0.5, 0.3]
PARAMS = {"beta": 0.6, "susceptibility[child]": 0.4, "infectivity[child]": 0.7}
RATES = proportional(0.6, [0.4], [0.7])
COPIES = 40_000


def households(adults=2, children=2, **columns):
    cases = int("primary_adult" in columns or "index_adult" in columns)
    row = {"n_adult": adults, "n_child": children, "infected_adult": cases, "infected_child": 0}
    return hh.Cohort.from_frame(pd.DataFrame([row | {"count": COPIES} | columns]))


def assert_drawn_from(simulated, expected):
    counts = pd.DataFrame(simulated.infected).value_counts()
    expected = pd.Series(expected)
    assert set(counts.index) <= set(expected.index[expected > 0])
    common = expected[expected * COPIES > 5]
    seen = counts.reindex(common.index, fill_value=0).to_numpy()
    statistic = ((seen - COPIES * common) ** 2 / (COPIES * common)).sum()
    assert stats.chi2.sf(statistic, len(common) - 1) > 1e-3


@pytest.mark.parametrize("form", ["exponential", "linear"])
def test_outcomes_match_enumeration(form):
    model = hh.Model(SHORT, infection_probability=form)
    simulated = hh.simulate(households(primary_adult=1, days=4), model, PARAMS)
    assert_drawn_from(
        simulated, enumerate_days((2, 2), (1, 0), RATES, SHORT, 4, None, form == "linear")
    )


def test_an_uncertain_index_case_is_a_mixture():
    cohort = households(infected_child=1, index_adult=0.3, index_child=0.7)
    adult, child = (pd.Series(enumerate_finished((2, 2), p, RATES)) for p in [(1, 0), (0, 1)])
    simulated = hh.simulate(cohort, hh.Model(), PARAMS)
    assert_drawn_from(simulated, (0.3 * adult).add(0.7 * child, fill_value=0))
    assert len(hh.Cohort.from_frame(simulated.to_frame())) == COPIES  # still a valid table
    assert simulated.synthetic


@pytest.mark.parametrize("conditioned", [False, True])
@pytest.mark.parametrize("community", ["daily", "total"])
def test_community_infection_matches_enumeration(community, conditioned):
    model = hh.Model(SHORT, community=community, condition_on_any_case=conditioned)
    if community == "daily":
        cohort, exact = (
            households(days=4),
            enumerate_days((2, 2), (0, 0), RATES, SHORT, 4, [0.05, 0.02]),
        )
    else:
        cohort, exact = households(), enumerate_finished((2, 2), (0, 0), RATES, [0.05, 0.02])
    exact = pd.Series(exact).drop([(0, 0)] if conditioned else [])
    assert_drawn_from(hh.simulate(cohort, model, PARAMS | {"community": 0.05}), exact / exact.sum())


@pytest.mark.parametrize(
    ("model", "extra"),
    [
        (hh.Model(), {}),
        (hh.Model(size_scaling=True), {"size_exponent": 0.4}),
        (hh.Model(detection=True), {"detection[adult]": 0.8, "detection[child]": 0.5}),
    ],
)
def test_a_large_household_matches_the_sampled_probabilities(model, extra):
    simulated = hh.simulate(households(3, 9, primary_adult=1, days=16), model, PARAMS | extra)
    size = {"adult": 3, "child": 9}
    assert_drawn_from(
        simulated, hh.outcome_probabilities(model, PARAMS | extra, size, {"adult": 1}, 16)
    )


def test_the_seed_decides_the_outcome():
    cohort = households(primary_adult=1, count=200)
    first, again, other = (
        hh.simulate(cohort, hh.Model(), PARAMS, seed=s).infected for s in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("form", ["exponential", "linear"])
def test_the_frequency_likelihood_converges_to_enumeration(form):
    rows = pd.DataFrame(
        {
            "infected_adult": [1, 2, 2],
            "infected_child": [1, 0, 2],
            "days": [2, 4, 5],
            "index_adult": [0.25, 1, 1],
        }
    )
    rows = rows.assign(n_adult=2, n_child=2, index_child=1 - rows["index_adult"])
    exact = 0.0
    for row in rows.itertuples():
        starts = [((1, 0), row.index_adult), ((0, 1), row.index_child)]
        outcome = (row.infected_adult, row.infected_child)
        exact += np.log(
            sum(
                chance
                * enumerate_days((2, 2), start, RATES, SHORT, row.days, None, form == "linear")[
                    outcome
                ]
                for start, chance in starts
                if chance
            )
        )
    model = hh.Model(SHORT, infection_probability=form)
    found = hh.loglik(hh.Cohort.from_frame(rows), model, PARAMS, method="frequency", effort=200)
    assert found == pytest.approx(exact, abs=0.04)


def test_the_frequency_likelihood_floors_a_miss_as_the_authors_do():
    cohort = households(infected_adult=2, infected_child=2, primary_adult=1, days=1, count=1)
    found = hh.loglik(cohort, hh.Model(), PARAMS, method="frequency")
    assert found == pytest.approx(np.log(1e-4))
