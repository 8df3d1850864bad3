"""`make student`."""

import subprocess
import sys
from pathlib import Path

from hhcore.report.execute import execute, has_tag, read_notebook
from tools.student import write_student_copies

TOP = Path(__file__).parents[2]
NOTEBOOKS = sorted(TOP.glob("notebooks/*.ipynb"))


def test_students_get_everything_but_the_solutions(tmp_path):
    assert write_student_copies(TOP / "notebooks", tmp_path) == []
    for path in NOTEBOOKS:
        original, copy = (
            [cell for cell in read_notebook(each).cells if cell.cell_type == "code"]
            for each in (path, tmp_path / path.name)
        )
        kept = [cell.source for cell in original if not has_tag(cell, "solution")]
        assert [cell.source for cell in copy] == kept and "# Your answer" in kept

    answered = tmp_path / NOTEBOOKS[0].name
    answered.write_text(answered.read_text("utf-8").replace("# Your answer", "42"), "utf-8")
    assert write_student_copies(TOP / "notebooks", tmp_path) == [answered]
    assert "# Your answer" not in answered.read_text("utf-8")


def test_a_copy_runs_away_from_the_repository(tmp_path, monkeypatch):
    monkeypatch.delenv("HHCORE_DATA", raising=False)
    write_student_copies(TOP / "notebooks", tmp_path)
    cells = execute(tmp_path / NOTEBOOKS[0].name, {}).cells
    assert "SYNTHETIC DATA" in str([cell.get("outputs") for cell in cells])


def test_a_copy_inside_the_repository_opens_the_repositorys_data(tmp_path):
    (tmp_path / "notebooks" / "helpers").mkdir(parents=True)
    out = tmp_path / "build" / "student"
    write_student_copies(TOP / "notebooks", out)
    command = [sys.executable, "-c", "import helpers; print(helpers.bnei_brak_line_list())"]
    found = subprocess.check_output(command, cwd=out, text=True).strip()
    assert Path(found) == tmp_path / "data" / "raw" / "households_dat.csv"
