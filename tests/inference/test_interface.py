"""Inference needs no more of an engine than the interface, as the smallest one shows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import hhcore as hh
from hhcore.likelihood import evaluate
from hhcore.likelihood.interface import Engine, Point, Surface
from hhcore.model.parameters import Block, ParameterSpace


class CoinSurface(Surface):
    exact, effort = True, 0.0
    audit = distance = pilot = refined = None  # never asked of an exact surface

    def __init__(self, cohort, parameters):
        self.parameters, self.heads, self.tosses = parameters, cohort.infected, cohort.size

    def by_household(self, theta):
        return stats.binom.logpmf(self.heads, self.tosses, expit(theta)).sum(axis=1)

    def at(self, theta):
        chance, heads, tosses = expit(theta), self.heads.sum(0), self.tosses.sum(0)
        bend = np.diag(-tosses * chance * (1 - chance))
        return Point(self.by_household(theta).sum(), heads - tosses * chance, bend)


class Coins(Engine):
    """Every member is a case with the same chance, whatever happens to the others."""

    @classmethod
    def of(cls, cohort, model):
        return cls(cohort, ParameterSpace(model, cohort.groups, [Block("detection", ["a"])]))

    def pilot(self, theta, rng, workers):
        return CoinSurface(self.cohort, self.parameters)

    def simulate(self, theta, rng):
        return replace(self.cohort, infected=rng.binomial(self.cohort.size, expit(theta)))


def test_another_engine_gets_fits_intervals_and_a_bootstrap(monkeypatch):
    monkeypatch.setattr(evaluate, "CountEngine", Coins)
    cohort = hh.Cohort.from_frame(pd.DataFrame({"n_a": 5, "infected_a": [1, 2] * 20}))
    fit = hh.fit(cohort)
    assert fit.params.item() == pytest.approx(0.3, abs=1e-3)
    fall = stats.binom.logpmf(60, 200, 0.3) - stats.binom.logpmf(60, 200, fit.confint())
    assert fall.ravel() == pytest.approx(1.92, abs=0.01)
    spread = fit.bootstrap(300).estimates.std().item()
    assert spread == pytest.approx(np.sqrt(0.3 * 0.7 / 200), rel=0.15)
    assert hh.loglik(cohort, hh.Model(), fit.params) == pytest.approx(fit.loglik)


def test_tied_parameters_share_a_place():
    model = hh.Model(tied=[("infectivity[a]", "infectivity[c]")])
    space = ParameterSpace(model, ("x",), [Block("beta"), Block("infectivity", "abc")])
    assert space.names == ["beta", "infectivity[a] = infectivity[c]", "infectivity[b]"]
    assert space.positions["infectivity"].tolist() == [1, 2, 1]
    assert space.in_block("infectivity").tolist() == [False, True, True]
    assert not space.in_block("community").any()
