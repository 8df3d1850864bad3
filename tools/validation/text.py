"""The validation page: the results of the studies, and their method, in Markdown."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import binom

import hhcore as hh
from tools.validation.calibration import DRAWS
from tools.validation.large import quantity_scenario
from tools.validation.small import MOST_MEMBERS

FLOOR = 0.92  # the least coverage that is acceptable in a small study


def by_chance(results: pd.DataFrame, level: float = 0.95) -> pd.Series:
    """Whether each coverage is in the range where exact intervals would put it with this chance."""
    fewest, most = binom.interval(level, results["replicates"], 0.95)
    return (results["coverage"] * results["replicates"]).round().between(fewest, most)


def validation_page(large: pd.DataFrame, small: pd.DataFrame, posteriors: pd.DataFrame) -> str:
    """Each frame has a row for each study and parameter."""
    bias = (large["bias"] / large["spread"]).abs()
    beyond = _named(large.index[~by_chance(large, 1 - 0.05 / len(large))])
    below = _named(small.index[small["coverage"] < FLOOR])
    return PAGE.format(
        large=_coverage(large),
        small=_coverage(small),
        unusual=(~by_chance(large)).sum(),
        expected=0.05 * len(large),
        beyond=f"these still differ from 95%: {beyond}" if beyond else "none differs from 95%",
        below=f"Below {FLOOR:.0%}: {below}" if below else f"No row is below {FLOOR:.0%}",
        calibration=_calibration(posteriors),
        calibration_rows=_calibration_rows(posteriors),
        draws=DRAWS,
        bias=bias.max(),
        most_biased=_named([bias.idxmax()]),
        households=len(hh.example("synthetic")),
        few=len(quantity_scenario().cohort),
        most_members=MOST_MEMBERS,
        large_rows=_rows(large, lambda row: f"{row['bias']:+z.3f} | {row['spread']:.3f}"),
        small_rows=_rows(small, lambda row: f"{row['median']:.3f} | {row['open']:.0%}"),
    )


def _named(rows: pd.Index | list[tuple[str, str]]) -> str:
    return "; ".join(f"`{name}` in “{title}”" for title, name in rows)


def _coverage(results: pd.DataFrame) -> str:
    coverage = results["coverage"]
    overall = np.average(coverage, weights=results["replicates"])
    return (
        f"Over the {len(results)} rows, coverage is {overall:.1%}, and runs from "
        f"{coverage.min():.1%} to {coverage.max():.1%}"
    )


def _rows(results: pd.DataFrame, own_columns: Callable[[pd.Series], str]) -> str:
    lines, previous = [], ""
    for ((title, name), row), plain in zip(results.iterrows(), by_chance(results), strict=True):
        study = [title, f"{row['replicates']:,.0f}"] if title != previous else ["", ""]
        covered = f"{row['coverage']:.1%}{'' if plain else ' †'} | {row['missing']:.0f}"
        figures = f"{row['truth']:.3f} | {own_columns(row)}"
        lines.append(f"| {' | '.join(study)} | `{name}` | {figures} | {covered} |")
        previous = title
    return "\n".join(lines)


def _calibration(results: pd.DataFrame) -> str:
    failed = _named(results.index[results["p_value"] < 0.05 / len(results)])
    verdict = f"these are not uniform: {failed}" if failed else "every row is consistent with that"
    return f"Allowing for the number of rows, {verdict}"


def _calibration_rows(results: pd.DataFrame) -> str:
    lines, previous = [], ""
    for ((title, name), row), plain in zip(results.iterrows(), by_chance(results), strict=True):
        counts = [f"{row[column]:.0f}" for column in ("replicates", "by_mcmc", "doubtful")]
        study = [title.replace("posterior of ", ""), *counts] if title != previous else [""] * 4
        covered = f"{row['half']:.1%} | {row['coverage']:.1%}{'' if plain else ' †'}"
        lines.append(f"| {' | '.join(study)} | `{name}` | {covered} | {row['p_value']:.2f} |")
        previous = title
    return "\n".join(lines)


PAGE = """\
# Validation

