"""The test of fit as notebook 05 uses it: for the binomial model, and for two models at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from notebooks.helpers import uncertainty as lesson
from notebooks.helpers.common import repeated


def households(sizes, count, days=None):
    table = {"n_all": sizes, "infected_all": 1, "primary_all": 1, "count": count, "days": days}
    return repeated(hh.Cohort.from_frame(pd.DataFrame(table)))


@pytest.mark.parametrize("studies", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_p_values_are_uniform_when_the_binomial_model_is_true(studies):
    design, p_values = households([2, 3, 4], 40, days=10), np.zeros(studies)
    for seed in range(studies):
        cases = lesson.simulate_binomial(design, np.array([[0.35]]), np.random.default_rng(seed))
        fit = lesson.fit_binomial(replace(design, infected=cases))
        p_values[seed] = lesson.check_binomial(fit, 19, seed=seed).p_value
    # With 19 replicates, p should be equally likely to be any of 0.05, 0.10, …, 1.
    assert p_values.mean() == pytest.approx(0.525, abs=3 * 0.288 / studies**0.5)
    assert (p_values <= 0.05).mean() == pytest.approx(0.05, abs=3 * 0.218 / studies**0.5)


def test_a_rate_that_falls_with_size_is_rejected_and_located():
    scaled = hh.Model(size_scaling=True)
    cohort = hh.simulate(households([2, 4, 8], 150), scaled, {"beta": 1.0, "size_exponent": 1.0})
    wrong, right = (hh.fit(cohort, m).check(99) for m in (hh.Model(), scaled))
    assert wrong.p_value == 0.01 and right.p_value > 0.05
    gaps = wrong.features().xs("people infected", level="count")["z"]
    assert gaps["2"] > 3 and gaps["8"] < -3 and right.features()["z"].abs().max() < 3
    checks = {"Wrong": wrong, "Right": right}
    panels = [
        len(draw(checks).axes)
        for draw in (hh.plots.outbreak_sizes, lesson.distances, lesson.discrepancies)
    ]
    assert panels == [3, 2, 2]


@pytest.mark.filterwarnings("error")
def test_an_infinite_distance_is_drawn_at_a_tick_that_says_so():
    observed, expected = np.zeros((2, 4, 4))
    observed[2, 1:3], expected[2, 1:3] = (5, 5), (6, 4)
    observed[3, 3] = expected[3, 1] = 1
    check = hh.FitCheck(observed, expected, observed[None], expected[None], failed=0)
    figure = lesson.distances({"Model": check})
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert axes.get_yticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_ydata()[-1] == axes.patches[-1].get_height() == axes.get_yticks()[-1]


def test_bnei_brak_favours_the_dynamic_model_but_it_misses_small_households(line_list_path):
    fit = hh.fit(hh.read_cohort(line_list_path))
    assert lesson.fit_binomial(fit.cohort).aic - fit.aic > 200
    assert fit.check(40).features().loc["2 to 3", "z"].abs().min() > 3
