"""The model's parameters, and how they set the rates in a household.

Parameters come in named blocks, such as `susceptibility`, with one for each group. Optimisers work
on a vector θ: the log of each rate or ratio, the logit of each probability, and the size exponent
as it is. A `ParameterSpace` turns names and values into θ and back, and is all that inference sees.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.model.definition import ACCURACIES, Model

Values: TypeAlias = Mapping[str, float] | pd.Series

# Stands for log(0): exp gives exactly 0, yet 0 × LOG_ZERO is 0 where 0 × −inf would be NaN.
LOG_ZERO = -1e4
LARGEST_VALUE = 1e6
LARGEST_EXPONENT = 10.0
DISPERSIONS = 1e-12, 1e8  # beyond these, rounding would swamp the little that still changes


class Kind(NamedTuple):
    """What the parameters of one block have in common."""

    scale: str  # "log", "logit" or "linear"
    lowest: float  # the range that a fit searches
    start: float
    highest: float


KINDS = {
    "beta": Kind("log", 1e-6, 0.3, 1e3),
    "susceptibility": Kind("log", 1e-4, 1.0, 1e4),
    "infectivity": Kind("log", 1e-4, 1.0, 1e4),
    "size_exponent": Kind("linear", -3.0, 0.0, 5.0),
    "community": Kind("log", 1e-8, 0.02, 1e2),
    "detection": Kind("logit", 1e-4, 0.7, 1 - 1e-6),
    "dispersion": Kind("log", 1e-3, 1.0, 1e5),
    "specificity": Kind("logit", 1e-4, 0.99, 1 - 1e-7),
    "serology_sensitivity": Kind("logit", 1e-4, 0.85, 1 - 1e-6),
    "serology_specificity": Kind("logit", 1e-4, 0.99, 1 - 1e-7),
    "introduction": Kind("log", 1e-4, 1.0, 1e4),
    "symptomatic": Kind("logit", 1e-4, 0.6, 1 - 1e-6),
    "unrelated_onset": Kind("logit", 1e-6, 0.02, 0.99),
    "generation_mean": Kind("log", 1.1, 5.0, 30.0),
    "generation_sd": Kind("log", 0.7, 3.0, 20.0),
}


class Block(NamedTuple):
    """Parameters of one kind: ``name[label]`` for each label, or just `name` if there are none."""

    name: str  # a key of KINDS
    labels: Sequence[str] | None = None

    @property
    def names(self) -> list[str]:
        if self.labels is None:
            return [self.name]
        return [f"{self.name}[{label}]" for label in self.labels]


class ParameterSpace:
    """The parameters in `blocks`, of which those that the model ties share one place in θ.

    names                    one for each place in θ
    positions                for each block by name, the place in θ of each of its parameters
    lowest, start, highest   the box that a fit searches, and where it begins
    logs                     which places in θ hold a logarithm
    """

    def __init__(self, model: Model, groups: tuple[str, ...], blocks: Sequence[Block]) -> None:
        self.model, self.groups = model, groups
        untied = [name for block in blocks for name in block.names]
        self._tied_as = _tied_names(model, untied)
        place = {name: self._tied_as.get(name, name) for name in untied}
        self.names = list(dict.fromkeys(place.values()))
        self.positions = {
            block.name: np.array([self.names.index(place[name]) for name in block.names], int)
            for block in blocks
        }
        kinds = [_kind(name) for name in self.names]
        self.logs = np.array([kind.scale == "log" for kind in kinds])
        self._logits = np.array([kind.scale == "logit" for kind in kinds])
        ranges = np.array([(kind.lowest, kind.start, kind.highest) for kind in kinds])
        self.lowest, self.start, self.highest = self.to_theta(ranges.T)

    def in_block(self, name: str) -> Flags:
        """Which places of θ belong to this block; none if the model lacks it."""
        return np.isin(np.arange(len(self.names)), self.positions.get(name, []))

    def effect(self, block: str) -> Floats:
        """A row for each parameter of the block, with a 1 at its place in θ."""
        return np.eye(len(self.names))[self.positions.get(block, np.empty(0, int))]

    def dispersion(self, theta: Floats) -> float:
        """The shape k of each case's multiplier; infinite if all cases are alike."""
        if not self.model.overdispersion:
            return math.inf
        return math.exp(theta[self.positions["dispersion"][0]].clip(*np.log(DISPERSIONS)))

    def accuracy(self, name: str, theta: Floats) -> float:
        """One of the ACCURACIES, whether the model gives it or estimates it."""
        if name in self.positions:
            return float(expit(theta[self.positions[name][0]]))
        return float(getattr(self.model, name))

    def spread_between(self, theta: Floats, other: Floats) -> float:
        """How far the dispersion moves, on a scale that is like that of a log rate."""
        one, two = (math.log1p(1 / max(self.dispersion(at), 1e-3)) for at in (theta, other))
        return abs(one - two)

    def values(self, theta: Floats) -> Floats:
        """From θ (along the last axis) to the scale on which parameters are reported."""
        values = np.array(theta, dtype=float)
        with np.errstate(over="ignore"):
            values[..., self.logs] = np.exp(values[..., self.logs])
        values[..., self._logits] = expit(values[..., self._logits])
        return values

    def ends(self, side: Floats) -> Floats:
        """The values at the lower (−1) or upper (+1) end of each range, such as 0 and infinity."""
        return self.values(np.select([side < 0, side > 0], [-np.inf, np.inf], np.nan))

    def slopes(self, theta: Floats) -> Floats:
        """d value / dθ, which turns standard errors of θ into those of the values."""
        values = self.values(theta)
        return np.select([self.logs, self._logits], [values, values * (1 - values)], 1.0)

    def to_theta(self, values: Floats) -> Floats:
        """The inverse of `values`."""
        theta = np.array(values, dtype=float)
        with np.errstate(divide="ignore"):
            theta[..., self.logs] = np.log(theta[..., self.logs])
        theta[..., self._logits] = logit(theta[..., self._logits])
        return theta.clip(LOG_ZERO, -LOG_ZERO)

    def by_name(self, params: Values) -> dict[str, float]:
        """A user's values, with that of a tied parameter under the name of its set."""
        if not isinstance(params, Mapping | pd.Series):
            raise InputError(f"Give parameters as a dict with keys from {self.names}.")
        given: dict[str, float] = {}
        for name, value in params.items():
            joint = self._tied_as.get(name, name)
            if joint in given and given[joint] != value:
                raise InputError(
                    f"{joint} is one parameter, and cannot be {given[joint]} and {value}."
                )
            given[joint] = value
        return given

    def theta(self, params: Values, *, complete: bool = True) -> Floats:
        """Check a user's values and convert them. Unless `complete`, those left out become NaN."""
        given = self.by_name(params)
        unknown = [name for name in given if name not in self.names]
        missing = [name for name in self.names if complete and name not in given]
        if unknown or missing:
            fault = f"Unknown parameter {unknown[0]!r}" if unknown else f"{missing[0]!r} is missing"
            raise InputError(f"{fault}. This model's parameters are: {', '.join(self.names)}.")
        for name, value in given.items():
            _check_value(name, value)
        return self.to_theta(np.array([given.get(name, math.nan) for name in self.names]))


