"""A Sphinx extension that adapts the sources as they are read, so that they need no markup."""

import inspect
import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx

from hhcore.report.execute import has_tag
from hhcore.report.page import with_whole_ranges
from tools.site.docstrings import as_rst

SLIDER_NOTE = "*In JupyterLab (`make lab`) there are sliders to move here.*"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt_page)
    app.connect("autodoc-process-docstring", _adapt_docstring)
    app.connect("autodoc-process-signature", _adapt_signature)


def _adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += contents(source[0], app.env.found_docs - {name})
    elif app.env.doc2path(name).suffix == ".ipynb":
        source[0] = nbformat.writes(for_reading(nbformat.reads(source[0], as_version=4)))


def _adapt_docstring(*event: Any) -> None:
    lines = event[-1]
    lines[:] = as_rst("\n".join(lines)).split("\n")


def _adapt_signature(_app: Sphinx, kind: str, _name: str, thing: Any, *_: Any) -> Any:
    """A class of choices has a default for each. The rest are results, which no reader builds."""
    if kind == "class":
        arguments = inspect.signature(thing).parameters.values()
        if any(argument.default is argument.empty for argument in arguments):
            return "", None
    return None


def contents(readme: str, pages: set[str]) -> str:
    """The sidebar. The manual is in the order of the README's last link to each page."""
    notebooks = sorted(name for name in pages if name.startswith("notebooks/"))
    docstrings = sorted(name for name in pages if name.startswith("docs/api/"))
    manual = sorted(pages - {*notebooks, *docstrings})
    manual.sort(key=lambda name: readme.rfind(f"]({name}.md)"))
    sections = {
        "Notebooks": [f"{_numbered_title(name)} <{name}>" for name in notebooks],
        "Manual": manual,
        "Functions and classes": docstrings,
    }
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```\n"])
        for caption, entries in sections.items()
        if entries
    )


def _numbered_title(name: str) -> str:
    """A notebook goes by its file's name, as the prose calls it."""
    return re.sub(r" [a-z]", lambda m: m[0].upper(), Path(name).name.replace("_", " "), count=1)


def for_reading(notebook: Any) -> Any:
    """Fold the solutions, put a note in place of sliders, and give each figure its words."""
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type != "code":
            continue
        shown = [output.data for output in cell.outputs if "data" in output]
        for data in shown:
            if "text/html" in data:
                data["text/html"] = with_whole_ranges(data["text/html"])
        words = " ".join(data.get("text/plain", "") for data in shown if "image/png" in data)
        cell.metadata["mystnb"] = {"image": {"alt": words}}
        if has_tag(cell, "solution"):
            cell.metadata.tags.append("hide-cell")
            cell.metadata["mystnb"].update(code_prompt_show="Solution", code_prompt_hide="Solution")
        elif has_tag(cell, "answer"):  # a blank to type in
            cell.metadata.tags.append("remove-cell")
        elif has_tag(cell, "slider"):
            cell.metadata.tags.append("remove-input")
            cells.append(new_markdown_cell(SLIDER_NOTE))
    notebook.cells = cells
    return notebook
