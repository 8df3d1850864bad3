"""How precise a planned study will be, and how many households it needs."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hhcore.arrays import Flags, Floats
from hhcore.cohort.table import Cohort
from hhcore.design.recruitment import Recruitment, recruitment
from hhcore.errors import InputError
from hhcore.inference.bootstrap import simulation_study
from hhcore.inference.profile import normal_quantile
from hhcore.inference.summary import Summarised, Summary, digits_by_name, make_summary
from hhcore.likelihood.evaluate import checked_effort, engine_for
from hhcore.likelihood.suitability import checked_model
from hhcore.model.definition import Model
from hhcore.model.parameters import ParameterSpace, Values
from hhcore.workers import run_tasks, task_seeds, whole_number

SIMULATED_HOUSEHOLDS, MOST_SIMULATED, BATCH = 40_000, 2_000_000, 10_000
HISTORY_EFFORT = 0.01  # the scores need far fewer histories than a fit to these households would
STEP = 1e-4  # in θ, for the scores
LARGEST_STUDY = 10**9
ROUGH = 0.05  # a relative Monte Carlo error in the number of households that deserves a note
NO_EFFECT = {"susceptibility": 1.0, "infectivity": 1.0, "size_exponent": 0.0}


def study_design(
    households: Cohort | pd.DataFrame,
    model: Model,
    params: Values,
    *,
    days: float | None = None,
    index: Mapping[str, float] | None = None,
    serology: float = 0.0,
    known: Sequence[str] = (),
    seed: int = 0,
    effort: float = 1.0,
    workers: int | None = None,
) -> "StudyDesign":
    """Plan a study of households like these, assuming that `model` and `params` are true.

    households
        A cohort, or a household table that needs only its ``n_<group>`` columns. They set the mix
        of households, not their number. Any outcomes and serology in them are ignored.
    days
        Follow-up after the index case's infection; ``math.inf`` follows each outbreak to its end.
        Left out, the households keep their own.
    index
        Shares of index cases by group, such as ``{"child": 0.3}``; other groups share the rest.
        Left out, the households keep their own. If they have none, and the model has no infection
        from the community, every member is equally likely to be the index case.
    serology
        With ``Model(detection=True)``, the share of households whose members all get a
        serological test. That of the cases counts only if the model uses it.
    known
        Parameters that the analysis will fix at their true values.
    effort
        Multiplies the 40,000 simulated households that measure the design's information.
    """
    checked_model(model)
    plan = recruitment(households, model, days, index, serology)
    parameters = engine_for(plan.kinds, model).parameters
    theta = parameters.theta(params)
    if isinstance(known, str) or not np.iterable(known):
        raise InputError(f"known must be a list of parameter names, not {known!r}.")
    free = np.isnan(parameters.theta(dict.fromkeys(known, 1.0), complete=False))
    for j in np.flatnonzero(free & ((theta <= parameters.lowest) | (theta >= parameters.highest))):
        raise InputError(
            f"{parameters.names[j]} is assumed to be at the edge of its range, where its precision "
            "is not defined. Assume a value inside, or list it in known."
        )
    count = int(np.clip(SIMULATED_HOUSEHOLDS * checked_effort(effort), 100, MOST_SIMULATED))
    # Households of a kind are neighbours, so a batch shares most of its histories.
    cohort, parts = plan.enrol(count), np.array_split(np.arange(count), -(-count // BATCH))
    batches = list(zip(map(cohort.select, parts), task_seeds(seed, len(parts)), strict=True))
    task = partial(_scores, model, theta, free)
    scores = run_tasks(task, batches, workers=workers, label="Households (batches)")
    return StudyDesign(plan, parameters, theta, free, np.concatenate(scores))


def _scores(model: Model, theta: Floats, free: Flags, batch: tuple[Cohort, int]) -> Floats:
    """Simulate each household, and find the slope of its log-likelihood in each free θ."""
    cohort, rng = batch[0], np.random.default_rng(batch[1])
    outcomes = engine_for(cohort, model).simulate(theta, rng)
    effort = HISTORY_EFFORT * (10 if model.overdispersion else 1)  # whose histories vary more
    logliks = engine_for(outcomes, model).near(theta, rng, effort).by_household
    scores = np.zeros((len(outcomes), len(theta)))
    for j in np.flatnonzero(free):
        step = STEP * np.eye(len(theta))[j]
        scores[:, j] = (logliks(theta + step) - logliks(theta - step)) / (2 * STEP)
    return scores


def _variances(scores: Floats) -> tuple[Floats, Floats]:
    """The variance of each θ from one household, and the relative Monte Carlo error of that.

    The Fisher information is the mean outer product of the scores. Unlike a simulated Hessian it
    is exactly singular when the design cannot tell parameters apart, whose variance is then inf.
    """
    information, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    informed = information > 1e-9
    identified = (axes[:, ~informed] ** 2).sum(axis=1) < 1e-6
    covariance = axes[:, informed] / information[informed] @ axes[:, informed].T
    influence = (scores @ covariance[:, identified]) ** 2  # whose mean is the variance
    variance, error = np.full(len(axes), np.inf), np.full(len(axes), np.nan)
    variance[identified] = influence.mean(axis=0)
    error[identified] = influence.std(axis=0) / variance[identified] / np.sqrt(len(scores))
    return variance, error


class StudyDesign(Summarised):
    """What a planned study can expect, for any number of households.

    With N households the estimate of θ (the log of a rate or ratio) is taken as normal, with
    covariance I⁻¹ / N, where I is one household's expected Fisher information. That is a
    large-sample result: `simulate` checks it.

    params      the assumed values
    mc_error    the relative standard deviation that another seed would give `households_needed`
    notes       parameters that the design cannot identify, and anything else that calls for care
    """

    def __init__(
        self,
        plan: Recruitment,
        parameters: ParameterSpace,
        theta: Floats,
        free: Flags,
        scores: Floats,
    ) -> None:
        self._plan, self._parameters, self._theta, self._free = plan, parameters, theta, free
        self._variance, error = _variances(scores)
        names = np.array(parameters.names)
        self.params = pd.Series(parameters.values(theta), parameters.names, name="assumed")
        self.mc_error = pd.Series(error, parameters.names, name="mc_error")
        cautions = {
            "No study of this design can identify {}.": free & np.isinf(self._variance),
            "The results for {} rest on rare outcomes: raise effort.": error > ROUGH,
        }
        self.notes = tuple(
            text.format(", ".join(names[which])) for text, which in cautions.items() if which.any()
        )

    def width(self, name: str, households: int, *, level: float = 0.95) -> float:
        """The expected width, upper less lower limit, of the parameter's confidence interval."""
        lower, upper = self._limits(name, households, level)
        return upper - lower

    def power(
        self, name: str, households: int, *, null: float | None = None, level: float = 0.95
    ) -> float:
        """The chance that the parameter's interval excludes `null`.

        Unless told, `null` is no effect: 1 for a ratio, and 0 for the size exponent.
        """
        j, z = self._position(name), normal_quantile(level)
        shift = abs(self._theta[j] - self._null(name, null)[j]) / self._error(j, households)
        return float(ndtr(shift - z) + ndtr(-shift - z))

    def households_needed(
        self,
        name: str,
        *,
        power: float | None = None,
        width: float | None = None,
        null: float | None = None,
        level: float = 0.95,
    ) -> float:
        """The fewest households that reach the `power`, the `width` or both; inf if none do."""
        if power is None and width is None:
            raise InputError("Give a target: power, such as 0.8, or width, such as 0.3.")
        if power is not None and not (isinstance(power, Real) and 0 < power < 1):
            raise InputError(f"power must lie between 0 and 1, like 0.8, not {power!r}.")
        if width is not None and not (isinstance(width, Real) and width > 0):
            raise InputError(f"width must be a number above 0, not {width!r}.")

        def enough(households: int) -> bool:
            narrow = width is None or self.width(name, households, level=level) <= width
            return narrow and (
                power is None or self.power(name, households, null=null, level=level) >= power
            )

        if not enough(LARGEST_STUDY) or np.isinf(self._variance[self._position(name)]):
            return math.inf
        return bisect_left(range(1, LARGEST_STUDY + 1), True, key=enough) + 1

    def simulate(
        self,
        name: str,
        households: int,
        replicates: int = 200,
        *,
        null: float | None = None,
        level: float = 0.95,
        seed: int = 0,
        workers: int | None = None,
    ) -> pd.Series:
        """Simulate and fit whole studies, to check `power` and `width` at one size.

        power         the share of studies whose profile interval excludes `null`
        power_error   its standard error
        width         the median width of their Wald intervals
        failed        studies that did not converge; they count as excluding nothing
        """
        j, z = self._position(name), normal_quantile(level)
        parameters, model = self._parameters, self._parameters.model
        study = simulation_study(
            self._plan.enrol(whole_number("households", households, 1)),
            model,
            pd.Series(parameters.values(self._null(name, null)), parameters.names),
            replicates,
            fixed=self.params[~self._free],
            simulate_with=(model, self.params),
            test_truth=True,
            seed=seed,
            workers=workers,
        )
        power = float((study.deviance.iloc[:, j] > z**2).mean())
        widths = np.full(replicates, np.inf)  # for a study that gives no standard error
        estimates, errors = study.estimates.iloc[:, j], study.standard_errors.iloc[:, j]
        for row in np.flatnonzero(errors.notna()):
            theta = parameters.theta({name: estimates[row]}, complete=False)
            half = z * errors[row] / parameters.slopes(theta)[j]
            widths[row] = np.ptp(self._around(theta, half)[:, j])
        return pd.Series(
            {
                "power": power,
                "power_error": math.sqrt(power * (1 - power) / replicates),
                "width": np.median(widths),
                "failed": (~study.converged).sum(),
            },
            name=name,
        )

    def _position(self, name: str) -> int:
        estimated = list(self.params.index[self._free])
        (full_name,) = self._parameters.by_name({str(name): 1.0})  # that of its set, if it is tied
        if full_name not in estimated:
            raise InputError(f"This design estimates {', '.join(estimated)}; not {name!r}.")
        return self._parameters.names.index(full_name)

    def _error(self, j: int, households: int) -> float:
        return math.sqrt(self._variance[j] / whole_number("households", households, 1))

    def _limits(self, name: str, households: int, level: float) -> list[float]:
        j = self._position(name)
        half = normal_quantile(level) * self._error(j, households)
        return list(self._around(self._theta, half)[:, j].tolist())

    def _around(self, theta: Floats, half: float) -> Floats:
        return self._parameters.values(np.array([theta - half, theta + half]))

    def _null(self, name: str, null: float | None) -> Floats:
        """The assumed θ, with this one parameter at its null value."""
        j = self._position(name)
        null = NO_EFFECT.get(name.partition("[")[0]) if null is None else null
        if null is None:
            raise InputError(f"Say which value of {name} the study should rule out, with null=.")
        theta = self._parameters.theta({name: null}, complete=False)
        if not self._parameters.lowest[j] < theta[j] < self._parameters.highest[j]:
            raise InputError(f"null must lie inside the range of {name}, not at {null:g}.")
        return np.where(np.isnan(theta), self._theta, theta)

    def summary(self, level: float = 0.95) -> Summary:
        """Expected intervals for three sizes of study, as text that Jupyter shows as HTML."""
        table = pd.DataFrame({"assumed": digits_by_name(self.params)})
        for households in (100, 500, 2500):
            table[f"{households:,} households"] = [
                " to ".join(
                    digits_by_name(pd.Series(self._limits(name, households, level), [name] * 2))
                )
                if np.isfinite(variance)
                else ("not identified" if free else "known")
                for name, variance, free in zip(
                    table.index, self._variance, self._free, strict=True
                )
            ]
        kinds, share = self._plan.kinds, self._plan.share
        facts = [
            f"{label}: " + ", ".join(map("{} {:.2f}".format, kinds.groups, share @ counts)) + "."
            for label, counts in [
                ("Members in an average household", kinds.members),
                ("Primary cases among them", kinds.primary + kinds.index),
            ]
        ]
        heading = f"Expected {100 * level:g}% intervals under {self._parameters.model!r}"
        return make_summary(heading, table, facts, self.notes, kinds.synthetic)
