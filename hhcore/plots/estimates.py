"""Estimates with their intervals: of one fit, of several analyses, and along a profile."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hhcore.errors import InputError
from hhcore.model.parameters import KINDS
from hhcore.plots.style import BLUE, GREY, LIGHT_GREY, mark_synthetic, panels, styled

LABELS = {
    "beta": "β, transmission rate",
    "susceptibility[child]": "γ, relative susceptibility",
    "infectivity[child]": "δ, relative infectivity",
    "size_exponent": "α, size exponent",
    "dispersion": "k, dispersion",
    "specificity": "Specificity of the test",
    "serology_sensitivity": "Sensitivity of serology",
    "serology_specificity": "Specificity of serology",
    "unrelated_onset": "Probability of an unrelated onset",
    "generation_mean": "Mean generation time (days)",
    "generation_sd": "SD of the generation time (days)",
}
RATIOS = ("susceptibility", "infectivity", "introduction")
RANGE = ["estimate", "lower", "upper"]
# So that the others stay readable, an axis leaves off a value this many times the typical one, and
# a ratio this far from 1.
FAR_OUT, FAR_RATIO = 5, 30
ACROSS = 3  # panels
TICKS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)


def axis_label(name: str, names: Sequence[str] = ()) -> str:
    """What to write under a parameter's axis. β is adult-to-adult if `names` has children."""
    if name == "beta" and "susceptibility[child]" in names:
        return "β, adult-to-adult rate"
    return LABELS.get(name, name)


