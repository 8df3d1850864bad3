"""Sentences and figures as notebook outputs that are the same on every run."""

import base64
import html
import io
import os
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hhcore.cohort.table import Cohort
from hhcore.plots.style import BLUE, RED
from hhcore.report.figures import CALLER_SAVES, Picture

DPI, SCREEN_DPI = 130, 96


def say(markdown: str) -> None:
    """Show a sentence that holds computed numbers. Pass a user's words through `literal`."""
    _display({"text/markdown": markdown, "text/plain": markdown})


def literal(text: object) -> str:
    """Escape a user's words, so that Markdown, HTML and TeX all leave them alone."""
    # A dollar sign alone in its own element cannot pair up with another to open an equation.
    escaped = re.sub(r"[\\`*_\[\]<>&|~#!]", lambda match: f"&#{ord(match[0])};", str(text))
    return " ".join(escaped.replace("$", '<span class="tex2jax_ignore">&#36;</span>').split())


def banner(cohort: Cohort, name: str) -> None:
    """Show which data a notebook is about, or in red that they are made up."""
    counts = f"{cohort.count @ cohort.members.sum(axis=1):,} people in {len(cohort):,} households"
    colour, heading, text = BLUE, "Data:", f"{name}, {counts}."
    if cohort.synthetic:
        colour, heading = RED, "SYNTHETIC DATA."
        text = f"These {counts} are made up, so no result below describes a real outbreak."
    box = f"border-left: 5px solid {colour}; background: {colour}1a; padding: 0.6em 1em"
    markup = (
        f'<div class="tex2jax_ignore mathjax_ignore" style="{box}">'
        f"<strong>{heading}</strong> {html.escape(text)}</div>"
    )
    _display({"text/html": markup, "text/plain": f"{heading} {text}"})


def show(
    figure: Figure,
    name: str,
    *,
    uses_data: bool = True,
    folder: str | os.PathLike[str] | None = None,
) -> None:
    """Display a figure, with its words as alternative text, and keep it as `folder`/`name`.png.

    `name` and whether the figure `uses_data` are stored with the output. Under `hhcore report` or
    make, they decide where it is filed once every cell has succeeded, and `folder` is not used.
    """
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, bbox_inches="tight", metadata={"Software": None})
    picture = Picture(name, buffer.getvalue(), uses_data)
    if folder is not None and not os.environ.get(CALLER_SAVES):
        picture.save(picture.path(Path(folder)))
    size = {"width": round(figure.get_figwidth() * SCREEN_DPI)}
    _display(
        {"image/png": base64.b64encode(picture.png).decode(), "text/plain": _words(figure, name)},
        metadata={"image/png": size, "hhcore": {"name": name, "uses_data": uses_data}},
    )


def _display(forms: dict[str, str], **options: Any) -> None:
    from IPython.display import display  # the rest of hhcore works without it

    display(forms, raw=True, **options)


def _words(figure: Figure, name: str) -> str:
    """What a figure shows, for those who cannot see it: its name, titles and axes."""
    parts = [f"Figure: {name.replace('-', ' ')}", *(text.get_text() for text in figure.texts)]
    for axes in figure.axes:
        parts += [axes.get_title(), axes.get_title("left")]
        parts.append(" against ".join(filter(None, [axes.get_ylabel(), axes.get_xlabel()])))
    return ". ".join(" ".join(part.split()) for part in dict.fromkeys(parts) if part) + "."
