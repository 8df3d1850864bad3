"""An executed notebook as one web page that needs no other file and no network.

nbconvert's pages fetch MathJax from the web and look for equations everywhere, in a user's
labels too. Here equations are marked as the Markdown is parsed, and MathJax comes with the page.
"""

import base64
import hashlib
import json
import re
from html import escape
from importlib.resources import files
from typing import Any

import jinja2
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

import hhcore
from hhcore.report.execute import without_colours

# MathJax as a single script that draws SVG, and so needs no fonts.
MATHJAX = files("mathjax").joinpath("static/mathjax/es5/tex-svg-full.js")
# An unknown command is an error, and no equation may load code or make a link.
MATHJAX_TEX = {"packages": {"[-]": ["html", "noundefined", "require"]}}
# It looks only inside the elements that the parser has marked as equations.
_MATHJAX_SETTINGS = {
    "startup": {"elements": [".math"]},
    "options": {"enableMenu": False},
    "tex": MATHJAX_TEX,
}


def _equation(tex: str, display: bool) -> str:
    opening, closing = (r"\[", r"\]") if display else (r"\(", r"\)")
    return opening + escape(tex) + closing


_MARKDOWN = (
    MarkdownIt("commonmark")
    .enable(["table", "strikethrough"])
    .use(anchors_plugin, max_level=4)
    .use(amsmath_plugin, renderer=lambda tex: _equation(tex, display=True))
    .use(
        dollarmath_plugin,
        double_inline=True,
        renderer=lambda tex, options: _equation(tex, options["display_mode"]),
    )
)


def markdown_html(text: str) -> str:
    """Markdown with tables and equations, as HTML."""
    return str(_MARKDOWN.render(text))


def notebook_html(notebook: Any) -> str:
    """A notebook's text and outputs as HTML, without its code."""
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown_html(cell.source))
        for output in cell.get("outputs", []):
            parts.append(f'<div class="output">{_output_html(output)}</div>')
    return "\n".join(parts)


def _output_html(output: Any) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        words = escape(data.get("text/plain", ""))
        return f'<img alt="{words}" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return str(data["text/html"])
    if "text/markdown" in data:
        return markdown_html(data["text/markdown"])
    text = data.get("text/plain") or output.get("text") or "\n".join(output.get("traceback", []))
    return f"<pre>{escape(without_colours(text))}</pre>"


def with_whole_ranges(html: str) -> str:
    """In a narrow column, let "0.38 (0.33 to 0.44)" break before the bracket and not inside it."""
    return re.sub(r"\(([-\d.%]+) to ([-\d.%∞]+)\)(?=</td>)", r"(\1&nbsp;to&nbsp;\2)", html)


def page(title: str, body: str) -> str:
    """A whole page. It carries MathJax inside it, and may run no other script."""
    scripts = []
    if 'class="math ' in body:
        scripts = [f"MathJax = {json.dumps(_MATHJAX_SETTINGS)};", MATHJAX.read_text("utf-8")]
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    resources = files("hhcore.report")
    template = jinja2.Template(
        resources.joinpath("page.html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    return template.render(
        title=title,
        body=with_whole_ranges(body),
        scripts=scripts,
        script_policy=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        style=resources.joinpath("page.css").read_text("utf-8"),
        version=hhcore.__version__,
    )
