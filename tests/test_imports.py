"""Imports point one way, the course uses only public names, and no name has two meanings.

Every import counts, those inside functions and under TYPE_CHECKING too.
"""

import ast
import json
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import hhcore

TOP = Path(__file__).parents[1]
BASICS = {
    "arrays",
    "compiler",
    "datasets",
    "errors",
    "files",
    "limits",
    "options",
    "plain",
    "wording",
    "workers",
}
# What each part builds on directly. It may also import whatever those may.
BUILDS_ON = {
    "population": [],
    "model": [],
    "reading": [],
    "cohort": ["reading"],
    "plots": ["cohort", "model"],
    "likelihood": ["cohort", "model"],
    "inference": ["likelihood", "plots"],
    "design": ["inference"],
    "settings": ["inference"],
    "report": ["settings"],
    "command": ["settings"],
    "cli": ["command", "report"],
    "__main__": ["cli"],
}
JUPYTER = {"IPython", "ipywidgets", "jupyter_client", "nbformat", "papermill"}
PUBLIC_MODULES = ("plots", "population", "report")
REPORT_HELPER = "hhcore.report.findings"  # notebook 11's, which runs from a wheel


def modules_in(folder):
    paths = sorted((TOP / folder).rglob("*.py"))
    names = (".".join(path.relative_to(TOP).with_suffix("").parts) for path in paths)
    return {
        name: ast.parse(path.read_text("utf-8")) for name, path in zip(names, paths, strict=True)
    }


def code_of(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    return ast.parse("\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code"))


LIBRARY, HELPERS, TOOLS = map(modules_in, ["hhcore", "notebooks/helpers", "tools"])
MODULES = LIBRARY | HELPERS | TOOLS
NOTEBOOKS = {path.stem: code_of(path) for path in sorted(TOP.glob("notebooks/*.ipynb"))}


def imports(tree, module=""):
    """The full name of all that is imported, and of all that is taken from it with a dot."""
    bound = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                bound[alias.asname or top] = alias.name if alias.asname else top
                yield alias.name
        elif isinstance(node, ast.ImportFrom):
            package = module.split(".")[: -node.level] if node.level else []
            for alias in node.names:
                name = ".".join(filter(None, [*package, node.module, alias.name]))
                bound[alias.asname or alias.name] = name
                yield name
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in bound and rest.replace(".", "").isidentifier():
                yield f"{bound[first]}.{rest}"


def home(name):
    """The module of ours that a full name comes from; None for the package itself and others'."""
    parts = name.split(".")
    if parts[0] == "helpers":
        parts.insert(0, "notebooks")
    if parts[0] == "hhcore" and len(parts) > 1 and parts[1] in hhcore._HOMES:
        return f"hhcore.{hhcore._HOMES[parts[1]]}"
    for length in range(len(parts), 1, -1):
        for found in ".".join(parts[:length]), ".".join([*parts[:length], "__init__"]):
            if found in MODULES:
                return found
    return None


def uses(module):
    return {home(name) for name in imports(MODULES[module], module)} - {None, module}


def allowed(part):
    if part in BASICS or part == "__init__":
        return BASICS
    return {part, *BASICS}.union(*(allowed(lower) for lower in BUILDS_ON[part]))


def private_names(tree, module=""):
    """What this code takes from hhcore that is not public, and any private attribute it uses."""
    found = set()
    for name in imports(tree, module):
        top, first, second, *_ = [*name.split("."), "", ""]
        if top != "hhcore" or first in ("", "__version__"):
            continue
        inner = getattr(hhcore, first).__all__ if first in PUBLIC_MODULES else [second]
        if first not in hhcore.__all__ or second not in ["", *inner]:
            found.add(name)
    for node in ast.walk(tree):
        is_private = isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1:2]
        own = is_private and ast.unparse(node.value) == "self"
        if is_private and not own and node.attr not in ("_replace", "_asdict", "_fields"):
            found.add(ast.unparse(node))
    return found


def test_there_is_no_circle():
    try:
        TopologicalSorter({module: uses(module) for module in MODULES}).prepare()
    except CycleError as error:
        pytest.fail(" ← ".join(error.args[1]))


@pytest.mark.parametrize("module", LIBRARY)
def test_the_library_imports_one_way_and_only_a_report_needs_jupyter(module):
    part = module.split(".")[1]
    assert all(used.startswith("hhcore.") for used in uses(module))
    assert {used.split(".")[1] for used in uses(module)} <= allowed(part)
    if part != "report":
        assert not JUPYTER & {name.partition(".")[0] for name in imports(LIBRARY[module], module)}


@pytest.mark.parametrize("module", HELPERS)
def test_helpers_use_only_public_names(module):
    assert private_names(MODULES[module], module) == set()
    assert not uses(module) & set(TOOLS)


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_notebook_uses_public_names_and_at_most_one_helper(notebook):
    tree = NOTEBOOKS[notebook]
    ours = {home(name) for name in imports(tree)} - {None, *LIBRARY}
    private = private_names(tree)
    if notebook.startswith("11"):
        assert not ours
        private = {name for name in private if home(name) != REPORT_HELPER}
    assert private == set()
    assert len(ours) <= 1 and ours <= set(HELPERS)


@pytest.mark.parametrize(
    "code",
    [
        "from hhcore.inference.fit import fit",
        "import hhcore as hh; hh.workers.run_tasks",
        "import hhcore as hh; hh.plots.style.STYLE",
        "def f():\n from hhcore import datasets",
        "fit._best",
    ],
)
def test_a_private_name_is_noticed(code):
    assert private_names(ast.parse(code))


@pytest.mark.parametrize("modules", [LIBRARY, HELPERS], ids=["library", "helpers"])
def test_no_name_is_defined_twice(modules):
    homes = defaultdict(list)
    for module, tree in modules.items():
        for node in tree.body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_":
                homes[node.name].append(module)
    homes.pop("simulate", None)  # public both for households and for a population
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


@pytest.mark.parametrize("package", [hhcore, *(getattr(hhcore, name) for name in PUBLIC_MODULES)])
def test_each_public_name_has_a_docstring_and_is_in_the_manual(package):
    manual = "".join(path.read_text("utf-8") for path in TOP.glob("docs/*.md"))
    for name in package.__all__:
        assert getattr(package, name).__doc__, name
        assert any(f"{before}{name}" in manual for before in "`."), name
