"""Does a fitted model give the outbreak sizes that were seen?

Everything here works on *size tables*: entry [n, k] is the number of households with n members of
whom k were infected, primary cases included.

A fitted model lies closer to its own data than the truth does, so a test that forgets the fitting
passes too many models. Each replicate is therefore treated as the data were: simulated from the
estimates, fitted afresh, and compared with the table that its own fit expects.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hhcore.analyses.binomial import BinomialFit, binomial_totals, fit_binomial, simulate_binomial
from hhcore.analyses.estimates import working_values
from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.inference.bootstrap import batch_sizes, seeded_batches
from hhcore.inference.replicates import fit_replicates
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.simulate import new_outcomes, one_row_each
from hhcore.model.parameters import Parameters
from hhcore.workers import run_tasks, task_seeds

# Copies of the cohort to simulate: for the fitted table, and for how each refit changes it.
COPIES, COPIES_PER_REFIT = 500, 8

Pairs = list[tuple[Floats, Floats]]  # each replicate's observed and expected table


@dataclass(frozen=True)
class FitCheck:
    """Observed and expected size tables, for the data and for replicates of the fitted model."""

    observed: Floats
    expected: Floats
    replicate_observed: Floats  # a table for each replicate whose fit converged
    replicate_expected: Floats
    failed: int

    @property
    def discrepancy(self) -> float:
        return float(freeman_tukey(self.observed, self.expected).sum())

    @property
    def replicate_discrepancies(self) -> Floats:
        return freeman_tukey(self.replicate_observed, self.replicate_expected).sum(axis=1)

    @property
    def p_value(self) -> float:
        """The share of cohorts, counting the real one, that fit at least as badly as it does."""
        return float(_share_as_large(self.replicate_discrepancies, np.array(self.discrepancy)))

    def by_size(self) -> pd.DataFrame:
        """For each household size: the households and the Bhattacharyya distance.

        95% of the replicates' distances are at most `by_chance`, and `p_value` is the share that
        reach the data's.
        """
        households = self.observed.sum(axis=1)
        sizes = np.flatnonzero(households)
        distance = bhattacharyya(self.observed[sizes], self.expected[sizes])
        chance = bhattacharyya(self.replicate_observed[:, sizes], self.replicate_expected[:, sizes])
        columns = {
            "households": households[sizes].astype(int),
            "distance": distance,
            "by_chance": pd.DataFrame(chance).quantile(0.95, interpolation="higher").to_numpy(),
            "p_value": _share_as_large(chance, distance),
        }
        return pd.DataFrame(columns, index=pd.Index(sizes, name="members"))

    def features(self) -> pd.DataFrame:
        """Three counts that are easy to read, in small, middling and large households.

        `z` is observed − expected, in standard deviations of that difference among the replicates.
        """
        members, cases = np.indices(self.observed.shape)
        counted = {
            "people infected": cases,
            "households with one case": cases == 1,
            "households wholly infected": cases == members,
        }
        residuals = self.replicate_observed - self.replicate_expected
        rows = {}
        for least, most in _size_bands(self.observed.sum(axis=1)):
            band = f"{least} to {most}" if least < most else f"{least}"
            for name, weight in counted.items():
                weight = weight * (least <= members) * (members <= most)
                seen, expected = (self.observed * weight).sum(), (self.expected * weight).sum()
                spread = (residuals * weight).sum(axis=(1, 2)).std()
                # Counts are whole numbers, so a gap of less than one is never remarkable.
                rows[band, name] = seen, expected, (seen - expected) / max(spread, 0.5)
        index = pd.MultiIndex.from_tuples(list(rows), names=["members", "count"])
        return pd.DataFrame(list(rows.values()), index, ["observed", "expected", "z"])


def bhattacharyya(first: Floats, second: Floats) -> Floats:
    """−log Σ √(p q) between two sets of counts, each scaled to sum to one along its last axis."""
    scale = np.sqrt(np.sum(first, axis=-1) * np.sum(second, axis=-1))
    with np.errstate(divide="ignore"):
        return np.abs(np.log(np.sqrt(np.multiply(first, second)).sum(axis=-1) / scale))


def freeman_tukey(observed: Floats, expected: Floats) -> Floats:
    """4 Σ (√observed − √expected)² for each household size.

    For N households at Bhattacharyya distance d this is 8 N (1 − exp(−d)): the same measure,
    weighted by the evidence, and finite even if an outcome was never expected.
    """
    return np.asarray(4 * ((np.sqrt(observed) - np.sqrt(expected)) ** 2).sum(axis=-1))


def _share_as_large(replicates: Floats, value: Floats) -> Floats:
    return np.asarray((1 + (replicates >= value - 1e-9).sum(axis=0)) / (1 + len(replicates)))


def _size_bands(households: Floats) -> list[tuple[int, int]]:
    """Up to three ranges of household size, with about equally many households in each."""
    sizes = np.flatnonzero(households)
    middles = (households.cumsum() - households / 2)[sizes] / households.sum()
    band = (3 * middles).astype(int)
    return [(sizes[band == b].min(), sizes[band == b].max()) for b in np.unique(band)]


def size_table(cohort: Cohort) -> Floats:
    """Households by number of members (rows) and number infected (columns)."""
    members = cohort.size.sum(axis=1)
    side = members.max() + 1
    cells = side * members + cohort.infected.sum(axis=1)
    return np.bincount(cells, cohort.count, minlength=side**2).reshape(side, side).astype(float)


def check_dynamic(fit: Fit, replicates: int = 1000, *, seed: int = 0) -> FitCheck:
    """Test the household model of `fit`."""
    cohort, parameters = fit.cohort, parameters_for(fit.cohort, fit.model)
    theta = parameters.theta(working_values(fit))
    table_seed, replicate_seed = task_seeds(seed, 2)
    # In batches, so that a large cohort needs little memory.
    rng = np.random.default_rng(table_seed)
    expected = sum(
        size_table(new_outcomes(one_row_each(cohort, copies), parameters, theta, rng)) / COPIES
        for copies in batch_sizes(COPIES, len(cohort))
    )
    task = partial(
        _dynamic_replicates,
        cohort=cohort,
        parameters=parameters,
        centre=theta,
        held=tuple(fit.fixed),
        expected=np.asarray(expected),
    )
    return _check(cohort, np.asarray(expected), task, replicates, replicate_seed)


def check_binomial(fit: BinomialFit, replicates: int = 1000, *, seed: int = 0) -> FitCheck:
    """The same test for the binomial model, whose expected tables are exact."""
    task = partial(_binomial_replicates, cohort=one_row_each(fit.cohort), chance=fit.chance)
    return _check(fit.cohort, _binomial_table(fit), task, replicates, seed)


def _check(
    cohort: Cohort,
    expected: Floats,
    task: Callable[[tuple[int, int]], Pairs],
    replicates: int,
    seed: int,
) -> FitCheck:
    batches = seeded_batches(replicates, len(cohort), seed)
    done = run_tasks(task, batches, label="Test of fit (batches)")
    pairs = np.reshape([pair for batch in done for pair in batch], (-1, 2, *expected.shape))
    return FitCheck(size_table(cohort), expected, pairs[:, 0], pairs[:, 1], replicates - len(pairs))


def _dynamic_replicates(
    batch: tuple[int, int],
    cohort: Cohort,
    parameters: Parameters,
    centre: Floats,
    held: tuple[str, ...],
    expected: Floats,
) -> Pairs:
    copies, seed = batch
    rng = np.random.default_rng(seed)
    stacked = new_outcomes(one_row_each(cohort, copies), parameters, centre, rng)
    fits = fit_replicates(
        stacked, copies, parameters, centre, ~np.isin(parameters.names, held), rng
    )
    few = one_row_each(cohort, COPIES_PER_REFIT)

    # A refit's table is the fitted one plus a small change. Simulating both with the same random
    # numbers measures that change well from a few copies, because most outcomes stay as they were.
    def rough_table(theta: Floats) -> Floats:
        same_numbers = np.random.default_rng([seed, 1])
        return size_table(new_outcomes(few, parameters, theta, same_numbers)) / COPIES_PER_REFIT

    correction = expected - rough_table(centre)
    rows = np.arange(len(stacked.count)).reshape(copies, -1)
    thetas = np.where(np.isnan(fits.theta), centre, fits.theta)
    return [
        (size_table(stacked.select(rows[copy])), (rough_table(thetas[copy]) + correction).clip(0))
        for copy in np.flatnonzero(fits.converged)
    ]


def _binomial_replicates(batch: tuple[int, int], cohort: Cohort, chance: Floats) -> Pairs:
    copies, seed = batch
    rng = np.random.default_rng(seed)
    outcomes = (simulate_binomial(cohort, chance, rng) for _ in range(copies))
    fits = (fit_binomial(replace(cohort, infected=infected)) for infected in outcomes)
    return [(size_table(fit.cohort), _binomial_table(fit)) for fit in fits if fit.converged]


def _binomial_table(fit: BinomialFit) -> Floats:
    by_row = fit.cohort.count[:, None] * binomial_totals(fit.cohort, fit.chance)
    table = np.zeros((by_row.shape[1],) * 2)
    np.add.at(table, fit.cohort.size.sum(axis=1), by_row)
    return table.clip(0)
