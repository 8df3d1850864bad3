"""Simulating a study again and again, and fitting each replicate."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning
from hhcore.inference.profile import normal_quantile
from hhcore.inference.replicates import Replicates, simulate_and_fit
from hhcore.inference.summary import Summarised, Summary, digits, make_summary
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.interface import Engine
from hhcore.model.definition import Model
from hhcore.model.parameters import ParameterSpace, Values
from hhcore.workers import run_tasks, task_seeds, whole_number

# Larger batches share more histories; smaller ones need less memory and stop sooner when
# interrupted. The size never depends on the number of workers, so neither does the result.
MOST_REPLICATES, MOST_HOUSEHOLDS = 125, 80_000


@dataclass(frozen=True)
class SimulationStudy:
    """A row for each replicate. One whose fit failed is a row of NaN, never left out."""

    estimates: pd.DataFrame  # also NaN for a parameter that the replicate cannot identify
    standard_errors: pd.DataFrame
    at_bound: pd.DataFrame
    side: pd.DataFrame  # which bound: −1 or +1, and 0 for neither
    loglik: pd.Series
    converged: pd.Series
    # With `test_truth`, the likelihood-ratio statistic for each true value. The 95% profile
    # interval covers the truth exactly when this is below 3.84.
    deviance: pd.DataFrame


def simulation_study(
    cohort: Cohort,
    model: Model,
    params: Values,
    replicates: int,
    *,
    fixed: Values | None = None,
    simulate_with: tuple[Model, Values] | None = None,
    test_truth: bool = False,
    seed: int = 0,
    workers: int | None = None,
) -> SimulationStudy:
    """Simulate the cohort's households from `params`, and fit `model` to each replicate.

    To study a wrong model, give the true one and its parameters as `simulate_with`; `params` are
    then only where the fits start, and what `test_truth` tests.
    """
    engine = engine_for(cohort, model)
    parameters = engine.parameters
    held = parameters.theta({} if fixed is None else fixed, complete=False)
    free = np.isnan(held)
    source = engine_for(cohort, simulate_with[0]) if simulate_with else engine
    truth = source, source.parameters.theta(simulate_with[1] if simulate_with else params)
    centre = np.where(free, parameters.theta(params), held)
    task = partial(_one_batch, engine, truth, centre, free, test_truth)
    batches = seeded_batches(replicates, engine.work, seed)
    done = run_tasks(task, batches, workers=workers, label="Replicates (batches)")
    return gather(done, parameters)


def batch_sizes(replicates: int, households: int) -> list[int]:
    """Nearly equal batches that add up to `replicates`."""
    most = min(MOST_REPLICATES, max(MOST_HOUSEHOLDS // households, 1))
    return [len(part) for part in np.array_split(range(replicates), -(-replicates // most))]


def seeded_batches(replicates: int, households: int, seed: int) -> list[tuple[int, int]]:
    """The number of replicates in each batch, and its seed."""
    sizes = batch_sizes(whole_number("replicates", replicates, 1), households)
    return list(zip(sizes, task_seeds(seed, len(sizes)), strict=True))


def gather(batches: list[Replicates], parameters: ParameterSpace) -> SimulationStudy:
    """Join batches, and put them on the scale on which parameters are reported."""
    fits = Replicates.joined(batches)
    frame = partial(pd.DataFrame, columns=parameters.names)
    return SimulationStudy(
        estimates=frame(parameters.values(fits.theta)),
        standard_errors=frame(parameters.slopes(fits.theta) * fits.error),
        at_bound=frame(fits.at_bound),
        side=frame(fits.side),
        loglik=pd.Series(fits.loglik),
        converged=pd.Series(fits.converged),
        deviance=frame(fits.deviance),
    )


def _one_batch(
    engine: Engine,
    truth: tuple[Engine, Floats],
    centre: Floats,
    free: Flags,
    test_truth: bool,
    batch: tuple[int, int],
) -> Replicates:
    copies, rng = batch[0], np.random.default_rng(batch[1])
    return simulate_and_fit(engine, truth, copies, centre, free, rng, test_centre=test_truth)


class Bootstrap(Summarised):
    """A parametric bootstrap.

    estimates   a row for each replicate; NaN where its fit failed or cannot identify a parameter
    at_bound    −1 or +1 where an estimate is only the point at which the search stopped, else 0
    failed      how many replicates did not converge
    notes       those counts in words
    """

    def __init__(
        self,
        study: SimulationStudy,
        parameters: ParameterSpace,
        params: pd.Series,
        at_bound: pd.Series,
        synthetic: bool,
    ) -> None:
        self._synthetic = synthetic
        # Replicates simulated from an arbitrary value of a parameter say nothing about it.
        self.estimates = study.estimates + 0 * params
        self.at_bound = study.side.astype(int)
        self.failed = int((~study.converged).sum())
        # A replicate at a bound stands for the end of the range. But if the fit itself is at one,
        # its replicates mostly repeat it, and their spread says nothing.
        ends = parameters.ends(study.side.to_numpy())
        self._params = params.mask(at_bound != 0)
        self._values = self.estimates.mask(study.at_bound, ends) + 0 * self._params
        total = len(self.estimates)
        notes = [f"{self.failed} of {total} replicates did not converge."] if self.failed else []
        for name, count in (self.estimates.isna().sum() - self.failed).items():
            if count:
                notes.append(f"{count} of {total} replicates cannot identify {name}.")
        if notes:
            notes.append("Intervals rest on the other replicates.")
        for name, count in study.at_bound.sum().items():
            if count:
                notes.append(f"{count} of {total} replicates put {name} at a bound.")
        if stuck := ", ".join(at_bound.index[at_bound != 0]):
            notes.append(
                f"The fit itself has {stuck} at a bound, where a bootstrap fails: that gets no "
                "interval here, and the others' may be too narrow. Use the profile intervals."
            )
        self.notes = tuple(notes)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile limits, `lower` and `upper`; 0 or infinite if those replicates are at a bound.

        Warns if any replicate had to be left out, or if the fit itself is at a bound.
        """
        if self._values.isna().any(axis=None):
            warnings.warn(" ".join(self.notes), FitWarning, stacklevel=2)
        return self._limits(level)

    def _limits(self, level: float) -> pd.DataFrame:
        normal_quantile(level)
        shares = [(1 - level) / 2, (1 + level) / 2]
        with np.errstate(invalid="ignore"):  # nothing lies between a number and infinity
            limits = self._values.quantile(shares)
        limits = limits.where(
            np.isfinite(limits), self._values.quantile(shares, interpolation="nearest")
        )
        return limits.set_axis(["lower", "upper"]).T

    def summary(self, level: float = 0.95) -> Summary:
        limits = self._limits(level).map(digits)
        endless = np.isinf(self._values).any()
        errors = self._values.loc[:, ~endless].std().reindex(endless.index)
        table = pd.DataFrame(
            {
                "estimate": self._params.map(digits),
                f"{100 * level:g}% percentile interval": limits["lower"] + " to " + limits["upper"],
                "standard error": errors.map(lambda error: digits(error, 2)),
            }
        )
        facts = [f"{len(self.estimates):,} replicates, of which {self.failed} failed."]
        return make_summary("Parametric bootstrap", table, facts, self.notes, self._synthetic)
