"""Transmission probabilities, attack rates and shares of infections, with their intervals."""

import numpy as np
import pandas as pd
import pytest
from reference import enumerate_days, enumerate_finished, proportional

import hhcore as hh
from hhcore.inference.fit import quiet_fit

WEIGHTS = [0.5, 0.3, 0.2]
SIZE, PRIMARY = {"adult": 2, "child": 2}, {"child": 1}
PARAMS = {
    "beta": 0.9,
    "susceptibility[child]": 0.5,
    "infectivity[child]": 1.4,
    "size_exponent": 0.6,
}
RATES = proportional(0.9, [0.5], [1.4]) * 3**-0.6


def known(days, extra, **model):
    """A "fit" of one household with every parameter fixed."""
    row = {"n_adult": 2, "n_child": 2, "infected_adult": 0, "infected_child": 1, "days": days}
    cohort = hh.Cohort.from_frame(pd.DataFrame([row | {"primary_adult": 0, "primary_child": 1}]))
    model = hh.Model(generation_time=WEIGHTS, size_scaling=True, **model)
    return hh.fit(cohort, model, fixed=PARAMS | extra)


def couples(escaped, infected):
    frame = {"n_a": 2, "primary_a": 1, "infected_a": [1, 2], "count": [escaped, infected]}
    return quiet_fit(hh.Cohort.from_frame(pd.DataFrame(frame)))


@pytest.fixture(scope="module")
def fit():
    cohort = hh.build_cohort(
        hh.read_line_list(hh.example("synthetic").path), rules=hh.Rules(finished=True)
    )
    return hh.fit(cohort.select(np.arange(300)))


def test_pairwise_probabilities():
    table = known(4, {"community": 0.1}, community="daily").transmission_probabilities(4)
    expected = 1 - np.exp(-np.column_stack([RATES, [0.1, 0.05]]))
    for j, source in enumerate(["adult", "child", "community"]):
        np.testing.assert_allclose(table.loc[source], np.tile(expected[:, j], (3, 1)).T)


def test_a_pairwise_interval_is_the_wald_interval_of_its_rate(fit):
    found = fit.transmission_probabilities(level=0.9).loc["adult", "adult"]
    expected = 1 - np.exp(-fit.confint(0.9, "wald").loc["beta"])
    np.testing.assert_allclose(found[["lower", "upper"]], expected)


@pytest.mark.parametrize("days", [3, None])
def test_attack_rate_matches_enumeration_and_ignores_detection_and_the_community(days):
    extra = {"community": 0.1, "detection[adult]": 0.5, "detection[child]": 0.5}
    found = known(4, extra, community="daily", detection=True).secondary_attack_rate(
        dict(reversed(SIZE.items())), PRIMARY, days
    )
    start = [2, 2], [0, 1], RATES
    outcomes = enumerate_days(*start, WEIGHTS, days) if days else enumerate_finished(*start)
    adults, children = sum(p * np.array(k) for k, p in outcomes.items()) - [0, 1]
    expected = {"adult": adults / 2, "child": children, "everyone": (adults + children) / 3}
    assert found["estimate"].to_dict() == pytest.approx(expected)


def traced_shares(days, outside, households=60_000):
    """Every source shoots at every member each day, and the first shot to land is the cause."""
    rng, group = np.random.default_rng(1), np.array([0, 0, 1, 1])
    infected_on = np.tile([np.inf, np.inf, 0, np.inf], (households, 1))
    caused = np.zeros(3)
    for day in range(1, days + 1):
        weight = sum(w * (day - infected_on == lag) for lag, w in enumerate(WEIGHTS, 1))
        rate = np.empty((households, 4, 5))
        rate[:, :, :4] = RATES[group][:, group] * weight[:, None, :]
        rate[:, :, 4] = outside(day)[group]
        with np.errstate(divide="ignore"):
            wait = rng.standard_exponential(rate.shape) / rate
        hit = (wait.min(axis=2) < 1) & np.isinf(infected_on)
        caused += np.bincount(np.append(group, 2)[wait.argmin(axis=2)[hit]], minlength=3)
        infected_on[hit] = day
    return caused / caused.sum()


@pytest.mark.parametrize(("community", "days"), [("daily", 5), ("total", None)])
def test_shares_match_a_simulation_that_traces_each_infection(community, days):
    found = known(days, {"community": 0.1}, community=community).infection_shares()
    hazard = np.array([0.1, 0.05])
    expected = traced_shares(days or 10, lambda day: hazard * (bool(days) or day == 1))
    assert found.index.tolist() == ["adult", "child", "community"]
    np.testing.assert_allclose(found["estimate"], expected, atol=0.007)


def test_intervals_match_the_bootstrap(fit):
    """Each replicate's attack rate comes from enumeration."""
    rates = []
    for beta, gamma, delta in fit.bootstrap(400).estimates.to_numpy():
        outcomes = enumerate_finished([1, 2], [0, 1], proportional(beta, [gamma], [delta]))
        rates.append(sum(p * (sum(k) - 1) / 2 for k, p in outcomes.items()))
    found = fit.secondary_attack_rate({"adult": 1, "child": 2}, PRIMARY).loc["everyone"]
    width = np.ptp(np.quantile(rates, [0.025, 0.975]))
    assert found["upper"] - found["lower"] == pytest.approx(width, rel=0.15)


def test_two_shares_mirror_each_other(fit):
    adult, child = fit.infection_shares().to_numpy()
    np.testing.assert_allclose(adult, 1 - child[[0, 2, 1]])
    assert adult[1] < adult[0] < adult[2]


def test_an_estimate_at_a_bound_takes_its_limit_from_the_profile():
    limit = np.exp(-3.8415 / 2 / 30)  # where 30 like outcomes have lost 1.92 in log-likelihood
    none = couples(30, 0).secondary_attack_rate({"a": 2}, {"a": 1}).loc["a"]
    assert none.tolist() == pytest.approx([0, 0, 1 - limit], abs=1e-3)
    every = couples(0, 30).transmission_probabilities().iloc[0]
    assert every.tolist() == pytest.approx([1, limit, 1], abs=1e-3)


def test_only_what_the_data_identify_is_reported():
    cold = hh.example("cold_crowded")  # every household has five members
    scaled = quiet_fit(cold, hh.Model(size_scaling=True))
    plain = hh.fit(cold)
    expected = -np.expm1(-pd.concat([plain.params, plain.confint()], axis=1))
    np.testing.assert_allclose(scaled.transmission_probabilities(5), expected, rtol=1e-3)
    assert scaled.transmission_probabilities(3).isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.transmission_probabilities(), "give members"),
        (lambda fit: fit.transmission_probabilities(1), "2 or more"),
        (lambda fit: fit.transmission_probabilities(99), "limit"),
        (lambda fit: fit.secondary_attack_rate({"teen": 2}, {"teen": 1}), "groups are"),
        (lambda fit: fit.secondary_attack_rate(SIZE, {}), "needs a primary case"),
        (lambda fit: fit.secondary_attack_rate(SIZE, SIZE), "someone else"),
        (lambda fit: fit.infection_shares(level=95), "level"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(hh.InputError, match=words):
        call(known(4, {}))


def test_nobody_is_infected_in_no_days(fit):
    assert not fit.secondary_attack_rate(SIZE, PRIMARY, days=0).any(axis=None)
