"""Attack rates, against counting by hand and resampling households."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hhcore as hh


def cohort_of(**columns):
    return hh.Cohort.from_frame(pd.DataFrame(columns))


def test_pairs_have_the_binomial_limits():
    pairs = cohort_of(n_all=2, primary_all=1, infected_all=[1, 2], count=[70, 30])
    rates = hh.attack_rates(pairs, level=0.9)
    lower, upper = norm.interval(0.9, 0.3, np.sqrt(0.3 * 0.7 / 100))
    assert rates.table.loc["all"].tolist() == pytest.approx([100, 30, 0.3, *[lower, upper] * 2])
    assert rates.notes == () and "90%" in rates.summary() and "SYNTHETIC" not in rates.summary()


def test_the_limits_are_the_spread_of_resampled_households():
    cohort, rng = hh.example("synthetic"), np.random.default_rng(0)
    draws = rng.integers(len(cohort), size=(4000, len(cohort)))
    infected, at_risk = cohort.infected - cohort.index, cohort.size - cohort.index
    spread = (infected[draws].sum(axis=1) / at_risk[draws].sum(axis=1)).std(axis=0)
    rates = hh.attack_rates(cohort)
    assert list(rates.table.eval("upper - lower")) == pytest.approx(3.92 * spread, rel=0.04)
    assert rates.summary().startswith("SYNTHETIC")


def test_no_infections_do_not_give_an_interval_of_no_width():
    rates = hh.attack_rates(cohort_of(n_all=[3], primary_all=1, infected_all=1, count=20))
    assert rates.table.filter(regex="lower|upper").isna().all(axis=None)
    assert "rough" in rates.summary() and "0.0% to" not in rates.summary()
