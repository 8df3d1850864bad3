"""The results of Dattner et al. that come from a model, and which households they rest on."""

import numpy as np
import pandas as pd

import hhcore as hh
from notebooks.helpers import sensitivity
from notebooks.helpers.cleaning import outcomes_by_duration
from notebooks.helpers.common import PAPER_DAYS
from notebooks.helpers.likelihood import PAPER_STEP, grid_around, grid_maximum
from notebooks.helpers.serology import PUBLISHED as PUBLISHED_IMPUTED
from notebooks.helpers.uncertainty import fit_binomial, index_ratios
from tools.reproduction.rows import (
    AGREES,
    Row,
    Section,
    claim,
    notebook,
    numbers,
    redrawn,
)

PAPER_RULES = hh.Rules(days_range=PAPER_DAYS)
PUBLISHED = 0.40, 0.35, 0.70
PUBLISHED_LIMITS = {"β": "0.35 to 0.45", "γ": "0.30 to 0.40", "δ": "0.55 to 0.90"}
BOOTSTRAP, IMPUTATIONS = 1000, 100


def _listed(values: pd.Series | tuple[float, ...], decimals: int = 2) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def paper_households(lines: hh.LineList) -> hh.Fit:
    """The fit to the households whose durations the authors' package covers."""
    return hh.fit(hh.build_cohort(lines, rules=PAPER_RULES))


def estimates(lines: hh.LineList, everyone: hh.Fit, kept: hh.Fit) -> Section:
    """The main and the imputed estimates, on all households and on those of 10 to 45 days."""
    total, some = len(everyone.cohort), len(kept.cohort)
    why = f"The published analysis appears to rest on {some} households, as explained above."
    grids = [hh.loglik_grid(f.cohort, f.model, grid_around(f.params)) for f in (kept, everyone)]
    imputed = [
        hh.impute(lines, rules=rules, imputations=IMPUTATIONS, bootstrap=0)
        for rules in (PAPER_RULES, hh.Rules())
    ]
    on_grid, adjusted = [], []
    for size, grid, imputation in zip((some, total), grids, imputed, strict=True):
        item, published = f"β, γ, δ on the grid, {size} households", _listed(PUBLISHED)
        on_grid.append(numbers(item, published, grid_maximum(grid), why=why))
        item, published = f"Imputed β, γ, δ, {size} households", PUBLISHED_IMPUTED["estimate"]
        adjusted.append(numbers(item, _listed(published), imputation.params, PAPER_STEP / 2, why))

    limits = kept.bootstrap(BOOTSTRAP).confint().to_numpy()
    rows = [
        *on_grid,
        *(
            numbers(f"Bootstrap limits of {symbol} (Figure S4)", text, ours, PAPER_STEP)
            for (symbol, text), ours in zip(PUBLISHED_LIMITS.items(), limits, strict=True)
        ),
        _figure_6(kept),
        *adjusted,
        *_imputed_limits(imputed[0].confint()),
        redrawn("Figure S1", "daily infections in a household of six", "03"),
    ]
    only_kept = all(
        first.verdict == AGREES and second.verdict != AGREES
        for first, second in (on_grid, adjusted)
    )
    text = f"""{_why_fewer(everyone, kept, only_kept, grids[1].max() - grids[1][PUBLISHED])}

        Rows that name no number of households use the {some}. The grid is the paper's, in steps of
        {PAPER_STEP}, with our likelihood in place of its frequencies. Bootstrap limits come from
        {BOOTSTRAP:,} replicates and may differ by one step, the paper's stated precision. Imputed
        results pool {IMPUTATIONS} imputations, with standard errors from the likelihood's
        curvature; their estimates may differ by half a step. The paper's own 20 × 100 design is run
        in {notebook("06")}, the grid in {notebook("04")} and the bootstrap in {notebook("05")}."""
    return Section("Estimates", text, rows)


def _why_fewer(everyone: hh.Fit, kept: hh.Fit, only_kept: bool, shortfall: float) -> str:
    total, some = len(everyone.cohort), len(kept.cohort)
    kinds = outcomes_by_duration(everyone.cohort)
    shorter, within = kinds.loc["shorter"], kinds.loc["within"]
    if only_kept:
        evidence = f"""Both published sets of estimates come back on those {some}, and neither does
            on all {total}. That is strong evidence that the paper's fits used the {some}, but not
            proof: we have not seen the authors' own run."""
    else:
        evidence = "The comparisons below do not single out either set of households."
    return f"""The authors' R package, sl4hm, tabulates outcome probabilities for {PAPER_DAYS[0]} to
        {PAPER_DAYS[1]} days of follow-up and joins each household to that table. The join passes
        over {total - some} households without a message, which is easy to miss, and leaves {some}.
        {evidence} Simulation noise could also move a grid maximum, since on all households the
        published point is only {shortfall:.1f} log-likelihood units below the best.

        Of the households passed over, {shorter.households} are short, and
        {shorter.no_spread / shorter.households:.0%} of those had no second case, against
        {within.no_spread / within.households:.0%} of the households kept. Without a grid, β, γ, δ
        are {_listed(kept.params, 3)} on the {some} and {_listed(everyone.params, 3)} on all
        {total}, which is hhcore's default. This check is possible only because the authors
        published their data and code."""


