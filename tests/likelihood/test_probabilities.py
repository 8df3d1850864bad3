"""Outcome probabilities against enumeration, closed forms and other people's tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import enumerate_days, enumerate_finished, proportional
from scipy import stats

import hhcore as hh
from hhcore.likelihood.counts.weigh import _decay, _infection_chance

SHORT = [0.2, 0.5, 0.3]
TWO = {"beta": 0.6, "susceptibility[child]": 0.4, "infectivity[child]": 0.7}
TWO_RATES = proportional(0.6, [0.4], [0.7])
THREE = {
    "beta": 0.7,
    "susceptibility[b]": 0.5,
    "susceptibility[c]": 1.6,
    "infectivity[b]": 1.3,
    "infectivity[c]": 0.2,
}
THREE_RATES = proportional(0.7, [0.5, 1.6], [1.3, 0.2])


def assert_matches(probabilities, expected, rel=1e-10):
    found = {(k if isinstance(k, tuple) else (k,)): p for k, p in probabilities.items() if p > 0}
    assert found == pytest.approx(expected, rel=rel)


def total_by_loglik(model, params, size, days, **options):
    """Each outcome's probability from hh.loglik, which, unlike the table, is never rescaled."""
    table = hh.outcome_probabilities(model, params, size, {"adult": 1}, days)
    rows = table.index.to_frame(index=False).add_prefix("infected_")
    rows = rows.assign(n_adult=size["adult"], n_child=size["child"], primary_adult=1, days=days)
    cohort = hh.Cohort.from_frame(rows)
    logs = [hh.loglik(cohort.select([i]), model, params, **options) for i in range(len(rows))]
    return pd.Series(np.exp(logs), table.index)


def test_generation_time_is_the_discretised_gamma():
    weights = hh.gamma_generation_time()
    expected = np.diff(stats.gamma(a=3.24, scale=6.25 / 4.5).cdf(np.arange(22)))
    assert weights == pytest.approx(expected / expected.sum())
    assert weights @ np.arange(1, 22) == pytest.approx(5.0, abs=0.01)


def test_a_long_generation_time_is_not_cut_short():
    weights = hh.gamma_generation_time(mean=20, sd=5)
    assert weights @ np.arange(1, len(weights) + 1) == pytest.approx(20.5, abs=0.05)


@given(st.floats(0, 599))
def test_hand_written_exponentials_match_the_library(x):
    assert _decay(x) == pytest.approx(np.exp(-x), rel=1e-12, abs=0)
    assert _infection_chance(x) == pytest.approx(-np.expm1(-x), rel=1e-14, abs=1e-300)


@pytest.mark.parametrize("days", [0, 1, 2, 5])
@pytest.mark.parametrize("primary", [(1, 0), (0, 1), (1, 2)])
def test_unfinished_outbreaks_match_enumeration(days, primary):
    groups = ("adult", "child")
    found = hh.outcome_probabilities(
        hh.Model(SHORT),
        TWO,
        {"adult": 2, "child": 3},
        dict(zip(groups, primary, strict=True)),
        days,
    )
    assert_matches(found, enumerate_days((2, 3), primary, TWO_RATES, SHORT, days))


def test_three_groups_match_enumeration():
    size, model = {"a": 2, "b": 2, "c": 1}, hh.Model(SHORT)
    unfinished = hh.outcome_probabilities(model, THREE, size, {"b": 1}, 4)
    assert_matches(unfinished, enumerate_days((2, 2, 1), (0, 1, 0), THREE_RATES, SHORT, 4))
    finished = hh.outcome_probabilities(model, THREE, size | {"c": 2}, {"b": 1})
    assert_matches(finished, enumerate_finished((2, 2, 2), (0, 1, 0), THREE_RATES))


