"""The pieces of work that are timed. Each is prepared from a line list, outside the timing."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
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


def five_groups(_: Path) -> Work:
    """A synthetic survey of 10,000 families, with a rate for each pair of five kinds of member."""
    rng, households = np.random.default_rng(0), 10_000
    sizes = {
        "pupil": 1,
        "sibling": rng.choice(5, households, p=[0.2, 0.5, 0.24, 0.05, 0.01]),
        "father": rng.binomial(1, 0.85, households),
        "mother": rng.binomial(1, 0.97, households),
        "other": rng.choice(4, households, p=[0.75, 0.12, 0.11, 0.02]),
    }
    nobody = {f"{column}_{group}": 0 for column in ("infected", "primary") for group in sizes}
    frame = pd.DataFrame({f"n_{group}": size for group, size in sizes.items()} | nobody)
    model = hh.Model(mixing="free", community="total")
    truth = {f"beta[{i}<-{j}]": 0.1 for i in sizes for j in sizes} | {"community": 0.2}
    truth |= {f"susceptibility[{group}]": 0.2 for group in ("father", "mother", "other")}
    cohort = hh.simulate(hh.Cohort.from_frame(frame), model, truth)

    def work() -> pd.DataFrame:
        # No family has two pupils, fathers or mothers, and the fit rightly says so.
        with warnings.catch_warnings(action="ignore", category=hh.FitWarning):
            return hh.fit(cohort, model).confint()

    return work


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
    "Synthetic survey, five groups mixing freely: fit and 30 intervals": Case(five_groups, 1),
    "1,000 bootstrap fits": Case(bootstrapping, 3, 20, 1000),
    "20 imputations × 100 bootstrap fits": Case(imputing, 1, 250, 1000),
}
