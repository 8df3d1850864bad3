"""Comparing one published result with ours, and laying comparisons out in Markdown."""

import re
import textwrap
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

AGREES, DIFFERS, DRAWN, NO_DATA = "agrees", "differs", "redrawn", "not checkable"
UNEXPLAINED = "We have found no explanation."
NOTEBOOKS = {
    name[:2]: name
    for name in (
        *("01_data_cleaning", "02_descriptive_tables", "03_model_definition"),
        *("04_simulated_likelihood", "05_uncertainty_and_fit", "06_serology_adjustment"),
        *("07_sensitivity_analyses", "90_two_stages"),
    )
}
_NUMBER = re.compile(r"(\d{1,3}(?:,\d{3})+|\d+)(?:\.(\d+))?(%?)")


@dataclass(frozen=True)
class Row:
    item: str
    published: str
    ours: str
    test: str  # what agreement means here
    verdict: str
    why: str = ""  # given unless they agree


@dataclass(frozen=True)
class Section:
    title: str
    text: str  # paragraphs, separated by blank lines
    rows: list[Row]


def numbers(
    item: str, published: str, ours: ArrayLike, within: float | None = None, why: str = UNEXPLAINED
) -> Row:
    """Compare each number in `published`, such as "512 (28%)", with the next of `ours`.

    They agree if every one is `within` this distance or, by default, if ours rounds to theirs.
    Ours are written into the same text, to one more decimal when a distance is allowed.
    """
    printed = list(_NUMBER.finditer(published))
    close, written = [], []
    for match, value in zip(printed, np.ravel(ours).astype(float), strict=True):
        decimals, scale = len(match[2] or ""), 100 if match[3] else 1
        theirs = float(match[0].strip("%").replace(",", ""))
        allowed = 0.5 * 10**-decimals if within is None else within * scale
        close.append(abs(value * scale - theirs) <= allowed + 1e-9)
        written.append(f"{value * scale:,.{decimals + bool(within)}f}{match[3]}")
    text = _NUMBER.sub(lambda _: written.pop(0), published)
    if within is None:
        test = "as rounded"
    else:
        test = f"± {within:.0%}" if "%" in published else f"± {within:g}"
    return claim(item, published, text, test, all(close), why)


def claim(
    item: str, published: str, ours: str, test: str, holds: object, why: str = UNEXPLAINED
) -> Row:
    """A statement in words, which `holds` if ours passed the `test`."""
    return Row(item, published, ours, test, AGREES if holds else DIFFERS, "" if holds else why)


def redrawn(item: str, published: str, number: str) -> Row:
    """A figure that a notebook draws, about which the source states nothing to compute."""
    return Row(item, published, notebook(number), "", DRAWN)


def not_checkable(item: str, published: str, why: str) -> Row:
    return Row(item, published, "", "", NO_DATA, why)


def notebook(number: str) -> str:
    return f"[notebook {number}](../notebooks/{NOTEBOOKS[number]}.ipynb)"


def wrapped(text: str, indent: str = "") -> str:
    """Paragraphs filled to the width of the other pages."""
    filler = textwrap.TextWrapper(
        100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n\n".join(filler.fill(" ".join(part.split())) for part in text.split("\n\n"))


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])


def markdown(section: Section) -> str:
    """A section's text, its table, and the reasons as numbered notes."""
    notes = list(dict.fromkeys(row.why for row in section.rows if row.why))
    cells = []
    for row in section.rows:
        verdict = f"**{row.verdict}**" if row.verdict == DIFFERS else row.verdict
        note = f" ({notes.index(row.why) + 1})" if row.why else ""
        cells.append([row.item, row.published, row.ours, row.test, verdict + note])
    parts = [
        f"## {section.title}",
        wrapped(section.text),
        table(["Item", "Published", "Ours", "Test", "Verdict"], cells),
        "\n".join(wrapped(f"{k}. {note}", "   ") for k, note in enumerate(notes, 1)),
    ]
    return "\n\n".join(filter(None, parts))
