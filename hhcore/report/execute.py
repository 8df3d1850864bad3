"""Running one notebook with papermill, and tidying what comes back."""

import ast
import hashlib
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from hhcore.errors import InputError
from hhcore.files import written_whole
from hhcore.report.figures import CALLER_SAVES

WIDGET = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


class CellError(RuntimeError):
    """A cell raised an exception. The message gives the notebook, the cell and the traceback."""


def read_notebook(path: Path) -> Any:
    """Load a notebook."""
    return nbformat.read(path, as_version=4)


def write_notebook(notebook: Any, path: Path) -> None:
    """Save a notebook, whole or not at all."""
    with written_whole(path) as scratch:
        nbformat.write(notebook, scratch)


def has_tag(cell: Any, tag: str) -> bool:
    """Whether a cell is tagged "parameters", "solution", "slider" and so on."""
    return tag in cell.metadata.get("tags", [])


def declared_parameters(path: Path) -> dict[str, Any]:
    """The names in a notebook's parameters cell, with their defaults."""
    values: dict[str, Any] = {}
    for cell in read_notebook(path).cells:
        if has_tag(cell, "parameters"):
            for statement in ast.parse(cell.source).body:
                if isinstance(statement, ast.Assign):
                    values[ast.unparse(statement.targets[0])] = ast.literal_eval(statement.value)
    return values


def execute(
    path: Path,
    parameters: Mapping[str, Any],
    *,
    data: Path | None = None,
    leave_out: Sequence[str] = (),
) -> Any:
    """Run a notebook in its own folder and return it, tidied. Nothing is written.

    `data` is the file that the notebook opens when its own `data` parameter is blank. Cells with
    a tag in `leave_out` are removed first.
    """
    if unknown := sorted(set(parameters) - set(declared_parameters(path))):
        raise InputError(f"{path.name} has no parameter {unknown[0]!r}.")
    notebook = read_notebook(path)
    notebook.cells = [c for c in notebook.cells if not any(has_tag(c, tag) for tag in leave_out)]
    environment = {CALLER_SAVES: "1"}
    if data is not None:
        # Jupyter substitutes variables in these values, and reads $$ as a dollar sign.
        environment["HHCORE_DATA"] = str(data.resolve()).replace("$", "$$")

    class ThisPython(AsyncKernelManager):
        """The kernel called python3 may belong to another environment, so do not look it up."""

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(argv=[*command, "--log-level=CRITICAL"], env=environment)

    try:
        executed = papermill.execute_notebook(
            notebook,
            None,  # papermill would write its output even after a failure
            dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=ThisPython,
            # Not cwd=, which moves this whole process while other notebooks are running.
            resources={"metadata": {"path": str(path.parent)}},
            coalesce_streams=True,
            record_timing=False,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "InputError":
            raise InputError(error.evalue) from error
        trace = without_colours("\n".join(error.traceback))
        raise CellError(f"{path.name} failed in cell [{error.exec_count}]:\n{trace}") from error
    return tidied(executed)


def without_colours(text: str) -> str:
    """Remove a terminal's colour codes."""
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def cell_ids(notebook: Any) -> list[str]:
    """An id for each cell that changes only when the cell's text does."""
    names: list[str] = []
    for cell in notebook.cells:
        name = cell.source
        while name in names:
            name += " again"
        names.append(name)
    return [hashlib.sha256(name.encode()).hexdigest()[:8] for name in names]


def tidied(notebook: Any) -> Any:
    """Strip what differs from run to run: timings, versions, widget state and random ids."""
    notebook.metadata = nbformat.from_dict(METADATA)
    notebook.nbformat_minor = 5
    for cell, cell_id in zip(notebook.cells, cell_ids(notebook), strict=True):
        cell.id = cell_id
        cell.metadata = nbformat.from_dict(
            {key: cell.metadata[key] for key in ("jupyter", "tags") if cell.metadata.get(key)}
        )
        if cell.cell_type == "code":
            # A widget is dead without its kernel. Keep the still picture, where it has one.
            for output in cell.outputs:
                if output.get("data", {}).pop(WIDGET, None) and "image/png" not in output.data:
                    output.data = {}
            cell.outputs = [output for output in cell.outputs if output.get("data") != {}]
        if has_tag(cell, "slider") and not has_tag(cell, "nbval-ignore-output"):
            cell.metadata.tags.append("nbval-ignore-output")
    return notebook
