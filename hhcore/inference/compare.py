"""Comparing models fitted to the same data: AIC for all, likelihood-ratio tests for nested ones."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from hhcore.errors import InputError
from hhcore.inference.estimate import SAME_LOGLIK
from hhcore.inference.nesting import Nesting, nesting
from hhcore.inference.result import Fit
from hhcore.inference.summary import Summarised, Summary, make_summary
from hhcore.likelihood.counts.results import by_class
from hhcore.likelihood.counts.simulate import follow_up_days
from hhcore.likelihood.people.comparison import difference_between
from hhcore.likelihood.people.selection import study_of
from hhcore.likelihood.suitability import has_primary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEST_COLUMNS = ["simpler", "richer", "statistic", "mc_error", "df", "boundary", "p_value"]


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> "Comparison":
    """Compare two or more fits, given as a list or as a dict of names.

    Likelihoods are comparable only if they are probabilities of the same observations, so fits to
    different households, groupings or durations raise `InputError`. To test three groups against
    two, fit both models to the three-group cohort, the simpler with ``hh.Model(tied=...)``.
    """
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    usable = isinstance(listed, Sequence) and all(isinstance(fit, Fit) for fit in listed)
    if not usable or len(listed) < 2:
        raise InputError("Give two or more results of hh.fit, as a list or as a dict of names.")
    if not isinstance(fits, Mapping):
        fits = {_label(place, fit): fit for place, fit in enumerate(fits, start=1)}
    first, *others = fits
    for name in others:
        if difference := _difference(fits[first], fits[name]):
            raise InputError(f"{first!r} and {name!r} cannot be compared: {difference}.")
    return Comparison(fits)


def _label(place: int, fit: Fit) -> str:
    """A short name for a fit that was given none."""
    plain, ties = replace(fit.model, tied=()), len(fit.model.tied)
    held = "".join(f", {name} = {value:g}" for name, value in fit.fixed.items())
    return f"{place}. {plain!r}{f', {ties} tied' if ties else ''}{held}"


def _difference(one: Fit, other: Fit) -> str:
    """Why two likelihoods are not of the same observations, or nothing if they are."""
    cohorts = one.cohort, other.cohort
    if (one.model.timing is None) != (other.model.timing is None):
        return "one gives the probability of dated records, and the other of outcomes alone"
    by_person = one.model.by_person or other.model.by_person
    if by_person and (one.cohort.origin is None or other.cohort.origin is None):
        return "one was fitted to people, and the other to a table of counts"
    if by_person:
        reason = difference_between(*(study_of(fit.cohort, fit.model) for fit in (one, other)))
        if reason or one.model.timing is not None:
            return reason
        if one.model.by_person != other.model.by_person and one.model.uses_serology_of_cases:
            return "only the one with formulas knows which of the cases had which serology result"
    if set(one.cohort.groups) != set(other.cohort.groups):
        return (
            f"their groups differ ({' against '.join(', '.join(c.groups) for c in cohorts)}). Fit "
            "both to the finer grouping, the simpler with hh.Model(tied=...) or ratios fixed at 1"
        )
    if _observations(one, serology=False) != _observations(other, serology=False):
        sizes = len(one.cohort), len(other.cohort)
        if sizes[0] != sizes[1]:
            return (
                f"they were fitted to different data, of {sizes[0]:,} and {sizes[1]:,} households"
            )
        return "they were fitted to data that differ in members, cases, index cases or follow-up"
    if _observations(one, serology=True) != _observations(other, serology=True):
        if one.model.detection == other.model.detection and (
            one.model.uses_serology_of_cases != other.model.uses_serology_of_cases
        ):
            return (
                "only one accounts for the serology of those who tested positive. Let both "
                "estimate the same accuracies, and hold one where you want it, as in "
                "fixed={'specificity': 1}"
            )
        if one.model.detection and other.model.detection:
            return "they were fitted to different serology results"
        return (
            "a model with detection also accounts for the serology results, and one without it "
            "does not. Compare models with detection among themselves"
        )
    conditioned = one.model.condition_on_any_case, other.model.condition_on_any_case
    if conditioned[0] != conditioned[1] and not has_primary(one.cohort).all():
        return (
            "only one is conditioned on any case. How households were enrolled settles that, and "
            "the likelihood cannot"
        )
    return ""


def _observations(fit: Fit, serology: bool) -> Counter[tuple[float, ...]]:
    """The households that a likelihood accounts for, whatever the order of rows and groups."""
    cohort = fit.cohort
    by_group = [cohort.size, cohort.infected, cohort.primary, cohort.index.round(9)]
    by_group += [cohort.unknown]
    if serology:
        by_group += list(
            by_class(cohort, fit.model).reshape(*cohort.size.shape, 9).transpose(2, 0, 1)
        )
    order = np.argsort(cohort.groups)
    rows = np.column_stack([follow_up_days(cohort.days), *(part[:, order] for part in by_group)])
    households: Counter[tuple[float, ...]] = Counter()
    for row, count in zip(rows.tolist(), cohort.count.tolist(), strict=True):
        households[tuple(row)] += count
    return households


def _p_value(statistic: float, nested: Nesting) -> float:
    """The upper tail of χ², or of an even mixture of two when the simpler model is on a boundary.

    There the richer model's estimate would overshoot the boundary half of the time, and one degree
    of freedom then gains nothing.
    """
    if statistic < SAME_LOGLIK:
        return 1.0
    tail = float(chdtrc(nested.degrees, statistic))
    if not nested.on_boundary:
        return tail
    return (tail + (float(chdtrc(nested.degrees - 1, statistic)) if nested.degrees > 1 else 0)) / 2


class Comparison(Summarised):
    """The result of `hh.compare`.

    models   a row for each fit: free `parameters`, `loglik`, its `mc_error`, `aic`, and `delta_aic`
             above the best
    tests    a row for each nested pair (`simpler`, `richer`): the `statistic` 2 × the gain in
             loglik, its `mc_error`, `df`, how many of those are on a `boundary`, and the `p_value`
    notes    anything that calls for care
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)
        self._synthetic = any(fit.cohort.synthetic for fit in fits.values())
        rows = [
            (len(fit.params) - len(fit.fixed), fit.loglik, fit.loglik_mc_error, fit.aic)
            for fit in fits.values()
        ]
        models = pd.DataFrame(rows, list(fits), ["parameters", "loglik", "mc_error", "aic"])
        self.models = models.assign(delta_aic=models["aic"] - models["aic"].min())

        notes = [f"{name}: {note}" for name, fit in fits.items() for note in fit.notes]
        tests = []
        for (small, simpler), (large, richer) in permutations(fits.items(), 2):
            if (nested := nesting(simpler, richer)) is None:
                continue
            statistic = 2 * (richer.loglik - simpler.loglik)
            error = 2 * float(np.hypot(richer.loglik_mc_error, simpler.loglik_mc_error))
            p_value = _p_value(statistic, nested)
            if statistic < -4 * error - 2 * SAME_LOGLIK or not (
                simpler.converged and richer.converged
            ):
                notes.append(f"{small} is not tested against {large}: a fit missed its maximum.")
                p_value = np.nan
            elif nested.on_boundary > 1:
                notes.append(
                    f"{small} lies on several boundaries of {large}, so that p-value is rough, and "
                    "usually too large."
                )
            tests.append((small, large, statistic, error, *nested, p_value))
        self.tests = pd.DataFrame(tests, columns=_TEST_COLUMNS).set_index(["simpler", "richer"])
        self.notes = tuple(notes)

    def summary(self) -> Summary:
        """The table of AIC, with each test in words below it."""
        table = pd.DataFrame(
            {
                "parameters": self.models["parameters"],
                "log-likelihood": self.models["loglik"].map("{:.1f}".format),
                "Monte Carlo error": self.models["mc_error"].map("{:.2f}".format),
                "AIC": self.models["aic"].map("{:.1f}".format),
                "above best": self.models["delta_aic"].map("{:.1f}".format),
            }
        )
        facts = [
            f"{test.simpler} against {test.richer}: likelihood-ratio statistic "
            f"{test.statistic:z.1f} (Monte Carlo error {test.mc_error:.1f}) on {test.df} df"
            f"{', at a boundary' if test.boundary else ''}, {p_in_words(test.p_value)}."
            for test in self.tests.reset_index().itertuples()
        ] or ["No model is a special case of another, so there is no likelihood-ratio test."]
        return make_summary("Comparison of models", table, facts, self.notes, self._synthetic)

    def plot(self) -> "Figure":
        """Every model's estimates with their 95% profile intervals, from the best AIC down."""
        from hhcore.plots.estimates import forest  # matplotlib is slow to import

        fits = {
            f"{textwrap.fill(str(name), 28)} (AIC {f'+{gap:.1f}' if gap else 'best'})": self._fits[
                name
            ]
            for name, gap in self.models["delta_aic"].sort_values(kind="stable").items()
        }
        names = dict.fromkeys(name for fit in self._fits.values() for name in fit.params.index)
        return forest(fits, list(names))


def p_in_words(p_value: float) -> str:
    """A p-value to the precision that it deserves."""
    if np.isnan(p_value):
        return "no p-value"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.01 else 2}f}"
