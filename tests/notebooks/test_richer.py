"""The analyses behind the notebook on richer models."""

import numpy as np
import pytest

import hhcore as hh
from hhcore.workers import task_seeds
from notebooks.helpers import richer
from notebooks.helpers.common import repeated
from notebooks.helpers.richer import (
    Analysis,
    child_index_share,
    matched_households,
    simulate_like_bnei_brak,
    through_the_rules,
)

TRUTH = {"beta": 0.35, "susceptibility[child]": 0.4, "infectivity[child]": 0.8}


@pytest.fixture(scope="module")
def truth():
    return hh.fit(hh.example("synthetic").select(np.arange(300)), fixed=TRUTH)


def test_a_line_list_through_the_rules_is_fitted_as_a_user_would_fit_it(truth):
    found = through_the_rules(truth, {"rules": Analysis("rules", hh.Model())}, 1)["rules"]
    lines = simulate_like_bnei_brak(
        matched_households(truth), hh.Model(), TRUTH, seed=task_seeds(0, 1)[0]
    ).lines
    direct = hh.fit(hh.build_cohort(lines))
    assert ((found.iloc[0] - direct.params).abs() < 0.15 * direct.standard_errors).all()


def test_without_the_rules_there_is_no_bias_and_with_them_there_is(truth):
    analyses = {told: Analysis(told, hh.Model()) for told in ("truth", "index")}
    exact, guessed = through_the_rules(truth, analyses, 60).values()
    assert len(exact) == 60
    assert ((exact.median() - truth.params).abs() < 0.5 * exact.std()).all()
    _, gamma, delta = (guessed / exact).median()
    assert gamma < 0.9 and delta > 1.2


def test_the_recovered_infectivity_rises_with_the_true_one_from_well_above_zero(truth):
    low, high = richer.recovered_infectivity(truth, [0.05, 1.0], 8)["estimate"]
    assert 0.25 < low < 1 < high


def test_simulated_line_lists_show_as_many_child_index_cases_as_the_data(truth):
    households = matched_households(truth)
    lines = simulate_like_bnei_brak(repeated(households, 20), hh.Model(), TRUTH, seed=5).lines
    seen = child_index_share(truth.cohort)
    assert child_index_share(hh.build_cohort(lines)) == pytest.approx(seen, abs=0.01)
    assert child_index_share(households) < seen - 0.02


def test_expected_counts_and_attack_rates_of_the_common_cold():
    fit = hh.fit(hh.example("cold_crowded"))
    counts = richer.expected_counts(fit).loc[5]
    assert counts["observed"].tolist() == [155, 41, 24, 15, 6]
    assert counts["expected"][1] == pytest.approx(241 * np.exp(-4 * fit.params["beta"]))
    rates = richer.attack_by_size({"fitted": fit}).loc[5]
    assert rates["observed"] == pytest.approx((41 + 2 * 24 + 3 * 15 + 4 * 6) / (4 * 241))
    assert rates["fitted"] == pytest.approx(counts["expected"] @ np.arange(5) / 964, abs=0.003)
