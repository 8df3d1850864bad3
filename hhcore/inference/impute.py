"""Multiple imputation of the infections that testing missed."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.build import build_cohort, checked_rules, trace_outbreaks
from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.errors import FitWarning, InputError
from hhcore.inference.bootstrap import batch_sizes
from hhcore.inference.fit import quiet_fit
from hhcore.inference.missed import Survey, fill_in
from hhcore.inference.pooling import pool
from hhcore.inference.profile import normal_quantile
from hhcore.inference.replicates import Replicates, fit_replicates, simulate_and_fit
from hhcore.inference.summary import Summarised, Summary, digits, make_summary
from hhcore.likelihood.counts.simulate import one_row_each
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.suitability import checked_model, parameters_for
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, Values
from hhcore.reading.records import LineList
from hhcore.workers import run_tasks, task_seeds, whole_number

# The bootstrap is wanted only for its spread. Monte Carlo error is then about 4% of a standard
# error, and adds to the spread only its square.
SPREAD_EFFORT = 0.25

Fitted = tuple[Parameters, Floats, Flags]  # as `fit_replicates` takes them: with centre and free


def impute(
    lines: LineList,
    model: Model | None = None,
    rules: Rules | None = None,
    imputations: int = 20,
    bootstrap: int = 100,
    seed: int = 0,
    *,
    age_cuts: Sequence[float] | None = None,
    group_by: str | None = None,
    reference: str | None = None,
    fixed: Values | None = None,
    draw_rates: bool = False,
    serology_sensitivity: float = 1.0,
    suspect_imputed: bool = True,
    workers: int | None = None,
) -> "Imputation":
    """Adjust the estimates for missed infections. The defaults are the method of Dattner et al.

    A member who never tested positive takes their serology result. One without a result is drawn
    as infected at the rate that serology found among such members of their group, in households of
    any duration. Each completed data set is fitted, and Rubin's rules pool the fits.

    bootstrap
        Parametric bootstrap replicates behind each fit's standard errors. With 0 these come from
        the curvature of the log-likelihood, which is far quicker.
    draw_rates
        Give each imputation its own rates, drawn from their sampling uncertainty.
    serology_sensitivity
        The probability that serology finds an infection. Below 1, it raises the rates and lets
        seronegatives be drawn too.
    suspect_imputed
        Those drawn as infected who have no serology result join the suspected index cases.

    `rules`, `age_cuts`, `group_by` and `reference` are as in `hh.build_cohort`; `fixed` and
    `workers` as in `hh.fit`. Fits that fail are counted in ``notes``, with an `hh.FitWarning`.
    """
    model = Model() if model is None else checked_model(model)
    seeds = task_seeds(seed, whole_number("imputations", imputations, 2))
    if whole_number("bootstrap", bootstrap, 0) == 1:
        raise InputError("bootstrap must be 2 or more, or 0 for standard errors from curvature.")
    if Model(detection=True, serology_sensitivity=serology_sensitivity).estimated_accuracies:
        raise InputError(
            "Imputation needs a number for serology_sensitivity; hh.fit can estimate it."
        )
    if model.specificity != 1:
        raise InputError("Imputation believes every positive result. For false ones, use hh.fit.")
    rules = checked_rules(rules)
    grouping = {"group_by": group_by, "reference": reference}
    outbreaks = trace_outbreaks(lines, age_cuts, rules, **grouping)
    everyone = build_cohort(lines, age_cuts, replace(rules, days_range=None), **grouping)
    survey = Survey.of(everyone, serology_sensitivity)
    cohort = outbreaks.to_cohort()
    parameters = parameters_for(cohort, model)
    if serology_sensitivity != 1 and cohort.unknown_seronegative.any():
        raise InputError(
            "Imputation cannot apply serology_sensitivity to members of unknown status. Use hh.fit "
            "with detection=True."
        )
    if model.detection:
        raise InputError(
            "Imputation and detection=True both allow for missed infections. Use one of them."
        )

    # The fits lie close together, so the first tells where to draw the histories for them all.
    complete = partial(_completed, outbreaks, survey, draw_rates, suspect_imputed)
    first = quiet_fit(complete(seeds[0]), model, fixed=fixed, seed=seed, workers=workers)
    free = np.array([name not in first.fixed for name in parameters.names])
    centre = parameters.theta(first.params.dropna(), complete=False)
    fitted = parameters, np.where(np.isnan(centre), parameters.start, centre), free

    ends = np.cumsum(batch_sizes(imputations, len(cohort))).tolist()
    batches = [seeds[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    task = partial(_fit_batch, complete, fitted)
    done = run_tasks(task, batches, workers=workers, label="Imputations (batches)")
    fits = Replicates.joined(done)

    lost, strayed = 0, np.zeros(len(free), dtype=int)
    if bootstrap:
        fitting = np.flatnonzero(fits.converged)
        resample = partial(_bootstrap, complete, fitted, bootstrap)
        tasks = [(seeds[i], fits.theta[i]) for i in fitting]
        spreads = run_tasks(resample, tasks, workers=workers, label="Imputations")
        lost = sum(spread.lost for spread in spreads)
        strayed = sum((spread.at_bound for spread in spreads), strayed)
        # On the log scale a replicate at a bound is infinitely far away, so any spread that
        # included it would only measure where the search stops. The curvature then stands.
        for i, spread in zip(fitting, spreads, strict=True):
            keep = np.isnan(fits.error[i]) | (strayed > 0)
            fits.error[i] = np.where(keep, fits.error[i], spread.error)
    notes = [
        f"{count:,} bootstrap replicates put {name} at a bound, so its standard errors come from "
        "curvature."
        for name, count in zip(parameters.names, strayed, strict=True)
        if count
    ]
    if lost:
        notes.append(f"{lost:,} bootstrap replicates failed or left a parameter undecided.")

    method = f"{bootstrap:,} bootstrap replicates each" if bootstrap else "curvature"
    facts = [
        f"Standard errors from {method}. Rates of missed infection "
        f"{'drawn anew for each imputation' if draw_rates else 'taken as known'}; "
        f"serology sensitivity {serology_sensitivity:g}."
    ]
    result = Imputation(cohort, parameters, first.fixed, fits, survey, facts, notes)
    if result.notes:
        warnings.warn(" ".join(result.notes), FitWarning, stacklevel=2)
    return result


def _completed(
    outbreaks: Outbreaks, survey: Survey, draw_rates: bool, suspect_imputed: bool, seed: int
) -> Cohort:
    # With a stream of their own for the rates, variants that share a seed share their draws too.
    for_people, for_rates = np.random.default_rng(seed).spawn(2)
    rates = survey.drawn_rates(for_rates) if draw_rates else survey.rates()
    return fill_in(outbreaks, rates, survey.sensitivity, suspect_imputed, for_people)


def _fit_batch(complete: Callable[[int], Cohort], fitted: Fitted, seeds: list[int]) -> Replicates:
    cohorts = [complete(seed) for seed in seeds]
    stacked = replace(
        one_row_each(cohorts[0], len(seeds)),
        infected=np.concatenate([cohort.infected for cohort in cohorts]),
        index=np.concatenate([cohort.index for cohort in cohorts]),
    )
    return fit_replicates(stacked, len(seeds), *fitted, np.random.default_rng(seeds))


class _Spread(NamedTuple):
    """What the bootstrap of one imputation found."""

    error: Floats  # the standard errors of θ
    at_bound: Ints  # by parameter, how many replicates ended at a bound
    lost: int  # how many could not contribute


def _bootstrap(
    complete: Callable[[int], Cohort], fitted: Fitted, replicates: int, task: tuple[int, Floats]
) -> _Spread:
    (parameters, centre, free), (seed, theta) = fitted, task
    cohort, rng = complete(seed), np.random.default_rng(seed)
    truth, known = np.where(np.isnan(theta), centre, theta), ~np.isnan(theta)
    engine = engine_for(cohort, parameters.model)
    refit = partial(simulate_and_fit, engine, (engine, truth), effort=SPREAD_EFFORT)
    fits = Replicates.joined(
        [refit(copies, truth, free, rng) for copies in batch_sizes(replicates, len(cohort))]
    )
    lost = int(np.isnan(fits.theta[:, known]).any(axis=1).sum())
    return _Spread(pd.DataFrame(fits.theta).std().to_numpy(), fits.at_bound.sum(axis=0), lost)


class Imputation(Summarised):
    """Estimates pooled over imputations, on the log scale (the size exponent as it is).

    params            the pooled estimates, fixed ones included
    standard_errors   from the variance within and between imputations
    mc_error          the standard deviation that another seed would give each estimate
    share_between     the part of each variance that is due to not knowing who was infected
    estimates         a row for each imputation; NaN where its fit failed or cannot tell
    rates             by group, among members who never tested positive: how many serology
                      `tested`, how many were `seropositive`, and the share taken as `infected`
    failed, notes     how many imputations did not converge; anything that calls for care
    cohort            the households, before imputation
    """

    def __init__(
        self,
        cohort: Cohort,
        parameters: Parameters,
        fixed: dict[str, float],
        fits: Replicates,
        survey: Survey,
        facts: list[str],
        notes: list[str],
    ) -> None:
        self._parameters, self._facts = parameters, facts
        self._fixed = pd.Series(fixed, index=parameters.names, dtype=float)
        self._open = np.array([(fits.side == side).any(axis=0) for side in (-1, 1)])
        self._pooled = pooled = pool(fits.theta, fits.error)
        self.cohort, self.rates = cohort, survey.table()
        self.estimates = pd.DataFrame(parameters.values(fits.theta), columns=parameters.names)
        series, slopes = partial(pd.Series, index=parameters.names), parameters.slopes(pooled.mean)
        self.params = series(parameters.values(pooled.mean), name="estimate").fillna(self._fixed)
        self.standard_errors = series(slopes * np.sqrt(pooled.variance), name="error")
        self.mc_error = series(slopes * pooled.mc_error, name="mc_error")
        self.share_between = series(pooled.share_between, name="share_between")
        self.failed = int((~fits.converged).sum())
        self.notes = (*survey.notes(), *self._gaps(fits), *notes)

    def _gaps(self, fits: Replicates) -> list[str]:
        of_all = f"of {len(fits.theta):,} imputations"
        notes = [f"{self.failed} {of_all} did not converge."] if self.failed else []
        for j in np.flatnonzero(self._fixed.isna()):
            name, at_bound = self._parameters.names[j], fits.at_bound[:, j].sum()
            if at_bound:
                notes.append(f"{at_bound} {of_all} put {name} at a bound, so that limit is open.")
            if undecided := np.isnan(fits.error[:, j]).sum() - at_bound - self.failed:
                notes.append(f"{undecided} {of_all} cannot identify {name}.")
        if notes:
            notes.append("The pooled results leave those out, and may be biased or missing.")
        return notes

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Rubin's limits, `lower` and `upper`. Both equal the value of a fixed parameter.

        A limit is open, 0 or infinite, if any imputation put the parameter at that bound.
        """
        normal_quantile(level)
        ends = np.where(self._open, [[-np.inf], [np.inf]], self._pooled.limits(level))
        lower, upper = self._parameters.values(ends)
        limits = pd.DataFrame({"lower": lower, "upper": upper}, index=self._parameters.names)
        return limits.fillna({"lower": self._fixed, "upper": self._fixed})

    def summary(self, level: float = 0.95) -> Summary:
        """Pooled estimates and intervals, as text that Jupyter shows as HTML."""
        limits = self.confint(level).map(digits)
        table = pd.DataFrame(
            {
                "estimate": self.params.map(digits),
                f"{100 * level:g}% interval": limits["lower"] + " to " + limits["upper"],
                "variance from imputing": self.share_between.map("{:.0%}".format),
                "Monte Carlo error": self.mc_error.map(lambda error: digits(error, 1)),
            }
        )
        table.loc[self._fixed.notna(), table.columns[1:]] = ["fixed", "–", "–"]
        table.loc[self.params.isna(), table.columns[1:]] = "–"
        heading = (
            f"{self._parameters.model!r} pooled over {len(self.estimates):,} imputations of "
            f"{len(self.cohort):,} households, of which {self.failed} failed"
        )
        facts = [*self._facts, *(f"Data: {note}" for note in self.cohort.notes)]
        return make_summary(heading, table, facts, self.notes, self.cohort.synthetic)
