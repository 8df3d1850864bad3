"""A posterior, one parameter at a time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hhcore.plots.estimates import ACROSS, RATIOS, axis_label, finished
from hhcore.plots.style import BLUE, GREY, ORANGE, panels, styled

BINS = 32
SKEWED = 30  # a rate whose draws span more than this factor gets a log axis, as ratios always do


@styled
def marginals(posterior: Any, level: float) -> Figure:
    """A histogram for each free parameter, and its prior in the same bins."""
    names, limits = list(posterior.priors), posterior.confint(level)
    down = -(-len(names) // ACROSS)
    figure, grid = panels(down, -(-len(names) // down), height=0.6 + 2.1 * down, squeeze=False)
    key: dict[str, Any] = {}
    for axes, name in zip(grid.flat, names, strict=False):
        draws, prior = posterior.draws[name], posterior.priors[name]
        low, high = draws.quantile([0.002, 0.998])
        is_rate = prior.support()[1] > 1 and low > 0
        on_log = name.startswith(RATIOS) or (is_rate and high > SKEWED * low)
        edges = (np.geomspace if on_log else np.linspace)(low, high, BINS + 1)
        shares = 100 * np.histogram(draws, edges)[0] / len(draws)
        key["Posterior"] = axes.stairs(shares, edges, fill=True, color=BLUE, alpha=0.55)
        by_prior = 100 * np.diff(prior.cdf(edges))
        key["Prior"] = axes.stairs(by_prior, edges, baseline=None, color=ORANGE, linewidth=1.5)
        for limit in limits.loc[name]:
            line = axes.axvline(limit, color=GREY, linewidth=1, linestyle="--")
        key[f"{100 * level:g}% credible interval"] = line
        if on_log:
            axes.set_xscale("log")
            steps = (1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 5)
            axes.xaxis.set_major_locator(
                LogLocator(subs=steps, numticks=6) if high > 6 * low else MaxNLocator(4)
            )
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(xlabel=axis_label(name, names).replace(" = ", "\n= "), xlim=(low, high))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Probability in a bin (%)")
    grid[0, 0].set_title("" if posterior.converged else "Did not converge", loc="left")
    return finished(figure, key, posterior.cohort.synthetic)
