"""`make all`, `make refresh` and the nbval rules, on a toy collection."""

import asyncio
import gc
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from jupyter_client.connect import LocalPortCache
from nbformat.v4 import new_code_cell, new_notebook

from hhcore import InputError
from hhcore.report.execute import CellError, execute, read_notebook, write_notebook
from notebooks import helpers
from tools import build

TOP = Path(__file__).parents[2]
AWKWARD = 'it\'s "$(touch made)" `touch made`; {x} $HOME #1 é.csv'
if os.name == "nt":
    AWKWARD = AWKWARD.replace('"', "")  # which no file's name may hold there
DRAW = """
from pathlib import Path
from matplotlib.figure import Figure
from hhcore.report import show
show(Figure(), "free", uses_data=False)
show(Figure(), "drawn")
"""


def toy(folder, *sources, name="01_toy.ipynb"):
    parameters = new_code_cell(
        'data = ""\nseed = 0\nlabel = "a"\nlevel = 0.9\noptions = {}\ncuts = [20]',
        metadata={"tags": ["parameters"]},
    )
    path = folder / "notebooks" / name
    write_notebook(new_notebook(cells=[parameters, *map(new_code_cell, sources)]), path)
    return path


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr(helpers, "TOP", tmp_path)
    path = tmp_path / AWKWARD
    path.write_text("n_adult,infected_adult,primary_adult\n3,2,1\n")
    return path


def test_parameters_keep_their_type(tmp_path):
    path = toy(tmp_path)
    shared = build.share_parameters([path], "label=007 seed=3 level=1")
    assert repr(shared[path]) == "{'label': '007', 'seed': 3, 'level': 1.0}"


@pytest.mark.parametrize("quote", ["", '"'])
def test_nested_values_reach_the_notebook_as_they_were_typed(tmp_path, quote):
    options = "{'tied': [('a b', 'c=d')], 'cuts': (12,), 2: {None}, 'words': 'two\\nlines'}"
    path = toy(tmp_path, "print(options, cuts, label, level)")
    settings = f"cuts=(12, 18) options={quote}{options}{quote} label='x y=z' level=1e999"
    executed = execute(path, build.share_parameters([path], settings)[path])
    assert executed.cells[-1].outputs[0].text == f"{options} [12, 18] x y=z inf\n"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("sead=1", "cannot set 'sead=1'"),
        ("seed", "Write name=value"),
        ("data=a", "DATA=path"),
        ("seed=x", "cannot read seed=x"),
        ("seed=1.5", "takes one int"),
        ("seed=(1, 2)", r"\(1, 2\) is of type tuple"),
        ("cuts=(1, 2 seed=1", "brackets closed"),
        ("label='", "no closing quotation"),
    ],
)
def test_a_bad_parameter_is_an_error(tmp_path, settings, words):
    with pytest.raises(InputError, match=f"PARAMS.*{words}"):
        build.share_parameters([toy(tmp_path)], settings)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("%mistyped", "UsageError: Line magic function `%mistyped` not found"),
        ("import psutil; psutil.Process().kill()", "kernel died.*memory"),
        ("raise SystemExit", "SystemExit"),
    ],
)
def test_a_notebook_that_stops_early_says_where_and_why(tmp_path, source, reason):
    with pytest.raises(CellError, match=reason) as raised:
        execute(toy(tmp_path, "1", source, "2"), {})
    assert str(raised.value).startswith(f"01_toy.ipynb failed in cell [3]:\n    {source}\n")


def test_a_kernel_whose_port_was_taken_is_started_again(tmp_path, monkeypatch):
    free_port = LocalPortCache.find_available_port
    with socket.socket() as squatter:
        squatter.bind(("127.0.0.1", 0))
        taken = [squatter.getsockname()[1]]
        monkeypatch.setattr(
            LocalPortCache,
            "find_available_port",
            lambda cache, ip: taken.pop() if taken else free_port(cache, ip),
        )
        notebook = execute(toy(tmp_path, "print(seed)"), {"seed": 7})
    assert not taken
    assert notebook.cells[-1].outputs[0].text == "7\n"


