"""hh.fit against closed forms, SciPy and the reference values, and on data that cannot answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hhcore as hh
from hhcore.datasets import synthetic_line_list
from hhcore.inference import newton

BETA, GAMMA, DELTA = "beta", "susceptibility[child]", "infectivity[child]"


def table(*rows, **columns):
    names = ["n_adult", "n_child", "infected_adult", "infected_child", "count"]
    frame = pd.DataFrame(rows, columns=names).assign(primary_adult=1, primary_child=0, **columns)
    return hh.Cohort.from_frame(frame)


@pytest.fixture(scope="module")
def cohort():
    return hh.read_cohort(synthetic_line_list())


@pytest.fixture(scope="module")
def authors(reference_data):
    return hh.read_cohort(reference_data / "sl4hm" / "household_data.csv")


def test_couples_give_the_binomial_answer():
    frame = pd.DataFrame(
        {"n_all": 2, "infected_all": [1, 2], "primary_all": 1, "days": 6, "count": [70, 30]}
    )
    fit, spent = hh.fit(hh.Cohort.from_frame(frame)), hh.gamma_generation_time()[:6].sum()

    def loglik(beta):
        return 30 * np.log(-np.expm1(-beta * spent)) - 70 * beta * spent

    beta = -np.log(0.7) / spent
    assert fit.params[BETA] == pytest.approx(beta, rel=1e-4)
    assert fit.loglik == pytest.approx(loglik(beta))
    assert fit.mc_error[BETA] == 0
    error = np.sqrt(0.3 * 0.7 / 100) / 0.7 / spent
    assert fit.standard_errors[BETA] == pytest.approx(error, rel=1e-2)
    wald = beta * np.exp(np.array([-1.645, 1.645]) * error / beta)
    assert fit.confint(0.9, "wald").loc[BETA].to_numpy() == pytest.approx(wald, rel=1e-2)
    for limit in fit.confint(0.99).loc[BETA]:
        assert 2 * (fit.loglik - loglik(limit)) == pytest.approx(stats.chi2.ppf(0.99, 1), abs=0.01)
    assert fit.profile(BETA, [0.3, 0.9]).to_numpy() == pytest.approx(loglik(np.array([0.3, 0.9])))


def test_the_maximum_and_the_profile_match_scipy(cohort):
    finished = hh.Cohort.from_frame(cohort.to_frame().drop(columns="days").head(60))
    fit = hh.fit(finished)

    def cost(logs, *held):
        values = [*np.exp(logs), *held]
        return -hh.loglik(finished, hh.Model(), dict(zip(fit.params.index, values, strict=True)))

    best = optimize.minimize(cost, np.zeros(3))
    assert fit.params.to_numpy() == pytest.approx(np.exp(best.x), rel=2e-3)
    upper = fit.confint().loc[DELTA, "upper"]
    held = optimize.minimize(cost, best.x[:2], args=(upper,))
    assert 2 * (held.fun - best.fun) == pytest.approx(3.841, abs=0.02)


def test_fixed_parameters_stay_put(cohort):
    fit = hh.fit(cohort, fixed={DELTA: 0.3})
    assert fit.params[DELTA] == 0.3
    assert fit.confint().loc[DELTA].tolist() == [0.3, 0.3]
    assert fit.loglik == pytest.approx(hh.fit(cohort).profile(DELTA, [0.3]).item(), abs=0.6)
    assert "fixed" in fit.summary()
    assert hh.fit(cohort, fixed=fit.params).loglik == pytest.approx(fit.loglik, abs=0.6)
    adult_first = cohort.select(cohort.index[:, 0] == 1)
    assert hh.fit(adult_first, fixed={DELTA: 0}).params[DELTA] == 0


def test_neither_workers_nor_row_order_change_the_result(cohort):
    fits = [hh.fit(cohort, workers=workers) for workers in (1, 2, 5)]
    fits.append(hh.fit(cohort.select(np.arange(len(cohort))[::-1])))
    assert len({(*fit.params, fit.loglik) for fit in fits}) == 1


def test_reported_monte_carlo_error_matches_the_spread_between_seeds(cohort):
    fits = [hh.fit(cohort, seed=seed) for seed in range(30)]
    spread = np.std([[*fit.params, fit.loglik] for fit in fits], axis=0, ddof=1)
    reported = np.mean([[*fit.mc_error, fit.loglik_mc_error] for fit in fits], axis=0)
    assert spread == pytest.approx(reported, rel=0.45)
    assert (spread[:3] < 0.05 * fits[0].standard_errors).all()


@pytest.mark.parametrize("days", [np.nan, 14])
@pytest.mark.parametrize(
    ("rows", "words", "unknown"),
    [
        (
            [(3, 0, 1, 0, 9), (3, 0, 2, 0, 5), (3, 0, 3, 0, 2)],
            "'child' has no members",
            [GAMMA, DELTA],
        ),
        ([(2, 2, 1, 0, 20)], "no secondary cases.*beta is at its lower bound", [GAMMA, DELTA]),
        ([(2, 3, 2, 3, 20)], "Everyone was infected.*beta is at its upper bound", [GAMMA, DELTA]),
        ([(2, 2, 1, 0, 9), (2, 2, 2, 0, 9)], r"susceptibility\[child\] is at its lower", [DELTA]),
        ([(1, 1, 1, 0, 9), (1, 1, 1, 1, 9)], "cannot identify", [BETA, GAMMA, DELTA]),
    ],
)
def test_data_that_cannot_answer_say_so(rows, words, unknown, days):
    with pytest.warns(hh.FitWarning, match=words):
        fit = hh.fit(table(*rows, days=days))
    assert fit.params.index[fit.params.isna()].tolist() == unknown
    assert fit.confint().loc[unknown].to_numpy().tolist() == [[0, np.inf]] * len(unknown)
    assert all(note in fit.summary() for note in fit.notes)


def test_an_estimate_at_a_bound_has_a_one_sided_interval():
    with pytest.warns(hh.FitWarning):
        none, every = (hh.fit(table((2, 0, cases, 0, 20))).confint().loc[BETA] for cases in (1, 2))
    assert none.tolist() == pytest.approx([0, 1.9207 / 20], rel=5e-3)
    assert every.tolist() == pytest.approx([-np.log(-np.expm1(-1.9207 / 20)), np.inf], rel=5e-3)


def test_a_search_that_is_cut_short_says_so(cohort, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    with pytest.warns(hh.FitWarning, match="did not converge"):
        fit = hh.fit(hh.Cohort.from_frame(cohort.to_frame().drop(columns="days")))
    assert not fit.converged
    assert "Did not converge" in fit.summary()


def test_the_summary_labels_synthetic_data_and_escapes_names(cohort):
    frame = cohort.to_frame().rename(columns=lambda name: name.replace("child", "<b>"))
    summary = hh.fit(hh.Cohort.from_frame(frame)).summary()
    assert "SYNTHETIC" in summary
    assert "SYNTHETIC" in summary._repr_html_()
    assert "susceptibility[<b>]" in summary
    assert "<b>" not in summary._repr_html_()


def test_reference_estimates(authors):
    fit = hh.fit(authors)
    assert fit.converged
    assert (np.abs(fit.params - [0.351, 0.384, 0.780]) < [0.003, 0.003, 0.01]).all()
    assert fit.loglik == pytest.approx(-1080.45, abs=0.5)
    limits = np.array([[0.312, 0.394], [0.333, 0.441], [0.624, 0.962]])
    assert fit.confint().to_numpy() == pytest.approx(limits, abs=0.01)


def test_follow_up_that_a_rule_ended_is_also_fitted_as_finished():
    """Couples: 30 of 100 partners infected, all by day 6, where the rule ends follow-up."""
    couples = table((2, 0, 1, 0, 70), (2, 0, 2, 0, 30), days=6)
    held = {GAMMA: 1, DELTA: 1}
    assert hh.fit(couples, fixed=held).if_finished is None
    fit = hh.fit(replace(couples, ended_by_rule=np.array([True, True])), fixed=held)
    assert fit.if_finished.params[BETA] == pytest.approx(-np.log(0.7), rel=1e-4)
    assert fit.if_finished.if_finished is None
    assert "if finished" in fit.summary() and "0.357" in fit.summary()

    escaped, spent = replace(couples, ended_by_rule=np.array([True, False])), fit.model.weights[:7]
    beta = np.log1p(30 * spent.sum() / 70) / spent.sum()
    assert hh.fit(escaped, fixed=held).if_finished.params[BETA] == pytest.approx(beta, rel=1e-4)

    long = hh.fit(replace(fit.cohort, days=np.array([20.0, 20.0])), fixed=held)
    assert long.if_finished is not None and "if finished" not in long.summary()
    assert hh.simulate(fit.cohort, fit.model, fit.params).ended_by_rule is None
    daily = hh.fit(fit.cohort, hh.Model(community="daily"), fixed=held | {"community": 0.01})
    assert daily.if_finished is None