def test_free_mixing_and_size_scaling_match_enumeration():
    model = hh.Model(SHORT, mixing="free", size_scaling=True)
    names = ["beta[a<-a]", "beta[a<-b]", "beta[b<-a]", "beta[b<-b]", "size_exponent"]
    params = dict(zip(names, [0.9, 0.1, 0.4, 2.0, 0.6], strict=True))
    rates = np.array([[0.9, 0.1], [0.4, 2.0]]) / 4**0.6
    found = hh.outcome_probabilities(model, params, {"a": 2, "b": 3}, {"a": 1}, 4)
    assert_matches(found, enumerate_days((2, 3), (1, 0), rates, SHORT, 4))


@pytest.mark.parametrize("primary", [0, 1])
def test_community_infection_matches_enumeration(primary):
    params, size = TWO | {"community": 0.1}, {"adult": 2, "child": 2}
    start, outside = (primary, 0), [0.1, 0.04]
    daily = hh.Model(SHORT, community="daily")
    found = hh.outcome_probabilities(daily, params, size, {"adult": primary}, 4)
    assert_matches(found, enumerate_days((2, 2), start, TWO_RATES, SHORT, 4, outside))
    found = hh.outcome_probabilities(hh.Model(community="total"), params, size, {"adult": primary})
    assert_matches(found, enumerate_finished((2, 2), start, TWO_RATES, outside))


@pytest.mark.parametrize("beta", [0.01, 0.6, 6.0])
def test_sampled_histories_match_the_exact_sum(beta):
    params, size = TWO | {"beta": beta}, {"adult": 2, "child": 4}
    exact = hh.outcome_probabilities(hh.Model(), params, size, {"adult": 1}, 14)
    sampled = total_by_loglik(hh.Model(), params, size, 14, effort=0.1)
    assert not np.allclose(sampled, exact, rtol=1e-9, atol=0), "nothing was sampled"
    assert sampled.to_numpy() == pytest.approx(exact.to_numpy(), rel=0.04)


def test_sampled_histories_with_a_community_hazard_match_the_exact_sum():
    model, params = hh.Model(community="daily"), TWO | {"community": 0.03}
    exact = hh.outcome_probabilities(model, params, {"adult": 3, "child": 3}, {"adult": 1}, 12)
    sampled = total_by_loglik(model, params, {"adult": 3, "child": 3}, 12, effort=0.1)
    assert sampled.to_numpy() == pytest.approx(exact.to_numpy(), rel=0.03)


def test_long_follow_up_approaches_the_finished_outbreak():
    size = {"adult": 3, "child": 5}
    finished = hh.outcome_probabilities(hh.Model(), TWO, size, {"adult": 1})
    followed = hh.outcome_probabilities(hh.Model(), TWO, size, {"adult": 1}, days=70)
    assert followed.to_numpy() == pytest.approx(finished.to_numpy(), rel=0.02)


@pytest.mark.parametrize("beta", [1e-6, 1e-3, 0.1, 1, 20])
@pytest.mark.parametrize("days", [None, 6, 21])
def test_thirty_members_sum_to_one_without_rescaling(beta, days):
    size, params = {"adult": 4, "child": 26}, TWO | {"beta": beta}
    table = hh.outcome_probabilities(hh.Model(), params, size, {"adult": 1}, days, effort=0.1)
    assert (table >= 0).all()
    assert table.sum() == pytest.approx(1, abs=1e-12)
    # The chance of no spread has a closed form, so it shows how much the table had to be rescaled.
    spent = hh.gamma_generation_time()[:days].sum()
    log_no_spread = -beta * (3 + 26 * 0.4) * spent
    assert np.log(table[1, 0]) == pytest.approx(log_no_spread, abs=1e-10 if days is None else 0.03)


def test_tiny_rates_keep_their_relative_accuracy():
    # To first order, infecting all 29 others takes one of Cayley's 30^28 trees.
    table = hh.outcome_probabilities(hh.Model(), {"beta": 1e-6}, {"all": 30}, {"all": 1})
    assert table[30] == pytest.approx(30.0**28 * 1e-6**29, rel=1e-3, abs=0)


