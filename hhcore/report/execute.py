"""Running one notebook with papermill, and tidying what comes back."""

import ast
import hashlib
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from multiprocessing.pool import ThreadPool
from pathlib import Path
from textwrap import indent
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from papermill.translators import PythonTranslator, papermill_translators

from hhcore.errors import InputError
from hhcore.files import written_whole
from hhcore.report.figures import CALLER_SAVES

KERNEL = "hhcore"  # papermill chooses its translator by this name
KERNEL_DIED = (
    "The kernel died without raising an error: it crashed, or something killed it. The system "
    "does that when memory runs out, so close other programs or ask for fewer replicates."
)
STARTS = 3  # tries at starting a kernel
WIDGET = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


class CellError(RuntimeError):
    """A notebook stopped early. The message gives the notebook, the cell and the reason."""


class _NotStartedError(CellError):
    """The kernel failed before the first cell, so trying again repeats no work."""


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
    cells = [cell.source for cell in read_notebook(path).cells if has_tag(cell, "parameters")]
    try:
        return {
            ast.unparse(line.targets[0]): ast.literal_eval(line.value)
            for line in ast.parse("\n".join(cells)).body
            if isinstance(line, ast.Assign)
        }
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"The parameters cell of {path.name} may hold only plain `name = value` lines."
        ) from error


def _as_python(value: Any) -> str:
    """Source code for a parameter's value. papermill would turn tuples, sets and keys into text."""
    if isinstance(value, dict):
        pairs = (f"{_as_python(key)}: {_as_python(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_python, value))}]"
    if isinstance(value, tuple | set):
        return f"{'set' if isinstance(value, set) else 'tuple'}({_as_python([*value])})"
    return repr(value) if isinstance(value, str) else str(PythonTranslator.translate(value))


class _AlreadyPython(PythonTranslator):
    """Leaves the work of `_as_python` as it is."""

    @classmethod
    def translate(cls, value: str) -> str:
        return value


papermill_translators.register(KERNEL, _AlreadyPython)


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
    sources = {name: _as_python(value) for name, value in parameters.items()}
    # In the main thread Jupyter would take over Ctrl-C, and report it as the kernel's death.
    with ThreadPool(1) as thread:
        job = (path, notebook, sources, environment)
        # Jupyter picks free ports a moment before the kernel opens them. Now and then another
        # program takes one in between, and the next try gets new ones.
        for _ in range(STARTS - 1):
            with suppress(_NotStartedError):
                return tidied(thread.apply(_run, job))
        return tidied(thread.apply(_run, job))


def _run(path: Path, notebook: Any, parameters: dict[str, str], environment: dict[str, str]) -> Any:
    """Run every cell, or say which one stopped the run and why."""
    started: list[Any] = []

    class ThisPython(AsyncKernelManager):
        """The kernel called python3 may belong to another environment, so do not look it up."""

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(argv=[*command, "--log-level=CRITICAL"], env=environment)

    def failure(reason: str) -> CellError:
        if not started:
            return _NotStartedError(f"{path.name} did not start: {reason}")
        code = indent(started[-1].source, "    ")
        return CellError(f"{path.name} failed in cell [{len(started)}]:\n{code}\n{reason}")

    def stop(execute_reply: Any, **_: Any) -> None:
        # The kernel's reply has every error. The cell's outputs, which papermill reads, lack
        # a mistyped magic's.
        error = execute_reply["content"]
        if error["ename"] == "InputError":
            raise InputError(error["evalue"])
        trace = without_colours("\n".join(error["traceback"]))
        last_line = f"{error['ename']}: {error['evalue']}"
        raise failure(trace if error["ename"] in trace else last_line)

    try:
        with closing(ensure_event_loop(prefer_selector_loop=True)):
            return papermill.execute_notebook(
                notebook,
                None,  # papermill would write its output even after a failure
                parameters,
                kernel_name=KERNEL,
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                kernel_manager_class=ThisPython,
                # Not cwd=, which moves this whole process while other notebooks are running.
                resources={"metadata": {"path": str(path.parent)}},
                coalesce_streams=True,
                record_timing=False,
                on_cell_execute=lambda cell, **_: started.append(cell),
                on_cell_error=stop,
            )
    except RuntimeError as error:
        if isinstance(error, CellError):
            raise
        raise failure(KERNEL_DIED if isinstance(error, DeadKernelError) else str(error)) from error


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
            {
                key: cell.metadata[key]
                for key in ("given", "jupyter", "tags")
                if cell.metadata.get(key)
            }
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
