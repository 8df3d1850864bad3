"""Notebook 05: intervals and their coverage, two rival ways to fit, and the test of fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import comb, xlog1py, xlogy

import hhcore as hh
from hhcore.plots import panels, styled
from hhcore.report import symbol, with_range

from .common import (
    BLACK,
    GREEN,
    LIGHT_GREY,
    PURPLE,
    Variants,
    as_finished,
    clopper_pearson,
    in_batches,
    in_parallel,
    open_study,
    repeated,
    replicate_histograms,
    settle_index_cases,
    spread_of,
    starts_from_a_case,
    ways_to_start,
    with_limits,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["as_finished", "open_study", "replicate_histograms"]


# Intervals, and whether they hold the truth
# ------------------------------------------


def three_intervals(fit: hh.Fit, bootstrap: hh.Bootstrap) -> Variants:
    """The estimates with each kind of 95% interval."""
    return {
        "Profile": with_limits(fit),
        "Wald": fit.confint(method="wald").assign(estimate=fit.params),
        "Bootstrap": spread_of(bootstrap.estimates).assign(estimate=fit.params),
    }


def recovery(
    cohort: hh.Cohort,
    model: hh.Model,
    truth: Mapping[str, float],
    replicates: int = 1000,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate the cohort's households from `truth`, fit each replicate, and sum up by parameter.

    truth, bias, spread   the value chosen; the estimates' mean less that; their standard deviation
    standard_error        the median of those that the fits reported, which should match `spread`
    profile, wald         the share of all replicates whose 95% interval holds the truth
    missing               replicates that failed or gave no estimate; each counts as a miss

    A profile interval holds a value exactly when the profile there has fallen by less than z²/2,
    so one evaluation settles it and the limits need not be found.
    """
    study = hh.simulation_study(cohort, model, truth, replicates, test_truth=True, seed=seed)
    estimates, z = study.estimates, NormalDist().inv_cdf(0.975)
    values = pd.Series(truth)[estimates.columns]
    # Every parameter of this notebook's models is a rate or a ratio, whose Wald interval is
    # symmetric on the log scale. A negative estimate of anything else has none.
    with np.errstate(divide="ignore", invalid="ignore"):
        wald_z = np.log(estimates / values) * estimates / study.standard_errors
    return pd.DataFrame(
        {
            "truth": values,
            "bias": estimates.mean() - values,
            "spread": estimates.std(),
            "standard_error": study.standard_errors.median(),
            "profile": ((study.deviance < z**2) & estimates.notna()).mean(),
            "wald": (wald_z.abs() < z).mean(),
            "missing": estimates.isna().sum(),
        }
    )


def recovery_table(recovered: pd.DataFrame) -> pd.DataFrame:
    """The result of `recovery`, rounded."""
    three_places, percent = "{:.3f}".format, "{:.1%}".format
    columns = {
        "Truth": recovered["truth"].map(three_places),
        "Bias": recovered["bias"].map("{:+z.3f}".format),
        "SD of estimates": recovered["spread"].map(three_places),
        "Reported standard error": recovered["standard_error"].map(three_places),
        "Profile coverage": recovered["profile"].map(percent),
        "Wald coverage": recovered["wald"].map(percent),
        "No estimate": recovered["missing"],
    }
    return pd.DataFrame(columns).rename(index=symbol)


# The binomial model
# ------------------
# Only primary cases infect, so there are no chains and time plays no part. A primary case in group
# j infects each member of group i independently, with probability p_ij.

MOST_STEPS = 5000
NO_GAIN = 1e-8


@dataclass(frozen=True)
class BinomialFit:
    """The maximum of the binomial model's likelihood."""

    cohort: hh.Cohort
    chance: np.ndarray  # p_ij; 0 for a pair of groups that never meets in the data
    parameters: int  # the pairs that do meet
    loglik: float
    converged: bool

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.loglik)


class _Starts:
    """An entry for each way that each row's outbreak may have started."""

    def __init__(self, cohort: hh.Cohort) -> None:
        if len(without := np.flatnonzero(~starts_from_a_case(cohort))):
            raise hh.InputError(
                f"Nobody starts the outbreak in row {without[0] + 1} of the cohort, and the "
                "binomial model needs a primary case in every household."
            )
        self.row, self.primary, self.weight = ways_to_start(cohort)
        self.at_risk = cohort.size[self.row] - self.primary
        self.new = cohort.infected[self.row] - self.primary  # −1 if this start cannot have happened


