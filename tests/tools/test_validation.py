"""A quick version of `make validation`: every variant finds the parameters that made its data."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hhcore as hh
from tools.validation import calibration, large, small
from tools.validation.__main__ import run_studies
from tools.validation.text import by_chance, validation_page

SCENARIOS = large.scenarios()
HOUSEHOLDS, REPLICATES = 250, 150


@pytest.mark.parametrize("title", SCENARIOS)
def test_recovery(title):
    scenario = SCENARIOS[title]
    some = scenario.cohort.select(
        np.flatnonzero(scenario.cohort.size.sum(axis=1) <= 7)[:HOUSEHOLDS]
    )
    found = large.recovery_by_deviance(scenario._replace(cohort=some, replicates=REPLICATES))
    assert by_chance(found, 0.999).all(), found
    assert 0.9 <= found["coverage"].mean() < 1, found
    assert (found["bias"].abs() < 0.6 * found["spread"]).all(), found


def test_limits_that_miss_and_cohorts_without_an_estimate_count_against_coverage():
    def report(fit):
        rows = {"holds": [0.5, 0, 1], "misses": [0.5, 0.6, 1], "unknown": [np.nan, 0, 1]}
        return pd.DataFrame(rows, index=["estimate", "lower", "upper"]).T

    scenario = large.quantity_scenario()._replace(replicates=3)
    found = large.recovery_by_limits(scenario, report)
    assert found["coverage"].tolist() == [1, 0, 0] and found["missing"].tolist() == [0, 0, 3]


@pytest.mark.parametrize("title", small.STUDIES)
def test_small_studies_hold_the_truth(title):
    found = small.small_recovery(small.STUDIES[title], households=20, cohorts=12)
    assert (found["replicates"] == 12).all() and (found["coverage"] >= 0.75).all(), found
    assert (found["open"] < 1).any()


def test_calibration_tells_honest_posteriors_from_narrow_ones():
    below = np.random.default_rng(0).random(200)
    shares = {"honest": below, "narrow": norm.cdf(2 * norm.ppf(below))}
    studies = pd.concat(shares_of(name, values) for name, values in shares.items())
    found = calibration.tally(studies)
    assert found.loc["honest", "p_value"] > 0.05 > 100 * found.loc["narrow", "p_value"]
    assert found.loc["honest", "coverage"] > 0.9 > 0.8 > found.loc["narrow", "coverage"]


def shares_of(name, below):
    return pd.DataFrame({"below": below, "by_mcmc": False, "doubtful": False}, [name] * len(below))


def test_a_few_posteriors_place_their_truths_inside():
    found = calibration.calibration(hh.Model(), households=20, count=4)
    assert (found["replicates"] == 4).all() and (found["coverage"] >= 0.75).all(), found


def test_every_small_cohort_counts():
    columns = ["estimate", "lower", "upper", "converged"]
    rows = [(1, 0.5, 2, True), (np.nan, 0, np.inf, True), (3, 2, 4, True), (1, 0.5, 2, False)]
    found = small.tally(pd.DataFrame(rows, ["beta"] * 4, columns), {"beta": 1.0}).loc["beta"]
    assert found[["coverage", "open", "missing", "replicates"]].tolist() == [0.5, 0.25, 2, 4]


def test_a_broken_run_goes_on_from_what_it_kept(tmp_path):
    result = pd.DataFrame({"coverage": [0.9]}, index=["beta"])
    first = run_studies({"Trial": lambda: result}, tmp_path)
    assert run_studies({"Trial": None}, tmp_path).equals(first)


def test_the_page_owns_up_to_poor_coverage():
    columns = {"truth": 1.0, "bias": 0.0, "spread": 0.1, "missing": 0, "replicates": 400}
    columns |= {"median": 1.0, "open": 0.0, "coverage": [0.95, 0.85]}
    columns |= {"half": 0.5, "by_mcmc": 0, "doubtful": 0, "p_value": [0.5, 0.001]}
    results = pd.concat({"Trial": pd.DataFrame(columns, index=["good", "bad"])})
    text = validation_page(results, results, results)
    assert "| 95.0% |" in text and "| 85.0% † |" in text and "95%: `bad` in “Trial”" in text
    assert "not uniform: `bad` in “Trial”" in text
    assert "Below 92%: `bad` in “Trial”" in text
