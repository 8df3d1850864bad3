"""The pieces of work that are timed. Each is prepared from a line list, outside the timing."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import hhcore as hh

Work = Callable[[], object]


class Case(NamedTuple):
    prepare: Callable[[Path], Work]
    repeats: int
    target_units: float | None = None
    target_megabytes: int | None = None


def fitting(
    age_cuts: tuple[int, ...] = (20,), workers: int | None = None, **model: bool
) -> Callable[[Path], Work]:
    def prepare(data: Path) -> Work:
        cohort = hh.build_cohort(hh.read_line_list(data), age_cuts=list(age_cuts))
        return lambda: hh.fit(cohort, hh.Model(**model), workers=workers)

    return prepare


def profiling(data: Path) -> Work:
    cohort = hh.read_cohort(data)
    return lambda: hh.fit(cohort).confint()


def bootstrapping(data: Path) -> Work:
    fit = hh.fit(hh.read_cohort(data))
    return lambda: fit.bootstrap(1000)


def sampling(data: Path) -> Work:
    cohort = hh.read_cohort(data)

    def work() -> None:
        if hh.fit(cohort).posterior(1200).effective_draws.min() < 1000:
            raise RuntimeError("The posterior's draws are worth fewer than 1,000.")

    return work


def imputing(data: Path) -> Work:
    lines = hh.read_line_list(data)
    return lambda: hh.impute(lines, imputations=20, bootstrap=100)


def reading_and_fitting(data: Path) -> Work:
    return lambda: hh.fit(hh.read_cohort(data))


def write_copies(data: Path, copies: int, path: Path) -> None:
    """A line list that holds each household `copies` times, under new labels."""
    table = pd.read_csv(data, dtype=str, keep_default_na=False)
    labels = [name for name in ("case", "person", "household") if name in table]
    renamed = [
        table.assign(**{name: table[name] + f"-{copy}" for name in labels})
        for copy in range(copies)
    ]
    pd.concat(renamed).to_csv(path, index=False)


CASES = {
    "Fit": Case(fitting(), 51, 0.25, 500),
    "Fit, on one core": Case(fitting(workers=1), 51),
    "Fit and three profile intervals": Case(profiling, 9, 1),
    "Fit with size scaling": Case(fitting(size_scaling=True), 9, 3),
    "Fit with three age groups": Case(fitting((10, 20)), 9, 5),
    "Fit with detection, from PCR and serology": Case(fitting(detection=True), 3, 50),
    "Fit and 1,000 effective posterior draws": Case(sampling, 3, 5),
    "1,000 bootstrap fits": Case(bootstrapping, 3, 20, 1000),
    "20 imputations × 100 bootstrap fits": Case(imputing, 1, 250, 1000),
}
