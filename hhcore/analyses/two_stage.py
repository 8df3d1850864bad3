"""The April 2020 Gertner report's way to fit: β from households of adults, then the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import chi2

from hhcore.analyses.estimates import with_limits
from hhcore.analyses.grid import grid_loglik
from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.inference.fit import quiet_fit
from hhcore.inference.result import Fit
from hhcore.likelihood.checks import has_primary
from hhcore.likelihood.counts.starts import primary_count
from hhcore.likelihood.evaluate import loglik
from hhcore.model.definition import Model

REPORT_DROP = 3.0  # the fall in log-likelihood at which the report read off its limits
CURVE_POINTS, SURFACE_POINTS = 41, 21


@dataclass(frozen=True)
class TwoStageFit:
    """Fits to the two parts of a cohort.

    first    β alone, from the households whose members are all in the reference group
    second   the other parameters, from the other households, with β held at that estimate
    joint    for comparison, every parameter from every household at once
    """

    first: Fit
    second: Fit
    joint: Fit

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
            quiet_fit(second.cohort, second.model, fixed={"beta": beta}, seed=second.seed).params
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
        apart = quiet_fit(self.second.cohort, seed=self.second.seed)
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
        first, model = self.first, Model(infection_probability=infection_probability)
        betas = _span(with_limits(first).loc["beta"], CURVE_POINTS)[::2]
        at = partial(loglik, first.cohort, model, method="frequency", effort=5, seed=first.seed)
        logliks = pd.Series([at({"beta": beta}) for beta in betas], pd.Index(betas, name="beta"))
        return logliks - logliks.max()

    def surface(self) -> pd.Series:
        """The second stage's log-likelihood on a grid of its parameters, less its maximum."""
        second = self.second
        axes = {name: _span(row, SURFACE_POINTS) for name, row in with_limits(second).iterrows()}
        axes["beta"] = np.array([second.params["beta"]])
        logliks = grid_loglik(second.cohort, second.model, axes, seed=second.seed)
        return logliks.droplevel("beta") - second.loglik


def two_stage_fits(cohorts: Mapping[str, Cohort], *, seed: int = 0) -> dict[str, TwoStageFit]:
    """A two-stage fit of each cohort that allows one."""
    usable = {label: cohort for label, cohort in cohorts.items() if has_two_stages(cohort)}
    return {label: fit_two_stage(cohort, seed=seed) for label, cohort in usable.items()}


def has_two_stages(cohort: Cohort) -> bool:
    """Whether each stage has households, and the first has a secondary case to estimate β from."""
    mixed = cohort.size[:, 1:].any(axis=1)
    secondary = cohort.infected.sum(axis=1) > primary_count(cohort)
    return bool(has_primary(cohort).all() and mixed.any() and secondary[~mixed].any())


def fit_two_stage(cohort: Cohort, *, seed: int = 0) -> TwoStageFit:
    """Fit the paper's model in the report's two stages."""
    if not has_two_stages(cohort):
        raise InputError(
            "A two-stage fit needs primary cases, spread in households whose members are all in "
            f"group {cohort.groups[0]!r}, and some households with other members. Use hh.fit."
        )
    mixed = cohort.size[:, 1:].sum(axis=1) > 0
    first = quiet_fit(_reference_group(cohort.select(~mixed)), seed=seed)
    second = quiet_fit(cohort.select(mixed), fixed={"beta": first.params["beta"]}, seed=seed)
    return TwoStageFit(first, second, quiet_fit(cohort, seed=seed))


def _reference_group(cohort: Cohort) -> Cohort:
    """The cohort without the columns of the other groups, which must be empty."""
    by_group = ("size", "infected", "primary", "index", "seropositive", "seronegative")
    columns = {name: getattr(cohort, name)[:, :1].copy() for name in by_group}
    return replace(cohort, groups=cohort.groups[:1], **columns)


def _span(row: pd.Series, points: int) -> Floats:
    """Positive values that reach a little beyond an estimate's 95% limits, where there are any."""
    estimate = float(np.clip(np.nan_to_num(row["estimate"], nan=1.0), 0.05, 5))
    lower, upper = np.clip(row[["lower", "upper"]].to_numpy(float), estimate / 20, 3 * estimate + 1)
    margin = 0.4 * (upper - lower)
    return np.linspace(max(lower - margin, estimate / 20), upper + margin, points)
