"""A quick version of `make validation`: every variant finds the parameters that made its data."""

import numpy as np
import pandas as pd
import pytest

from tools.validation import large, small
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
    results = pd.concat({"Trial": pd.DataFrame(columns, index=["good", "bad"])})
    text = validation_page(results, results)
    assert "| 95.0% |" in text and "| 85.0% † |" in text and "95%: `bad` in “Trial”" in text
    assert "Below 92%: `bad` in “Trial”" in text
