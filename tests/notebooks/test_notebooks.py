"""The committed notebooks share one shape, and hold a clean run on the real data."""

import ast
import json
import re
from collections import Counter
from pathlib import Path

import nbformat
import pytest

from hhcore.report.execute import declared_parameters, has_tag, read_notebook, tidied
from hhcore.report.figures import pictures
from tools.build import tracked_path

TOP = Path(__file__).parents[2]
NOTEBOOKS = sorted(TOP.glob("notebooks/*.ipynb"))
LONGEST_CELL = 15

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in read_notebook(path).cells if cell.cell_type == kind]


def test_the_collection_is_numbered_without_gaps():
    assert [path.name[:2] for path in NOTEBOOKS] == [f"{number:02}" for number in range(12)]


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
    for cell in solutions:
        assert cell.metadata["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
        last = ast.parse(cell.source).body[-1]
        assert any(isinstance(node, ast.Assert) for node in ast.walk(last)), cell.source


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
