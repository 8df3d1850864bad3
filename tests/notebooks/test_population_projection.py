"""Joining a household estimate to the population model, and showing the result."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.population import (
    ADULTS_VACCINATED,
    Scenario,
    identify,
    reproduction_number,
    simulate,
    smallest_share,
)
from hhcore.population.equations import COMPARTMENTS
from notebooks.helpers.population import (
    ESTIMATES,
    attack_curves,
    compartment_diagram,
    epidemic_curves,
    project,
    projection_bands,
    projection_table,
    scenario_table,
    with_children,
)

VACCINATED = Scenario(vaccination_rate=ADULTS_VACCINATED)
ESTIMATE = pd.Series([0.46, 1.3], ESTIMATES)


@pytest.fixture(scope="module")
def replicates():
    noise = np.random.default_rng(0).normal(0, [0.07, 0.14], (41, 2))
    return pd.DataFrame(ESTIMATE.to_numpy() * np.exp(noise), columns=ESTIMATES)


@pytest.fixture(scope="module")
def solved_in_full(replicates):
    return [with_children(VACCINATED, *pair, 1.2) for pair in replicates.to_numpy()]


@pytest.fixture(scope="module")
def projection(replicates):
    return project(VACCINATED, ESTIMATE, replicates, target=1.2, goal=0.05)


def test_only_children_change_and_r_is_held():
    scenario = with_children(VACCINATED, 0.4, 0.8, 1.3)
    assert scenario.susceptibility == (0.4, 0.4, 0.4, 1, 1, 1)
    assert scenario.infectivity == (0.8, 0.8, 0.8, 1, 1, 1)
    assert reproduction_number(scenario) == pytest.approx(1.3)


@pytest.mark.parametrize(("share", "day"), [(0, 2), (0.03, 2), (0.125, 3), (0.7, 5)])
def test_bands_are_those_of_solving_every_replicate(projection, solved_in_full, share, day):
    rates = [simulate(identify(one, share, day=day)).attack_rate for one in solved_in_full]
    row = round(1000 * share)
    limits = [projection.lower[day].iloc[row], projection.upper[day].iloc[row]]
    assert limits == pytest.approx(np.quantile(rates, [0.025, 0.975]), abs=3e-4)
    assert 0 < projection.interpolation_error < 3e-4


def test_limits_on_the_share_are_those_of_searching_every_replicate(projection, solved_in_full):
    shares = sorted(smallest_share(one, 0.05, day=3) for one in solved_in_full)
    needed = projection.needed.loc[3]
    assert [needed["lower"], needed["upper"]] == pytest.approx([shares[1], shares[-2]], abs=2e-3)
    assert needed["estimate"] == smallest_share(projection.scenario, 0.05, day=3)


def test_replicates_that_miss_the_goal_stay_in_the_interval(projection, solved_in_full):
    missed = [simulate(identify(one, 1, day=5)).attack_rate > 0.05 for one in solved_in_full]
    needed = projection.needed.loc[5]
    assert 0 < np.mean(missed) < 1
    assert needed["out_of_reach"] == pytest.approx(np.mean(missed), abs=1.01 / 41)
    assert needed["lower"] < 1 < needed["upper"]
    cell = projection_table({"fit": projection}).loc["Share needed on day 5", "fit"]
    assert cell.endswith(f"({needed['lower']:.0%} to out of reach)")


def test_failed_replicates_are_counted_and_one_alone_gives_a_band_of_no_width():
    replicates = pd.DataFrame([ESTIMATE.tolist(), [np.nan, np.nan], [1, np.nan]], columns=ESTIMATES)
    projection = project(VACCINATED, ESTIMATE, replicates, target=1.2, goal=0.2)
    assert "omit 2 replicates" in projection.reliability
    for limit in (projection.lower, projection.upper):
        np.testing.assert_allclose(limit.loc[[0, 1]], projection.curves.loc[[0, 1]], atol=1e-7)
    assert (projection.needed == 0).all(axis=None)


def test_bands_need_a_replicate(replicates):
    with pytest.raises(hh.InputError, match="at least one bootstrap replicate"):
        project(VACCINATED, ESTIMATE, replicates * np.nan, target=1.2, goal=0.05)


def test_curves_and_table_hold_the_reference_values():
    assert attack_curves(VACCINATED).loc[0].tolist() == pytest.approx([0.1516679] * 4, abs=1e-6)
    row = scenario_table({"run": VACCINATED}, 0.05).loc["run"]
    assert row.tolist() == ["1.21", "15.2%", "22.8%", "7%", "10%", "32%", "77%"]


def test_the_children_curve_adds_up_to_their_attack_rate():
    axes = epidemic_curves({"run": simulate(VACCINATED)}).axes[0]
    per_thousand = {line.get_label(): line.get_ydata().sum() for line in axes.lines}
    assert per_thousand["Children"] == pytest.approx(228.406, abs=1e-3)


def test_the_band_figure_marks_an_interval_with_no_upper_end(projection):
    below = projection_bands({"fit": projection}).axes[1]
    assert [line.get_ydata()[0] for line in below.lines if line.get_marker() == ">"] == [5]


def test_the_diagram_shows_every_compartment():
    assert set(COMPARTMENTS) <= {text.get_text() for text in compartment_diagram().axes[0].texts}
