"""The kernels' cache never serves stale code, and is never a reason to fail."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import hhcore as hh

SETTINGS = """
from typing import NamedTuple
import numpy as np
from hhcore.compiler import kernel

LIMIT = 100
DOTTED = 1000
TABLE = np.array([10000, 1])

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def double(x):
    return 2 * x
"""
KERNELS = """
import toy_settings
from hhcore.compiler import kernel
from toy_settings import LIMIT, TABLE, double

@kernel
def total(pair):
    return double(pair.first) + LIMIT + toy_settings.DOTTED + TABLE[0]
"""
FIT = """
import hhcore as hh, pandas as pd
rows = {"n_all": 4, "primary_all": 1, "infected_all": [1, 2, 4], "days": [6, 9, None], "count": 20}
print(hh.__file__, hh.fit(hh.Cohort.from_frame(pd.DataFrame(rows))).loglik, sep="\\n")
"""
AT_FIRST = 2 * 3 + 100 + 1000 + 10000


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a toy kernel afresh; return its result, and whether it came from the cache."""
    (tmp_path / "toy_settings.py").write_text(SETTINGS)
    (tmp_path / "toy_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(after_import=lambda: None):
        try:
            total = importlib.import_module("toy_kernels").total
            after_import()
            result = total(sys.modules["toy_settings"].Pair(first=3, second=7))
        finally:
            del sys.modules["toy_kernels"], sys.modules["toy_settings"]
        return result, bool(total.stats.cache_hits)

    return run


def test_a_second_run_uses_the_cache(run):
    assert [run(), run()] == [(AT_FIRST, False), (AT_FIRST, True)]


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("LIMIT = 100", "LIMIT = 101", 1),
        ("DOTTED = 1000", "DOTTED = 1002", 2),
        ("[10000, 1]", "[10004, 1]", 4),
        ("2 * x", "3 * x", 3),
        ("first: int\n    second: int", "second: int\n    first: int", 0),
    ],
    ids=["constant", "constant through its module", "array", "callee", "order of fields"],
)
def test_a_change_in_another_file_is_compiled_in(run, tmp_path, old, new, change):
    run()
    (tmp_path / "toy_settings.py").write_text(SETTINGS.replace(old, new))
    assert run() == (AT_FIRST + change, False)


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: stored[:2000] + bytes(200) + stored[2200:],
        lambda stored: b"\xff" * 100,
    ],
    ids=["empty", "cut short", "a hole", "not a cache file"],
)
def test_a_damaged_file_is_replaced(run, tmp_path, damage):
    run()
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(AT_FIRST, False), (AT_FIRST, True)]


# A file in a folder's place stops even an administrator, whom permissions would not.
def test_a_cache_that_stops_being_writable_is_done_without(run, tmp_path):
    def block():
        shutil.rmtree(tmp_path / "cache")
        (tmp_path / "cache").touch()

    assert run(block) == (AT_FIRST, False)


def test_no_cache_folder_is_needed(run, tmp_path, monkeypatch):
    for name in ("cache", "__pycache__", "home"):
        (tmp_path / name).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    if sys.platform == "win32":
        pytest.skip("Windows takes the user's cache folder from its registry")
    assert [run(), run()] == [(AT_FIRST, False)] * 2


def test_a_warm_fit_is_right_after_two_fields_of_cells_are_swapped(tmp_path):
    shutil.copytree(
        Path(hh.__file__).parent, tmp_path / "hhcore", ignore=lambda *_: ["__pycache__"]
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def loglik():
        command = [sys.executable, "-B", "-c", FIT]
        lines = subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).splitlines()
        assert Path(lines[0]).parent.samefile(tmp_path / "hhcore")
        return float(lines[1])

    cold = loglik()
    terms = tmp_path / "hhcore/likelihood/counts/terms.py"
    lines = terms.read_text(encoding="utf-8").splitlines()
    i = lines.index("    primary: Ints")
    lines[i], lines[i + 1] = lines[i + 1], lines[i]
    terms.write_text("\n".join(lines), encoding="utf-8")
    assert np.isfinite(cold) and loglik() == cold
