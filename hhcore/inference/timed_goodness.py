"""The test of fit for a model of people: outbreak sizes, and the days between onsets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats
from hhcore.inference.bootstrap import seeded_batches
from hhcore.inference.goodness import FitCheck, freeman_tukey, untested_notes
from hhcore.inference.replicates import fit_each
from hhcore.likelihood.people.engine import PeopleEngine
from hhcore.likelihood.people.study import Study
from hhcore.workers import run_tasks, task_seeds

COPIES, COPIES_PER_REFIT = 100, 4
INTERVALS = (0, 1, 3, 6, 10, 15)  # the first day of each class
FIXED_VISITS = (
    "The replicates keep each person's days of testing and each household's end of follow-up. If "
    "visits in fact followed each illness, the replicates find fewer cases and fewer late onsets "
    "than the data even under the right model, and the test rejects too readily."
)


@dataclass(frozen=True, eq=False, repr=False)
class TimedCheck(FitCheck):
    """Also counts the intervals between successive onsets in a household, and adds them to T."""

    # [observed or expected, class]: for the data, and then for each replicate
    intervals: Floats = field(kw_only=True)
    heading = "Test of fit to outbreak sizes and the intervals between onsets"

    @property
    def discrepancy(self) -> float:
        return super().discrepancy + float(freeman_tukey(*self.intervals[0]))

    @property
    def replicate_discrepancies(self) -> Floats:
        others = self.intervals[1:]
        return super().replicate_discrepancies + freeman_tukey(others[:, 0], others[:, 1])

    def features(self) -> pd.DataFrame:
        (seen, expected), others = self.intervals[0], self.intervals[1:]
        spread = pd.DataFrame(others[:, 0] - others[:, 1]).std(ddof=0).clip(0.5).to_numpy()
        spans = [f"{first} to {after - 1}" for first, after in pairwise(INTERVALS[1:])]
        names = [f"onsets {span} days apart" for span in ["0", *spans, f"{INTERVALS[-1]} or more"]]
        own = pd.DataFrame(
            {"observed": seen, "expected": expected, "z": (seen - expected) / spread},
            pd.MultiIndex.from_product([["any size"], names], names=["members", "count"]),
        )
        return pd.concat([super().features(), own])


def tallies(study: Study) -> Floats:
    """The size table, flattened, and then the number of intervals in each class."""
    members = np.diff(study.first)
    side = members.max() + 1
    table = np.bincount(side * members + study.count(study.found), minlength=side**2)
    onset = study.households.onset
    ill = np.flatnonzero(onset >= 0)
    ill = ill[np.lexsort((onset[ill], study.home[ill]))]
    gaps = np.diff(onset[ill])[np.diff(study.home[ill]) == 0]
    return np.append(table, np.histogram(gaps, [*INTERVALS, np.inf])[0]).astype(float)


def check_people(
    engine: PeopleEngine,
    theta: Floats,
    free: Flags,
    notes: Sequence[str],
    replicates: int,
    seed: int,
    workers: int | None,
) -> FitCheck:
    """As `goodness.check_fit`: each replicate is compared with what its own fit expects."""
    table_seed, replicate_seed = task_seeds(seed, 2)
    batches = seeded_batches(replicates, engine.work, replicate_seed)
    expected = _expected(engine, theta, COPIES, table_seed)
    task = partial(_replicate_tallies, engine, theta, free, expected)
    done = run_tasks(task, batches, workers=workers, label="Test of fit (batches)")
    pairs = np.array([(tallies(engine.study), expected), *(pair for part in done for pair in part)])
    side = int(np.diff(engine.study.first).max()) + 1
    tables = pairs[..., : side**2].reshape(-1, 2, side, side)
    if not tables[0, 0, :, 0].any():  # the data could hardly hold a household with no case
        tables[..., 0] = 0
    failed, synthetic = replicates + 1 - len(pairs), engine.cohort.synthetic
    notes = [*notes, *[FIXED_VISITS] * _visits_matter(engine.study)]
    notes += untested_notes(engine.cohort) if engine.study.model.timing is None else []
    parts = (
        tables[0, 0],
        tables[0, 1],
        tables[1:, 0],
        tables[1:, 1],
        failed,
        synthetic,
        tuple(notes),
    )
    if not engine.study.has_onsets:
        return FitCheck(*parts)
    return TimedCheck(*parts, intervals=pairs[..., side**2 :])


def _visits_matter(study: Study) -> bool:
    """Whether what is found depends on days that the outbreak itself may have decided."""
    unrecorded = np.isnan(study.column("follow_up_end")).any() and np.isfinite(study.dates[2]).any()
    return study.model.timing is not None and bool(unrecorded or study.timing.test_sensitivity)


def _expected(engine: PeopleEngine, theta: Floats, copies: int, seed: int) -> Floats:
    studies = (engine.simulated(theta, np.random.default_rng([seed, k])) for k in range(copies))
    return np.asarray(np.mean([tallies(study) for study in studies], axis=0))


def _replicate_tallies(
    engine: PeopleEngine, centre: Floats, free: Flags, expected: Floats, batch: tuple[int, int]
) -> list[tuple[Floats, Floats]]:
    copies, seed = batch
    rng, pairs = np.random.default_rng(seed), []
    # With the same random numbers, a few copies measure how a refit changes what is expected.
    correction = expected - _expected(engine, centre, COPIES_PER_REFIT, seed)
    for _ in range(copies):
        study = engine.simulated(centre, rng)
        surface = PeopleEngine(study, engine.parameters).pilot(centre, rng, 1)
        refit = fit_each([surface], 1, centre, free, rng, False, 1.0)
        if refit.converged[0]:
            theta = np.where(np.isnan(refit.theta[0]), centre, refit.theta[0])
            own = _expected(engine, theta, COPIES_PER_REFIT, seed) + correction
            pairs.append((tallies(study), own.clip(0)))
    return pairs
