"""Imports point one way, and the library does not need Jupyter."""

import ast
from pathlib import Path

import pytest

import hhcore

PACKAGE = Path(hhcore.__file__).parent
HELPERS = {"arrays", "compiler", "datasets", "errors", "files", "limits", "workers"}
# What each part builds on directly. It may also import whatever those may.
BUILDS_ON = {
    "population": [],
    "model": [],
    "reading": [],
    "cohort": ["reading"],
    "likelihood": ["cohort", "model"],
    "inference": ["likelihood"],
    "analyses": ["inference", "population"],
    "plots": ["analyses"],
    "tables": ["analyses"],
    "settings": ["inference"],
    "report": ["settings"],
    "notebook": ["plots", "tables", "report"],
    "cli": ["notebook"],
    "__main__": ["cli"],
}
JUPYTER = {"IPython", "ipywidgets", "jupyter_client", "nbformat", "papermill"}
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def allowed(part):
    if part in HELPERS or part == "__init__":
        return HELPERS
    return {part, *HELPERS}.union(*(allowed(lower) for lower in BUILDS_ON[part]))


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "write imports in full, from hhcore"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_one_way(module):
    part = Path(module.parts[0]).stem
    names = [name.split(".") for name in imports(module)]
    used = {name[1] for name in names if name[0] == "hhcore" and len(name) > 1}
    assert used - {"__version__"} <= allowed(part)
    if part not in ("notebook", "report"):
        assert not JUPYTER & {name[0] for name in names}


@pytest.mark.parametrize("name", hhcore.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(hhcore, name).__doc__
