"""Posteriors against closed forms and quadrature, by both samplers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import hhcore as hh
from hhcore.inference.bayes import sampling

pytestmark = pytest.mark.filterwarnings("ignore::hhcore.FitWarning", "ignore::FutureWarning:arviz")
LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def pairs(escaped, infected):
    table = {"n_all": 2, "primary_all": 1, "infected_all": [1, 2], "count": [escaped, infected]}
    return hh.Cohort.from_frame(pd.DataFrame(table))


@pytest.fixture(params=["importance sampling", "MCMC"])
def method(request, monkeypatch):
    if request.param == "MCMC":
        monkeypatch.setattr(sampling, "LARGEST_K", -np.inf)
    return request.param


def assert_has_distribution(posterior, name, cdf):
    """Each quantile is within four standard errors, by the posterior's own effective size."""
    error = np.sqrt(LEVELS * (1 - LEVELS) / posterior.effective_draws[name])
    assert (np.abs(cdf(posterior.draws[name].quantile(LEVELS)) - LEVELS) < 4 * error).all()


@pytest.mark.parametrize(("escaped", "infected"), [(14, 6), (420, 180), (20, 0), (0, 20)])
def test_pairs_have_a_beta_posterior(escaped, infected, method):
    # If β is exponential with rate 3, the chance of escape exp(−β) has the prior Beta(3, 1).
    prior = {"beta": stats.expon(scale=1 / 3)}
    posterior = hh.fit(pairs(escaped, infected)).posterior(1000, priors=prior)
    escape = stats.beta(3 + escaped, 1 + infected)
    assert (posterior.method, posterior.converged) == (method, True)
    assert_has_distribution(posterior, "beta", lambda beta: escape.sf(np.exp(-beta)))
    chance = posterior.transmission_probabilities().iloc[0]
    assert escape.sf(1 - chance) == pytest.approx([0.5, 0.025, 0.975], abs=0.06)


def test_followed_outbreaks_against_quadrature():
    cohort, model = hh.example("synthetic").select(np.arange(20)), hh.Model()
    fixed, names = {"susceptibility[child]": 0.4}, ["beta", "infectivity[child]"]
    posterior = hh.fit(cohort, model, fixed=fixed).posterior(1000)
    axes = [np.linspace(-2.4, 0.3, 16), np.linspace(-4.5, 2, 16)]
    heights = np.zeros((16, 16))
    for at in np.ndindex(16, 16):
        point = {name: np.exp(axis[k]) for name, axis, k in zip(names, axes, at, strict=True)}
        heights[at] = hh.loglik(cohort, model, point | fixed, effort=0.1)
    heights += stats.norm(np.log(0.3), 1.5).logpdf(axes[0])[:, None]
    heights += stats.norm(0, 1.25).logpdf(axes[1])
    for k, (name, axis) in enumerate(zip(names, axes, strict=True)):
        mass, logs = softmax(heights).sum(axis=1 - k), np.log(posterior.draws[name])
        spread = np.sqrt(mass @ (axis - mass @ axis) ** 2)
        assert logs.mean() == pytest.approx(mass @ axis, abs=0.12 * spread)
        assert logs.std() == pytest.approx(spread, rel=0.1)
    assert (posterior.draws["susceptibility[child]"] == 0.4).all()


def test_what_the_data_cannot_tell_keeps_its_prior(method):
    table = {"n_a": 2, "n_b": 0, "primary_a": 1, "infected_a": [1, 2], "infected_b": 0, "count": 10}
    prior = stats.uniform(0.5, 2)
    fit = hh.fit(hh.Cohort.from_frame(pd.DataFrame(table)), fixed={"infectivity[b]": 1})
    with pytest.warns(hh.FitWarning, match=r"say little about susceptibility\[b\]"):
        posterior = fit.posterior(1000, priors={"susceptibility[b]": prior})
    assert_has_distribution(posterior, "susceptibility[b]", prior.cdf)


def test_a_prior_that_excludes_the_estimate_is_obeyed_and_queried():
    with pytest.warns(hh.FitWarning, match="priors are at odds"):
        posterior = hh.fit(pairs(420, 180)).posterior(500, priors={"beta": stats.uniform(0, 0.03)})
    grid = np.linspace(1e-6, 0.03, 100_001)
    mass = softmax(-420 * grid + 180 * np.log(-np.expm1(-grid)))
    assert_has_distribution(posterior, "beta", lambda beta: np.interp(beta, grid, mass.cumsum()))


