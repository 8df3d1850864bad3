"""Notebook 09: designs for a study of children's infectivity, by the households they need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

import hhcore as hh
from hhcore.plots import panels, styled

from .common import BLACK, DELTA, GREEN, GREY, RED, open_study

# Passed on, so that the notebook needs only this module.
__all__ = ["DELTA", "open_study"]

PLAIN, SCALED = "Paper's model", "With size scaling"
PCR_DETECTION = {"detection[adult]": 0.8, "detection[child]": 0.48}  # their section 3.3
FOLLOW_UP = 28
BALANCED: dict[str, Any] = {"days": FOLLOW_UP, "index": {"child": 0.5}}


@dataclass(frozen=True)
class Planner:
    """Households to start from, and assumed parameters without and with size scaling."""

    cohort: hh.Cohort
    assumed: dict[str, dict[str, float]]
    seed: int

    @property
    def families(self) -> hh.Cohort:
        """The households that have both an adult and a child."""
        return self.cohort.select(np.flatnonzero(self.cohort.size.all(axis=1)))

    def design(
        self,
        model: str,
        households: hh.Cohort | pd.DataFrame,
        *,
        missed: bool = False,
        **choices: Any,
    ) -> hh.StudyDesign:
        """A design under the PLAIN or SCALED model. With `missed`, PCR misses infections."""
        return hh.study_design(
            households,
            hh.Model(size_scaling=model == SCALED, detection=missed),
            self.assumed[model] | (PCR_DETECTION if missed else {}),
            seed=self.seed,
            **choices,
        )

    def needed(
        self, households: hh.Cohort | pd.DataFrame, target: Mapping[str, float], **choices: Any
    ) -> dict[str, float]:
        """The households that reach a target for δ, under each model."""
        return {
            model: self.design(model, households, **choices).households_needed(DELTA, **target)
            for model in self.assumed
        }


def planner(cohort: hh.Cohort, infectivity: float, seed: int) -> Planner:
    """Plan from the cohort's households, and from its best fits with δ held at `infectivity`."""
    models = {name: hh.Model(size_scaling=name == SCALED) for name in (PLAIN, SCALED)}
    assumed = {
        name: hh.fit(cohort, model, fixed={DELTA: infectivity}, seed=seed).working_values.to_dict()
        for name, model in models.items()
    }
    return Planner(cohort, assumed, seed)


def curves(designs: Mapping[str, hh.StudyDesign], sizes: Sequence[int]) -> pd.DataFrame:
    """`power` and `width` for δ, by design and number of households."""
    rows = {
        (label, size): (design.power(DELTA, size), design.width(DELTA, size))
        for label, design in designs.items()
        for size in sizes
    }
    index = pd.MultiIndex.from_tuples(rows, names=["design", "households"])
    return pd.DataFrame(list(rows.values()), index, ["power", "width"])


def checks(
    designs: Mapping[str, hh.StudyDesign], size: int, replicates: int, seed: int
) -> pd.DataFrame:
    """`curves` at one size, beside what simulated studies of that size give."""
    simulated = [d.simulate(DELTA, size, replicates, seed=seed) for d in designs.values()]
    expected = curves(designs, [size]).add_prefix("expected_")
    return expected.join(pd.DataFrame(simulated, index=expected.index))


def by_index_share(plan: Planner, target: Mapping[str, float]) -> pd.DataFrame:
    """Families needed, against the share of index cases who are children."""
    needed = {
        share: plan.needed(plan.families, target, days=FOLLOW_UP, index={"child": share})
        for share in (0.0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0)
    }
    return pd.DataFrame(needed).T


def by_follow_up(plan: Planner, target: Mapping[str, float]) -> pd.DataFrame:
    """Families needed, against days of follow-up, when half the index cases are children."""
    needed = {
        days: plan.needed(plan.families, target, **BALANCED | {"days": days})
        for days in (5, 7, 10, 14, 21, 28, 42)
    }
    return pd.DataFrame(needed).T


def by_composition(plan: Planner, target: Mapping[str, float]) -> pd.DataFrame:
    """Households needed if all are alike, by adults (rows) and children (columns).

    Rates fall with size as assumed, half the index cases are children, and outbreaks are followed
    to their end.
    """

    def needed(adults: int, children: int) -> float:
        alike = pd.DataFrame({"n_adult": [adults], "n_child": [children]})
        return plan.design(SCALED, alike, index={"child": 0.5}).households_needed(DELTA, **target)

    adults, children = pd.RangeIndex(1, 4, name="Adults"), pd.RangeIndex(1, 7, name="Children")
    return pd.DataFrame([[needed(a, c) for c in children] for a in adults], adults, children)


def people_needed(households: pd.DataFrame) -> pd.DataFrame:
    """From the households of `by_composition` to the people in them."""
    return households * np.add.outer(households.index.to_numpy(), households.columns.to_numpy())


