"""The test of fit: its tables, its size under the model, and its power against a wrong one."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.inference import goodness
from hhcore.likelihood.counts.simulate import one_row_each


def households(sizes, count, days=None):
    table = {"n_all": sizes, "infected_all": 1, "primary_all": 1, "count": count, "days": days}
    return one_row_each(hh.Cohort.from_frame(pd.DataFrame(table)))


def test_distances_by_hand():
    assert goodness.bhattacharyya(np.array([3, 1]), np.array([10, 30])) == pytest.approx(
        -np.log(2 * np.sqrt(3 / 16))
    )
    assert goodness.bhattacharyya(np.array([1, 0]), np.array([0, 1])) == np.inf
    assert goodness.freeman_tukey(np.array([9, 4]), np.array([4, 9])) == 8


def test_the_expected_table_agrees_with_the_outcome_probabilities():
    cohort = hh.simulate(households([3, 5], 100, days=9), hh.Model(), {"beta": 0.4})
    fit = hh.fit(cohort)
    check = fit.check(1)
    for size in (3, 5):
        chances = hh.outcome_probabilities(hh.Model(), fit.params, {"all": size}, {"all": 1}, 9)
        assert check.expected[size, 1 : size + 1] == pytest.approx(100 * chances.values, abs=0.8)
    assert check.observed[5, 2] == ((cohort.size == 5) & (cohort.infected == 2)).sum()


def test_each_replicate_is_compared_with_its_own_fit():
    """One parameter fits couples perfectly, so only a test that does not refit finds any gap."""
    fit = hh.fit(hh.simulate(households([2], 200), hh.Model(), {"beta": 0.5}))
    check = fit.check(100)
    unfitted = goodness.freeman_tukey(check.replicate_observed, check.expected).sum(axis=1)
    assert unfitted.mean() == pytest.approx(1, abs=0.4)  # χ² with one degree of freedom
    assert check.replicate_discrepancies.mean() < 0.1


@pytest.mark.parametrize("studies", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_p_values_are_uniform_when_the_model_is_true(studies):
    design, p_values = households([2, 3, 4], 40, days=10), np.zeros(studies)
    for seed in range(studies):
        cohort = hh.simulate(design, hh.Model(), {"beta": 0.45}, seed=seed)
        p_values[seed] = hh.fit(cohort).check(19, seed=seed).p_value
    # With 19 replicates, p should be equally likely to be any of 0.05, 0.10, …, 1.
    assert p_values.mean() == pytest.approx(0.525, abs=3 * 0.288 / studies**0.5)
    assert (p_values <= 0.05).mean() == pytest.approx(0.05, abs=3 * 0.218 / studies**0.5)


def test_failed_replicates_are_counted(monkeypatch):
    fit_replicates = goodness.fit_replicates

    def with_failures(*arguments):
        fits = fit_replicates(*arguments)
        fits.converged[:3] = False
        return fits

    monkeypatch.setattr(goodness, "fit_replicates", with_failures)
    fit = hh.fit(hh.simulate(households([3], 50), hh.Model(), {"beta": 0.5}))
    check = fit.check(10)
    assert (check.failed, len(check.replicate_discrepancies)) == (3, 7)
    assert "Another 3 replicates failed" in check.summary()


def test_the_result_does_not_depend_on_the_workers():
    fit = hh.fit(hh.simulate(households([3, 4], 20), hh.Model(), {"beta": 0.5}))
    together, alone = (fit.check(130, seed=1, workers=workers) for workers in (2, 1))
    assert np.array_equal(together.replicate_expected, alone.replicate_expected)


def test_the_summary_rejects_a_wrong_model_and_says_where():
    scaled = hh.Model(size_scaling=True)
    cohort = hh.simulate(households([2, 4, 8], 150), scaled, {"beta": 1.0, "size_exponent": 1.0})
    wrong, right = (hh.fit(cohort, model).check(99).summary() for model in (hh.Model(), scaled))
    assert wrong.startswith("SYNTHETIC") and "is rejected" in wrong and "p = 0.010" in wrong
    assert "households of 2 the model expects too few people infected" in wrong
    assert "expects too" not in hh.fit(cohort).check(3).summary()
    assert "is not rejected" in right and "expects too" not in right


def test_too_few_replicates_give_no_verdict():
    fit = hh.fit(hh.simulate(households([3], 20), hh.Model(), {"beta": 0.5}))
    assert "too few replicates" in fit.check(18).summary()
    assert "too few replicates" not in fit.check(19).summary()
    tables = np.ones((3, 3))
    none = hh.FitCheck(tables, tables, np.zeros((0, 3, 3)), np.zeros((0, 3, 3)), failed=5)
    assert np.isnan(none.p_value) and "too few replicates" in none.summary()
    with pytest.raises(hh.InputError, match="replicates"):
        fit.check(0)


def test_a_fixed_parameter_is_not_refitted():
    cohort = hh.simulate(households([2], 200), hh.Model(), {"beta": 0.5})
    check = hh.fit(cohort, fixed={"beta": 0.5}).check(20)
    assert np.allclose(check.replicate_expected, check.expected)
