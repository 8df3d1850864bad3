"""The log-likelihood at many parameter values, to draw it or to search it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.evaluate import engine_for, loglik
from hhcore.likelihood.interface import Surface
from hhcore.model.definition import Model
from hhcore.workers import run_tasks, task_seeds, whole_number

POINTS_PER_TASK = 100


def loglik_grid(
    cohort: Cohort,
    model: Model,
    axes: Mapping[str, Sequence[float] | Floats],
    *,
    seed: int = 0,
    method: str = "conditioned",
    workers: int | None = None,
) -> pd.Series:
    """The log-likelihood at every combination of the values in `axes`, a list for each parameter.

    "conditioned" weighs one set of histories, drawn at the middle of the grid, at every point. So
    the result is smooth, but its Monte Carlo error grows away from the middle. "frequency"
    simulates afresh at every point, and is some 200 times slower.
    """
    if not isinstance(axes, Mapping) or not all(np.ndim(a) == 1 and len(a) for a in axes.values()):
        raise InputError("axes must give a list of values for each parameter: {'beta': [0.3, 0.4]}")
    engine = engine_for(cohort, model)
    engine.parameters.theta({name: next(iter(axis)) for name, axis in axes.items()})  # a check
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    points = [dict(zip(axes, values, strict=True)) for values in index]
    if method == "conditioned":
        thetas = np.array([engine.parameters.theta(point) for point in points])
        middle = engine.parameters.theta({name: np.median(axis) for name, axis in axes.items()})
        surface = engine.near(middle, np.random.default_rng(whole_number("seed", seed, 0)))
        batches = [thetas[i : i + POINTS_PER_TASK] for i in range(0, len(thetas), POINTS_PER_TASK)]
        done = run_tasks(partial(_weigh_points, surface), batches, workers=workers, label="Grid")
        return pd.Series(np.concatenate(done), index=index, name="loglik")
    tasks = list(zip(points, task_seeds(seed, len(points)), strict=True))
    afresh = partial(_afresh, cohort, model, method)
    return pd.Series(
        run_tasks(afresh, tasks, workers=workers, label="Grid"), index=index, name="loglik"
    )


def _weigh_points(surface: Surface, thetas: Floats) -> list[float]:
    return [surface.value(theta) for theta in thetas]


def _afresh(cohort: Cohort, model: Model, method: str, task: tuple[dict[str, float], int]) -> float:
    point, seed = task
    return loglik(cohort, model, point, method=method, seed=seed)