def test_a_kernel_that_never_starts_is_reported(tmp_path, monkeypatch):
    (tmp_path / "ipykernel_launcher.py").write_text("raise SystemExit(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(CellError, match=r"01_toy\.ipynb did not start"):
        execute(toy(tmp_path, "1"), {})


def test_a_magic_among_the_parameters_is_named(tmp_path):
    path = toy(tmp_path)
    path.write_text(path.read_text("utf-8").replace("seed = 0", "%time seed = 0"), "utf-8")
    with pytest.raises(InputError, match="parameters cell of 01_toy"):
        execute(path, {})


def test_a_notebook_imports_from_its_own_folder_and_leaves_no_loop_open(tmp_path):
    def open_loops():
        loops = [x for x in gc.get_objects() if issubclass(type(x), asyncio.BaseEventLoop)]
        return {loop for loop in loops if not loop.is_closed()}

    path = toy(tmp_path, "import beside")
    (path.parent / "beside.py").write_text("print('found')")
    before = open_loops()
    assert execute(path, {}).cells[-1].outputs[0].text == "found\n"
    assert open_loops() <= before


def test_unknown_names_are_errors(tmp_path):
    path = toy(tmp_path)
    with pytest.raises(InputError, match="sead"):
        execute(path, {"sead": 1})
    assert build.choose_notebooks(path.parent, "01") == [path]
    with pytest.raises(InputError, match="02"):
        build.choose_notebooks(path.parent, "01 02")
    with pytest.raises(InputError, match="repository's top"):
        build.choose_notebooks(tmp_path, "")


def test_everything_a_result_depends_on_makes_it_stale(tmp_path, data):
    for folder in ("hhcore/model", "notebooks/helpers"):
        (tmp_path / folder).mkdir(parents=True)
    path = toy(tmp_path, "1")
    seen = [build.fingerprint(path, data, {}), build.fingerprint(path, data, {"seed": 1})]
    for change in (
        lambda: toy(tmp_path, "2"),
        lambda: data.write_text("two"),
        lambda: (tmp_path / "hhcore/model/module.py").write_text("x = 1"),
        lambda: (tmp_path / "notebooks/helpers/toy.py").write_text("x = 1"),
        lambda: (tmp_path / "constraints.txt").write_text("numba==1"),
    ):
        change()
        seen.append(build.fingerprint(path, data, {}))
    assert len(set(seen)) == len(seen)
    data.touch()
    assert build.fingerprint(path, data, {}) == seen[-1]


def test_reruns_only_what_is_stale_and_keeps_nothing_from_a_failure(tmp_path, data, capsys):
    path, out = toy(tmp_path, DRAW, "print(data)", "assert seed == 0"), tmp_path / "out"
    source = path.read_bytes()
    build.run_stale([path], out, data, "")
    assert read_notebook(out / path.name).cells[-2].outputs[0].text == f"{data}\n"
    assert sorted(p.name for p in tmp_path.glob("figures/*/*")) == ["drawn.png", "free.png"]
    assert "ran " in capsys.readouterr().out

    build.run_stale([path], out, data, "")
    assert "ran " not in capsys.readouterr().out

    with pytest.raises(CellError, match=r"(?s)01_toy.*AssertionError"):
        build.run_stale([path], out, data, "seed=1")
    assert [*out.iterdir(), *tmp_path.glob("figures/*/*")] == []
    assert path.read_bytes() == source


def test_the_last_words_say_when_the_data_are_synthetic(tmp_path, capsys):
    build.run_stale([], tmp_path, helpers.synthetic_line_list(), "")
    assert capsys.readouterr().out.endswith(build.SYNTHETIC_NOTICE + "\n")


def test_refresh_refuses_other_data_and_repeats_itself_exactly(tmp_path, data, monkeypatch):
    slider = "import ipywidgets\nipywidgets.IntSlider()"
    path = toy(tmp_path, DRAW, slider, "import os\nprint(os.environ['HHCORE_DATA'])")
    figures = tmp_path / "figures"
    with pytest.raises(InputError, match="make data"):
        build.refresh([path], figures, data)
    monkeypatch.setattr(helpers, "BNEI_BRAK_SHA256", helpers.checksum(data))
    build.refresh([path], figures, data)
    first = path.read_text("utf-8")
    assert read_notebook(path).cells[-1].outputs[0].text == f"{data}\n"
    assert "papermill" not in first and "widget-" not in first
    build.refresh([path], figures, data)
    assert path.read_text("utf-8") == first

    (figures / "model" / "old.png").touch()
    build.remove_unused_figures([path], figures)
    assert set(figures.glob("*/*")) == {figures / "model/free.png", figures / "bnei-brak/drawn.png"}


def make(folder, *arguments):
    """Run the Makefile with a stand-in for Python that prints its arguments."""
    if os.name == "nt" or not shutil.which("make"):
        pytest.skip("needs make and a POSIX shell")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(TOP / name, folder)
    python = folder / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    (folder / ".venv" / "installed").touch()
    clean = {"PATH": os.environ["PATH"]}
    return subprocess.run(["make", *arguments], cwd=folder, env=clean, capture_output=True)


@pytest.mark.parametrize(
    ("target", "setting", "option"),
    [("all", "DATA", "--data="), ("data", "FROM", "--from="), ("timelines", "DATA", "")],
)
def test_make_passes_a_path_on_as_text(tmp_path, target, setting, option):
    path = AWKWARD + " $(shell touch made)"
    printed = make(tmp_path, target, f"{setting}={path}").stdout.decode()
    assert option + path in printed.splitlines()
    assert not (tmp_path / "made").exists()


def test_make_refuses_a_misspelt_setting(tmp_path):
    done = make(tmp_path, "all", "DATE=x")
    assert done.returncode != 0 and b"Unknown setting DATE" in done.stderr


@pytest.mark.parametrize("real", [True, False])
def test_nbval_is_strict_only_on_real_data(tmp_path, real):
    """Of a changed output, an unexecuted cell and a mistyped magic, the last always fails."""
    path = toy(tmp_path, "print(1)", "print(2)", "%mistyped")
    notebook = read_notebook(path)
    for number in (0, 1, 3):
        notebook.cells[number].execution_count = number + 1
    write_notebook(notebook, path)
    rules = (TOP / "conftest.py").read_text("utf-8")
    stand_in = f"def real_line_list(): return {'Path()' if real else None}\n"
    (tmp_path / "conftest.py").write_text(f"{rules}\n{stand_in}", "utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "notebooks"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert ("3 failed, 1 passed" if real else "1 failed, 3 passed") in printed
