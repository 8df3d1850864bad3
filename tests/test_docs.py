"""The examples in the README and the manual run as they are printed."""

import re
from pathlib import Path

import pytest

import hhcore

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python"), "an indented example would not be run"
    namespace = {"__name__": "example"}
    for example in examples:
        # Padded so that a traceback gives the page's own line numbers.
        padding = "\n" * text.count("\n", 0, example.start(1))
        exec(compile(padding + example[1], str(page), "exec"), namespace)


def test_the_citation_names_this_version():
    assert f"\nversion: {hhcore.__version__}\n" in (TOP / "CITATION.cff").read_text("utf-8")


def test_the_map_of_the_code_has_every_package_and_nothing_that_is_gone():
    page = (TOP / "docs" / "contributing.md").read_text("utf-8")
    drawing = page.split("## Map of the code")[1].split("```")[1]
    named = set(re.findall(r"\w+(?=/)|\w+\.py", drawing))
    folders = ("hhcore", "notebooks", "tools", "benchmarks", "tests")
    files = [path.relative_to(TOP) for name in folders for path in (TOP / name).rglob("*.py")]
    packages = {path.parent.name for path in files if path.name == "__init__.py"}
    assert packages <= named <= {part for path in files for part in path.parts}