def index_ratios(cohort: hh.Cohort) -> pd.DataFrame:
    """The paper's estimates of p_ij: infected ÷ at risk, with 95% Clopper–Pearson limits.

    A household counts towards each possible index group with that group's probability, so counts
    may be fractions. Households with several primary cases belong to no one column of p, and are
    not counted.
    """
    starts = _Starts(cohort)
    weight = cohort.count[starts.row] * starts.weight * (starts.primary.sum(axis=1) == 1)
    sources = starts.primary * weight[:, None]
    infected, at_risk = ((sources.T @ counts).ravel() for counts in (starts.new, starts.at_risk))
    lower, upper = clopper_pearson(infected, at_risk)
    table = pd.DataFrame(
        {"infected": infected, "at_risk": at_risk},
        index=pd.MultiIndex.from_product([cohort.groups] * 2, names=["from", "to"]),
    )
    return table.assign(estimate=table["infected"] / table["at_risk"], lower=lower, upper=upper)


def fit_binomial(cohort: hh.Cohort) -> BinomialFit:
    """Maximise the likelihood of the outcomes that `hh.fit` explains, mixing over index cases.

    Each step of the EM algorithm takes the paper's ratios, but weights a possible index group by
    how well it explains the outcome as well as by its prior probability. With several primary
    cases, each infection is shared out among them in the same way.
    """
    starts = _Starts(cohort)
    new = starts.new.clip(0)
    orders = starts.weight * comb(starts.at_risk, starts.new).prod(axis=1)
    meets = starts.at_risk.T @ starts.primary > 0
    chance: np.ndarray = np.where(meets, 0.3, 0.0)
    loglik, converged = -np.inf, False
    for _ in range(MOST_STEPS):
        risk = _risk(starts.primary, chance)
        logs = xlogy(new, risk) + xlog1py(starts.at_risk - new, -risk)
        by_start = orders * np.exp(logs.sum(axis=1))
        by_row = np.bincount(starts.row, by_start)
        previous, loglik = loglik, float(cohort.count @ np.log(by_row))
        if converged := loglik - previous < NO_GAIN:
            break
        sources = starts.primary * (by_start * (cohort.count / by_row)[starts.row])[:, None]
        successes = chance * ((new / np.where(risk > 0, risk, 1)).T @ sources)
        trials = starts.at_risk.T @ sources
        chance = (successes / np.where(trials > 0, trials, 1)).clip(max=1)
    return BinomialFit(cohort, chance, int(meets.sum()), loglik, converged)


