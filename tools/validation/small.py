"""Coverage in studies of 20 and 50 households, for the validation page.

Every cohort is fitted as a user would fit it, and counts whatever its intervals look like.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import hhcore as hh
from notebooks.helpers.common import as_finished

SIZES, COHORTS, MOST_MEMBERS = (20, 50), 1000, 8

PAPER = {"beta": 0.35, "susceptibility[child]": 0.45, "infectivity[child]": 0.75}
SCALED = PAPER | {"beta": 0.65, "size_exponent": 0.5}
DISPERSED = PAPER | {"beta": 0.5, "dispersion": 0.5}
DETECTED = {"detection[adult]": 0.8, "detection[child]": 0.6}


class SmallStudy(NamedTuple):
    """A truth, and how to draw a cohort of some size from it."""

    draw: Callable[[hh.Model, dict[str, float], int, int], hh.Cohort]
    model: hh.Model
    truth: dict[str, float]
    sizes: tuple[int, ...] = SIZES
    cohorts: int = COHORTS


@cache
def _households() -> hh.Cohort:
    everyone = hh.example("synthetic")
    return everyone.select(everyone.size.sum(axis=1) <= MOST_MEMBERS)


def sampled(
    model: hh.Model, truth: dict[str, float], households: int, seed: int, *, finished: bool = True
) -> hh.Cohort:
    """New outbreaks in a random sample of the synthetic study's households."""
    rng = np.random.default_rng([seed, 1])
    cohort = _households().select(rng.choice(len(_households()), households, replace=False))
    if finished:
        cohort = as_finished(cohort)
    return hh.simulate(cohort, model, truth, seed=seed)


def undated(model: hh.Model, truth: dict[str, float], households: int, seed: int) -> hh.Cohort:
    """A line list of ages and results alone. Any member is as likely as another to be primary."""
    rng = np.random.default_rng([seed, 1])
    children = rng.integers(1, 5, households)
    child_first = (rng.random(households) < children / (2 + children)).astype(int)
    table = pd.DataFrame({"n_adult": 2, "n_child": children})
    for column in ("infected", "primary"):
        table[f"{column}_adult"], table[f"{column}_child"] = 1 - child_first, child_first
    outbreaks = hh.simulate(hh.Cohort.from_frame(table), model, truth, seed=seed)
    people = [
        (home, age, int(member < outbreaks.infected[home, group]))
        for home in range(households)
        for group, age in enumerate((40, 8))
        for member in range(outbreaks.size[home, group])
    ]
    return hh.read_cohort(pd.DataFrame(people, columns=["household", "age", "result"]))


STUDIES = {
    "The paper's model": SmallStudy(partial(sampled, finished=False), hh.Model(), PAPER),
    "Size scaling": SmallStudy(sampled, hh.Model(size_scaling=True), SCALED),
    "Community": SmallStudy(sampled, hh.Model(community="total"), PAPER | {"community": 0.15}),
    "Detection": SmallStudy(sampled, hh.Model(detection=True), PAPER | DETECTED),
    "Undated line list": SmallStudy(undated, hh.Model(), PAPER),
    "Overdispersion": SmallStudy(sampled, hh.Model(overdispersion=True), DISPERSED, (20,), 250),
    "False positives": SmallStudy(
        sampled, hh.Model(specificity="estimate"), PAPER | {"specificity": 0.95}, (20,), 250
    ),
}


def quietly() -> warnings.catch_warnings:
    """Many of these fits warn, as they should. The tables count what they warn of."""
    return warnings.catch_warnings(action="ignore", category=hh.FitWarning)


def one_cohort(study: SmallStudy, households: int, seed: int) -> pd.DataFrame:
    """By parameter: the `estimate`, its `lower` and `upper` limits, and if the fit `converged`."""
    cohort = study.draw(study.model, study.truth, households, seed)
    with quietly():
        fit = hh.fit(cohort, study.model, seed=seed, workers=1)
        return fit.confint().assign(estimate=fit.params, converged=fit.converged)


def small_recovery(
    study: SmallStudy, households: int, cohorts: int = COHORTS, *, seed: int = 0
) -> pd.DataFrame:
    """By parameter, what became of `cohorts` studies. A fit that did not converge is a miss."""
    seeds = np.random.SeedSequence([seed, households]).generate_state(cohorts).tolist()
    tables = joblib.Parallel()(joblib.delayed(one_cohort)(study, households, s) for s in seeds)
    return tally(pd.concat(tables), study.truth)


def tally(fits: pd.DataFrame, truth: dict[str, float]) -> pd.DataFrame:
    """Sum up the rows of `one_cohort` for many cohorts."""
    values, lower, upper = fits.index.map(truth), fits["lower"], fits["upper"]
    certain = fits.index.str.startswith(("detection", "specificity")) & (upper == 1)
    by_name = fits.assign(
        truth=values,
        coverage=(lower <= values) & (values <= upper) & fits["converged"],
        open=(lower == 0) | np.isinf(lower) | np.isinf(upper) | certain,
        missing=fits["estimate"].isna() | ~fits["converged"],
    ).groupby(level=0, sort=False)
    return by_name.agg(
        truth=("truth", "first"),
        median=("estimate", "median"),
        coverage=("coverage", "mean"),
        open=("open", "mean"),
        missing=("missing", "sum"),
        replicates=("truth", "size"),
    )


def studies() -> dict[str, Callable[[], pd.DataFrame]]:
    """By title, how to run each. Each has a seed of its own."""
    return {
        f"{title}, {households} households": partial(
            small_recovery, study, households, study.cohorts, seed=seed
        )
        for seed, (title, study) in enumerate(STUDIES.items())
        for households in study.sizes
    }
