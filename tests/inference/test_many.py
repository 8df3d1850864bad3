"""Fits to many cohorts at once, and the log-likelihood on a grid, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh


def couples(infected, size=2):
    table = {"n_all": size, "primary_all": 1, "infected_all": [1, 2]}
    return hh.Cohort.from_frame(pd.DataFrame(table | {"count": [200 - infected, infected]}))


def test_each_cohort_gets_its_own_estimate_across_batches():
    infected = np.arange(20, 150)
    found = hh.fit_many([couples(k) for k in infected.tolist()], hh.Model(), {})
    assert found["beta"].to_numpy() == pytest.approx(-np.log(1 - infected / 200), rel=0.01)


def test_the_estimates_are_those_of_single_fits():
    cohort, fixed = hh.example("synthetic").select(np.arange(100)), {"infectivity[child]": 1}
    fit = hh.fit(cohort, fixed=fixed)
    cohorts = [hh.simulate(cohort, fit.model, fit.params, seed=seed) for seed in range(3)]
    found = hh.fit_many(cohorts, fit.model, fit.params, fixed=fixed)
    alone = pd.DataFrame([hh.fit(each, fixed=fixed).params for each in cohorts], found.index)
    assert ((found - alone).abs() <= 0.15 * fit.standard_errors.fillna(0)).all(axis=None)


def test_households_may_differ_in_size_but_not_in_number():
    found = hh.fit_many([couples(50), couples(50, size=3)], hh.Model(), {})
    assert found["beta"][1] == pytest.approx(hh.fit(couples(50, 3)).params["beta"], rel=0.01)
    with pytest.raises(hh.InputError, match="number of rows"):
        hh.fit_many([couples(50), couples(50).select([0])], hh.Model(), {})


@pytest.mark.parametrize(("method", "within"), [("conditioned", 1e-9), ("frequency", 8)])
def test_a_grid_has_the_closed_form(method, within):
    betas = np.linspace(0.2, 0.5, 4)
    grid = hh.loglik_grid(couples(60), hh.Model(), {"beta": betas}, method=method)
    exact = 60 * np.log(1 - np.exp(-betas)) - 140 * betas
    assert grid.to_numpy() == pytest.approx(exact, abs=within)
    with pytest.raises(hh.InputError, match="list of values"):
        hh.loglik_grid(couples(60), hh.Model(), {"beta": 0.3}, method=method)
