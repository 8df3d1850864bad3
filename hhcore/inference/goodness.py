"""Does a fitted model give the outbreak sizes that were seen?

Everything here works on *size tables*: entry [n, k] is the number of households with n members of
whom k were infected, primary cases included.

A fitted model lies closer to its own data than the truth does, so a test that forgets the fitting
passes too many models. Each replicate is therefore treated as the data were: simulated from the
estimates, fitted afresh, and compared with the table that its own fit expects.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.inference.bootstrap import batch_sizes, seeded_batches
from hhcore.inference.replicates import fit_replicates
from hhcore.inference.summary import Summarised, Summary, make_summary
from hhcore.likelihood.counts.simulate import new_outcomes, one_row_each
from hhcore.likelihood.suitability import parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, Values
from hhcore.workers import run_tasks, task_seeds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Copies of the cohort to simulate: for the fitted table, and for how each refit changes it.
COPIES, COPIES_PER_REFIT = 500, 8
SIGNIFICANT = 0.05
# Nine counts are looked at, so only a gap of this many standard deviations is called a misfit.
MISFIT_Z = 3


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck(Summarised):
    """Observed and expected size tables, for the data and for replicates of the fitted model."""

    observed: Floats
    expected: Floats
    replicate_observed: Floats  # a table for each replicate whose fit converged
    replicate_expected: Floats
    failed: int  # the other replicates
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    heading = "Test of fit to outbreak sizes"

    @property
    def discrepancy(self) -> float:
        """T, the Freeman–Tukey statistic 4 Σ (√observed − √expected)²."""
        return float(freeman_tukey(self.observed, self.expected).sum())

    @property
    def replicate_discrepancies(self) -> Floats:
        return freeman_tukey(self.replicate_observed, self.replicate_expected).sum(axis=1)

    @property
    def p_value(self) -> float:
        """The share of cohorts, counting the real one, that fit at least as badly as it does."""
        if not len(self.replicate_observed):
            return np.nan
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
                spread = pd.Series((residuals * weight).sum(axis=(1, 2))).std(ddof=0)
                # Counts are whole numbers, so a gap of less than one is never remarkable.
                rows[band, name] = seen, expected, (seen - expected) / max(spread, 0.5)
        index = pd.MultiIndex.from_tuples(list(rows), names=["members", "count"])
        return pd.DataFrame(list(rows.values()), index, ["observed", "expected", "z"])

    def summary(self) -> Summary:
        """The verdict, below the counts of `features`."""
        features, others = self.features(), self.replicate_discrepancies
        table = features.round({"observed": 0, "expected": 0}).astype({"observed": int})
        table = table.astype({"expected": int}).assign(z=features["z"].map("{:+z.1f}".format))
        verdict = "is rejected" if self.p_value <= SIGNIFICANT else "is not rejected"
        misfits = features[features["z"].abs() > MISFIT_Z]
        if (1 + len(others)) * SIGNIFICANT < 1:  # so few also give no sound standard deviation
            verdict, misfits = "has too few replicates to be tested", misfits[:0]
        facts = [
            f"The model {verdict} at the 5% level: T = {self.discrepancy:.0f}, which "
            f"{(others >= self.discrepancy - 1e-9).sum()} of {len(others):,} replicates reach "
            f"(p = {self.p_value:.3f}).",
            f"z is the gap in standard deviations; one beyond {MISFIT_Z} is a clear misfit.",
            *(
                f"In households of {row.Index[0]} the model expects too "
                f"{'few' if row.z > 0 else 'many'} {row.Index[1]}."
                for row in misfits.itertuples()
            ),
        ]
        failed = [f"Another {self.failed} replicates failed to fit and are left out."]
        notes = [*self.notes, *failed * (self.failed > 0)]
        return make_summary(self.heading, table, facts, notes, self.synthetic)

    def plot(self) -> "Figure":
        """Observed and expected outbreak sizes, for the commonest household sizes."""
        from hhcore.plots.goodness import outbreak_sizes  # matplotlib is slow to import

        return outbreak_sizes({"Expected": self})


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


def untested_notes(cohort: Cohort) -> list[str]:
    """What a size table cannot see."""
    unknown = int(cohort.count @ cohort.unknown.sum(axis=1))
    return [
        f"This test counts only members with a result. It is blind to the {unknown:,} of unknown "
        "status, and to any serology."
    ] * (unknown > 0)


def check_fit(
    cohort: Cohort,
    model: Model,
    params: Values,
    fixed: Values,
    notes: Sequence[str],
    replicates: int,
    seed: int,
    workers: int | None,
) -> FitCheck:
    """Test the `model` whose estimates for this cohort are `params`, some of them `fixed`."""
    parameters = parameters_for(cohort, model)
    theta, free = parameters.theta(params), np.isnan(parameters.theta(fixed, complete=False))
    table_seed, replicate_seed = task_seeds(seed, 2)
    batches = seeded_batches(replicates, len(cohort), replicate_seed)
    observed, rng = size_table(cohort), np.random.default_rng(table_seed)
    expected = np.zeros_like(observed)
    for copies in batch_sizes(COPIES, len(cohort)):  # so that a large cohort needs little memory
        simulated = new_outcomes(one_row_each(cohort, copies), parameters, theta, rng)
        expected += size_table(simulated) / COPIES
    task = partial(_replicate_tables, cohort, parameters, theta, free, expected)
    done = run_tasks(task, batches, workers=workers, label="Test of fit (batches)")
    pairs = np.reshape([pair for batch in done for pair in batch], (-1, 2, *expected.shape))
    failed, notes = replicates - len(pairs), [*notes, *untested_notes(cohort)]
    return FitCheck(
        observed, expected, pairs[:, 0], pairs[:, 1], failed, cohort.synthetic, tuple(notes)
    )


def _replicate_tables(
    cohort: Cohort,
    parameters: Parameters,
    centre: Floats,
    free: Flags,
    expected: Floats,
    batch: tuple[int, int],
) -> list[tuple[Floats, Floats]]:
    """The observed and expected table of each replicate whose fit converges."""
    copies, seed = batch
    rng = np.random.default_rng(seed)
    stacked = new_outcomes(one_row_each(cohort, copies), parameters, centre, rng)
    fits = fit_replicates(stacked, copies, parameters, centre, free, rng)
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
