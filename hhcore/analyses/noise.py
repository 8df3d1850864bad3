"""How much each way of computing the likelihood depends on its random numbers."""

import numpy as np
import pandas as pd

from hhcore.analyses.grid import Axes, grid_loglik
from hhcore.cohort.table import Cohort
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.frequency import count_hits
from hhcore.likelihood.evaluate import PAPER_SIMULATIONS


def slice_by_seed(fit: Fit, axes: Axes, method: str, seeds: range) -> pd.DataFrame:
    """The log-likelihood along one axis through the estimates, with a column for each seed."""
    (name,) = axes
    grid = {other: [value] for other, value in fit.params.items()} | dict(axes)
    curves = {
        seed: grid_loglik(fit.cohort, fit.model, grid, method=method, seed=seed) for seed in seeds
    }
    return pd.DataFrame(curves).set_axis(pd.Index(axes[name], name=name))


def never_hit(fit: Fit, *, seed: int = 0) -> Cohort:
    """The households whose outcome none of the paper's 1,000 simulations produces."""
    parameters = parameters_for(fit.cohort, fit.model)
    theta, rng = parameters.theta(fit.params), np.random.default_rng(seed)
    hits, _, row = count_hits(fit.cohort, parameters, theta, PAPER_SIMULATIONS, rng)
    return fit.cohort.select(np.bincount(row, hits) == 0)
