"""Notebook 05: intervals and their coverage, two rival ways to fit, and the test of fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import comb, xlog1py, xlogy
from scipy.stats import chi2

import hhcore as hh
from hhcore.plots import panels, styled
from hhcore.report import literal, say, symbol, with_range

from .common import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT_GREY,
    PURPLE,
    RED,
    SIGNIFICANT,
    Variants,
    as_finished,
    clopper_pearson,
    first_case_count,
    full_label,
    in_batches,
    in_parallel,
    in_symbols,
    listed,
    open_study,
    plain_model,
    repeated,
    replicate_histograms,
    settle_index_cases,
    spread_of,
    starts_from_a_case,
    ways_to_start,
    with_limits,
)

# Passed on, so that the notebook needs only this module.
__all__ = [
    "as_finished",
    "literal",
    "open_study",
    "plain_model",
    "replicate_histograms",
    "say",
    "with_limits",
]

# Nine counts are looked at, so only a gap of this many standard deviations is called a misfit.
MISFIT_Z = 3


# Intervals, and whether they hold the truth
# ------------------------------------------


def three_intervals(fit: hh.Fit, bootstrap: hh.Bootstrap) -> Variants:
    """The estimates with each kind of 95% interval."""
    return {
        "Profile": with_limits(fit),
        "Wald": fit.confint(method="wald").assign(estimate=fit.params),
        "Bootstrap": spread_of(bootstrap.estimates).assign(estimate=fit.params),
    }


def describe_intervals(intervals: Variants) -> str:
    """Whether the kinds of interval agree, judged against the width of the first."""
    first, *others = (frame[["lower", "upper"]] for frame in intervals.values())
    width = first["upper"] - first["lower"]
    gaps = pd.concat([(other - first).abs() for other in others], axis=1).max(axis=1, skipna=False)
    apart = gaps.index[~(gaps / width < 0.15)]
    if apart.empty:
        return (
            f"The three methods agree: no limit is more than {gaps.max():.2f} from the profile "
            "limit. The cohort is large enough for the approximations behind them."
        )
    return (
        f"The methods disagree about {in_symbols(apart)}, by over 15% of the interval's "
        "width, or one of them gives no limit. The likelihood is then far from a parabola, and "
        "the profile interval is the one to report."
    )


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
    # symmetric on the log scale.
    with np.errstate(divide="ignore"):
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


def describe_recovery(recovered: pd.DataFrame, replicates: int) -> str:
    """Whether coverage is within three simulation errors of 95%, and how large the bias is."""
    error, coverage = np.sqrt(0.95 * 0.05 / replicates), recovered["profile"]
    off = coverage.index[(coverage - 0.95).abs() > 3 * error]
    verdict = "All are consistent with 95%."
    if len(off):
        verdict = f"For {in_symbols(off)} that is not 95%: treat the interval as rough."
    bias = (recovered["bias"] / recovered["spread"]).abs().max()
    return (
        f"Profile intervals held the truth in {coverage.min():.1%} to {coverage.max():.1%} of "
        f"{replicates:,} cohorts, each share with a simulation error of {100 * error:.1f} points. "
        f"{verdict} The largest bias is {bias:.2f} of the estimates' standard deviation, which is "
        f"{'too little to matter' if bias < 0.25 else 'enough to keep in mind'}."
    )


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


def describe_aic(binomial: float, dynamic: float) -> str:
    """Which of the two AICs is better, and by how much."""
    gap = abs(binomial - dynamic)
    if gap < 2:
        return "their AICs are within 2 of each other, so the data do not choose between them"
    better = "dynamic" if dynamic < binomial else "binomial"
    margin = "decisive" if gap > 10 else "modest"
    return f"the {better} model's AIC is better by {gap:.0f}, a {margin} margin"


# The test of fit
# ---------------

LOOKS = ((GREEN, "o"), (PURPLE, "s"))  # colour and marker by model, as in hh.plots.outbreak_sizes


def describe_distances(checks: Mapping[str, hh.FitCheck]) -> str:
    """For which household sizes each model is the closer."""
    distances = pd.DataFrame({name: check.by_size()["distance"] for name, check in checks.items()})
    closer = distances.idxmin(axis=1)
    return " ".join(
        f"The {str(name).lower()} is the closer for households of {listed(sizes.astype(str))}."
        for name, sizes in closer.index.groupby(closer).items()
    )


def describe_check(name: str, check: hh.FitCheck) -> str:
    """The verdict of the test of fit."""
    others = check.replicate_discrepancies
    failed = f" Another {check.failed} failed to fit and are left out." if check.failed else ""
    verdict = "is rejected" if check.p_value <= SIGNIFICANT else "is not rejected"
    return (
        f"The {name.lower()} **{verdict}** at the 5% level: T = {check.discrepancy:.0f}, which "
        f"{(others >= check.discrepancy).sum()} of {len(others):,} replicates reach "
        f"(p = {check.p_value:.3f}).{failed}"
    )


def feature_table(checks: Mapping[str, hh.FitCheck]) -> pd.DataFrame:
    """Observed counts, and what each model expects, with the gap in standard deviations."""
    features = {name: check.features() for name, check in checks.items()}
    table = next(iter(features.values()))[["observed"]].astype(int).rename(columns=str.capitalize)
    for name, frame in features.items():
        table[name] = [f"{row.expected:.0f} (z = {row.z:+z.1f})" for row in frame.itertuples()]
    return table.rename_axis(["Household size", "Count"])


def describe_misfits(name: str, check: hh.FitCheck) -> str:
    """The counts that the model gets clearly wrong, as a Markdown list."""
    features = check.features()
    misfits = features[features["z"].abs() > MISFIT_Z]
    if misfits.empty:
        return f"The {name.lower()} comes within {MISFIT_Z} standard deviations of every count."
    lines = [
        f"- In households of {row.Index[0]} it expects too {'few' if row.z > 0 else 'many'} "
        f"{row.Index[1]}: {row.expected:.0f}, against {row.observed:.0f} seen."
        for row in misfits.itertuples()
    ]
    heading = f"The {name.lower()} fits badly here, by over {MISFIT_Z} standard deviations:"
    return "\n".join([heading, "", *lines])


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


# The April 2020 report's two stages: β from households of adults, then the rest
# ------------------------------------------------------------------------------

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


def two_stage_fits(cohorts: Mapping[str, hh.Cohort], *, seed: int = 0) -> dict[str, TwoStageFit]:
    """A two-stage fit of each cohort that allows one."""
    usable = {label: cohort for label, cohort in cohorts.items() if has_two_stages(cohort)}
    return {label: fit_two_stage(cohort, seed=seed) for label, cohort in usable.items()}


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


def describe_stages(stages: TwoStageFit) -> str:
    """Whether the households of the two stages call for different values of β."""
    own_beta, p_value = stages.test_shared_beta()
    verdict = "they do" if p_value <= SIGNIFICANT else "there is no clear sign that they do"
    p_words = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    return (
        f"{verdict}. Households of adults give β = {stages.params['beta']:.2f}, and those with "
        f"children give {own_beta:.2f} by themselves (likelihood-ratio test, {p_words})."
    )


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
