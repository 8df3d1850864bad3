"""Notebook 07: changing one assumption at a time, as the supplement does, and other rules."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import hhcore as hh
from hhcore.plots import panels, styled
from hhcore.report import symbol

from .common import (
    BLACK,
    BLUE,
    as_finished,
    cut_apart,
    in_batches,
    in_parallel,
    open_study,
    repeated,
    replicate_histograms,
    settle_index_cases,
    spread_of,
    with_limits,
)
from .two_stages import fit_two_stage

# Passed on, so that the notebook needs only this module.
__all__ = [
    "as_finished",
    "fit_two_stage",
    "open_study",
    "replicate_histograms",
    "spread_of",
    "with_limits",
]


# The supplement drew from Israeli delays that are not public. These stand in for them: each is a
# log-normal in days, given as the mean and the standard deviation of its logarithm.
#
# Infection to onset: Lauer et al. 2020 (doi:10.7326/M20-0504), as the R package EpiNow2 records it.
INCUBATION = (1.621, 0.418)
# Onset to confirmation by PCR: Bi et al. 2020 (doi:10.1016/S1473-3099(20)30287-5), Figure 2, give
# a median of 4.6 days and a 95th percentile of 12.7 for cases found through their symptoms. The
# log-normal shape through those two points, and independence from incubation, are our assumptions.
CONFIRMATION = (np.log(4.6), np.log(12.7 / 4.6) / NormalDist().inv_cdf(0.95))

# The rules as the paper's supplement words them. The defaults rebuild the authors' own table.
SUPPLEMENT_RULES = hh.Rules(
    indicative_test="first_positive", index_window=5, max_onset_gap=28, count_both_ends=False
)

Change = Callable[[hh.Cohort, np.random.Generator], hh.Cohort]


def draw_leads(from_onset: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole days from the index case's infection to the first sign: an onset, or else a test."""
    incubation = rng.lognormal(*INCUBATION, from_onset.shape)
    confirmation = rng.lognormal(*CONFIRMATION, from_onset.shape)
    return np.asarray(np.rint(incubation + confirmation * ~from_onset).clip(1))


def redraw_durations(
    fit: hh.Fit, decided: pd.DataFrame, replicates: int = 100, *, seed: int = 0
) -> pd.DataFrame:
    """Estimates when each outbreak's start is drawn from the delays (Figure S5).

    `decided` are the `hh.decisions` behind the cohort of `fit`. As in all these analyses, there is
    a row for each replicate, which is NaN if its fit failed.
    """
    homes = decided.groupby("household").first().loc[fit.cohort.household]
    lead = (homes["earliest_sign"] - homes["start"]).to_numpy()

    def new_durations(stacked: hh.Cohort, rng: np.random.Generator) -> hh.Cohort:
        leads = draw_leads(np.tile(homes["from_onset"], (len(stacked) // len(lead), 1)), rng)
        return replace(stacked, days=stacked.days + (leads - lead).ravel())

    return _refit(fit, new_durations, replicates, seed)


def redraw_index_cases(fit: hh.Fit, replicates: int = 100, *, seed: int = 0) -> pd.DataFrame:
    """Estimates when each uncertain index case is drawn and then taken as known (Figure S6)."""
    return _refit(fit, settle_index_cases, replicates, seed)


def wrong_model(
    fit: hh.Fit, truth: hh.Model, replicates: int = 100, *, seed: int = 0
) -> pd.DataFrame:
    """Estimates by the model of `fit`, when outbreaks really follow `truth` (Figure S7)."""
    params = fit.working_values
    study = hh.simulation_study(
        *(fit.cohort, fit.model, params, replicates),
        fixed=fit.fixed,
        simulate_with=(truth, params),
        seed=seed,
    )
    return study.estimates


def shift_table(replicates: Mapping[str, pd.DataFrame], fit: hh.Fit) -> pd.DataFrame:
    """How far each set's median is from the estimates of `fit`, in its standard errors."""
    rows = {
        label: ((frame.median() - fit.params) / fit.standard_errors).map("{:+z.1f}".format)
        for label, frame in replicates.items()
    }
    missing = [frame.isna().any(axis=1).sum() for frame in replicates.values()]
    table = pd.DataFrame(rows).T.rename(columns=symbol).assign(failed=missing)
    return table.rename_axis(columns="Shift, in standard errors")


def _refit(fit: hh.Fit, change: Change, replicates: int, seed: int) -> pd.DataFrame:
    """Fit the model to each of many copies of the cohort, after a random `change` to them."""

    def estimates(batch: tuple[int, int]) -> pd.DataFrame:
        copies, rng = batch[0], np.random.default_rng(batch[1])
        cohorts = cut_apart(change(repeated(fit.cohort, copies), rng), copies)
        return hh.fit_many(cohorts, fit.model, fit.working_values, fixed=fit.fixed, seed=rng)

    batches = in_batches(replicates, 80_000 // len(fit.cohort), seed)
    return pd.concat(in_parallel(estimates, batches), ignore_index=True)


# Figures
# -------

DRAWS, LAST_DAY = 200_000, 30


@styled
def delays() -> Figure:
    """The delays that are drawn, beside the fixed ones that the rules use."""
    figure, grid = panels(1, 2, height=2.5, sharex=True, sharey=True)
    rules, rng = hh.Rules(), np.random.default_rng(0)
    kinds = [("onset", True, rules.onset_lead), ("test", False, rules.test_lead)]
    for axes, (sign, from_onset, fixed) in zip(grid, kinds, strict=True):
        leads = draw_leads(np.full(DRAWS, from_onset), rng).astype(int)
        shares = np.bincount(leads, minlength=LAST_DAY + 1)[: LAST_DAY + 1] / DRAWS
        axes.bar(range(LAST_DAY + 1), shares, color=BLUE, alpha=0.6)
        axes.axvline(fixed, color=BLACK, label=f"The rules: {fixed} days")
        axes.set(title=f"Drawn: mean {leads.mean():.1f} days", xlabel=f"Infection to {sign} (days)")
        axes.legend()
    grid[0].set_ylabel("Probability")
    return figure
