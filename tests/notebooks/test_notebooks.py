"""The committed notebooks share one shape, and hold a clean run on the real data."""

import ast
import json
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from prose import unsupported

from hhcore.report.execute import declared_parameters, has_tag, read_notebook, tidied
from hhcore.report.figures import pictures
from tools.build import tracked_path

TOP = Path(__file__).parents[2]
NOTEBOOKS = sorted(TOP.glob("notebooks/*.ipynb"))
LONGEST_CELL = 15

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in read_notebook(path).cells if cell.cell_type == kind]


def test_every_notebook_has_its_own_number_and_a_place_on_the_map():
    start = "".join(cell.source for cell in cells(NOTEBOOKS[0], "markdown"))
    assert [path.name for path in NOTEBOOKS[1:] if f"]({path.name})" not in start] == []
    assert len({path.name[:2] for path in NOTEBOOKS}) == len(NOTEBOOKS)


@each_notebook
def test_says_what_it_teaches_and_ends_with_exercises(path):
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    assert prose.startswith("# ")
    assert "What this notebook teaches" in prose
    headings = re.findall(r"^## (.*)", prose, re.MULTILINE)
    assert any(heading.startswith("Limits") for heading in headings)
    assert headings[-1] == "Exercises"


@each_notebook
def test_has_one_parameters_cell_and_uses_each_parameter(path):
    code = cells(path, "code")
    assert sum(has_tag(cell, "parameters") for cell in code) == 1
    rest = "\n".join(cell.source for cell in code if not has_tag(cell, "parameters"))
    used = {node.id for node in ast.walk(ast.parse(rest)) if isinstance(node, ast.Name)}
    assert set() < set(declared_parameters(path)) <= used


@each_notebook
def test_solutions_are_folded_and_check_themselves(path):
    solutions = [cell for cell in cells(path, "code") if has_tag(cell, "solution")]
    assert len(solutions) >= 2
    for before, cell in pairwise(read_notebook(path).cells):
        assert has_tag(cell, "solution") == (before.source == "# Your answer")
    for cell in solutions:
        assert cell.metadata["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
        assert cell.source.startswith("# Solution\n") and not cell.outputs, "Run All would tell"
        last = ast.parse(cell.source).body[-1]
        assert any(isinstance(node, ast.Assert) for node in ast.walk(last)), cell.source


@each_notebook
def test_only_the_report_has_guards_or_writes_sentences(path):
    for cell in cells(path, "code") if not path.name.startswith("11") else []:
        assert not any(isinstance(node, ast.If) for node in ast.parse(cell.source).body)
        assert "say(" not in cell.source


@each_notebook
def test_the_numbers_in_the_text_are_those_of_the_outputs(path):
    collection = {other.name: read_notebook(other) for other in NOTEBOOKS}
    wrong = [
        f"{number} in “{cell.source[:40]}…”"
        for cell, number in unsupported(collection[path.name], collection)
        if number not in cell.metadata.get("given", [])
    ]
    assert wrong == []


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("γ is 0.38, or 38%, in 1,200 homes: see Figure 14 and $x = 0.9$.", []),
        ("γ is 0.39, or 38.0%, in 1,201 homes.", ["0.39", "38.0%", "1,201"]),
        ("γ is about 0.41, and not about 0.45.", ["0.45"]),
        ("## Another section\n\nγ is 0.38.", ["0.38"]),
        ("## Limits\n\nγ is 0.38.", []),
        ("## Another section\n\nγ is [0.38](01_it.ipynb).", []),
    ],
)
def test_a_stale_number_is_noticed(text, wrong):
    ran = new_code_cell("fit", outputs=[new_output("stream", text="0.384 1200")])
    notebook = new_notebook(cells=[ran, new_markdown_cell(text)])
    assert [number for _, number in unsupported(notebook, {"01_it.ipynb": notebook})] == wrong


@each_notebook
def test_cells_are_short(path):
    for cell in cells(path, "code"):
        lines = [line for line in cell.source.splitlines() if line.strip()]
        assert 0 < len(lines) <= LONGEST_CELL, cell.source


@each_notebook
def test_is_stored_as_make_refresh_leaves_it(path):
    nbformat.validate(read_notebook(path))
    counts = [cell.execution_count for cell in cells(path, "code")]
    assert counts == list(range(1, len(counts) + 1)), "run `make refresh`"
    assert read_notebook(path) == tidied(read_notebook(path)), "run `make refresh`"


@each_notebook
def test_outputs_hold_no_warning_path_or_address(path):
    for cell in cells(path, "code"):
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr", cell.source
            output.get("data", {}).pop("image/png", None)
            text = json.dumps(output)
            assert not re.search(r"Warning: | at 0x[0-9a-f]+|/(home|Users|tmp)/", text), text
            assert f"{TOP}/" not in text
            assert "SYNTHETIC DATA. These" not in text, "stored outputs show the real data"


def test_tracked_figures_are_those_in_the_notebooks():
    drawn = [picture for path in NOTEBOOKS for picture in pictures(read_notebook(path))]
    assert [name for name, count in Counter(p.name for p in drawn).items() if count > 1] == []
    expected = {tracked_path(picture, TOP / "figures"): picture.png for picture in drawn}
    found = [*TOP.glob("figures/bnei-brak/*"), *TOP.glob("figures/model/*")]
    assert set(found) == set(expected)
    assert [path.name for path in found if path.read_bytes() != expected[path]] == []
