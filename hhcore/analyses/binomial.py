"""The binomial model: only primary cases infect, so there are no chains and time plays no part.

A primary case in group j infects each member of group i independently, with probability p_ij.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import comb, xlog1py, xlogy
from scipy.stats import beta

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.likelihood.checks import has_primary, refuse
from hhcore.likelihood.counts.simulate import draw_primary
from hhcore.likelihood.counts.starts import possible_starts

MOST_STEPS = 5000
NO_GAIN = 1e-8


@dataclass(frozen=True)
class BinomialFit:
    """The maximum of the binomial model's likelihood."""

    cohort: Cohort
    chance: Floats  # p_ij; 0 for a pair of groups that never meets in the data
    parameters: int  # the pairs that do meet
    loglik: float
    converged: bool

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.loglik)


class _Starts:
    """An entry for each way that each row's outbreak may have started."""

    def __init__(self, cohort: Cohort) -> None:
        refuse(cohort, ~has_primary(cohort), "the binomial model needs a primary case")
        self.row, self.primary, self.weight = possible_starts(cohort)
        self.at_risk = cohort.size[self.row] - self.primary
        self.new = cohort.infected[self.row] - self.primary  # −1 if this start cannot have happened


def index_ratios(cohort: Cohort) -> pd.DataFrame:
    """The paper's estimates of p_ij: infected ÷ at risk, with 95% Clopper–Pearson limits.

    A household counts towards each possible index group with that group's probability, so counts
    may be fractions. Households with several primary cases belong to no one column of p, and are
    not counted.
    """
    starts = _Starts(cohort)
    weight = cohort.count[starts.row] * starts.weight * (starts.primary.sum(axis=1) == 1)
    sources = starts.primary * weight[:, None]
    infected, at_risk = ((sources.T @ counts).ravel() for counts in (starts.new, starts.at_risk))
    lower, upper = clopper_pearson(infected, at_risk)
    table = pd.DataFrame(
        {"infected": infected, "at_risk": at_risk},
        index=pd.MultiIndex.from_product([cohort.groups] * 2, names=["from", "to"]),
    )
    return table.assign(estimate=table["infected"] / table["at_risk"], lower=lower, upper=upper)


def clopper_pearson(hits: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """95% limits for a proportion; NaN with no trials. Unlike SciPy's, these take fractions."""
    misses = trials - hits
    lower = np.where(hits > 0, beta.ppf(0.025, hits, misses + 1), 0)
    upper = np.where(misses > 0, beta.ppf(0.975, hits + 1, misses), 1)
    return np.where(trials > 0, lower, np.nan), np.where(trials > 0, upper, np.nan)


def fit_binomial(cohort: Cohort) -> BinomialFit:
    """Maximise the likelihood of the outcomes that `hh.fit` explains, mixing over index cases.

    Each step of the EM algorithm takes the paper's ratios, but weights a possible index group by
    how well it explains the outcome as well as by its prior probability. With several primary
    cases, each infection is shared out among them in the same way.
    """
    starts = _Starts(cohort)
    new = starts.new.clip(0)
    orders = starts.weight * comb(starts.at_risk, starts.new).prod(axis=1)
    meets = starts.at_risk.T @ starts.primary > 0
    chance: Floats = np.where(meets, 0.3, 0.0)
    loglik, converged = -np.inf, False
    for _ in range(MOST_STEPS):
        risk = _risk(starts.primary, chance)
        logs = xlogy(new, risk) + xlog1py(starts.at_risk - new, -risk)
        by_start = orders * np.exp(logs.sum(axis=1))
        by_row = np.bincount(starts.row, by_start)
        previous, loglik = loglik, float(cohort.count @ np.log(by_row))
        if converged := loglik - previous < NO_GAIN:
            break
        sources = starts.primary * (by_start * (cohort.count / by_row)[starts.row])[:, None]
        successes = chance * ((new / np.where(risk > 0, risk, 1)).T @ sources)
        trials = starts.at_risk.T @ sources
        chance = (successes / np.where(trials > 0, trials, 1)).clip(max=1)
    return BinomialFit(cohort, chance, int(meets.sum()), loglik, converged)


def _risk(primary: Ints, chance: Floats) -> Floats:
    """By group, the probability that some primary case infects a member: 1 − Π_j (1 − p_ij)^m_j."""
    return np.asarray(1 - ((1 - chance) ** primary[:, None, :]).prod(axis=2))


def simulate_binomial(cohort: Cohort, chance: Floats, rng: np.random.Generator) -> Ints:
    """The number infected in each row and group, primary cases included."""
    primary = draw_primary(cohort, rng)
    return primary + rng.binomial(cohort.size - primary, _risk(primary, chance))


def binomial_totals(cohort: Cohort, chance: Floats) -> Floats:
    """For each row, the exact probability of 0, 1, 2, … cases in all."""
    starts = _Starts(cohort)
    totals = np.eye(cohort.size.sum(axis=1).max() + 1)[starts.primary.sum(axis=1)]
    # Take the members one at a time: each either escapes, or moves the total up by one.
    for at_risk, risk in zip(starts.at_risk.T, _risk(starts.primary, chance).T, strict=True):
        for member in range(at_risk.max()):
            moving = totals * (risk * (member < at_risk))[:, None]
            totals += np.roll(moving, 1, axis=1) - moving
    by_row = np.zeros((len(cohort.count), totals.shape[1]))
    np.add.at(by_row, starts.row, starts.weight[:, None] * totals)
    return by_row
