"""A quick version of `make validation`: every variant finds the parameters that made its data."""

import numpy as np
import pandas as pd
import pytest

from tools import validation

SCENARIOS = validation.scenarios()
HOUSEHOLDS, REPLICATES = 250, 150


@pytest.mark.parametrize("title", SCENARIOS)
def test_recovery(title):
    scenario = SCENARIOS[title]
    small = scenario.cohort.select(
        np.flatnonzero(scenario.cohort.size.sum(axis=1) <= 7)[:HOUSEHOLDS]
    )
    found = validation.recovery_by_deviance(scenario._replace(cohort=small, replicates=REPLICATES))
    assert validation.by_chance(found, 0.999).all(), found
    assert 0.9 <= found["coverage"].mean() < 1, found
    assert (found["bias"].abs() < 0.6 * found["spread"]).all(), found


def test_limits_that_miss_and_cohorts_without_an_estimate_count_against_coverage():
    def report(fit):
        rows = {"holds": [0.5, 0, 1], "misses": [0.5, 0.6, 1], "unknown": [np.nan, 0, 1]}
        return pd.DataFrame(rows, index=["estimate", "lower", "upper"]).T

    scenario = validation.quantity_scenario()._replace(replicates=3)
    found = validation.recovery_by_limits(scenario, report)
    assert found["coverage"].tolist() == [1, 0, 0] and found["missing"].tolist() == [0, 0, 3]


def test_the_page_owns_up_to_poor_coverage():
    columns = {"truth": 1.0, "bias": 0.0, "spread": 0.1, "missing": 0, "replicates": 400}
    results = pd.DataFrame(columns | {"coverage": [0.95, 0.85]}, index=["good", "bad"])
    text = validation.page(pd.concat({"Trial": results}))
    assert "| 95.0% |" in text and "| 85.0% † |" in text and "95%: `bad` in “Trial”" in text
