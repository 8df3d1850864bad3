"""Figures that are redrawn as sliders move. They need a running kernel."""

import io
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import matplotlib as mpl
from matplotlib.figure import Figure

from hhcore.analyses.grid import fine_axes, grid_loglik
from hhcore.inference.result import Fit
from hhcore.likelihood.counts.outcomes import outcome_probabilities
from hhcore.model.definition import Model
from hhcore.plots.likelihood import contours
from hhcore.plots.model import outcome_distribution
from hhcore.plots.style import STYLE, mark_synthetic


def outcome_sliders() -> widgets.Widget:
    """The outcome distribution, for any parameters, household and follow-up."""

    def draw(
        beta: float, gamma: float, delta: float, adults: int, children: int, days: int, index: str
    ) -> Figure:
        params = {"beta": beta, "susceptibility[child]": gamma, "infectivity[child]": delta}
        size = {"adult": adults, "child": children}
        table = outcome_probabilities(Model(), params, size, {index: 1}, days, effort=0.25)
        return outcome_distribution(table)

    return _linked(
        draw,
        beta=_slider("β", 0.40, 0.05, 2.0, 0.05),
        gamma=_slider("γ", 0.35, 0.05, 2.0, 0.05),
        delta=_slider("δ", 0.70, 0.05, 2.0, 0.05),
        adults=_slider("Adults", 2, 1, 5, 1),
        children=_slider("Children", 4, 1, 8, 1),
        days=_slider("Days", 14, 1, 45, 1),
        index=widgets.Dropdown(options=["adult", "child"], description="Index case"),
    )


def surface_slider(fit: Fit) -> widgets.Widget:
    """The likelihood over γ and δ, for any β near the estimate."""
    axes = fine_axes(fit.params, fit.standard_errors, points=15)
    low, high = (round(float(end), 2) for end in axes["beta"][[0, -1]])

    def draw(beta: float) -> Figure:
        logliks = grid_loglik(fit.cohort, fit.model, axes | {"beta": [beta]}, seed=fit.seed)
        figure = contours({f"{len(fit.cohort):,} households": (logliks, fit.loglik)})
        if fit.cohort.synthetic:
            mark_synthetic(figure)
        return figure

    start = round(float(fit.params["beta"]), 2)
    return _linked(draw, beta=_slider("β", max(start, 0.01), max(low, 0.01), high + 0.01, 0.01))


def _slider(label: str, value: float, low: float, high: float, step: float) -> widgets.Widget:
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    return kind(value, min=low, max=high, step=step, description=label, continuous_update=False)


def _linked(draw: Callable[..., Figure], **controls: widgets.Widget) -> widgets.Widget:
    """The controls above a picture of ``draw(**their values)``, which follows them."""
    picture = widgets.Image(format="png", layout={"max_width": "760px"})

    def redraw(_: Any = None) -> None:
        figure = draw(**{name: control.value for name, control in controls.items()})
        buffer = io.BytesIO()
        with mpl.rc_context(STYLE):
            figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
        picture.value = buffer.getvalue()

    for control in controls.values():
        control.observe(redraw, names="value")
    redraw()
    panel = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
    return widgets.VBox([panel, picture])
