"""The helpers of notebooks 03, 04, 06 and 09."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from notebooks.helpers import likelihood, outbreaks, serology
from notebooks.helpers.design import SCALED, planner


def test_simulated_outbreaks_have_the_exact_probabilities():
    params = {"beta": 0.8, "susceptibility[child]": 0.5, "infectivity[child]": 0.4}
    home = hh.Model(), params, {"adult": 2, "child": 2}, {"child": 1}
    days = outbreaks.simulate_outbreaks(*home, 20_000)
    for last in (6, None):
        shares = outbreaks.infected_by_group(days <= (last or np.inf)).value_counts(normalize=True)
        exact = hh.outcome_probabilities(*home, last)
        assert exact.sub(shares, fill_value=0).abs().max() < 0.01


@pytest.mark.parametrize(
    ("days", "households", "expected"),
    [((10, 45), 561, [0.40, 0.35, 0.70]), ((0, 365), 637, [0.35, 0.40, 0.75])],
)
def test_the_papers_grid(reference_data, days, households, expected):
    kept = hh.read_cohort(
        reference_data / "sl4hm" / "household_data.csv", rules=hh.Rules(days_range=days)
    )
    assert len(kept) == households
    assert likelihood.on_the_grid(hh.fit(kept))["estimate"].tolist() == expected


def test_only_a_very_unlikely_outcome_is_never_hit():
    table = pd.DataFrame({"n_all": 8, "primary_all": 1, "infected_all": [1, 8], "days": 2})
    fit = hh.fit(hh.Cohort.from_frame(table), fixed={"beta": 0.1})
    assert likelihood.never_hit(fit).infected.tolist() == [[8]]


def test_an_obstacle_to_imputing_is_named():
    people = {"household": 1, "age": [30, 31, 5], "result": [1, 0, 0], "index_case": [1, 0, 0]}
    for results, words in (["", "neg", ""], "group 'child'"), (["", "neg", "pos"], ""):
        reason = serology.obstacle(hh.read_line_list(pd.DataFrame(people | {"serology": results})))
        assert words in reason and bool(reason) == bool(words)


def test_plans_come_from_made_up_households_if_the_data_have_no_children():
    table = pd.DataFrame({"n_all": [2], "infected_all": 1, "primary_all": 1})
    plan = planner(hh.Cohort.from_frame(table), 0.7, seed=0)
    assert not plan.from_data and plan.design(SCALED, plan.cohort).notes == ()