def _risk(primary: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """By group, the probability that some primary case infects a member: 1 − Π_j (1 − p_ij)^m_j."""
    return np.asarray(1 - ((1 - chance) ** primary[:, None, :]).prod(axis=2))


def simulate_binomial(
    cohort: hh.Cohort, chance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The number infected in each row and group, primary cases included."""
    primary = settle_index_cases(cohort, rng).primary
    return primary + rng.binomial(cohort.size - primary, _risk(primary, chance))


def binomial_totals(cohort: hh.Cohort, chance: np.ndarray) -> np.ndarray:
    """For each row, the exact probability of 0, 1, 2, … cases in all."""
    starts = _Starts(cohort)
    totals = np.eye(cohort.size.sum(axis=1).max() + 1)[starts.primary.sum(axis=1)]
    # Take the members one at a time: each either escapes, or moves the total up by one.
    for at_risk, risk in zip(starts.at_risk.T, _risk(starts.primary, chance).T, strict=True):
        for member in range(at_risk.max()):
            moving = totals * (risk * (member < at_risk))[:, None]
            totals += np.roll(moving, 1, axis=1) - moving
    by_row = np.zeros((len(cohort.count), totals.shape[1]))
    np.add.at(by_row, starts.row, starts.weight[:, None] * totals)
    return by_row


def check_binomial(fit: BinomialFit, replicates: int = 1000, *, seed: int = 0) -> hh.FitCheck:
    """The test that `Fit.check` makes, for the binomial model, whose expected tables are exact."""
    cohort = repeated(fit.cohort)

    def tables(batch: tuple[int, int]) -> list[np.ndarray]:
        rng = np.random.default_rng(batch[1])
        outcomes = (simulate_binomial(cohort, fit.chance, rng) for _ in range(batch[0]))
        fits = (fit_binomial(replace(cohort, infected=infected)) for infected in outcomes)
        return [_binomial_tables(refit) for refit in fits if refit.converged]

    observed, expected = _binomial_tables(fit)
    done = in_parallel(tables, in_batches(replicates, 125, seed))
    pairs = np.reshape([pair for batch in done for pair in batch], (-1, 2, *expected.shape))
    failed = replicates - len(pairs)
    return hh.FitCheck(observed, expected, pairs[:, 0], pairs[:, 1], failed, cohort.synthetic)


def _binomial_tables(fit: BinomialFit) -> np.ndarray:
    """The observed and the expected households, by members and number infected."""
    cohort, members = fit.cohort, fit.cohort.size.sum(axis=1)
    observed, expected = tables = np.zeros((2, members.max() + 1, members.max() + 1))
    np.add.at(observed, (members, cohort.infected.sum(axis=1)), cohort.count)
    np.add.at(expected, members, cohort.count[:, None] * binomial_totals(cohort, fit.chance))
    return tables.clip(0)


def binomial_table(ratios: pd.DataFrame, fit: BinomialFit) -> pd.DataFrame:
    """The paper's ratios beside the maximum-likelihood probabilities."""
    columns = {
        "Infected": ratios["infected"].round(1),
        "At risk": ratios["at_risk"].round(1),
        "Ratio (Clopper–Pearson limits)": ratios.apply(with_range, axis=1),
        "Maximum likelihood": [
            f"{chance:#.2g}" if chance else "0" for chance in fit.chance.T.ravel()
        ],
    }
    return pd.DataFrame(columns, ratios.index).rename_axis(["Index case", "Contact"])


def aic_table(fits: Mapping[str, hh.Fit | BinomialFit]) -> pd.DataFrame:
    """Models of the same outcomes, by AIC."""
    loglik = pd.Series({name: fit.loglik for name, fit in fits.items()})
    aic = pd.Series({name: fit.aic for name, fit in fits.items()})
    columns = {
        "Parameters": (aic / 2 + loglik).round().astype(int),
        "Log-likelihood": loglik.round(1),
        "AIC": aic.round(1),
        "Above the best": (aic - aic.min()).round(1),
    }
    return pd.DataFrame(columns)


# The test of fit
# ---------------

LOOKS = ((GREEN, "o"), (PURPLE, "s"))  # colour and marker by model, as in hh.plots.outbreak_sizes


def feature_table(checks: Mapping[str, hh.FitCheck]) -> pd.DataFrame:
    """Observed counts, and what each model expects, with the gap in standard deviations."""
    features = {name: check.features() for name, check in checks.items()}
    table = next(iter(features.values()))[["observed"]].astype(int).rename(columns=str.capitalize)
    for name, frame in features.items():
        table[name] = [f"{row.expected:.0f} (z = {row.z:+z.1f})" for row in frame.itertuples()]
    return table.rename_axis(["Household size", "Count"])


@styled
def distances(checks: Mapping[str, hh.FitCheck]) -> Figure:
    """Bhattacharyya distances by household size, against what chance alone gives each model."""
    figure, grid = panels(1, len(checks), sharey=True, squeeze=False)
    tables = {name: check.by_size()[["distance", "by_chance"]] for name, check in checks.items()}
    # A distance is infinite if a rare size has only outcomes that the fit never simulated.
    values = np.concatenate(list(tables.values()))
    top = 3 * values[np.isfinite(values)].max(initial=0.001)
    for axes, (name, table), (colour, marker) in zip(grid[0], tables.items(), LOOKS, strict=False):
        drawn = table.clip(upper=top)
        axes.bar(table.index, drawn["by_chance"], color=LIGHT_GREY, label="95% of replicates")
        axes.plot(drawn["distance"], marker, color=colour, label="The data", clip_on=False)
        axes.set(title=name, xlabel="Household size (people)")
        # Distances grow a hundredfold from the common sizes to the rare ones.
        axes.set_yscale("symlog", linthresh=0.001, linscale=0.3)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(loc="upper left")
    grid[0, 0].set_ylabel("Bhattacharyya distance")
    if np.isinf(values).any():
        grid[0, 0].set_ylim(0, top)
        ticks = [tick for tick in grid[0, 0].get_yticks() if 0 <= tick <= top / 2]
        grid[0, 0].set_yticks([*ticks, top], [*(f"{tick:g}" for tick in ticks), "∞"])
    return figure


@styled
def discrepancies(checks: Mapping[str, hh.FitCheck]) -> Figure:
    """Each model's discrepancy from the data, among those of its own replicates."""
    figure, grid = panels(1, len(checks), height=2.5, sharex=True, sharey=True, squeeze=False)
    for axes, (name, check), (colour, _) in zip(grid[0], checks.items(), LOOKS, strict=False):
        axes.hist(check.replicate_discrepancies, 20, color=colour, alpha=0.7)
        line = axes.axvline(check.discrepancy, color=BLACK)
        axes.set(title=name, xlabel="Discrepancy T")
    grid[0, 0].set_ylabel("Replicates")
    figure.legend([line], ["The data"], loc="outside lower right")
    return figure
