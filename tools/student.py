"""Copies of the notebooks without their solutions: `make student`."""

import os
import shutil
from pathlib import Path

from hhcore.report.execute import cell_ids, has_tag, read_notebook, tidied, write_notebook
from notebooks.helpers import synthetic_line_list


def write_student_copies(folder: Path, out: Path) -> list[Path]:
    """Copy each notebook into `out`, without its solutions.

    A copy that has been edited since it was written holds someone's answers, and is left alone.
    Those are returned.
    """
    way_back = Path(os.path.relpath(folder.parent, out)).as_posix()
    # With the helpers and the synthetic data, the folder can be handed to anyone who has hhcore.
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(folder / "helpers", out / "helpers", ignore=skipped, dirs_exist_ok=True)
    (out / "data").mkdir(exist_ok=True)
    shutil.copy(synthetic_line_list(), out / "data")
    edited = []
    for path in sorted(folder.glob("[0-9]*.ipynb")):
        notebook = read_notebook(path)
        notebook.cells = [cell for cell in notebook.cells if not has_tag(cell, "solution")]
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = cell.source.replace("](../", f"]({way_back}/")
        copy = out / path.name
        if copy.exists() and _was_edited(copy):
            edited.append(copy)
        else:
            write_notebook(tidied(notebook), copy)
    return edited


def _was_edited(copy: Path) -> bool:
    # Each cell's id was derived from its text, so they agree until someone types.
    notebook = read_notebook(copy)
    return [cell.id for cell in notebook.cells] != cell_ids(notebook)


if __name__ == "__main__":
    for kept in write_student_copies(Path("notebooks"), Path("build/student")):
        print(f"Kept {kept}, which has been edited. Delete it to get a new copy.")
    print("The students' notebooks are in build/student.")