def _figure_6(fit: hh.Fit) -> Row:
    betas = [0.35, 0.40, 0.45]
    best = pd.DataFrame([hh.fit(fit.cohort, fixed={"beta": beta}).params for beta in betas])
    ratios = best.drop(columns="beta")
    return claim(
        "Figure 6",
        "a smaller β gives larger γ and δ",
        f"at β {_listed(tuple(betas))}: γ {_listed(ratios.iloc[:, 0])}; "
        f"δ {_listed(ratios.iloc[:, 1])}",
        "both fall as β rises",
        (np.diff(ratios, axis=0) < 0).all(),
    )


def _imputed_limits(ours: pd.DataFrame) -> list[Row]:
    theirs = PUBLISHED_IMPUTED[["lower", "upper"]]
    wider = (theirs["upper"] - theirs["lower"]) / (ours["upper"] - ours["lower"])
    why = (
        f"The published intervals are {wider.min():.1f} to {wider.max():.1f} times as wide as "
        "ours, and we have not found the cause. The paper's grid and simulated likelihood add "
        "noise to each fit that ours does not have, which may be part of it. Its discussion gives "
        "γ's upper limit as 45%; we use the 55% of its abstract and results."
    )
    return [
        numbers(f"Imputed limits of {symbol}", f"{low:.2f} to {high:.2f}", limits, PAPER_STEP, why)
        for symbol, (low, high), limits in zip(
            PUBLISHED_LIMITS, theirs.to_numpy(), ours.to_numpy(), strict=True
        )
    ]


def binomial_model(everyone: hh.Fit) -> Section:
    """The supplement's section 3, and Figure 7."""
    cohort = everyone.cohort
    ratios, naive = index_ratios(cohort), fit_binomial(cohort)
    adults = ratios.xs("adult", level="to")
    implied = np.average([0.45, 0.49], weights=adults["at_risk"])
    why = (
        "We have not found the cause. With our numbers at risk, the published 0.45 and 0.49 would "
        f"make {implied:.0%} of adult contacts positive, where the paper reports 44%."
    )
    published = {
        ("adult", "adult"): "0.45",
        ("adult", "child"): "0.24",
        ("child", "adult"): "0.49",
        ("child", "child"): "0.31",
    }
    rows = [
        *(
            numbers(f"Risk from {pair[0]} to {pair[1]}", text, ratios["estimate"][pair], why=why)
            for pair, text in published.items()
        ),
        claim(
            "Figure S3",
            "the dynamic model fits considerably better",
            f"AIC {everyone.aic:,.0f} against {naive.aic:,.0f}",
            "lower by over 10",
            everyone.aic < naive.aic - 10,
        ),
        redrawn("Figure 7", "observed and fitted outbreak sizes", "05"),
    ]
    text = f"""These use all {len(cohort)} households, each weighted by its index probability. To
        fit better is not yet to fit well: {notebook("05")} tests both models against the data."""
    return Section("The binomial model", text, rows)


def sensitivity_analyses(lines: hh.LineList, kept: hh.Fit) -> Section:
    """The supplement's section 5."""

    def mostly_alike(item: str, replicates: pd.DataFrame) -> Row:
        share = ((replicates - kept.params).abs() <= PAPER_STEP).all(axis=1).mean()
        ours = f"{share:.0%} have β, γ, δ all within {PAPER_STEP}"
        return claim(item, "mostly the same or very similar", ours, "over half", share > 0.5)

    def little_moved(mean: int) -> Row:
        truth = hh.Model(generation_time=hh.gamma_generation_time(mean=mean))
        shifts = sensitivity.wrong_model(kept, truth).median() - kept.params
        return claim(
            f"Figure S7: true mean generation time {mean} days",
            "not too sensitive",
            "median β, γ, δ move by " + ", ".join(f"{shift:+.3f}" for shift in shifts),
            f"± {PAPER_STEP}",
            (shifts.abs() <= PAPER_STEP).all(),
        )

    decided = hh.decisions(lines, rules=PAPER_RULES)
    rows = [
        mostly_alike("Figure S5: durations", sensitivity.redraw_durations(kept, decided)),
        mostly_alike("Figure S6: index cases", sensitivity.redraw_index_cases(kept)),
        little_moved(4),
        little_moved(5),
    ]
    text = f"""Each has 100 replicates, on the {len(kept.cohort)} households. The supplement drew
        its delays from Israeli records that are not public, so Figure S5 uses published log-normal
        delays instead. The figures, for all households, are in {notebook("07")}."""
    return Section("Sensitivity", text, rows)
