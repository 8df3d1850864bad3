"""The result of `hh.fit`."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning, InputError
from hhcore.inference.bootstrap import Bootstrap, simulation_study
from hhcore.inference.combination import identified_products
from hhcore.inference.derived import Quantity, derived_table
from hhcore.inference.estimate import Estimate
from hhcore.inference.goodness import FitCheck, check_fit
from hhcore.inference.notes import fit_notes, limit_notes
from hhcore.inference.profile import Limit, normal_quantile
from hhcore.inference.region import SIDES, Region, cut_off
from hhcore.inference.reporting import Reporting
from hhcore.inference.saved import VERDICTS, SavedFit, write_saved
from hhcore.inference.search import Peak, Precision
from hhcore.inference.summary import Summarised, Summary, digits, digits_by_name, make_summary
from hhcore.inference.timed_goodness import check_people
from hhcore.likelihood.interface import Engine, Surface
from hhcore.likelihood.people import infections
from hhcore.likelihood.people.engine import PeopleEngine
from hhcore.likelihood.people.surface import PeopleSurface
from hhcore.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hhcore.inference.bayes.posterior import Posterior


class Fit(Summarised, Reporting):
    """Maximum-likelihood estimates, with their uncertainty.

    params            estimates by name, fixed ones included; NaN where the data cannot tell
    at_bound          −1 or +1 where the fit improves all the way to that end of a parameter's
                      range, else 0. There `params` holds only the point at which the search stopped
    working_values    params with a stand-in for each NaN: values to simulate from
    standard_errors   from the curvature of the log-likelihood; NaN if fixed or at a bound
    mc_error          the standard deviation that another seed would give each estimate
    loglik, aic       the maximum, and −2 × loglik + 2 × the number of free parameters
    loglik_mc_error   the standard deviation that another seed would give loglik
    converged, notes  whether the search ended at a maximum; anything that calls for care
    cohort, model, fixed, seed    what was fitted
    households, data_notes        how many were fitted; what was left out or assumed on the way
    """

    def __init__(
        self,
        engine: Engine,
        best: Estimate,
        fixed: dict[str, float],
        seed: int,
        precision: Precision,
        refit: Callable[[Cohort], "Fit"],
    ) -> None:
        self._refit = refit
        self._engine, self._best, self._precision = engine, best, precision
        self._parameters = parameters = engine.parameters
        fixed = parameters.by_name(fixed)
        self._free = np.array([name not in fixed for name in parameters.names])
        self._regions: dict[float, Region] = {}
        self.cohort, self.model = engine.cohort, parameters.model
        self.households, self.data_notes = int(engine.rows[1].sum()), engine.data_notes
        self.fixed, self.seed = fixed, seed
        self.loglik, self.converged = best.loglik, best.peak.converged
        self._shift = 0.0  # a loaded fit has new draws, whose log-likelihood is this much lower
        self.notes = fit_notes(engine, best, self._free)

        values = parameters.values(best.theta)
        self._values = np.array(
            [fixed.get(name, value) for name, value in zip(parameters.names, values, strict=True)]
        )
        self._regular = self._free & ~best.at_bound & ~best.unidentified
        slopes = parameters.slopes(best.theta)
        errors = slopes * np.sqrt(np.diag(best.covariance))
        # A change e in the gradient moves the maximum by covariance @ e.
        noise, self.loglik_mc_error = np.zeros(len(values)), 0.0
        if best.peak.audit is not None:
            noise = np.diag(best.covariance @ best.peak.audit.gradient_covariance @ best.covariance)
            self.loglik_mc_error = float(np.sqrt(best.peak.audit.value_variance))
        self.params = self._series(np.where(best.unidentified, np.nan, self._values), "estimate")
        self.at_bound = self._series(best.side, "at_bound").astype(int)
        self.working_values = self._series(self._values, "value")
        self.standard_errors = self._series(np.where(self._regular, errors, np.nan), "error")
        self.mc_error = self._series(
            np.where(best.unidentified, np.nan, slopes * np.sqrt(noise.clip(0))), "mc_error"
        )

    @property
    def aic(self) -> float:
        return 2 * (int(self._free.sum()) - self.loglik)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._parameters.names, name=name)

    def cut_off(self, level: float = 0.95) -> float:
        """The deviance at a profile limit: 3.84 at 95%, or somewhat more in a small, weak fit."""
        return float(cut_off(self._best, self._free, self.households, level))

    def _region(self, level: float) -> Region:
        z = self.cut_off(level) ** 0.5
        region = Region(self._best, self._free, self._precision, self.seed, z)
        return self._regions.setdefault(level, region)

    @cached_property
    def if_finished(self) -> "Fit | None":
        """The same fit with outbreaks taken as finished where no end of follow-up was recorded.

        The default rule ends such follow-up at the last new case, which overstates transmission if
        people were in fact followed for longer. None if the rule was not applied, or if the model
        has a daily community hazard, which needs the days, or `timing`, which needs no such rule.
        """
        ruled = self.cohort.ended_by_rule
        if ruled is None or not ruled.any() or self.model.community == "daily" or self.model.timing:
            return None
        days = np.where(ruled, np.nan, self.cohort.days)
        note = f"{counted(int(self.cohort.count[ruled].sum()), 'outbreak')} taken as finished."
        return self._refit(replace(self.cohort, days=days, ended_by_rule=None, notes=(note,)))

    def confint(self, level: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """Confidence limits, `lower` and `upper`. Both equal the value of a fixed parameter.

        "profile" keeps the values that a likelihood-ratio test would not reject; a limit that the
        data do not set is 0 or infinite. So is one that could not be confirmed, with a warning.
        "wald" is symmetric on the log scale (logit for detection), and NaN for an estimate at a
        bound or not identified.
        """
        z, best = normal_quantile(level), self._best
        if method == "wald":
            error = np.where(self._regular, np.sqrt(np.diag(best.covariance)), np.nan)
            return self._limit_table(best.theta + z * np.array([-error, error]))
        if method != "profile":
            raise InputError(f"method must be 'profile' or 'wald', not {method!r}.")
        if notes := limit_notes(self._region(level)):
            warnings.warn(" ".join(notes), FitWarning, stacklevel=2)
        return self._profile_limits(level)

    def _profile_limits(self, level: float) -> pd.DataFrame:
        limits = np.zeros((2, len(self._free)))
        for (j, side), limit in self._region(level).limits.items():
            limits[int(side > 0), j] = limit.value
        return self._limit_table(limits)

    def _limit_table(self, limits: Floats) -> pd.DataFrame:
        values = np.where(self._free, self._parameters.values(limits), self._values)
        return pd.DataFrame(values.T, index=self._parameters.names, columns=["lower", "upper"])

    def products(self, level: float = 0.95) -> pd.DataFrame:
        """Products of parameters that the data fix, although they fix none of the factors.

        There is a row for each, with `estimate`, `lower` and `upper`, and usually none. In a trial
        that gives whole households one arm, susceptibility × infectivity is the arm's rate ratio.
        """
        region, theta = self._region(level), self._best.theta
        rows = {
            name: np.exp([float(weights @ theta), *(region.limit_of(weights, s) for s in SIDES)])
            for name, weights in identified_products(self._best).items()
        }
        return pd.DataFrame(rows, index=["estimate", "lower", "upper"], dtype=float).T

    def profile(self, name: str, values: Floats | list[float]) -> pd.Series:
        """The largest log-likelihood that is possible with parameter `name` at each of `values`."""
        thetas = [self._parameters.theta({name: value}, complete=False) for value in values]
        if not thetas:
            raise InputError("Give at least one value to profile at.")
        j = int(np.flatnonzero(~np.isnan(thetas[0]))[0])
        logliks = self._region(0.95).heights(j, [theta[j] for theta in thetas])
        return pd.Series(logliks, index=pd.Index(values, name=name), name="loglik") + self._shift

    def bootstrap(
        self, replicates: int = 1000, *, seed: int = 0, workers: int | None = None
    ) -> Bootstrap:
        """Simulate the same households from the estimates, and fit each replicate afresh."""
        truth = self.working_values
        study = simulation_study(
            self.cohort, self.model, truth, replicates, fixed=self.fixed, seed=seed, workers=workers
        )
        return Bootstrap(study, self._parameters, self.params, self.at_bound, self.cohort.synthetic)

    def check(
        self, replicates: int = 500, *, seed: int = 0, workers: int | None = None
    ) -> FitCheck:
        """Test whether the model gives the outbreak sizes that were seen.

        With `timing` it also looks at the intervals between onsets.
        """
        if isinstance(self._engine, PeopleEngine):
            found = self._engine, self._best.theta, self._free, self.notes
            return check_people(*found, replicates, seed, workers)
        fitted = self.cohort, self.model, self.working_values, self.fixed, self.notes
        return check_fit(*fitted, replicates, seed, workers)

    def plot(self, level: float = 0.95) -> "Figure":
        """Draw the estimates with their profile intervals."""
        from hhcore.plots.estimates import parameters_of  # matplotlib is slow to import

        return parameters_of(self, level)

    def infections(self) -> pd.DataFrame:
        """A row for each person, with what the records say of them at the estimates.

        infected, primary        the chances of having been infected, and of having been first
        day                      if infected, the median day, numbered or dated as in the file
        day_lower, day_upper     the days between which it lies with a chance of at least 90%
        source, source_chance    if infected, the likeliest source, a housemate or "outside"

        It needs `timing` or a formula. The estimates' own uncertainty is not included.
        """
        return infections.by_person(self._by_person(), self._best.theta)

    def plot_household(self, household: str) -> "Figure":
        """Draw one household's records, with the days on which its members were likely infected."""
        from hhcore.plots.infections import household_infections  # matplotlib is slow to import

        found = infections.days_in_household(self._by_person(), self._best.theta, str(household))
        return household_infections(*found, self.cohort.synthetic)

    def _by_person(self) -> PeopleSurface:
        if not isinstance(surface := self._best.peak.surface, PeopleSurface):
            raise InputError("Counts do not tell people apart. Fit hh.Model(timing=hh.Timing()).")
        return surface

    def posterior(
        self, draws: int = 2000, *, priors: Mapping[str, Any] | None = None, seed: int = 0
    ) -> "Posterior":
        """Draw from the posterior of the parameters that are not fixed.

        `priors` gives any of them a frozen SciPy distribution on its own scale; the others get weak
        ones. A posterior that is in doubt says so in ``notes`` and with an `hh.FitWarning`.
        """
        from hhcore.inference.bayes.posterior import Posterior  # scipy.stats is slow to import

        found = Posterior(self._engine, self._best, self.fixed, priors, draws, seed)
        if found.notes:
            warnings.warn(" ".join(found.notes), FitWarning, stacklevel=2)
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file for `hh.load_fit`. It holds the study's rows, so share it with care."""
        best, regions = self._best, {0.95: self._region(0.95), **self._regions}
        # A fit of the counts has no need of the people, so its file does not give them away.
        by_person = isinstance(self._engine, PeopleEngine)
        saved = SavedFit(
            cohort=self.cohort if by_person else replace(self.cohort, origin=None),
            model=self.model,
            fixed=self.fixed,
            seed=self.seed,
            precision=self._precision,
            names=self._parameters.names,
            theta=best.theta,
            loglik=self.loglik,
            converged=self.converged,
            audit=best.peak.audit,
            other_maxima=[(peak.theta, peak.point.value + self._shift) for peak in best.others],
            **{name: getattr(best, name) for name in VERDICTS},
            notes=self.notes,
            limits={
                level: {end: (at.value, at.theta, at.doubtful) for end, at in region.limits.items()}
                for level, region in regions.items()
            },
        )
        write_saved(saved, path)

    @classmethod
    def _restored(
        cls, saved: SavedFit, engine: Engine, surface: Surface, refit: Callable[[Cohort], "Fit"]
    ) -> "Fit":
        """The saved numbers, over a new `surface` for whatever is asked of them next."""
        point = surface.at(saved.theta)
        shift = saved.loglik - point.value
        others = [
            Peak(theta, point._replace(value=value - shift), True, surface)
            for theta, value in saved.other_maxima
        ]
        peak = Peak(saved.theta, point, saved.converged, surface, saved.audit)
        verdicts = {name: getattr(saved, name) for name in VERDICTS}
        fit = cls(
            engine,
            Estimate(peak, others, **verdicts),
            saved.fixed,
            saved.seed,
            saved.precision,
            refit,
        )
        fit.loglik, fit.notes, fit._shift = saved.loglik, saved.notes, shift
        for level, limits in saved.limits.items():
            fit._region(level).limits = {
                end: Limit(value, theta, doubtful=doubtful)
                for end, (value, theta, doubtful) in limits.items()
            }
        return fit

    def _derived(self, quantity: Quantity, level: float) -> pd.DataFrame:
        return derived_table(quantity, self._region(level))

    def summary(self, level: float = 0.95) -> Summary:
        """Estimates, profile intervals and Monte Carlo error, as text or, in Jupyter, HTML."""
        table, exact = self._table(level), self._best.peak.surface.exact
        error = "exact" if exact else f"Monte Carlo error {self.loglik_mc_error:.2f}"
        facts = [
            f"Log-likelihood {self.loglik:.2f} ({error}), AIC {self.aic:.1f}. "
            + ("Converged." if self.converged else "Did not converge."),
        ]
        if self._region(level).z > normal_quantile(level) + 1e-9:
            facts.append(
                f"With so few households, the intervals reach to a deviance of "
                f"{self.cut_off(level):.2f} rather than {normal_quantile(level) ** 2:.2f}."
            )
        notes = [*self.notes, *limit_notes(self._region(level))]
        if (other := self.if_finished) is not None and self._differs_from(other):
            table.insert(2, "if finished", other._estimates_in_words().reindex(table.index))
            facts.append(
                "If finished: the estimate if the outbreaks with no recorded end of follow-up were "
                "followed until they were over."
            )
            notes += [] if other.converged else ["The fit as finished did not converge."]
        facts += self._engine.remarks(self._free)
        facts += [f"Data: {note}" for note in self.data_notes]
        heading = f"{self.model!r} fitted to {counted(self.households, 'household')}"
        if len(self.cohort.groups) > 1:
            heading += f"; reference group: {self.cohort.groups[0]}"
        return make_summary(heading, table.fillna("–"), facts, notes, self.cohort.synthetic)

    def _table(self, level: float) -> pd.DataFrame:
        found = pd.concat([self._profile_limits(level), self.products(level)])
        limits, interval = found.apply(digits_by_name), f"{100 * level:g}% profile interval"
        errors = self.standard_errors, self.mc_error.where(self._regular)
        table = pd.DataFrame(
            {
                "estimate": self._estimates_in_words(),
                interval: limits["lower"] + " to " + limits["upper"],
                "standard error": errors[0].map(lambda error: digits(error, 2)),
                "Monte Carlo error": errors[1].map(lambda error: digits(error, 1)),
            },
            index=found.index,
        )
        ends = self._region(level).limits
        for j, name in enumerate(self._parameters.names):
            if not self._free[j]:
                table.loc[name, interval] = "fixed"
            elif self._best.unidentified[j] and all(np.isinf(ends[j, s].value) for s in SIDES):
                table.loc[name, interval] = "not identified"
        return table

    def _estimates_in_words(self) -> pd.Series:
        """Of the parameters and any products. Where a search stopped is not worth showing."""
        ends = [f"towards {end:g}" for end in self._parameters.ends(self._best.side)]
        words = digits_by_name(self.params).mask(self._best.at_bound, np.array(ends))
        for name, weights in identified_products(self._best).items():
            words[name] = digits(np.exp(weights @ self._best.theta))
        return words

    def _differs_from(self, other: "Fit") -> bool:
        """Whether any estimate differs by more than 1%, and by more than chance."""
        gap, noise = (self.params - other.params).abs(), np.hypot(self.mc_error, other.mc_error)
        moved = (gap > 0.01 * self.params.abs()) & (gap > 3 * noise) & (self.at_bound == 0)
        lost = self.params.isna() != other.params.isna()
        return bool((moved | lost | (self.at_bound != other.at_bound)).any())
