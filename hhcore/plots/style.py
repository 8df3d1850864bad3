"""One look for every figure."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#222222"
GREY, LIGHT_GREY = "#777777", "#CCCCCC"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, YELLOW)  # groups take these in order
COLOUR_MAP = "cividis"
WIDTH = 8.0  # inches

STYLE: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "font.size": 9.5,
    "legend.frameon": False,
    "image.cmap": COLOUR_MAP,
    # A user's group or household may be called "$5-$10". Greek letters are written as Unicode.
    "text.parse_math": False,
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Run a drawing function in the project's style, leaving the user's own settings alone."""

    @wraps(draw)
    def draw_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(STYLE):
            return draw(*args, **kwargs)

    return draw_in_style


class StyledFigure(Figure):
    """A figure that keeps the style whenever it is drawn, and shows in Jupyter without pyplot."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(STYLE):  # tick labels are made only now
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(STYLE):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110, bbox_inches="tight")
        return buffer.getvalue()


def panels(rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any) -> Any:
    """A figure of the standard width and its axes, as from ``pyplot.subplots``."""
    figure = StyledFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def mark_synthetic(figure: Figure) -> None:
    """Say on the figure itself that its data are made up, since figures travel alone."""
    figure.suptitle("SYNTHETIC DATA", x=0.99, ha="right", color=RED, weight="bold", fontsize=9)
