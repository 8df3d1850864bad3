"""The log-likelihood on a grid of parameter values, which is how the paper found its maximum."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.surface import Surface
from hhcore.likelihood.evaluate import loglik, surface_near
from hhcore.model.definition import Model
from hhcore.workers import run_tasks, task_seeds

PAPER_STEP = 0.05
POINTS_PER_TASK = 100

Axes = Mapping[str, Sequence[float] | Floats]


def grid_around(
    centre: Mapping[str, float] | pd.Series, steps: int = 3, step: float = PAPER_STEP
) -> dict[str, Floats]:
    """For each parameter, the positive multiples of `step` up to `steps` away from its centre."""
    axes: dict[str, Floats] = {}
    for name, value in centre.items():
        multiples = round(value / step) + np.arange(-steps, steps + 1)
        axes[name] = (step * multiples[multiples > 0]).round(10).astype(float)
    return axes


def fine_axes(params: pd.Series, errors: pd.Series, points: int = 21) -> dict[str, Any]:
    """For each parameter, evenly spaced values out to about four standard errors each way."""
    reach = np.exp(np.minimum(4 * errors / params, 1.5))
    return {
        name: np.linspace(value / reach[name], value * reach[name], points)
        for name, value in params.items()
    }


def grid_loglik(
    cohort: Cohort, model: Model, axes: Axes, *, method: str = "conditioned", seed: int = 0
) -> pd.Series:
    """The log-likelihood at every combination of the values in `axes`, one axis per parameter.

    "conditioned" weighs one set of histories, drawn at the middle of the grid, at every point.
    "frequency" simulates afresh at every point, as the paper did, and is some 200 times slower.
    """
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    points = [dict(zip(axes, values, strict=True)) for values in index]
    if method == "conditioned":
        parameters = parameters_for(cohort, model)
        middle = parameters.theta({name: float(np.median(axis)) for name, axis in axes.items()})
        surface, _ = surface_near(
            cohort, parameters, middle, np.random.default_rng(seed), workers=1
        )
        batches = [points[i : i + POINTS_PER_TASK] for i in range(0, len(points), POINTS_PER_TASK)]
        values = np.concatenate(run_tasks(partial(_weigh, surface), batches, label="Grid"))
    else:
        tasks = list(zip(points, task_seeds(seed, len(points)), strict=True))
        values = np.array(run_tasks(partial(_afresh, cohort, model, method), tasks, label="Grid"))
    return pd.Series(values, index=index, name="loglik")


def grid_maximum(logliks: pd.Series) -> pd.Series:
    """The grid point with the highest log-likelihood, by parameter."""
    return pd.Series(logliks.idxmax(), index=logliks.index.names, name="estimate")


def on_the_grid(fit: Fit) -> pd.DataFrame:
    """The best point of the paper's grid near a fit, shaped like estimates without limits."""
    best = grid_maximum(grid_loglik(fit.cohort, fit.model, grid_around(fit.params), seed=fit.seed))
    return pd.DataFrame({"estimate": best, "lower": best, "upper": best})


def _weigh(surface: Surface, points: list[dict[str, float]]) -> list[float]:
    return [surface.value(surface.parameters.theta(point)) for point in points]


def _afresh(cohort: Cohort, model: Model, method: str, task: tuple[dict[str, float], int]) -> float:
    point, seed = task
    return loglik(cohort, model, point, method=method, seed=seed)
