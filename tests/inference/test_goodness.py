"""The test of fit: its tables, its size under the model, and its power against a wrong one."""

from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.analyses import goodness
from hhcore.analyses.binomial import fit_binomial, simulate_binomial
from hhcore.inference.fit import quiet_fit
from hhcore.likelihood.counts.simulate import one_row_each
from hhcore.plots.goodness import discrepancies, distances, outbreak_sizes
from hhcore.tables.uncertainty import read_distances, read_misfits, read_test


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
    check = goodness.check_dynamic(fit, 1)
    for size in (3, 5):
        chances = hh.outcome_probabilities(hh.Model(), fit.params, {"all": size}, {"all": 1}, 9)
        assert check.expected[size, 1 : size + 1] == pytest.approx(100 * chances.values, abs=0.8)
    assert check.observed[5, 2] == ((cohort.size == 5) & (cohort.infected == 2)).sum()


def test_each_replicate_is_compared_with_its_own_fit():
    """One parameter fits couples perfectly, so only a test that does not refit finds any gap."""
    fit = hh.fit(hh.simulate(households([2], 200), hh.Model(), {"beta": 0.5}))
    check = goodness.check_dynamic(fit, 100)
    unfitted = goodness.freeman_tukey(check.replicate_observed, check.expected).sum(axis=1)
    assert unfitted.mean() == pytest.approx(1, abs=0.4)  # χ² with one degree of freedom
    assert check.replicate_discrepancies.mean() < 0.1


def null_p_values(kind, studies):
    design = households([2, 3, 4], 40, days=10)
    for seed in range(studies):
        if kind == "dynamic":
            cohort = hh.simulate(design, hh.Model(), {"beta": 0.45}, seed=seed)
            yield goodness.check_dynamic(quiet_fit(cohort), 19, seed=seed).p_value
        else:
            cases = simulate_binomial(design, np.array([[0.35]]), np.random.default_rng(seed))
            fit = fit_binomial(replace(design, infected=cases))
            yield goodness.check_binomial(fit, 19, seed=seed).p_value


@pytest.mark.parametrize("studies", [60, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["dynamic", "binomial"])
def test_p_values_are_uniform_when_the_model_is_true(kind, studies):
    p_values = np.array(list(null_p_values(kind, studies)))
    # With 19 replicates, p should be equally likely to be any of 0.05, 0.10, …, 1.
    assert p_values.mean() == pytest.approx(0.525, abs=3 * 0.288 / studies**0.5)
    assert (p_values <= 0.05).mean() == pytest.approx(0.05, abs=3 * 0.218 / studies**0.5)


def test_a_rate_that_falls_with_size_is_rejected_and_located():
    scaled = hh.Model(size_scaling=True)
    cohort = hh.simulate(households([2, 4, 8], 150), scaled, {"beta": 1.0, "size_exponent": 1.0})
    wrong, right = (goodness.check_dynamic(hh.fit(cohort, m), 99) for m in (hh.Model(), scaled))
    assert wrong.p_value == 0.01 and "is rejected" in read_test("Model", wrong)
    assert right.p_value > 0.05 and "is not rejected" in read_test("Model", right)
    assert "households of 2 it expects too few people infected" in read_misfits("Model", wrong)
    assert "households of 8 it expects too many people infected" in read_misfits("Model", wrong)
    assert "of every count" in read_misfits("Model", right)
    checks = {"Wrong": wrong, "Right": right}
    assert read_distances(checks) == "The right is the closer for households of 2, 4 and 8."
    panels = [len(draw(checks).axes) for draw in (outbreak_sizes, distances, discrepancies)]
    assert panels == [3, 2, 2]


@pytest.mark.filterwarnings("error")
def test_an_infinite_distance_is_drawn_at_a_tick_that_says_so():
    observed, expected = np.zeros((2, 4, 4))
    observed[2, 1:3], expected[2, 1:3] = (5, 5), (6, 4)
    observed[3, 3] = expected[3, 1] = 1
    check = goodness.FitCheck(observed, expected, observed[None], expected[None], failed=0)
    figure = distances({"Model": check})
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert axes.get_yticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_ydata()[-1] == axes.patches[-1].get_height() == axes.get_yticks()[-1]


def test_failed_replicates_are_counted(monkeypatch):
    fit_replicates = goodness.fit_replicates

    def with_failures(*arguments):
        fits = fit_replicates(*arguments)
        fits.converged[:3] = False
        return fits

    monkeypatch.setattr(goodness, "fit_replicates", with_failures)
    fit = hh.fit(hh.simulate(households([3], 50), hh.Model(), {"beta": 0.5}))
    check = goodness.check_dynamic(fit, 10)
    assert (check.failed, len(check.replicate_discrepancies)) == (3, 7)
    assert "Another 3 failed" in read_test("Model", check)


def test_the_result_does_not_depend_on_the_workers():
    fit = hh.fit(hh.simulate(households([3, 4], 20), hh.Model(), {"beta": 0.5}))
    together = goodness.check_dynamic(fit, 130, seed=1)
    with joblib.parallel_config(backend="sequential"):
        alone = goodness.check_dynamic(fit, 130, seed=1)
    assert np.array_equal(together.replicate_expected, alone.replicate_expected)


def test_bnei_brak_favours_the_dynamic_model_but_it_misses_small_households(line_list_path):
    fit = hh.fit(hh.read_cohort(line_list_path))
    assert fit_binomial(fit.cohort).aic - fit.aic > 200
    assert goodness.check_dynamic(fit, 40).features().loc["2 to 3", "z"].abs().min() > 3
