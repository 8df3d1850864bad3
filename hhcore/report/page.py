"""Notebooks and Markdown as web pages that need no network.

nbconvert's pages fetch MathJax from the web and look for equations everywhere, in a user's
labels too. Here equations are marked as the Markdown is parsed, and MathJax comes with the page.
"""

import base64
import hashlib
import re
from collections.abc import Callable, Sequence
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pygments
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

import hhcore
from hhcore.report.execute import has_tag, without_colours

# MathJax looks only inside the elements that `_equation` made.
MATHJAX_SETTINGS = (
    'MathJax = {startup: {elements: [".tex"]}, options: {enableMenu: false}, '
    'tex: {packages: {"[-]": ["html", "noundefined", "require"]}}};'
)

# In a narrow column, "0.38 (0.33 to 0.44)" should break before the bracket and not inside it.
_RANGE_IN_A_CELL = re.compile(r"\(([-\d.%]+) to ([-\d.%∞]+)\)(?=</td>)")


class Link(NamedTuple):
    """An entry in the navigation."""

    title: str
    href: str
    section: str


def mathjax() -> str:
    """MathJax as a single script that draws SVG, and so needs no fonts."""
    return files("mathjax").joinpath("static/mathjax/es5/tex-svg-full.js").read_text("utf-8")


def slug(heading: str) -> str:
    """A heading's anchor. GitHub's and Jupyter's spellings of it both lead here."""
    return re.sub(r"[^\w-]", "", heading.strip().lower().replace(" ", "-"))


def _equation(tex: str, display: bool) -> str:
    opening, closing = (r"\[", r"\]") if display else (r"\(", r"\)")
    return f'<span class="tex">{opening}{escape(tex)}{closing}</span>'


def _highlighted(code: str, language: str = "python", _attributes: str = "") -> str:
    if language != "python":
        return escape(code)
    return str(pygments.highlight(code, PythonLexer(), HtmlFormatter(nowrap=True)))


_MARKDOWN = (
    MarkdownIt("commonmark", {"highlight": _highlighted})
    .enable(["table", "strikethrough"])
    .use(anchors_plugin, max_level=4, slug_func=slug)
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


def notebook_html(notebook: Any, *, show_code: bool = True) -> str:
    """A notebook's cells as HTML, with its solutions folded."""
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown_html(cell.source))
        elif cell.cell_type == "code":
            code = f'<pre class="code"><code>{_highlighted(cell.source)}</code></pre>'
            outputs = "".join(
                f'<div class="output">{_output_html(output)}</div>' for output in cell.outputs
            )
            if has_tag(cell, "solution"):
                parts.append(f"<details><summary>Solution</summary>{code}{outputs}</details>")
            elif has_tag(cell, "slider"):
                note = "In JupyterLab (<code>make lab</code>) there are sliders to move here."
                parts.append(f'{outputs}<p class="note">{note}</p>')
            else:
                parts.append(code + outputs if show_code else outputs)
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


def relink(body: str, target: Callable[[str], str]) -> str:
    """Pass the address of each link and image in a page through `target`."""
    return re.sub(
        r'(<(?:a|img)\b[^<>]*?\b(?:href|src)=")([^"]*)',
        lambda match: match[1] + target(match[2]),
        body,
    )


def page(
    title: str, body: str, *, links: Sequence[Link] = (), here: int = 0, mathjax_url: str = ""
) -> str:
    """A whole page, with navigation if given `links`, of which number `here` is this page.

    Without `mathjax_url` the page carries MathJax inside it, and may run no other script.
    """
    scripts = []
    if 'class="tex"' in body:
        scripts = [MATHJAX_SETTINGS] if mathjax_url else [MATHJAX_SETTINGS, mathjax()]
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    resources = files("hhcore.report")
    template = jinja2.Template(
        resources.joinpath("page.html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    return template.render(
        title=title,
        body=_RANGE_IN_A_CELL.sub(r"(\1&nbsp;to&nbsp;\2)", body),
        links=links,
        here=here,
        scripts=scripts,
        script_policy=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        mathjax_url=mathjax_url,
        style=HtmlFormatter(style="default").get_style_defs("code")
        + resources.joinpath("page.css").read_text("utf-8"),
        version=hhcore.__version__,
    )
