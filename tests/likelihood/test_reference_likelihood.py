"""The kernels against the plain likelihood, and that against a formula worked by hand."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.likelihood.counts import finished
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.reference import reference_loglik

SHORT = {"generation_time": [0.5, 0.3, 0.2]}
SEROLOGY = {"detection": True, "serology_sensitivity": 0.9}
VARIANTS = {
    "the paper's": ({}, 4),
    "finished": ({}, np.nan),
    "long enough to be over": ({"generation_time": [0.6, 0.4]}, 6),
    "free mixing, size scaling": ({"mixing": "free", "size_scaling": True}, 3),
    "free mixing, size scaling, finished": ({"mixing": "free", "size_scaling": True}, np.nan),
    "serology": (SEROLOGY, 2),
    "serology, finished": (SEROLOGY, np.nan),
    "daily community": ({"community": "daily"}, 3),
    "survey": ({"community": "total", "mixing": "free"}, np.nan),
    "survey of cases": ({"community": "total", "condition_on_any_case": True}, np.nan),
    "dated survey of cases": ({"community": "daily", "condition_on_any_case": True} | SEROLOGY, 2),
}


def random_study(options, days, households, seed):
    """A model, its parameters, and a cohort simulated from them, in three groups."""
    rng, model = np.random.default_rng(seed), hh.Model(**SHORT | options)
    size = rng.multinomial(rng.integers(1, 3, households), [1 / 3] * 3) + np.array([1, 1, 0])
    frame = pd.DataFrame(size, columns=["n_a", "n_b", "n_c"]).assign(days=days)
    frame = frame.assign(infected_a=1, infected_b=1, infected_c=0)
    if model.detection:
        frame = frame.assign(seronegative_a=size[:, 0] - 1, seronegative_c=size[:, 2].clip(max=1))
    if model.community is None:
        frame = frame.assign(index_a=0.7, index_b=0.3, index_c=0.0)
    else:
        frame = frame.assign(primary_a=np.arange(households) % 2, primary_b=0, primary_c=0)
    cohort = hh.Cohort.from_frame(frame)
    space = engine_for(cohort, model).parameters
    theta = space.start + rng.normal(0.4, 0.4, len(space.start)) + space.in_block("community")
    return hh.simulate(cohort, model, named(space, theta), seed=seed), model, space, theta


def named(space, theta):
    return dict(zip(space.names, space.values(theta), strict=True))


def test_the_reference_gives_the_chain_binomial_by_hand():
    rows = {"n_all": 3, "primary_all": 1, "infected_all": [1, 2, 3], "count": [5, 3, 2]}
    cohort, q = hh.Cohort.from_frame(pd.DataFrame(rows)), np.exp(-0.4)
    chains = [q**2, 2 * (1 - q) * q**2, (1 - q) ** 2 * (1 + 2 * q)]
    found = reference_loglik(cohort, hh.Model(), {"beta": 0.4})
    assert found == pytest.approx(np.log(chains) @ [5, 3, 2], abs=1e-12)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernels_give_the_reference_value(variant):
    cohort, model, space, theta = random_study(*VARIANTS[variant], households=20, seed=1)
    assert (cohort.infected.sum(axis=1) > 1).any()
    expected = reference_loglik(cohort, model, named(space, theta))
    assert hh.loglik(cohort, model, named(space, theta)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernels_give_the_reference_slope_and_curvature(variant):
    cohort, model, space, theta = random_study(*VARIANTS[variant], households=6, seed=2)
    rng = np.random.default_rng(0)
    point = engine_for(cohort, model).near(theta, rng, 1.0, 1).at(theta)
    way, h = rng.normal(size=len(theta)), 1e-4
    down, here, up = (
        reference_loglik(cohort, model, named(space, theta + k * h * way)) for k in (-1, 0, 1)
    )
    assert point.gradient @ way == pytest.approx((up - down) / (2 * h), abs=1e-5)
    assert way @ point.hessian @ way == pytest.approx((up - 2 * here + down) / h**2, abs=1e-4)


def test_sampled_histories_agree_with_the_reference_within_their_own_error():
    row = {"n_a": 3, "n_b": 3, "primary_a": 1, "primary_b": 0, "infected_a": 3, "infected_b": 2}
    cohort, model = hh.Cohort.from_frame(pd.DataFrame([row | {"days": 9}])), hh.Model()
    engine = engine_for(cohort, model)
    theta = engine.parameters.start
    surface = engine.near(theta, np.random.default_rng(0), 0.01, 1)
    error = np.sqrt(surface.audit(theta).value_variance)
    assert not surface.exact and 0 < error < 0.05
    expected = reference_loglik(cohort, model, named(engine.parameters, theta))
    assert surface.value(theta) == pytest.approx(expected, abs=5 * error)


def test_finished_outbreaks_are_the_same_in_batches(monkeypatch):
    cohort, model, _, theta = random_study(*VARIANTS["survey"], households=20, seed=1)
    surface = engine_for(cohort, model).near(theta, np.random.default_rng(0), 1.0, 1)
    together = surface.at(theta)
    monkeypatch.setattr(finished, "MOST_HESSIAN_BYTES", 0)
    assert all(map(np.array_equal, surface.at(theta), together))
