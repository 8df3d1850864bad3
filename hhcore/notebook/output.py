"""Sentences and figures as notebook outputs that are the same on every run."""

import base64
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
from IPython.display import display
from matplotlib.figure import Figure

from hhcore.plots.style import STYLE
from hhcore.report.figures import CALLER_SAVES, Picture, figure_folder

DPI = 130
SCREEN_DPI = 96


def say(markdown: str) -> None:
    """Show a sentence that holds computed numbers. Pass a user's words through `literal`."""
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def say_each(sentences: Sequence[str]) -> None:
    """Show plain sentences as a list, if there are any. They may hold a user's words."""
    if sentences:
        say("\n".join(f"- {literal(sentence)}" for sentence in sentences))


def literal(text: object) -> str:
    """Escape a user's words, so that Markdown, HTML and TeX all leave them alone."""
    # A dollar sign alone in its own element cannot pair up with another to open an equation.
    escaped = re.sub(r"[\\`*_\[\]<>&|~#!]", lambda match: f"&#{ord(match[0])};", str(text))
    return " ".join(escaped.replace("$", '<span class="tex2jax_ignore">&#36;</span>').split())


def show(figure: Figure, name: str, *, data: Path | None = None) -> None:
    """Display a figure and keep it as `name`.png. `data` is the file it was drawn from, if any."""
    buffer = io.BytesIO()
    with mpl.rc_context(STYLE):  # tick labels are made only now
        figure.savefig(
            buffer, format="png", dpi=DPI, bbox_inches="tight", metadata={"Software": None}
        )
    picture = Picture(name, buffer.getvalue(), uses_data=data is not None)
    if not os.environ.get(CALLER_SAVES):
        picture.save(picture.path(figure_folder(data)))
    size = {"width": round(figure.get_figwidth() * SCREEN_DPI)}
    display(
        {"image/png": base64.b64encode(picture.png).decode(), "text/plain": _words(figure, name)},
        metadata={"image/png": size, "hhcore": {"name": name, "uses_data": picture.uses_data}},
        raw=True,
    )


def _words(figure: Figure, name: str) -> str:
    """What a figure shows, for those who cannot see it: its name, titles and axes."""
    parts = [f"Figure: {name.replace('-', ' ')}", *(text.get_text() for text in figure.texts)]
    for axes in figure.axes:
        parts += [axes.get_title(), axes.get_title("left")]
        parts.append(" against ".join(filter(None, [axes.get_ylabel(), axes.get_xlabel()])))
    return ". ".join(" ".join(part.split()) for part in dict.fromkeys(parts) if part) + "."
