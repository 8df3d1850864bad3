"""The examples in the README and the manual run as they are printed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import hhcore
from tools import worked_case

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


WORKED = TOP / "docs" / "worked-case.md"
WITH_EXAMPLES = [
    page for page in PAGES if "```python" in page.read_text("utf-8") and page != WORKED
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


def test_the_worked_cases_file_is_what_its_generator_gives():
    assert worked_case.PATH.read_text("utf-8") == worked_case.file_text()


@pytest.mark.slow
def test_the_worked_case_says_what_its_commands_find(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    shutil.copy(worked_case.PATH, "data")
    text, found = WORKED.read_text("utf-8"), run_examples(WORKED)
    commands = re.findall(r"^hhcore (.*)", text.replace("\\\n", ""), re.MULTILINE)
    results = [run(*shlex.split(line)) for line in commands if line.startswith(("check", "fit"))]
    assert [status for status, *_ in results] == [2, 0, 0]
    assert str(found["fit"]) in results[-1][1]
    claims = [*found["table"].loc[["timed", "with size"], ["γ", "δ"]].to_numpy().ravel()]
    claims += [f"p = {p:.2f}" for p in (found["check"].p_value, *found["sizes"].tests["p_value"])]
    claims += [f"{found['fit'].households} of {len(found['cohort'])} households"]
    assert [claim for claim in claims if claim not in text] == []
    assert any("visits in fact followed" in note for note in found["check"].notes)


def run_examples(page):
    text = page.read_text("utf-8")
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python"), "an indented example would not be run"
    namespace = {"__name__": "example"}
    for example in examples:
        # Padded so that a traceback gives the page's own line numbers.
        padding = "\n" * text.count("\n", 0, example.start(1))
        exec(compile(padding + example[1], str(page), "exec"), namespace)
    return namespace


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