def test_chains_that_do_not_mix_are_never_returned_silently(monkeypatch):
    monkeypatch.setattr(sampling, "LARGEST_K", -np.inf)
    monkeypatch.setattr(sampling, "STEPS", 5)
    monkeypatch.setattr(sampling, "MOST_PER_DRAW", 0)
    with pytest.warns(hh.FitWarning, match="Do not quote"):
        posterior = hh.fit(pairs(14, 6)).posterior(500)
    assert not posterior.converged
    assert "did not converge" in posterior.summary()


@pytest.mark.parametrize("shape", [0.1, 0.6, 1.2])
def test_pareto_k_is_arviz_s(shape):
    import arviz

    weights = 1 + stats.genpareto(shape).rvs(20_000, random_state=1)
    assert sampling.pareto_k(weights) == pytest.approx(shape, abs=0.25)
    if hasattr(arviz, "psislw"):
        assert sampling.pareto_k(weights) == pytest.approx(
            arviz.psislw(np.log(weights))[1], abs=0.03
        )


def test_the_seed_alone_decides(method):
    cohort = pairs(14, 6) if method == "MCMC" else hh.example("synthetic").select(np.arange(20))
    one, two = (hh.fit(cohort, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.posterior(100).draws, two.posterior(100).draws)
    assert not one.posterior(100, seed=1).draws.equals(one.posterior(100).draws)


def test_arviz_gets_each_household_s_log_likelihood():
    posterior = hh.fit(pairs(14, 6)).posterior(300)
    data, beta = posterior.to_arviz(), posterior.draws["beta"].to_numpy()
    by_household = data.log_likelihood["outcome"].to_numpy()[0]
    assert by_household.shape == (300, 20)
    assert by_household[:, 0] == pytest.approx(-beta)
    assert by_household[:, -1] == pytest.approx(np.log(-np.expm1(-beta)))
    assert data.posterior["beta"].to_numpy()[0] == pytest.approx(beta)


def test_the_predictive_check_passes_the_model_and_rejects_all_or_nothing():
    table = pd.DataFrame({"n_all": 5, "primary_all": 1, "infected_all": [1, 5], "count": 60})
    extreme = hh.Cohort.from_frame(table)
    assert hh.fit(extreme).posterior(200).check(99).p_value == 0.01
    plain = hh.simulate(extreme, hh.Model(), {"beta": 0.3})
    assert hh.fit(plain).posterior(200).check(99).p_value > 0.05


def test_the_summary_and_the_figure():
    cohort = hh.simulate(
        hh.example("tecumseh"),
        model := hh.Model(community="total"),
        {"beta": 0.2, "community": 0.1},
    )
    posterior = hh.fit(cohort, model).posterior(200, priors={"beta": stats.gamma(2, scale=0.5)})
    assert posterior.summary().startswith("SYNTHETIC DATA")
    assert "gamma(2, scale=0.5)" in posterior.summary()
    assert [bool(axes.get_xlabel()) for axes in posterior.plot().axes] == [True, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": {"gamma": stats.expon()}}, "does not estimate"),
        ({"priors": {"beta": stats.norm(0.3, 0.1)}}, "lies between 0 and inf"),
        ({"priors": {"beta": stats.gamma}}, "frozen continuous"),
        ({"priors": {"beta": stats.poisson(2)}}, "frozen continuous"),
        ({"priors": {"beta": stats.gamma(-1)}}, "Check its arguments"),
        ({"priors": [stats.expon()]}, "must be a dict"),
        ({"draws": 5}, "100 or more"),
    ],
)
def test_mistakes_are_refused(options, cause):
    with pytest.raises(hh.InputError, match=cause):
        hh.fit(pairs(14, 6)).posterior(**options)


def test_draws_made_at_a_bound_are_not_trusted_far_from_it():
    # Everyone was infected, so the fit's histories have an enormous β. Forty days are ample, and
    # the exact likelihood of finished outbreaks must give the same posterior.
    table = pd.DataFrame({"n_all": [7], "primary_all": 1, "infected_all": 7, "count": 30})
    followed, finished = (
        np.log(hh.fit(hh.Cohort.from_frame(frame)).posterior(500).draws["beta"])
        for frame in (table.assign(days=40), table)
    )
    assert followed.mean() == pytest.approx(finished.mean(), abs=0.15)