def estimates_of(result: Any, *level: float) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`. Where a search ran to a bound there is no estimate."""
    at_bound = getattr(result, "at_bound", 0 * result.params.fillna(0)) != 0
    return result.confint(*level).assign(estimate=result.params.mask(at_bound), at_bound=at_bound)


def has_a_limit(row: pd.Series) -> bool:
    """Whether an interval says anything: it is neither a point nor open at both ends."""
    return bool(row["lower"] < row["upper"] and (row["lower"] > 0 or row["upper"] < np.inf))


def ranges_of(results: Mapping[Any, Any]) -> dict[Any, pd.DataFrame]:
    """Each result as a frame of `estimate`, `lower` and `upper`, flagged if it did not converge."""
    if not isinstance(results, Mapping) or not results:
        raise InputError('Give a dict of one or more named results, such as {"Mine": fit}.')
    frames = {}
    for key, result in results.items():
        if isinstance(result, pd.DataFrame) and set(RANGE) <= set(result):
            frames[key] = result
        elif hasattr(result, "confint") and hasattr(result, "params"):
            if not getattr(result, "converged", True):
                *heading, label = key if isinstance(key, tuple) else [key]
                key = (
                    (*heading, f"{label} (not converged)") if heading else f"{key} (not converged)"
                )
            frames[key] = estimates_of(result)
        else:
            raise InputError(f"{key!r} must be a fit, or a DataFrame with the columns {RANGE}.")
    return frames


def any_synthetic(results: Mapping[Any, Any]) -> bool:
    """Whether any result says that its data are made up. A bare frame cannot."""
    cohorts = (getattr(result, "cohort", None) for result in results.values())
    return any(getattr(cohort, "synthetic", False) for cohort in cohorts)


@styled
def forest(results: Mapping[Any, Any], names: Sequence[str] | None = None) -> Figure:
    """A line for each analysis and a panel for each parameter in `names` (default: the first's).

    `results` maps a label, or (heading, label), to a fit, an imputation, or a frame with a row for
    each parameter and the columns `estimate`, `lower` and `upper`. A frame with a column
    `replicates` holds their median and middle 95%, and is drawn in grey. The first analysis's
    interval is shaded down each panel. An arrow shows a range that runs off the axis.
    """
    frames = ranges_of(results)
    reference = next(iter(frames.values()))
    names = list(reference.index if names is None else names)
    known = list(dict.fromkeys(name for frame in frames.values() for name in frame.index))
    if not names or set(names) - set(known):
        raise InputError(f"names must be a list of some of these parameters: {', '.join(known)}.")
    lines: list[tuple[str, pd.DataFrame | None]] = []  # a heading has no estimates
    current = ""
    for key, frame in frames.items():
        heading, label = key if isinstance(key, tuple) else ("", key)
        lines += [(heading, None)] * (heading not in ("", current)) + [(label, frame)]
        current = heading

    down = -(-len(names) // ACROSS)
    tallest = max(str(label).count("\n") for label, _ in lines)
    height = 0.4 + down * (0.7 + (0.25 + 0.15 * tallest) * len(lines))
    figure, grid = panels(down, -(-len(names) // down), height=height, sharey=True, squeeze=False)
    key = {"Estimate and 95% interval": Line2D([], [], color=BLUE, marker="o")}
    for axes, name in zip(grid.flat, names, strict=False):
        rows = {
            y: f.loc[name] for y, (_, f) in enumerate(lines) if f is not None and name in f.index
        }
        key |= _draw_ranges(axes, rows, name.startswith(RATIOS))
        if name in reference.index:
            ends = reference.loc[name, ["lower", "upper"]].clip(*axes.get_xlim())
            key["First row's interval"] = axes.axvspan(*ends, color=BLUE, alpha=0.1, linewidth=0)
        axes.set_xlabel(axis_label(name, names).replace(", ", "\n").replace(" = ", "\n= "))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_yticks(range(len(lines)), [label for label, _ in lines])
        for tick, (_, frame) in zip(axes.get_yticklabels(), lines, strict=True):
            tick.set_fontweight("bold" if frame is None else "normal")
    grid[0, 0].set_ylim(len(lines) - 0.4, -0.6)
    return finished(figure, key, any_synthetic(results))


@styled
def parameters_of(fit: Any, level: float) -> Figure:
    """One fit's estimates. Parameters of a kind share an axis, and so do all the ratios."""
    frame = estimates_of(fit, level)
    kinds = ["ratio" if name.startswith(RATIOS) else name.partition("[")[0] for name in frame.index]
    parts = dict(list(frame.groupby(np.array(kinds), sort=False)))
    titles = {
        "beta": LABELS["beta"],
        "ratio": f"Ratio to the group “{fit.cohort.groups[0]}” (log scale)",
        "community": f"Hazard from the community, {fit.model.community}",
        "detection": "Probability that an infection is found",
        "symptomatic": "Probability that an infection causes an onset",
    }
    if set(fit.model.formulas.values()) != {"group"}:
        titles["ratio"] = "Ratio to the reference level, or for one unit more (log scale)"
    sizes = [len(part) + 0.2 for part in parts.values()]
    height = 0.6 + 0.6 * len(parts) + 0.27 * len(frame)
    figure, grid = panels(len(parts), height=height, height_ratios=sizes, squeeze=False)
    key = {f"Estimate and {100 * level:g}% interval": Line2D([], [], color=BLUE, marker="o")}
    for axes, (kind, part) in zip(grid.flat, parts.items(), strict=True):
        key |= _draw_ranges(
            axes, dict(enumerate(row for _, row in part.iterrows())), kind == "ratio"
        )
        axes.set_yticks(range(len(part)), [name.replace(" = ", "\n= ") for name in part.index])
        axes.set(xlabel=titles.get(kind, axis_label(kind)), ylim=(len(part) - 0.4, -0.6))
    grid[0, 0].set_title("" if fit.converged else "The fit did not converge", loc="left")
    return finished(figure, key, fit.cohort.synthetic)


@styled
def profile(fit: Any, name: str, level: float = 0.95) -> Figure:
    """The profile log-likelihood of one parameter, with the cut that gives its interval."""
    free = [other for other in fit.params.index if other not in fit.fixed]
    if name not in free:
        raise InputError(f"{name!r} was not estimated. The free parameters are: {', '.join(free)}.")
    row = fit.confint(level).assign(estimate=fit.params).loc[name, RANGE]
    figure, axes = panels(height=3.2)
    is_ratio = name.startswith(RATIOS)
    largest = 1 if KINDS[name.partition("[")[0]].scale == "logit" else np.inf
    low, high = _scale_axis(axes, row.to_numpy(float), is_ratio, margin=0.25)
    low = max(low, -3 if name == "size_exponent" else high / 1000)
    values = (np.geomspace if is_ratio else np.linspace)(low, min(high, largest), 25)
    cut = fit.cut_off(level) / 2
    fall = fit.profile(name, values) - fit.loglik
    key: dict[str, Any] = {"Profile": axes.plot(fall, color=BLUE)[0]}
    key[f"Cut at −{cut:.2f}"] = axes.axhline(-cut, color=GREY, linewidth=1, linestyle="--")
    ends = row[["lower", "upper"]]
    interval = f"{100 * level:g}% interval: {ends.iloc[0]:.3g} to {ends.iloc[1]:.3g}"
    shade = axes.axvspan(*ends.clip(*axes.get_xlim()), color=BLUE, alpha=0.1, linewidth=0)
    key[interval.replace("inf", "∞")] = shade
    axes.set(xlabel=axis_label(name, fit.params.index), ylabel="Log-likelihood, less its maximum")
    axes.set_ylim(-3 * cut, max(fall.max(), 0) + 0.2 * cut)
    axes.set_title("" if fit.converged else "The fit did not converge", loc="left")
    return finished(figure, key, fit.cohort.synthetic)


def _draw_ranges(axes: Axes, rows: Mapping[int, pd.Series], is_ratio: bool) -> dict[str, Any]:
    """Draw each row at its height, and return what the key must explain."""
    values = np.array([row[RANGE] for row in rows.values()], dtype=float)
    low, high = _scale_axis(axes, values.ravel(), is_ratio)
    key: dict[str, Artist] = {}
    if is_ratio:
        key["No difference"] = axes.axvline(1, color=GREY, linewidth=1, linestyle=":")
    for (y, row), (estimate, lower, upper) in zip(rows.items(), values, strict=True):
        if np.isnan(estimate) and not has_a_limit(row):
            place: dict[str, Any] = {
                "transform": axes.get_yaxis_transform(),
                "ha": "center",
                "va": "center",
            }
            axes.text(0.5, y, "not identified", color=GREY, backgroundcolor="white", **place)
            continue
        colour = GREY if "replicates" in row else BLUE
        look: dict[str, Any] = {"color": colour, "markersize": 4.5, "linestyle": ""}
        if not lower < upper:
            (key["No interval"],) = axes.plot(estimate, y, marker="x", **look)
        elif "replicates" in row:
            axes.plot(estimate, y, marker="o", markerfacecolor="white", zorder=3, **look)
            spread = Line2D([], [], color=GREY, marker="o", markerfacecolor="white")
            key["Median and middle 95% of replicates"] = spread
        else:
            axes.plot(estimate, y, marker="o", **look)
        axes.plot(np.clip([lower, upper], low, high), [y, y], color=colour, solid_capstyle="butt")
        beyond = np.fmin(estimate, lower) < low, np.fmax(estimate, upper) > high
        for is_beyond, end, arrow in zip(beyond, (low, high), "<>", strict=True):
            if is_beyond:
                (key["Runs off the axis"],) = axes.plot(end, y, marker=arrow, clip_on=False, **look)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_color(LIGHT_GREY)
    return key


def _scale_axis(axes: Axes, values: Any, is_ratio: bool, margin: float = 0.06) -> Any:
    """Set and return a range that holds all but the far-out values; for ratios, a log scale."""
    values = values[~np.isnan(values)]
    if is_ratio:
        logs = np.log(np.append(values, 1).clip(1 / FAR_RATIO, FAR_RATIO))
        spare = margin * (np.ptp(logs) or 1.0)
        ends = np.exp([logs.min() - spare, logs.max() + spare])
        axes.set_xscale("log")
        # The finest round numbers whose labels have room, in a whole width or a part of it.
        room = np.ptp(np.log(ends)) * axes.get_gridspec().ncols / 18  # type: ignore[union-attr]
        steps = next((s for s in TICKS if np.diff(np.log([*s, 10])).min() > room), TICKS[-1])
        ticks = np.outer(10.0 ** np.arange(-3, 3), steps).ravel()
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    else:
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([0.0, 1.0])
        near = values[values <= FAR_OUT * max(float(np.median(values)), 0.5)]
        spare = margin * (np.ptp(near) or abs(near[0]) or 1.0)
        ends = np.array([near.min() - spare, near.max() + spare])
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    return axes.set_xlim(*ends)


def finished(figure: Figure, key: Mapping[str, Artist], synthetic: bool) -> Figure:
    figure.legend(key.values(), key, loc="outside lower right", ncols=2 if len(key) == 4 else 3)
    if synthetic:
        mark_synthetic(figure)
    return figure
