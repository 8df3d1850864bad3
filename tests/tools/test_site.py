"""`make html`."""

import inspect
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from docutils.core import publish_doctree
from nbformat.v4 import new_markdown_cell, new_notebook

import hhcore as hh
from hhcore.report.execute import write_notebook
from tools.site import build_site
from tools.site.docstrings import as_rst

TOP = Path(__file__).parents[2]
SOURCES = ["README.md", "notebooks/*.ipynb", "docs/*.md", "docs/api/*.rst", "data/README.md"]
PAGES = [path.relative_to(TOP).with_suffix(".html") for kind in SOURCES for path in TOP.glob(kind)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    build_site(TOP, out)
    return out


def test_every_link_and_anchor_leads_somewhere(site):
    texts = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    for path in (site / page for page in PAGES):
        for address in map(urlsplit, re.findall(r'(?:href|src)="([^"]*)"', texts[path])):
            if not address.scheme:
                target = (path.parent / unquote(address.path)).resolve() if address.path else path
                assert target.is_file(), f"{path.name}: {address.path}"
                if address.fragment:
                    found = f'id="{unquote(address.fragment)}"' in texts[target]
                    assert found, f"{path.name}: {address.geturl()}"


def test_every_public_function_and_class_has_an_entry(site):
    for module in [hh, *filter(inspect.ismodule, (getattr(hh, name) for name in hh.__all__))]:
        page = (site / "docs" / "api" / f"{module.__name__}.html").read_text("utf-8")
        for name in module.__all__:
            if callable(getattr(module, name)):
                assert f'id="{module.__name__}.{name}"' in page


def test_every_page_renders_offline_in_a_browser(site, tab):
    """Follow "next" from the first page to the last."""
    tab.goto((site / "index.html").as_uri())
    visited = equations = 0
    while True:
        visited += 1
        equations += tab.check()
        # Dollar signs in the prose are an equation that was not taken for one.
        prose = tab.locator("article p:not(:has(code))").all_text_contents()
        assert [text for text in prose if text.count("$") > 1] == []
        following = tab.locator("a.next-page")
        if not following.count():
            break
        with tab.expect_navigation():
            following.click()
    assert visited == len(PAGES)
    assert equations > 20


@pytest.mark.parametrize(
    ("words", "page", "there"),
    [
        ("serology", "06_serology_adjustment.html", "serology"),
        ("confint", "#hhcore.Fit.confint", "profile"),
    ],
)
def test_search_works_offline(site, tab, words, page, there):
    tab.goto((site / "index.html").as_uri())
    tab.get_by_placeholder("Search").fill(words)
    with tab.expect_navigation():
        tab.keyboard.press("Enter")
    tab.get_by_text("Search finished").wait_for()
    with tab.expect_navigation():
        tab.locator(f"#search-results a[href$='{page}']").first.click()
    tab.check()
    assert page in tab.url and there in tab.inner_text("article")


def test_a_solution_is_folded_until_clicked(site, tab):
    tab.goto((site / "index.html").as_uri())
    with tab.expect_navigation():
        tab.locator(".sidebar-tree").get_by_text("03 Model definition").click()
    solution = tab.locator("details").first
    code = solution.locator(".cell_input pre")
    assert not code.is_visible()
    solution.locator("summary").click()
    assert "assert" in code.inner_text()


def test_a_broken_link_stops_the_build(tmp_path):
    (tmp_path / "README.md").write_text("# Title")
    cell = new_markdown_cell("# Here\n[gone](02_gone.ipynb)")
    write_notebook(new_notebook(cells=[cell]), tmp_path / "notebooks" / "01_here.ipynb")
    with pytest.raises(hh.InputError, match="02_gone"):
        build_site(tmp_path, tmp_path / "site")
    assert not (tmp_path / "site").exists()


def test_a_docstring_keeps_its_words_and_its_layout():
    docstring = """Of |x| and a *b, as `Fit`s or P_ do:

        a  = b * c
          + d

    params, aic   the estimates,
                  by name
    notes         cautions
    """
    tree = publish_doctree(
        as_rst(inspect.cleandoc(docstring)), settings_overrides={"halt_level": 2}
    )
    sentence, formula, definitions = tree.children
    assert sentence.astext() == "Of |x| and a *b, as Fits or P_ do:"
    assert formula.astext() == "a  = b * c\n  + d"
    rows = [[part.astext() for part in row] for row in definitions]
    assert rows == [["params, aic", "the estimates,\nby name"], ["notes", "cautions"]]