def shared_blocks(model: Model) -> list[Block]:
    """The parameters that are the same for everyone, in either engine."""
    blocks = [Block("dispersion")] if model.overdispersion else []
    return blocks + [Block(name) for name in model.estimated_accuracies]


def count_blocks(model: Model, groups: tuple[str, ...]) -> list[Block]:
    """The parameters that `model` has for counts in these groups."""
    if model.mixing == "free":
        blocks = [Block("beta", [f"{i}<-{j}" for i in groups for j in groups])]
        blocks += [Block("susceptibility", groups[1:])] if model.community else []
    else:
        blocks = [Block("beta"), Block("susceptibility", groups[1:])]
        blocks += [Block("infectivity", groups[1:])]
    blocks += [Block("size_exponent")] if model.size_scaling else []
    blocks += [Block("community")] if model.community else []
    blocks += [Block("detection", groups)] if model.detection else []
    return blocks + shared_blocks(model)


class Parameters(ParameterSpace):
    """The parameters of the counts, in households of up to `largest` members.

    Every variant of the model is linear in θ:

        (log rates, log dispersion, logits of chances) in a household of n  =  design[n] @ θ

    so the kernels know only rates, and one matrix carries their derivatives back to θ. The chances
    are each group's detection, and then any accuracy that is estimated.
    """

    def __init__(self, model: Model, groups: tuple[str, ...], largest: int) -> None:
        super().__init__(model, groups, count_blocks(model, groups))
        # Rates form a matrix: a row for each group at risk, a column for each source of infection.
        count, free_mixing = len(groups), model.mixing == "free"
        self.shape = (count, count + (model.community is not None))
        rates = np.zeros((largest + 1, *self.shape, len(self.names)))
        household, outside = rates[:, :, :count], rates[:, :, count:]
        effect = self.effect
        if free_mixing:
            household += effect("beta").reshape(count, count, -1)
        else:
            household += effect("beta")
            household[:, :, 1:] += effect("infectivity")
        if "susceptibility" in self.positions:
            # Under free mixing, only the community is left for it to scale.
            (outside if free_mixing else rates)[:, 1:] += effect("susceptibility")[:, None]
        if model.size_scaling:
            others = np.maximum(np.arange(largest + 1) - 1, 1)
            household -= np.log(others)[:, None, None, None] * effect("size_exponent")
        if model.community:
            outside += effect("community")
        self.rate_design = rates
        detection = effect("detection") if model.detection else np.zeros((count, len(self.names)))
        self.chance_design = np.vstack([detection, *map(effect, ACCURACIES)])
        rest = np.vstack([effect("dispersion"), self.chance_design])
        flat = rates.reshape(largest + 1, -1, len(self.names))
        self.design = np.hstack([flat, np.broadcast_to(rest, (largest + 1, *rest.shape))])
        self._rate_rows = flat.reshape(-1, len(self.names))

    def rates(self, theta: Floats) -> Floats:
        """β[n, i, j], from source j to a susceptible in group i in a household of n."""
        return np.exp(self._rate_rows @ theta).reshape(-1, *self.shape)

    def chances(self, theta: Floats) -> Floats:
        """Each group's detection, and then any accuracy that is estimated."""
        chances = expit(self.chance_design @ theta)
        if not self.model.detection:
            chances[: len(self.groups)] = 1
        return np.asarray(chances)

    def detection(self, theta: Floats) -> Floats:
        """The probability that a secondary infection is found, by group."""
        return self.chances(theta)[: len(self.groups)]

    def distance(self, theta: Floats, other: Floats) -> float:
        """The largest change in any log rate, among rates that are neither nil nor overwhelming."""
        logs = (self._rate_rows @ np.array([theta, other]).T).clip(-9, 4)
        return max(float(np.abs(logs[:, 0] - logs[:, 1]).max()), self.spread_between(theta, other))

    def theta(self, params: Values, *, complete: bool = True) -> Floats:
        given = self.by_name(params)
        if complete and self.model.mixing == "free" and self.model.community:
            given = self.by_name({f"susceptibility[{g}]": 1.0 for g in self.groups[1:]}) | given
        return super().theta(given, complete=complete)


def _kind(name: str) -> Kind:
    return KINDS[name.partition("[")[0]]


def _tied_names(model: Model, names: list[str]) -> dict[str, str]:
    """For each tied parameter, the name of its set."""
    joint = {}
    for tie in model.tied:
        for name in tie:
            if name not in names:
                raise InputError(
                    f"tied names {name!r}, but this model's parameters are: {', '.join(names)}. To "
                    "make a group like the reference, fix its ratio at 1."
                )
            if _kind(name) != _kind(tie[0]):
                raise InputError(
                    f"{tie[0]} and {name} measure different things; they cannot be tied."
                )
            joint[name] = " = ".join(tie)
    return joint


def _check_value(name: str, value: object) -> None:
    low, high = {
        "log": (0.0, LARGEST_VALUE),
        "logit": (0.0, 1.0),
        "linear": (-LARGEST_EXPONENT, LARGEST_EXPONENT),
    }[_kind(name).scale]
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value}.")
