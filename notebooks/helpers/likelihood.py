"""Notebook 04: the log-likelihood on the paper's grid, and how much it depends on the seed."""

from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import chi2

import hhcore as hh
from hhcore.plots import PALETTE, mark_synthetic, panels, styled

from .common import (
    BLACK,
    BLUE,
    GREY,
    LIGHT_GREY,
    RED,
    as_finished,
    first_cases,
    full_label,
    linked,
    open_study,
    slider,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["as_finished", "open_study"]


PAPER_STEP = 0.05

Grid = Mapping[str, Sequence[float] | np.ndarray]


def grid_around(
    centre: Mapping[str, float] | pd.Series, steps: int = 3, step: float = PAPER_STEP
) -> dict[str, np.ndarray]:
    """For each parameter, the positive multiples of `step` up to `steps` away from its centre."""
    axes: dict[str, np.ndarray] = {}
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


def grid_maximum(logliks: pd.Series) -> pd.Series:
    """The grid point with the highest log-likelihood, by parameter."""
    return pd.Series(logliks.idxmax(), index=logliks.index.names, name="estimate")


def on_the_grid(fit: hh.Fit) -> pd.DataFrame:
    """The best point of the paper's grid near a fit, shaped like estimates without limits."""
    best = grid_maximum(
        hh.loglik_grid(fit.cohort, fit.model, grid_around(fit.params), seed=fit.seed)
    )
    return pd.DataFrame({"estimate": best, "lower": best, "upper": best})


def slice_by_seed(fit: hh.Fit, axes: Grid, method: str, seeds: range) -> pd.DataFrame:
    """The log-likelihood along one axis through the estimates, with a column for each seed."""
    (name,) = axes
    grid = {other: [value] for other, value in fit.params.items()} | dict(axes)
    curves = {
        seed: hh.loglik_grid(fit.cohort, fit.model, grid, method=method, seed=seed)
        for seed in seeds
    }
    return pd.DataFrame(curves).set_axis(pd.Index(axes[name], name=name))


def kinds(cohort: hh.Cohort) -> pd.DataFrame:
    """How many households have each make-up, outcome and chance `rho` of an adult index case."""
    names = ["adults", "children", "ill_adults", "ill_children"]
    table = pd.DataFrame(np.hstack([cohort.size, cohort.infected]), columns=names)
    table = table.assign(rho=first_cases(cohort)[:, 0], households=cohort.count)
    return table.groupby([*names, "rho"], as_index=False).sum()


# Figures
# -------

FALLS = [1, 2, 8, 16, 32, 64]
REGION_FALL = chi2.ppf(0.95, 3) / 2  # bounds a joint 95% region for three parameters


@styled
def likelihood_curve(logliks: pd.Series) -> Figure:
    """The log-likelihood of β alone, with its maximum and the cut that gives a 95% interval."""
    figure, axes = panels(height=2.7)
    cut = logliks.max() - chi2.ppf(0.95, 1) / 2
    axes.plot(logliks, color=BLUE)
    axes.plot(logliks.idxmax(), logliks.max(), "o", color=BLACK, label="Maximum")
    axes.fill_between(
        logliks.index, cut, logliks, logliks > cut, color=LIGHT_GREY, label="Within 1.92 of it"
    )
    axes.set(xlabel=full_label("beta"), ylabel="Log-likelihood, ℓ")
    axes.legend(loc="lower center")
    return figure


@styled
def slices(by_method: Mapping[str, pd.DataFrame]) -> Figure:
    """A titled panel for each method, with a curve for each seed and a dot on its top."""
    figure, grid = panels(1, len(by_method), height=3.2, sharey=True)
    for axes, (title, curves) in zip(grid, by_method.items(), strict=True):
        for (seed, curve), colour in zip(curves.items(), PALETTE, strict=False):
            axes.plot(curve, color=colour, linewidth=1, label=f"Seed {seed}")
            axes.plot(curve.idxmax(), curve.max(), "o", color=colour)
        axes.set(title=title, xlabel=full_label(curves.index.name))
    grid[0].set_ylabel("Log-likelihood, ℓ")
    grid[-1].legend(loc="lower center", ncols=2)
    return figure


@styled
def contours(surfaces: Mapping[str, tuple[pd.Series, float]]) -> Figure:
    """Figure 6: level curves over γ and δ, with a column for each β.

    Each titled row has a grid of log-likelihoods and the overall maximum to measure the fall from.
    """
    betas = next(iter(surfaces.values()))[0].index.unique("beta")
    figure, grid = panels(
        len(surfaces),
        len(betas),
        height=0.7 + 2.4 * len(surfaces),
        sharex=True,
        sharey=True,
        squeeze=False,
    )
    for row, (title, (logliks, top)) in zip(grid, surfaces.items(), strict=True):
        for axes, beta in zip(row, betas, strict=True):
            fall = top - logliks[beta].unstack(0)
            where = (fall.columns, fall.index, fall)
            lowest, highest = fall.min(axis=None), fall.max(axis=None)
            lines = axes.contour(
                *where, [f for f in FALLS if lowest < f < highest] or 3, colors=GREY, linewidths=0.8
            )
            axes.clabel(lines, fmt="%.0f", fontsize=8)
            if lowest < REGION_FALL:
                axes.contourf(*where, [-np.inf, REGION_FALL], colors=BLUE, alpha=0.2)
            axes.plot(*logliks[beta].idxmax(), "+", color=RED, markersize=9)
            axes.set_title(f"{title}\nβ = {beta:.2f}")
        row[0].set_ylabel(full_label(fall.index.name))
    for axes in grid[-1]:
        axes.set_xlabel(full_label(fall.columns.name))
    return figure


def surface_slider(fit: hh.Fit) -> widgets.Widget:
    """The likelihood over γ and δ, for any β near the estimate."""
    axes = fine_axes(fit.params, fit.standard_errors, points=15)
    low, high = (round(float(end), 2) for end in axes["beta"][[0, -1]])

    def draw(beta: float) -> Figure:
        logliks = hh.loglik_grid(fit.cohort, fit.model, axes | {"beta": [beta]}, seed=fit.seed)
        figure = contours({f"{len(fit.cohort):,} households": (logliks, fit.loglik)})
        if fit.cohort.synthetic:
            mark_synthetic(figure)
        return figure

    start = round(float(fit.params["beta"]), 2)
    return linked(draw, beta=slider("β", max(start, 0.01), max(low, 0.01), high + 0.01, 0.01))