def test_a_zero_rate_makes_outcomes_impossible():
    params = TWO | {"susceptibility[child]": 0}
    for days in (None, 4):
        table = hh.outcome_probabilities(
            hh.Model(SHORT), params, {"adult": 3, "child": 2}, {"adult": 1}, days
        )
        rates = proportional(0.6, [0], [0.7])
        assert_matches(table, enumerate_days((3, 2), (1, 0), rates, SHORT, days or 9))


def test_reed_frost_table(reference_data):
    table = pd.read_csv(reference_data / "chainbinomial_reference.csv")
    for (well, first, sar, generations), rows in table.groupby(["s0", "i0", "sar", "generations"]):
        found = hh.outcome_probabilities(
            hh.Model(generation_time=[1]),
            {"beta": -np.log1p(-sar)},
            {"all": well + first},
            {"all": first},
            None if np.isinf(generations) else int(generations),
        )
        assert found[rows["x"] + first].to_numpy() == pytest.approx(rows["p"].to_numpy(), abs=1e-12)


def test_the_authors_simulated_table(reference_data):
    """Their frequencies should differ from our probabilities by binomial noise and no more."""
    table = pd.read_csv(reference_data / "sl4hm" / "simulated_probabilities.csv.gz")
    keys = ["beta_aa", "gamma_val", "delta_val", "adults", "childs", "first.is.adult"]
    blocks = list(table.groupby(keys))
    scores = []
    for (beta, gamma, delta, adults, children, adult_first), rows in blocks[:: len(blocks) // 120]:
        first = (1, 0) if adult_first else (0, 1)
        found = hh.outcome_probabilities(
            hh.Model(),
            dict(zip(TWO, (beta, gamma, delta), strict=True)),
            {"adult": adults, "child": children},
            {"adult": first[0], "child": first[1]},
            days=21,
            effort=0.05,
        )
        p = found[
            list(zip(rows["pos.adults"] + first[0], rows["pos.childs"] + first[1], strict=True))
        ]
        z = (rows["prob"].to_numpy() - p) / np.sqrt(p * (1 - p) / 1000)
        scores += z[(p > 0.01) & (p < 0.99)].tolist()
    assert len(scores) > 1000
    assert np.std(scores) == pytest.approx(1, abs=0.07)
    assert np.abs(scores).max() < 4.7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": {"beta": 0.3}}, r"'susceptibility\[child\]' is missing"),
        ({"params": TWO | {"gamma": 1}}, "Unknown parameter 'gamma'"),
        ({"params": TWO | {"beta": -1}}, "beta must be a number from 0"),
        ({"params": TWO | {"beta": float("nan")}}, "beta must be a number"),
        ({"primary": {"adult": 3}}, "more than the 2"),
        ({"primary": {"baby": 1}}, "'baby'"),
        ({"primary": {}}, "no primary case"),
        ({"days": -1}, "days must be a whole number"),
        ({"days": 366}, "365"),
        ({"size": {"adult": 2, "child": 39}}, "40"),
        ({"model": hh.Model(infection_probability="linear")}, "linear"),
        ({"model": hh.Model(community="total"), "days": 5}, "finished outbreaks"),
        ({"model": hh.Model(community="daily")}, "needs days of follow-up"),
    ],
)
def test_bad_requests_are_explained(change, message):
    request = {
        "model": hh.Model(),
        "params": TWO,
        "size": {"adult": 2, "child": 1},
        "primary": {"adult": 1},
    }
    with pytest.raises(hh.InputError, match=message):
        hh.outcome_probabilities(**request | change)


@pytest.mark.parametrize(
    "options",
    [
        {"mixing": "any"},
        {"generation_time": [0, 0]},
        {"generation_time": [1, -1]},
        {"community": 1},
    ],
)
def test_bad_models_are_explained(options):
    with pytest.raises(hh.InputError, match=next(iter(options))):
        hh.Model(**options)
