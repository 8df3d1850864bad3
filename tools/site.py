"""The README, the stored notebooks and the manual as one site: `make html`."""

import html
import os
import re
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from hhcore.errors import InputError
from hhcore.report.execute import read_notebook
from hhcore.report.page import Link, markdown_html, mathjax, notebook_html, page, relink, slug

SECTIONS = {"notebooks": "Notebooks", "docs": "Manual", "data": "Manual"}


def build_site(top: Path, out: Path) -> None:
    """Write the site for the repository at `top`. A link to a missing file is an error."""
    top = top.resolve()
    sources = [
        top / "README.md",
        *sorted(top.glob("notebooks/[0-9]*.ipynb")),
        *sorted(top.glob("docs/*.md")),
        *top.glob("data/README.md"),
    ]
    bodies = {source: _body(source) for source in sources}
    titles = {source: _title(source, body) for source, body in bodies.items()}
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch) / "site"
        site.mkdir()
        pages = {source: site / source.relative_to(top).with_suffix(".html") for source in sources}
        pages[top / "README.md"] = site / "index.html"
        (site / "mathjax.js").write_text(mathjax(), "utf-8")
        for here, (source, path) in enumerate(pages.items()):
            links = [
                Link(titles[other], _href(path, pages[other]), _section(top, other))
                for other in sources
            ]
            body = relink(bodies[source], partial(_follow, top, site, pages, source))
            script = _href(path, site / "mathjax.js")
            path.parent.mkdir(exist_ok=True)
            path.write_text(
                page(titles[source], body, links=links, here=here, mathjax_url=script), "utf-8"
            )
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(site, out)


def _body(source: Path) -> str:
    if source.suffix == ".ipynb":
        return notebook_html(read_notebook(source))
    return markdown_html(source.read_text("utf-8"))


def _title(source: Path, body: str) -> str:
    """A manual page goes by its heading; a notebook by its file name, as the prose calls it."""
    if source.suffix == ".ipynb":
        number, _, name = source.stem.partition("_")
        return f"{number} {name.replace('_', ' ').capitalize()}"
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", body)
    return html.unescape(re.sub(r"<.*?>", "", heading[1])) if heading else source.stem


def _section(top: Path, source: Path) -> str:
    return SECTIONS.get(source.relative_to(top).parts[0], "")


def _href(origin: Path, target: Path) -> str:
    return quote(Path(os.path.relpath(target, origin.parent)).as_posix())


def _follow(top: Path, site: Path, pages: dict[Path, Path], source: Path, address: str) -> str:
    """Where a link in `source` leads on the site. A linked file is copied there."""
    parts = urlsplit(address)
    if parts.scheme or parts.netloc:
        return address
    anchor = f"#{quote(slug(unquote(parts.fragment)))}" if parts.fragment else ""
    target = (source.parent / unquote(parts.path)).resolve() if parts.path else source
    # A link to a folder leads to its first page.
    target = next((other for other in pages if other.parent == target), target)
    if target in pages:
        return _href(pages[source], pages[target]) + anchor
    if not (target.is_file() and target.is_relative_to(top)):
        raise InputError(f"{source.name} links to {address}, which is no file in the repository.")
    copy = site / target.relative_to(top)
    if copy.suffix != ".png":
        copy = copy.with_name(f"{copy.name}.txt")  # which a browser shows, not downloads
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(target, copy)
    return _href(pages[source], copy)


if __name__ == "__main__":
    try:
        build_site(Path(), Path("build/html"))
    except InputError as error:
        sys.exit(str(error))
    print("The site is ready: open build/html/index.html in a browser.")