def ladder(plan: Planner, target: Mapping[str, float]) -> pd.DataFrame:
    """Households needed as the design changes one step at a time, and the people in them."""
    steps: dict[str, tuple[hh.Cohort, dict[str, Any]]] = {
        "Households as they are": (plan.cohort, {}),
        f"Follow each for {FOLLOW_UP} days": (plan.cohort, {"days": FOLLOW_UP}),
        "Enrol only families": (plan.families, {"days": FOLLOW_UP}),
        "Half the index cases are children": (plan.families, BALANCED),
        "The same, but PCR misses infections": (plan.families, BALANCED | {"missed": True}),
        "… with serology in a fifth of households": (
            plan.families,
            BALANCED | {"missed": True, "serology": 0.2},
        ),
        "… with serology in all": (plan.families, BALANCED | {"missed": True, "serology": 1.0}),
    }
    table = pd.DataFrame({k: plan.needed(c, target, **how) for k, (c, how) in steps.items()}).T
    members = [c.count @ c.size.sum(axis=1) / len(c) for c, _ in steps.values()]
    return table.assign(people=table[SCALED] * members)


def about(count: float) -> str:
    """A number of households or people to two significant digits, which is all it deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if np.isfinite(count) else "none suffice"


# Tables and figures
# ------------------


def ladder_table(needed: pd.DataFrame) -> pd.DataFrame:
    """The result of `ladder`."""
    columns = [("Households", PLAIN), ("Households", SCALED), ("People", SCALED)]
    return needed.map(about).set_axis(pd.MultiIndex.from_tuples(columns), axis=1)


def check_table(checks: pd.DataFrame) -> pd.DataFrame:
    """The result of `checks`. Simulated power comes with twice its standard error."""
    columns = {
        ("Power", "expected"): checks["expected_power"].map("{:.0%}".format),
        ("Power", "simulated"): checks["power"].map("{:.0%}".format)
        + (2 * checks["power_error"]).map(" ± {:.0%}".format),
        ("Width", "expected"): checks["expected_width"].map("{:.2f}".format),
        ("Width", "simulated"): checks["width"].map("{:.2f}".format),
        ("Fits", "failed"): checks["failed"].astype(int),
    }
    return pd.DataFrame(columns).droplevel("households").rename_axis(None)


COLOURS = (GREEN, RED, BLACK)  # the first two are the paper's model and size scaling throughout


@styled
def power_and_width(curves: pd.DataFrame, checks: pd.DataFrame) -> Figure:
    """Each design's expected power and interval width for δ, with simulated studies as points."""
    figure, (left, right) = panels(1, 2, height=3.8, sharex=True)
    key = {}
    for label, colour in zip(curves.index.unique("design"), COLOURS, strict=False):
        curve, points = curves.loc[label], checks.loc[label]
        (key[label],) = left.plot(curve["power"], color=colour)
        left.errorbar(points.index, points["power"], 2 * points["power_error"], fmt="o", c=colour)
        right.plot(curve["width"], color=colour)
        right.plot(points["width"], "o", color=colour)
    key["Simulated studies (power ± 2 standard errors)"] = Line2D([], [], c=GREY, marker="o", ls="")
    left.axhline(0.8, color=GREY, linewidth=0.8, linestyle=":")
    left.set(xlabel="Households", ylabel="Power to rule out δ = 1", xlim=0, ylim=(0, 1.02))
    left.yaxis.set_major_formatter(PercentFormatter(1))
    right.set(xlabel="Households", ylabel="Width of the 95% interval for δ", ylim=(0, 1))
    figure.legend(key.values(), key, loc="outside lower center", ncols=2)
    return figure


@styled
def levers(by_share: pd.DataFrame, by_days: pd.DataFrame) -> Figure:
    """Households needed against the share of child index cases, and against follow-up."""
    figure, (left, right) = panels(1, 2, sharey=True)
    for axes, needed in [(left, by_share), (right, by_days)]:
        for model, colour in zip(needed, COLOURS, strict=False):
            axes.plot(needed[model], "o-", color=colour, markersize=3.5, label=model)
    left.set(xlabel="Index cases who are children", ylabel="Households needed", ylim=0)
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.set(xlabel="Follow-up after the index case's infection (days)", xlim=0)
    right.legend()
    return figure


@styled
def compositions(households: pd.DataFrame, people: pd.DataFrame) -> Figure:
    """What a study of identical households needs, by their numbers of adults and children."""
    figure, both = panels(1, 2, height=2.5)
    for axes, title, needed in zip(
        both, ["Households", "People"], [households, people], strict=True
    ):
        image = axes.imshow(np.ma.masked_invalid(needed), origin="lower", norm=LogNorm())
        for (row, column), count in np.ndenumerate(needed.to_numpy()):
            finite = np.isfinite(count)
            text = about(count) if finite else "never"
            colour = "white" if finite and image.norm(count) < 0.55 else BLACK
            axes.text(column, row, text, color=colour, ha="center", va="center", fontsize=8.5)
        axes.set_xticks(range(needed.shape[1]), needed.columns)
        axes.set_yticks(range(needed.shape[0]), needed.index)
        axes.set(title=f"{title} needed", xlabel="Children in each household", ylabel="Adults")
    return figure
