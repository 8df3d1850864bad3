"""Finding the numbers in a lesson's text that its stored outputs do not bear out.

A number in a Markdown cell must be one of these:

- a rounding of a number in the code or outputs above it, within its section;
- the same from a notebook that its paragraph links to, or in a closing section from its own;
- listed under `given` in the cell's metadata, as a cited or made-up value is.

After "about" it may be a tenth out. Whole numbers up to twelve are taken for words.
"""

import re

NUMBER = r"(?<![\w.])(\d{1,3}(?:,\d{3})+|\d+)(\.\d+)?(%?)"
NOT_RESULTS = (
    r"\$\$.*?\$\$|\$.*?\$|```.*?```|`.*?`",  # equations and code
    r"\]\(.*?\)|\[\d\d\b",  # links
    r"\b(?:[Nn]otebooks?|Figures?|Tables?|[Ss]ection) [\d.]+(?: (?:and|to) \d+)?",
    r"\b(?:19|20)\d\d\b|COVID-19|\b95%|95th",
)
CLOSING = ("## Summary", "## Limits", "## Exercises")


def shown(cells):
    """Every number in these cells' code and outputs. A percentage counts as its fraction."""
    texts = []
    for cell in cells:
        if cell.cell_type == "code":
            texts.append(cell.source)
            texts += [o.get("text") or o.data.get("text/plain", "") for o in cell.outputs]
    return [_value(*parts) for parts in re.findall(NUMBER, "\n".join(texts))]


def _value(whole, decimals, percent):
    return float(whole.replace(",", "") + decimals) / (100 if percent else 1)


def unsupported(notebook, collection):
    """(cell, number as written) for each number without support. `collection` is by file name."""
    section, closing = 0, False
    for place, cell in enumerate(notebook.cells):
        if cell.cell_type != "markdown":
            continue
        for paragraph in re.split(r"\n\n|\n(?=[-|] )", cell.source):
            if paragraph.startswith("## "):
                section, closing = place, paragraph.startswith(CLOSING)
            known = shown(notebook.cells[0 if closing else section : place])
            for name in re.findall(r"\]\((\d\d_\w+\.ipynb)", paragraph):
                known += shown(collection[name].cells)
            words = re.sub("|".join(NOT_RESULTS), " ", paragraph, flags=re.DOTALL)
            for about, *parts in re.findall(rf"([Aa]bout\s)?{NUMBER}", words):
                written, value = "".join(parts), _value(*parts)
                step = 10.0 ** -max(len(parts[1]) - 1, 0) / (100 if parts[2] else 1)
                room = max(0.5001 * step, 0.1 * value * bool(about))
                is_word = written.isdigit() and value <= 12
                if not is_word and all(abs(value - other) > room for other in known):
                    yield cell, written