`make validation` writes this page. It simulates cohorts from known parameters under each variant of
the model, fits them, and counts how often the 95% intervals hold the truth. All data are synthetic.
A † marks coverage outside the central 95% of what exact intervals would give.

## Large studies

- {large}.
- The table has {unusual} marked †, and chance alone would give about {expected:.0f}. Allowing for
  the number of rows (Bonferroni), {beyond}.
- The largest bias is {bias:.2f} of the estimates' standard deviation, for
  {most_biased}.

| Scenario | Cohorts | Parameter | Truth | Bias | SD | Coverage | No estimate |
|---|--:|---|--:|--:|--:|--:|--:|
{large_rows}

- **Households.** The {households} of `hh.example("synthetic")`, with their members, index-case
  probabilities, days of follow-up and shares tested by serology. "Finished" scenarios drop the
  follow-up, and surveys the index case too. Serology's sensitivity is 0.85 in the scenario with
  free mixing, and otherwise 1. The overdispersion rows keep those of up to {most_members} members.
  The serosurvey has 2,000 households of 2 to 5, in which 10 members of 14 have both results and the
  others none.
- **Coverage.** A profile interval holds the truth exactly when the likelihood-ratio statistic there
  is below 3.84, so most rows compute that statistic, with the fitting code of the bootstrap. Rows
  with "limits computed" call `hh.simulate`, `hh.fit` and the interval's own method for each cohort.
- **Reported quantities** have delta-method intervals, or profile intervals where the fit is weak.
  Their scenario has {few} finished outbreaks with certain index cases, size scaling and a total
  community hazard.
- **Bias** is the mean estimate less the truth. A fit that failed or could not identify the
  parameter counts under "No estimate", and as a miss. That of `unrelated_onset` is
  [a limit of the timed model](timed-model.md#limits).

## Small studies

- {small}.
- {below}. Weak fits have a [wider cut-off](methods.md#intervals), which is approximate, so more
  rows may be marked † here than chance would give.

| Scenario | Cohorts | Parameter | Truth | Median | Open | Coverage | No estimate |
|---|--:|---|--:|--:|--:|--:|--:|
{small_rows}

- **Households.** Each cohort is a new random sample of the synthetic study's households of up to
  {most_members} members. The paper's model keeps their days of follow-up; the other outbreaks are
  finished. The community hazard is total, and detection has that study's share of serology.
- **Undated line lists** give only each person's age and result, and are read by `hh.read_cohort`.
  A household has two adults and one to four children, each as likely as another to be primary.
- **Coverage.** Every cohort is fitted by `hh.fit`, and counts with the limits of `fit.confint()`,
  open or not, whether or not it has an estimate. A fit that did not converge is a miss.
- **Open** is the share of intervals that reach an end of the parameter's range, such as 0 or
  infinity. Such an interval is honest, but says little.
- **Median** is of the estimates, whose mean is ruled by those at a bound.

## Posteriors

Each study's truth is drawn from the [default priors](methods.md#posteriors), and its households as
for the small studies. If posteriors are right, the share of one that lies below its truth is
uniform (simulation-based calibration, Talts et al. 2018).
{calibration}.

| Scenario | Studies | By MCMC | Doubtful | Parameter | In the middle 50% | In the middle 95% | p |
|---|--:|--:|--:|---|--:|--:|--:|
{calibration_rows}

Each posterior has {draws} draws. p is from the Kolmogorov–Smirnov test of uniformity. "Doubtful"
counts posteriors that warned of not converging; they are included. Outbreaks with overdispersion
are finished.

## What this does not show

The fitted model is the true one here, and follow-up and index cases are set before the outbreak.
Where they are read off the test results, as in Bnei Brak, the estimates are biased:
[notebook 08](../notebooks/08_richer_models.ipynb) measures by how much. Wald and bootstrap
intervals, and reported quantities, are not measured in small studies. The probabilities themselves
are checked against enumeration by `make test`.
"""
