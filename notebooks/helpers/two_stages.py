"""The appendix: the April 2020 report's two stages, β from households of adults, then the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import chi2

import hhcore as hh
from hhcore.plots import panels, styled

from .common import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    RED,
    first_case_count,
    full_label,
    open_study,
    starts_from_a_case,
    with_limits,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study"]

REPORT_DROP = 3.0  # the fall in log-likelihood at which the report read off its limits
CURVE_POINTS, SURFACE_POINTS = 41, 21


@dataclass(frozen=True)
class TwoStageFit:
    """Fits to the two parts of a cohort.

    first    β alone, from the households whose members are all in the reference group
    second   the other parameters, from the other households, with β held at that estimate
    joint    for comparison, every parameter from every household at once
    """

    first: hh.Fit
    second: hh.Fit
    joint: hh.Fit

    @property
    def params(self) -> pd.Series:
        return self.second.params

    def confint(self) -> pd.DataFrame:
        """95% limits that allow for the error in β, which `second.confint()` takes as known.

        The second stage is repeated with β at each of its limits. The stages use different
        households, so that shift and the stage's own error are independent: on the log scale
        their squares add.
        """
        second, beta_limits = self.second, self.first.confint().loc["beta"]
        ends = [
            hh.fit(second.cohort, second.model, fixed={"beta": beta}, seed=second.seed).params
            for beta in beta_limits.clip(1e-6, 1e3)
        ]
        shifts = np.log(pd.concat(ends, axis=1).div(self.params, axis=0))
        with np.errstate(divide="ignore"):
            own = np.log(second.confint().div(self.params, axis=0))
        down = np.hypot(own["lower"], shifts.min(axis=1).clip(upper=0))
        up = np.hypot(own["upper"], shifts.max(axis=1).clip(lower=0))
        limits = np.exp(pd.DataFrame({"lower": -down, "upper": up})).mul(self.params, axis=0)
        limits.loc["beta"] = beta_limits
        return limits

    def test_shared_beta(self) -> tuple[float, float]:
        """β from the second stage's households alone, and the p-value of one β for both stages."""
        apart = hh.fit(self.second.cohort, seed=self.second.seed)
        gain = self.first.loglik + apart.loglik - self.joint.loglik
        return float(apart.params["beta"]), float(chi2.sf(2 * gain, 1))

    def beta_curve(self) -> pd.Series:
        """The first stage's log-likelihood against β, less its maximum."""
        betas = _span(with_limits(self.first).loc["beta"], CURVE_POINTS)
        return self.first.profile("beta", betas) - self.first.loglik

    def frequency_curve(self, infection_probability: str) -> pd.Series:
        """The same curve by the report's own method, with either form of the daily probability.

        Every β uses the same random numbers, which keeps the curve fairly smooth.
        """
        first, model = self.first, hh.Model(infection_probability=infection_probability)
        betas = _span(with_limits(first).loc["beta"], CURVE_POINTS)[::2]
        at = partial(hh.loglik, first.cohort, model, method="frequency", effort=5, seed=first.seed)
        logliks = pd.Series([at({"beta": beta}) for beta in betas], pd.Index(betas, name="beta"))
        return logliks - logliks.max()

    def surface(self) -> pd.Series:
        """The second stage's log-likelihood on a grid of its parameters, less its maximum."""
        second = self.second
        axes = {name: _span(row, SURFACE_POINTS) for name, row in with_limits(second).iterrows()}
        axes["beta"] = np.array([second.params["beta"]])
        logliks = hh.loglik_grid(second.cohort, second.model, axes, seed=second.seed)
        return logliks.droplevel("beta") - second.loglik


def has_two_stages(cohort: hh.Cohort) -> bool:
    """Whether each stage has households, and the first has a secondary case to estimate β from."""
    mixed = cohort.size[:, 1:].any(axis=1)
    secondary = cohort.infected.sum(axis=1) > first_case_count(cohort)
    return bool(starts_from_a_case(cohort).all() and mixed.any() and secondary[~mixed].any())


def fit_two_stage(cohort: hh.Cohort, *, seed: int = 0) -> TwoStageFit:
    """Fit the paper's model in the report's two stages."""
    if not has_two_stages(cohort):
        raise hh.InputError(
            "A two-stage fit needs primary cases, spread in households whose members are all in "
            f"group {cohort.groups[0]!r}, and some households with other members. Use hh.fit."
        )
    mixed = cohort.size[:, 1:].sum(axis=1) > 0
    first = hh.fit(_reference_group(cohort.select(~mixed)), seed=seed)
    second = hh.fit(cohort.select(mixed), fixed={"beta": first.params["beta"]}, seed=seed)
    return TwoStageFit(first, second, hh.fit(cohort, seed=seed))


def _reference_group(cohort: hh.Cohort) -> hh.Cohort:
    """The cohort without the columns of the other groups, which must be empty."""
    others = [f"_{group}" for group in cohort.groups[1:]]
    table = cohort.to_frame()
    kept = [name for name in table if name[name.find("_") :] not in others]
    return replace(hh.Cohort.from_frame(table[kept]), synthetic=cohort.synthetic)


def _span(row: pd.Series, points: int) -> np.ndarray:
    """Positive values that reach a little beyond an estimate's 95% limits, where there are any."""
    estimate = float(np.clip(np.nan_to_num(row["estimate"], nan=1.0), 0.05, 5))
    lower, upper = np.clip(row[["lower", "upper"]].to_numpy(float), estimate / 20, 3 * estimate + 1)
    margin = 0.4 * (upper - lower)
    return np.linspace(max(lower - margin, estimate / 20), upper + margin, points)


LEVELS = [1, REPORT_DROP, 6, 10, 20]


@styled
def two_stage_profiles(fits: Mapping[str, TwoStageFit]) -> Figure:
    """A column for each fit of adults and children: the curve of β above, γ and δ below."""
    figure, grid = panels(2, len(fits), height=5.8, squeeze=False)
    for (above, below), (title, fit) in zip(grid.T, fits.items(), strict=True):
        above.plot(-fit.beta_curve(), color=BLUE)
        above.axhline(REPORT_DROP, color=RED, linewidth=1)
        above.set_title(f"{title}\nStage 1: {len(fit.first.cohort):,} households of adults")
        above.set(xlabel=full_label("beta"), ylabel="Fall in log-likelihood")

        fall = -fit.surface().unstack(0)
        colours = [RED if level == REPORT_DROP else GREY for level in LEVELS]
        contours = below.contour(fall.columns, fall.index, fall, LEVELS, colors=colours)
        contours.set_linewidth(1)
        below.clabel(contours, fmt="%g", fontsize=8)
        below.plot(*fit.params.iloc[1:], "+", color=BLACK, scalex=False, scaley=False)
        below.set_title(f"Stage 2: {len(fit.second.cohort):,} households with children")
        below.set(xlabel=full_label(fall.columns.name), ylabel=full_label(fall.index.name))
    return figure


@styled
def infection_forms(curves: Mapping[str, pd.Series], fit: TwoStageFit) -> Figure:
    """The first stage by the frequency likelihood under each form, over the usual curve."""
    figure, axes = panels(height=2.9)
    axes.plot(-fit.beta_curve(), color=GREY, linewidth=1, label="exponential, default likelihood")
    for (form, curve), colour in zip(curves.items(), (BLUE, GREEN), strict=True):
        axes.plot(-curve, "o", color=colour, markersize=4, label=f"{form}, frequency likelihood")
    axes.set(xlabel=full_label("beta"), ylabel="Fall in log-likelihood")
    axes.legend(loc="upper center")
    return figure
