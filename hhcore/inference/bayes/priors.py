"""Priors, and the coordinates in which they are all standard normal.

A parameter with the prior distribution function F has the coordinate z = Φ⁻¹(F(value)). Whatever
the priors, the posterior of z is then the likelihood times a standard normal density: it has no
edges, and is close to normal both where the data say much and where they say nothing.
"""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.model.parameters import ParameterSpace
from hhcore.wording import in_words, quoted

FURTHEST = 30.0  # in z; the normal tail underflows not far beyond

# Weak, but proper: docs/methods.md gives the range that each allows.
_RATIO = stats.lognorm(1.25)
_DEFAULTS = {
    "beta": stats.lognorm(1.5, scale=0.3),
    "susceptibility": _RATIO,
    "infectivity": _RATIO,
    "introduction": stats.lognorm(2),
    "size_exponent": stats.norm(0.5, 1),
    "community total": stats.lognorm(2, scale=0.02),
    "community daily": stats.lognorm(2, scale=0.001),
    "dispersion": stats.lognorm(1.5),
    "generation_mean": stats.lognorm(0.6, scale=5),
    "generation_sd": stats.lognorm(0.6, scale=3.5),
    "unrelated_onset": stats.beta(1, 4),
    "specificity": stats.beta(20, 1),
    "serology_specificity": stats.beta(20, 1),
}
_ANY_CHANCE = stats.uniform(0, 1)


class Priors:
    """Independent priors for the `free` parameters. The others stay as they are in `held`."""

    def __init__(
        self, space: ParameterSpace, free: Flags, held: Floats, given: Mapping[str, Any] | None
    ) -> None:
        self.space, self.free, self._held = space, free, held
        self.names = [name for name, is_free in zip(space.names, free, strict=True) if is_free]
        if not self.names:
            raise InputError("Every parameter of this fit is fixed, so there is no posterior.")
        if given is not None and not isinstance(given, Mapping):
            raise InputError("priors must be a dict, such as {'beta': scipy.stats.gamma(2)}.")
        own = space.by_name(given or {})
        if unknown := [name for name in own if name not in self.names]:
            raise InputError(
                f"A prior is given for {quoted(unknown[0])}, which this fit does not estimate. It "
                f"estimates {in_words(self.names)}."
            )
        ends = space.ends(np.outer([-1, 1], np.ones(len(free))))[:, free]
        self.by_name: dict[str, Any] = {
            name: _checked(name, own[name], low, high) if name in own else _default(name, space)
            for name, low, high in zip(self.names, *ends, strict=True)
        }

    def values(self, z: Floats) -> Floats:
        """The free parameters on their own scales, for each row of `z`."""
        values, tail = np.empty(z.shape), ndtr(-np.abs(z).clip(max=FURTHEST))
        for j, prior in enumerate(self.by_name.values()):
            # Each side comes from its own tail, since 1 − Φ(z) would round to 0.
            upper = z[:, j] > 0
            values[:, j] = np.where(upper, prior.isf(tail[:, j]), prior.ppf(tail[:, j]))
        return values

    def thetas(self, z: Floats) -> Floats:
        """The θ at which to evaluate the likelihood, for each row of `z`."""
        values = np.tile(self.space.values(self._held), (len(z), 1))
        values[:, self.free] = self.values(z)
        # Beyond the range of a fit the likelihood no longer changes, and may overflow.
        within = self.space.to_theta(values).clip(self.space.lowest, self.space.highest)
        return np.where(self.free, within, self._held)

    def coordinates(self, theta: Floats) -> Floats:
        """The z of one θ; infinite where it is outside a prior."""
        values = zip(self.by_name.values(), self.space.values(theta)[self.free], strict=True)
        return ndtri(np.array([prior.cdf(value) for prior, value in values]))


def _default(name: str, space: ParameterSpace) -> Any:
    kind = name.partition("[")[0]
    if kind == "community":
        return _DEFAULTS[f"community {space.model.community}"]
    return _DEFAULTS.get(kind, _ANY_CHANCE)


def _checked(name: str, prior: Any, lowest: float, highest: float) -> Any:
    if not isinstance(getattr(prior, "dist", None), stats.rv_continuous):
        raise InputError(
            f"The prior of {name} must be a frozen continuous SciPy distribution, such as "
            "scipy.stats.gamma(2, scale=0.5). To hold a parameter at one value, fit with `fixed`."
        )
    if np.ndim(prior.median()) or not np.isfinite(prior.median()):
        raise InputError(f"The prior of {name} is not one valid distribution. Check its arguments.")
    low, high = prior.support()
    if low < lowest or high > highest:
        raise InputError(
            f"The prior of {name} runs from {low:g} to {high:g}, but {name} lies between "
            f"{lowest:g} and {highest:g}. Give it on that scale, and truncated if need be."
        )
    return prior


def in_brief(prior: Any) -> str:
    """A prior as SciPy would be asked for it."""
    given = [f"{value:g}" for value in prior.args] + [f"{k}={v:g}" for k, v in prior.kwds.items()]
    return f"{prior.dist.name}({', '.join(given)})"


def from_text(text: Any) -> Any:
    """The inverse of `in_brief`, for the command line. The text is parsed, and never run."""
    try:
        call: Any = ast.parse(text.strip(), mode="eval").body
        family = getattr(stats, call.func.id)
        if isinstance(family, stats.rv_continuous):
            named = {part.arg: float(ast.literal_eval(part.value)) for part in call.keywords}
            return family(*(float(ast.literal_eval(part)) for part in call.args), **named)
    except (SyntaxError, AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        f"{quoted(text)} is not a prior. Write one of SciPy's continuous distributions with its "
        "numbers, as in gamma(2, scale=0.5)."
    )
