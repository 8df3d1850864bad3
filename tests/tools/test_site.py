"""`make html` and `make student`."""

import html
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from nbformat.v4 import new_markdown_cell, new_notebook

from hhcore.errors import InputError
from hhcore.report import literal
from hhcore.report.execute import has_tag, read_notebook, write_notebook
from hhcore.report.page import markdown_html
from tools.site import build_site
from tools.student import write_student_copies

TOP = Path(__file__).parents[2]
NOTEBOOKS = sorted(TOP.glob("notebooks/*.ipynb"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    build_site(TOP, out)
    return out


def test_every_link_and_anchor_leads_somewhere(site):
    pages = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    assert len(pages) > len(NOTEBOOKS)
    for path, text in pages.items():
        for address in map(urlsplit, re.findall(r'(?:href|src)="([^"]*)"', text)):
            if not address.scheme:
                target = (path.parent / unquote(address.path)).resolve()
                assert target.is_file(), f"{path.name}: {address.path}"
                if address.fragment:
                    found = f'id="{unquote(address.fragment)}"' in pages[target]
                    assert found, f"{path.name}: {address.geturl()}"


def test_every_page_renders_offline_in_a_browser(site, tab):
    """Follow "next" from the first page to the last."""
    tab.goto((site / "index.html").as_uri())
    visited = equations = 0
    while True:
        visited += 1
        equations += tab.check()
        assert tab.locator("nav [aria-current]").count() == 1
        following = tab.locator("a[rel=next]")
        if not following.count():
            break
        with tab.expect_navigation():
            following.click()
    assert visited == len(list(site.rglob("*.html")))
    assert equations > 20


def test_a_solution_is_folded_until_clicked(site, tab):
    tab.goto((site / "index.html").as_uri())
    with tab.expect_navigation():
        tab.locator("nav").get_by_text("03 Model definition").click()
    solution = tab.locator("details").first
    assert not solution.locator("pre.code").is_visible()
    solution.get_by_text("Solution", exact=True).click()
    assert "assert" in solution.locator("pre.code").inner_text()


def test_a_broken_link_stops_the_build(tmp_path):
    (tmp_path / "README.md").write_text("# Title")
    cell = new_markdown_cell("[gone](02_gone.ipynb)")
    write_notebook(new_notebook(cells=[cell]), tmp_path / "notebooks" / "01_here.ipynb")
    with pytest.raises(InputError, match="02_gone"):
        build_site(tmp_path, tmp_path / "site")
    assert not (tmp_path / "site").exists()


def test_a_users_words_stay_words():
    words = r"<script>x</script> $5-$10 *a* _b_ `c` [d](e) &amp; \(f\) ~~g~~"
    page = markdown_html(literal(words))
    assert set(re.findall(r"<(\w+)", page)) == {"p", "span"} and 'class="tex"' not in page
    assert html.unescape(re.sub(r"<.*?>", "", page)).strip() == words


def test_students_get_everything_but_the_solutions(tmp_path):
    assert write_student_copies(TOP / "notebooks", tmp_path) == []
    assert (tmp_path / "helpers" / "common.py").is_file()
    for path in NOTEBOOKS:
        pairs = zip(
            read_notebook(path).cells, read_notebook(tmp_path / path.name).cells, strict=True
        )
        for original, copy in pairs:
            if has_tag(original, "solution"):
                assert (copy.source, copy.outputs, copy.metadata) == ("# Your answer", [], {})
            elif original.cell_type == "code":
                assert copy.source == original.source

    answered = tmp_path / NOTEBOOKS[0].name
    answered.write_text(answered.read_text("utf-8").replace("# Your answer", "42"), "utf-8")
    assert write_student_copies(TOP / "notebooks", tmp_path) == [answered]
    assert "# Your answer" not in answered.read_text("utf-8")
