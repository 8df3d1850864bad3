"""The quick stand-in for the timed likelihood gives the posterior that the full one gives."""

from dataclasses import replace

import numpy as np
import pytest

import hhcore as hh
from hhcore.inference.bayes import atlas, sketch
from tools.validation.timed import protocols, simulate_study

FLU = protocols()["Influenza-like"]


@pytest.fixture(scope="module")
def fit():
    model = replace(FLU.models["Timed"], generation_time=FLU.generation)
    free = ("beta", "susceptibility[child]", "generation")
    fixed = {name: value for name, value in FLU.truth.items() if not name.startswith(free)}
    cohort = simulate_study(FLU, 100, np.random.default_rng(0))
    return hh.fit(cohort, model, fixed=fixed, effort=0.5)


@pytest.fixture
def verdicts(monkeypatch):
    """For each posterior that looked for a sketch, whether it found one."""
    seen = []

    def watched(*arguments):
        found = sketch.sketch_of(*arguments)
        seen.append(found is not None)
        return found

    monkeypatch.setattr(atlas, "sketch_of", watched)
    return seen


def test_the_posterior_is_that_of_the_full_likelihood(fit, verdicts, monkeypatch):
    quick = fit.posterior(500)
    monkeypatch.setattr(sketch, "LARGEST_ERROR", 0.0)
    full = fit.posterior(500)
    assert verdicts == [True, False]
    # Both weigh the same proposals, so they differ by far less than two runs would.
    quick, full = (each.draws[list(each.priors)] for each in (quick, full))
    assert ((quick.mean() - full.mean()).abs() < 0.03 * full.std()).all()
    assert np.allclose(quick.std(), full.std(), rtol=0.03)


def test_a_sketch_that_strays_is_not_used(fit, verdicts, monkeypatch):
    monkeypatch.setattr(sketch.Sketch, "value", lambda self, theta: 0.0)
    posterior = fit.posterior(200)
    assert verdicts == [False]
    assert posterior.draws["beta"].std() == pytest.approx(fit.standard_errors["beta"], rel=0.2)


def test_counts_are_not_sketched(verdicts):
    assert hh.fit(hh.example("synthetic")).posterior(100).converged
    assert verdicts == []
