"""Notebook 10: carrying a household estimate, and its uncertainty, into the population model.

γ and δ here are the household model's: children's relative susceptibility and infectivity.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import PercentFormatter
from numpy.polynomial.chebyshev import chebpts1, chebvander2d
from scipy.interpolate import CubicSpline

import hhcore as hh
from hhcore.plots import panels, styled
from hhcore.population import (
    Epidemic,
    Scenario,
    calibrate,
    identify,
    reproduction_number,
    simulate,
    smallest_share,
)

from .common import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT_GREY,
    ORANGE,
    PURPLE,
    RED,
    YELLOW,
    in_parallel,
    open_study,
)

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study"]


DAYS = (2, 3, 4, 5)  # from infection to identification, as in Moghadas et al.
ESTIMATES = ["susceptibility[child]", "infectivity[child]"]
_LIMITS = (0.025, 0.975)
_ACCEPTABLE_ERROR = 1e-3  # in an interpolated attack rate

# Attack rates fall fastest at small shares, so that is where the solved shares crowd.
_SOLVED_SHARES = np.linspace(0, 1, 11) ** 2
_FINE_SHARES = np.linspace(0, 1, 1001)
# The finer grid is for a small study, whose replicates are too scattered for the first.
_GRID_SIDES = (4, 7)


def with_children(scenario: Scenario, gamma: float, delta: float, target: float) -> Scenario:
    """Give the children this relative susceptibility and infectivity, and recalibrate to R."""
    child = np.isin(scenario.groups, scenario.children)
    changed = scenario.replace(
        susceptibility=np.where(child, gamma, 1.0), infectivity=np.where(child, delta, 1.0)
    )
    return calibrate(changed, target)


def attack_curves(scenario: Scenario) -> pd.DataFrame:
    """The overall attack rate by the share identified among children (rows) and the day."""
    shares = np.linspace(0, 1, 31) ** 2
    rates = _attack_rates([scenario], shares)[0]
    return pd.DataFrame(rates, pd.Index(shares, name="share"), pd.Index(DAYS, name="day"))


def shares_needed(scenarios: Mapping[str, Scenario], goal: float) -> pd.DataFrame:
    """The smallest share that meets the goal, by scenario (rows) and day. Infinite if none does."""

    def needed(task: tuple[Scenario, int]) -> float:
        share = smallest_share(task[0], goal, day=task[1])
        return np.inf if share is None else share

    shares = in_parallel(needed, product(scenarios.values(), DAYS))
    return pd.DataFrame(np.reshape(shares, (-1, len(DAYS))), list(scenarios), DAYS)


@dataclass(frozen=True, eq=False)
class Projection:
    """What one household fit implies for the population, with 95% bootstrap limits."""

    scenario: Scenario  # at the estimate itself
    goal: float
    curves: pd.DataFrame  # as from `attack_curves`
    lower: pd.DataFrame  # the same layout; the limits hold for each share separately
    upper: pd.DataFrame
    needed: pd.DataFrame  # by day: estimate, lower, upper, and the part of replicates out of reach
    interpolation_error: float  # in the attack rate
    left_out: int  # replicates with no estimate of γ or of δ

    @property
    def reliability(self) -> str:
        """How far the bands can be trusted, in words."""
        points = max(np.ceil(1e4 * self.interpolation_error), 1) / 100
        words = f"interpolation was within {points:.2f} percentage points of the full solutions."
        if self.interpolation_error > _ACCEPTABLE_ERROR:
            words += " The replicates are widely scattered, so read the limits as rough."
        if self.left_out:
            words += f" The limits omit {self.left_out} replicates with no estimate of γ or of δ."
        return words


def project(
    scenario: Scenario, estimate: pd.Series, replicates: pd.DataFrame, *, target: float, goal: float
) -> Projection:
    """Put an estimate and each bootstrap replicate into the scenario, recalibrating every time."""
    pairs = replicates[ESTIMATES].dropna().to_numpy(dtype=float)
    if len(pairs) == 0:
        raise hh.InputError(
            "Bands need at least one bootstrap replicate that estimates both γ and δ."
        )
    rates, error = _replicate_rates(scenario, pairs, target)

    gamma, delta = estimate[ESTIMATES]
    central = with_children(scenario, gamma, delta, target)
    curves = attack_curves(central)
    lower, upper = (
        pd.DataFrame(limit, pd.Index(_FINE_SHARES, name="share"), curves.columns)
        for limit in np.quantile(rates, _LIMITS, axis=0)
    )
    needed = _limits_of_share_needed(rates, goal)
    needed.insert(0, "estimate", shares_needed({"estimate": central}, goal).iloc[0])
    left_out = len(replicates) - len(pairs)
    return Projection(central, goal, curves, lower, upper, needed, error, left_out)


def _replicate_rates(
    scenario: Scenario, pairs: np.ndarray, target: float
) -> tuple[np.ndarray, float]:
    """Attack rates by replicate, fine share and day, and the largest error found in them.

    Solving every replicate at every share and day would take minutes. The attack rate is smooth in
    γ, δ and the share, so it is solved on a small grid that spans the replicates and interpolated.
    Three replicates, at the middle and both limits of γδ, are solved in full to measure the error.
    """

    def solve(chosen: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return _attack_rates([with_children(scenario, g, d, target) for g, d in chosen], shares)

    ranks = np.round(np.array([*_LIMITS, 0.5]) * (len(pairs) - 1)).astype(int)
    checked = np.argsort(pairs.prod(axis=1))[ranks]
    between = (_SOLVED_SHARES[1:] + _SOLVED_SHARES[:-1]) / 2
    exact = solve(pairs[checked], between)

    for side in _GRID_SIDES:
        log_rates = _interpolate(lambda nodes: np.log(solve(nodes, _SOLVED_SHARES)), pairs, side)
        log_rate_at = CubicSpline(np.sqrt(_SOLVED_SHARES), log_rates, axis=1)
        error = float(np.abs(np.exp(log_rate_at(np.sqrt(between))[checked]) - exact).max())
        if error <= _ACCEPTABLE_ERROR:
            break
    return np.exp(log_rate_at(np.sqrt(_FINE_SHARES))), error


def _attack_rates(scenarios: Sequence[Scenario], shares: np.ndarray) -> np.ndarray:
    """Indexed by scenario, share and day."""
    tasks = [identify(s, share, day=day) for s, share, day in product(scenarios, shares, DAYS)]
    rates = in_parallel(lambda task: simulate(task).attack_rate, tasks)
    return np.reshape(rates, (len(scenarios), len(shares), len(DAYS)))


def _interpolate(
    function: Callable[[np.ndarray], np.ndarray], pairs: np.ndarray, side: int
) -> np.ndarray:
    """Approximate a function at many pairs (γ, δ), by a polynomial through side² Chebyshev nodes.

    The coordinates are x / (1 + x) for x = γ and x = γδ. Transmission depends on δ only through
    γδ, and the squashing keeps a small study's wild replicates within a bounded square.
    """
    odds = np.cumprod(pairs, axis=1)
    points = odds / (1 + odds)
    low, width = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-9)

    unit_nodes = np.array(list(product(chebpts1(side), repeat=2)))  # within (−1, 1) squared
    nodes = low + width * (unit_nodes + 1) / 2
    gamma, gamma_delta = (nodes / (1 - nodes)).T
    values = function(np.column_stack([gamma, gamma_delta / gamma]))

    def basis(unit: np.ndarray) -> np.ndarray:
        return np.asarray(chebvander2d(unit[:, 0], unit[:, 1], [side - 1, side - 1]), dtype=float)

    weights = basis(2 * (points - low) / width - 1) @ np.linalg.inv(basis(unit_nodes))
    return np.asarray(np.tensordot(weights, values, axes=1), dtype=float)


def _limits_of_share_needed(rates: np.ndarray, goal: float) -> pd.DataFrame:
    # A replicate that never meets the goal stays in, as infinity. Leaving it out would flatter.
    met = rates <= goal
    shares = np.where(met.any(axis=1), _FINE_SHARES[met.argmax(axis=1)], np.inf)
    lower, upper = np.quantile(shares, _LIMITS, axis=0, method="inverted_cdf")
    columns = {"lower": lower, "upper": upper, "out_of_reach": np.isinf(shares).mean(axis=0)}
    return pd.DataFrame(columns, pd.Index(DAYS, name="day"))


# Tables
# ------


def scenario_table(scenarios: Mapping[str, Scenario], goal: float) -> pd.DataFrame:
    """Each scenario without identification, and the share that would meet the goal on each day."""
    needed = shares_needed(scenarios, goal)
    rows = {}
    for name, scenario in scenarios.items():
        epidemic = simulate(scenario)
        children = epidemic.attack_rate_among(scenario.children)
        rows[name] = {
            ("Without identification", "R"): f"{reproduction_number(scenario):.2f}",
            ("Without identification", "all infected"): f"{epidemic.attack_rate:.1%}",
            ("Without identification", "children infected"): f"{children:.1%}",
        } | {("Share needed", f"day {day}"): _share(needed.loc[name, day]) for day in DAYS}
    return pd.DataFrame.from_dict(rows, orient="index")


def projection_table(projections: Mapping[str, Projection]) -> pd.DataFrame:
    """A column for each household fit: estimates with their 95% limits."""
    columns = {}
    for name, projection in projections.items():
        rate, lower, upper = (
            frame.iloc[0, 0] for frame in (projection.curves, projection.lower, projection.upper)
        )
        column = {"Infected without identification": f"{rate:.1%} ({lower:.1%} to {upper:.1%})"}
        for day, row in projection.needed.iterrows():
            estimate, least, most = map(_share, row[["estimate", "lower", "upper"]])
            hopeless = np.isinf(row[["estimate", "lower"]]).all()
            limits = "" if hopeless else f" ({least} to {most})"
            column[f"Share needed on day {day}"] = estimate + limits
        out_of_reach = projection.needed["out_of_reach"].iloc[-1]
        column[f"Replicates out of reach on day {DAYS[-1]}"] = f"{out_of_reach:.0%}"
        columns[name] = column
    return pd.DataFrame(columns)


def _share(share: float) -> str:
    return "out of reach" if np.isinf(share) else f"{share:.0%}"


# Figures
# -------

# Blue and orange are kept for adults and children.
_DAY_COLOURS = dict(zip(DAYS, (BLACK, GREEN, PURPLE, RED), strict=True))
_APART = {"wspace": 0.06}  # or one panel's 100% runs into the next one's 0%
_SHARE_LABEL = "Nominal share of children's silent infections identified"


@styled
def epidemic_curves(epidemics: Mapping[str, Epidemic]) -> Figure:
    """Daily infections among adults and among children, a panel for each epidemic."""
    figure, grid = panels(1, len(epidemics), height=3.1, sharey=True, squeeze=False)
    for axes, (title, epidemic) in zip(grid[0], epidemics.items(), strict=True):
        child = np.isin(epidemic.scenario.groups, epidemic.scenario.children)
        for label, chosen, colour in (("Adults", ~child, BLUE), ("Children", child, ORANGE)):
            new = epidemic.incidence.loc[:, chosen].sum(axis=1)
            people = epidemic.by_group["population"][chosen].sum()
            axes.plot(1000 * new / people, color=colour, label=label)
        axes.set(title=f"{title}\n{epidemic.attack_rate:.1%} infected", xlabel="Day")
        axes.margins(x=0)
    grid[0, 0].set(ylabel="New infections per 1,000 per day", ylim=(0, None))
    grid[0, -1].legend()
    return figure


@styled
def identification_curves(curves: Mapping[str, pd.DataFrame], goal: float) -> Figure:
    """The attack rate against the share identified, a panel for each table of `attack_curves`."""
    figure, grid = panels(
        1, len(curves), height=3.6, sharey=True, squeeze=False, gridspec_kw=_APART
    )
    for axes, (title, rates) in zip(grid[0], curves.items(), strict=True):
        _draw_curves(axes, title, rates, goal)
    _label(figure, grid[0, 0])
    return figure


@styled
def projection_bands(projections: Mapping[str, Projection]) -> Figure:
    """The same curves with their 95% bands and, beneath, the shares that meet the goal."""
    figure, grid = panels(
        2,
        len(projections),
        height=5,
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=[3, 1.1],
        gridspec_kw=_APART,
    )
    for (above, below), (title, projection) in zip(grid.T, projections.items(), strict=True):
        _draw_curves(above, title, projection.curves, projection.goal)
        for day, colour in _DAY_COLOURS.items():
            lower, upper = projection.lower[day], projection.upper[day]
            above.fill_between(lower.index, lower, upper, color=colour, alpha=0.15, linewidth=0)
            _draw_share_needed(below, day, projection.needed.loc[day], colour)
        below.set_yticks(DAYS, [f"Day {day}" for day in DAYS])
        below.set_ylim(DAYS[-1] + 0.6, DAYS[0] - 0.6)
    grid[1, 0].set_ylabel("Share needed")
    _label(figure, grid[0, 0])
    return figure


def _draw_curves(axes: Axes, title: str, rates: pd.DataFrame, goal: float) -> None:
    for day, colour in _DAY_COLOURS.items():
        axes.plot(rates[day], color=colour, label=f"Identified on day {day}")
    axes.axhline(goal, color=GREY, linestyle="--", linewidth=1, label=f"Goal of {goal:.0%}")
    axes.set(title=title, xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_share_needed(axes: Axes, day: int, needed: pd.Series, colour: str) -> None:
    if needed["lower"] > 1:
        axes.text(1, day, "out of reach", color=colour, ha="right", va="center")
        return
    axes.plot([needed["lower"], min(needed["upper"], 1)], [day, day], color=colour)
    axes.plot(needed["estimate"], day, "o", color=colour, markersize=4, clip_on=False)
    if needed["upper"] > 1:  # the interval goes on to "no share is enough"
        axes.plot(1, day, ">", color=colour, clip_on=False)


def _label(figure: Figure, first: Axes) -> None:
    first.set(ylabel="Attack rate in the whole population", ylim=(0, None))
    first.locator_params(axis="y", steps=[1, 2, 5, 10])
    first.yaxis.set_major_formatter(lambda rate, _: f"{100 * rate:g}%")
    figure.supxlabel(_SHARE_LABEL, fontsize="medium")
    handles, labels = first.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), fontsize="small")


# The diagram of compartments
# ---------------------------

_NOT_INFECTED, _LATENT, _FREE, _ISOLATED = (
    to_rgba(colour, 0.3) for colour in (LIGHT_GREY, YELLOW, RED, GREEN)
)
_KEY = {
    "Not infected": _NOT_INFECTED,
    "Latent": _LATENT,
    "Infectious, mixing freely": _FREE,
    "Infectious, isolated": _ISOLATED,
}
_WIDTH, _HEIGHT = 1.5, 0.7
_RECOVERED_X = 11.3

# Each compartment's centre, caption and colour.
_BOXES = {
    "S": (0, 2.9, "susceptible", _NOT_INFECTED),
    "V": (0, 1.6, "vaccinated", _NOT_INFECTED),
    "E": (2.5, 4.4, "unvaccinated", _LATENT),
    "Ev": (2.5, 3.6, "vaccinated", _LATENT),
    "F": (2.5, 0.9, "unvaccinated", _LATENT),
    "Fv": (2.5, 0.1, "vaccinated", _LATENT),
    "A": (5, 5, "asymptomatic", _FREE),
    "P": (5, 3, "pre-symptomatic", _FREE),
    "I": (7.3, 3, "symptomatic", _FREE),
    "B": (7.3, 6, "from A", _ISOLATED),
    "C": (7.3, 4, "from P", _ISOLATED),
    "Q": (9.4, 2, "from I", _ISOLATED),
    "G": (5, 1, "asymptomatic", _ISOLATED),
    "H": (5, 0, "symptomatic", _ISOLATED),
}
# An arrow from a frame leaves both of the compartments inside it.
_FRAMES = (("S", "V"), ("E", "Ev"), ("F", "Fv"))
_ARROWS = (
    ((0, 2.55), (0, 1.95)),  # S to V
    ((0.85, 2.6), (1.65, 4)),  # into E and Ev
    ((0.85, 1.9), (1.65, 0.5)),  # into F and Fv
    ((3.35, 4.2), (4.25, 5)),  # into A
    ((3.35, 3.8), (4.25, 3)),  # into P
    ((3.35, 0.6), (4.25, 1)),  # into G
    ((3.35, 0.4), (4.25, 0)),  # into H
    ((5.75, 5.25), (6.55, 6)),  # A to B
    ((5.75, 3.25), (6.55, 4)),  # P to C
    ((5.75, 3), (6.55, 3)),  # P to I
    ((8.05, 2.75), (8.65, 2)),  # I to Q
)
_LABELS = (
    (1.25, 3.75, "infected"),
    (1.25, 0.7, "infected, and\nidentified early"),
    (6.1, 5.8, "identified"),
    (6.1, 3.8, "identified"),
    (8.3, 2.2, "self-isolates"),
)


@styled
def compartment_diagram() -> Figure:
    """One age group's 15 compartments, after Figure 1 of Moghadas et al."""
    figure, axes = panels(height=4.4)
    for name, (x, y, caption, colour) in _BOXES.items():
        _box(axes, (x, y), (_WIDTH, _HEIGHT), colour, name, caption)
        if colour in (_FREE, _ISOLATED) and name != "P":
            _arrow(axes, (x + _WIDTH / 2, y), (_RECOVERED_X - 0.55, y))
    _box(axes, (_RECOVERED_X, 3), (1.1, 6 + _HEIGHT), _NOT_INFECTED, "R", "recovered")

    for upper, lower in _FRAMES:
        (x, top, *_), (_, bottom, *_) = _BOXES[upper], _BOXES[lower]
        corner = (x - _WIDTH / 2 - 0.1, bottom - _HEIGHT / 2 - 0.1)
        size = (_WIDTH + 0.2, top - bottom + _HEIGHT + 0.2)
        axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor=GREY, linestyle=":"))
    for start, end in _ARROWS:
        _arrow(axes, start, end)
    for x, y, words in _LABELS:
        axes.text(x, y, words, ha="right", va="center", fontsize=8, style="italic")

    axes.set(xlim=(-0.9, _RECOVERED_X + 0.6), ylim=(-0.5, 6.4))
    axes.set_axis_off()
    key = [Patch(facecolor=colour, edgecolor=GREY, label=label) for label, colour in _KEY.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key))
    return figure


def _box(
    axes: Axes,
    centre: tuple[float, float],
    size: tuple[float, float],
    colour: tuple[float, float, float, float],
    name: str,
    caption: str,
) -> None:
    (x, y), (width, height) = centre, size
    corner = (x - width / 2, y - height / 2)
    axes.add_patch(Rectangle(corner, width, height, facecolor=colour, edgecolor=GREY))
    axes.text(x, y + 0.12, name, ha="center", va="center", weight="bold")
    axes.text(x, y - 0.18, caption, ha="center", va="center", fontsize=7)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": BLACK, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
