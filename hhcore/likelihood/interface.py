"""All that inference may ask of a likelihood engine.

An `Engine` stands for one model of one cohort. It gives simulated studies, and a `Surface`: the
log-likelihood as a smooth function of θ. A surface may rest on random draws, and is then accurate
only near the θ at which they were made; inference decides when to ask for new ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.likelihood.suitability import refuse
from hhcore.model.definition import Model
from hhcore.model.parameters import ParameterSpace
from hhcore.options import option
from hhcore.wording import counted


class Point(NamedTuple):
    """The log-likelihood and its derivatives with respect to θ."""

    value: float
    gradient: Floats
    hessian: Floats


class Audit(NamedTuple):
    """A point, and how far Monte Carlo error may have moved it."""

    point: Point
    value_variance: float
    gradient_covariance: Floats
    fewest_effective: float  # the smallest effective sample size among the outcomes that matter
    leeway: float = 1.0  # how many times the usual error to accept, where draws are dear


class Surface(ABC):
    """The log-likelihood over one fixed set of draws. A surface never changes."""

    parameters: ParameterSpace
    exact: bool  # nothing was sampled, so it holds at every θ and is never redrawn or audited
    effort: float  # what `refined` was given; 0 for a pilot
    full: bool = False  # the draws fill the memory allowed, so more effort would not help
    costly: bool = False  # so slow to evaluate that a posterior should look for a shortcut
    most_starts: int = 100  # fewer where a search from another start costs far more than it finds

    @abstractmethod
    def at(self, theta: Floats) -> Point:
        """The log-likelihood with its gradient and Hessian; the value is −inf if ruled out."""

    def value(self, theta: Floats) -> float:
        """The log-likelihood alone."""
        return self.at(theta).value

    @abstractmethod
    def by_household(self, theta: Floats) -> Floats:
        """For each of the engine's `rows`, what one such household adds to the log-likelihood."""

    @abstractmethod
    def audit(self, theta: Floats) -> Audit:
        """`at`, with its Monte Carlo error."""

    @abstractmethod
    def distance(self, theta: Floats) -> float:
        """How far `theta` is from where the draws were made, as the largest change in a log rate.

        Draws are taken to serve well within 0.4, and are replaced beyond 1.
        """

    @abstractmethod
    def pilot(self, theta: Floats, rng: np.random.Generator) -> Self:
        """The same likelihood over a few new draws, made at `theta`: enough to steer by."""

    @abstractmethod
    def refined(
        self, theta: Floats, rng: np.random.Generator, effort: float, *, alone: bool = True
    ) -> Self:
        """The same likelihood over `effort` times the usual number of new draws, made at `theta`.

        A small cohort can afford extra draws when it is fitted `alone`, not as one of many.
        """


class Engine(ABC):
    """One model of one cohort. It must pickle, and is shared between threads."""

    def __init__(self, cohort: Cohort, parameters: ParameterSpace) -> None:
        self.cohort, self.parameters = cohort, parameters

    @classmethod
    @abstractmethod
    def of(cls, cohort: Cohort, model: Model) -> Self:
        """The engine with the model's parameters, or an `InputError` if the two do not suit."""

    @abstractmethod
    def pilot(self, theta: Floats, rng: np.random.Generator, workers: int) -> Surface:
        """A first, rough surface. It and its successors may use `workers` threads."""

    @abstractmethod
    def simulate(self, theta: Floats, rng: np.random.Generator) -> Cohort:
        """The same study with new outcomes, a row for each household, labelled synthetic."""

    def near(
        self, theta: Floats, rng: np.random.Generator, effort: float = 1.0, workers: int = 1
    ) -> Surface:
        """A surface that is accurate around `theta`."""
        pilot = self.pilot(theta, rng, workers)
        return pilot if pilot.exact else pilot.refined(theta, rng, effort)

    # An engine need not define what follows.

    @property
    def rows(self) -> tuple[np.ndarray, Ints]:
        """The label of each row that the likelihood covers, and its number of households."""
        return self.cohort.household, self.cohort.count

    @property
    def work(self) -> int:
        """What a replicate costs, in households of counts. It sets the size of a batch."""
        return len(self.cohort)

    @property
    def data_notes(self) -> tuple[str, ...]:
        """What was left out or assumed on the way from the file."""
        return self.cohort.notes

    def refuse_impossible(self, surface: Surface, theta: Floats) -> None:
        """Raise an error that says where the log-likelihood is −inf."""
        refuse(
            self.cohort,
            ~np.isfinite(surface.by_household(theta)),
            "the outcome cannot happen under this model: check its days of follow-up against the "
            "generation time, and any parameter fixed at 0 or 1",
        )

    def replicates(
        self,
        truth: "tuple[Engine, Floats]",
        copies: int,
        start: Floats,
        rng: np.random.Generator,
        effort: float,
    ) -> Iterator[Surface]:
        """This model's surface near `start` for each of `copies` studies simulated from `truth`."""
        source, theta = truth
        for _ in range(copies):
            yield type(self)(source.simulate(theta, rng), self.parameters).pilot(start, rng, 1)

    def foregone(self, start: Floats, free: Flags) -> tuple[Floats, Flags, Flags]:
        """What is plain without a search: θ, those of it at a bound, and those not identified."""
        return start, np.zeros_like(free), np.zeros_like(free)

    def gaps(self) -> list[str]:
        """Sentences on what the data lack, shown when a parameter could not be estimated."""
        return []

    def remarks(self, free: Flags) -> list[str]:
        """How to read an estimate, for the summary. Unlike cautions, these raise no warning."""
        return []

    def cautions(self, free: Flags) -> list[str]:
        """Sentences that any fit of the `free` parameters to these data should carry."""
        cohort, model = self.cohort, self.parameters.model
        unused = int(
            cohort.count @ (cohort.case_seropositive + cohort.case_seronegative).sum(axis=1)
        )
        if model.specificity == 1 or model.detection or model.timing or not unused:
            return []
        return [
            f"The serology of {counted(unused, 'case')} could tell false positives from true ones, "
            f"but is used only with {option('detection', True)}."
        ]
