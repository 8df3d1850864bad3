"""hhcore works when installed in a new environment, away from the repository."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import hhcore as hh
from notebooks.helpers import BNEI_BRAK_SHA256, synthetic_line_list
from tools import lock

pytestmark = pytest.mark.slow
TOP = Path(__file__).parents[1]
SYSTEM_PYTHON = Path("/usr/bin/python3")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    # `build` makes the wheel from the source archive, so this checks both.
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, TOP], check=True)
    return next(folder.glob("*.whl"))


class Environment:
    """A new virtual environment, whose programs run in `folder`."""

    def __init__(self, python, folder):
        self.folder = folder
        subprocess.run([python, "-m", "venv", folder / "env"], check=True)

    def run(self, program, *arguments, status=0):
        programs = self.folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        command = [programs / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    def install(self, requirement, pins=lock.LOCK):
        self.run("pip", "install", "--no-compile", "-c", pins, requirement)

    def check_fit(self):
        """It must find what the environment of these tests finds."""
        fitted = json.loads(self.run("hhcore", "fit", synthetic_line_list(), "--json").stdout)
        assert fitted["converged"] and fitted["params"] == expected_estimates()

    def check_report(self):
        self.run("hhcore", "report", "--out", "out")
        assert "SYNTHETIC" in (self.folder / "out" / "report.html").read_text("utf-8")
        reported = json.loads((self.folder / "out" / "result.json").read_text("utf-8"))
        assert reported["params"] == expected_estimates()


def expected_estimates():
    return pytest.approx(hh.fit(hh.example("synthetic")).params.to_dict())


def test_the_wheel_holds_the_library_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
        texts = {name: archive.read(name).decode() for name in names}
    library = subprocess.check_output(["git", "ls-files", "hhcore"], cwd=TOP, text=True).split()
    assert set(texts) - set(library) == {
        "hhcore/bundled/data/synthetic_line_list.csv",
        "hhcore/bundled/notebooks/11_your_own_data.ipynb",
    }
    assert set(library) <= set(texts)
    # Nor has a build tool, the reproduction or a lesson found its way into the library.
    outside = r"\b(from|import) (tools|notebooks|helpers|benchmarks|sphinx|requests)\b[. \n\\]"
    assert [name for name, text in texts.items() if re.search(outside, text)] == []
    # No code singles out the authors' file. The notebook's stored output names it, as it would any.
    assert [name for name in library if BNEI_BRAK_SHA256 in texts[name]] == []


def test_from_git_fit_works_without_jupyter_and_report_with_it(tmp_path):
    # Older versions of pip refuse a URL without a host.
    url = "git+" + TOP.as_uri().replace("file://", "file://localhost", 1)
    new = Environment(sys.executable, tmp_path)
    new.install(f"hhcore @ {url}")
    new.run("pip", "show", "ipython", "papermill", status=1)
    new.check_fit()
    refusal = new.run("hhcore", "report", "--out", "out", status=2).stderr
    assert "[notebooks]" in refusal and "Traceback" not in refusal
    assert not (tmp_path / "out").exists()

    new.install(f"hhcore[notebooks] @ {url}")
    new.run("pip", "show", "sphinx", status=1)
    new.check_report()


def test_the_wheel_and_every_pin_work_under_the_systems_python(wheel, tmp_path):
    probe = "import ensurepip, sys; sys.exit(sys.version_info < (3, 11))"
    if not SYSTEM_PYTHON.exists() or subprocess.run([SYSTEM_PYTHON, "-c", probe]).returncode:
        pytest.skip(f"needs {SYSTEM_PYTHON} to be 3.11 or later, with venv")
    new = Environment(SYSTEM_PYTHON, tmp_path)
    new.install(f"hhcore[dev] @ {wheel.as_uri()}")
    new.check_fit()
    new.check_report()


def test_the_older_numba_of_an_intel_mac_gives_the_same_fit(wheel, tmp_path):
    if sys.version_info.minor > lock.NEWEST["x86_64-apple-darwin"]:
        pytest.skip("that numba does not run on this Python")
    pins = tmp_path / "pins.txt"
    pins.write_text("\n".join(lock.check("x86_64-apple-darwin", sys.version.split()[0])))
    new = Environment(sys.executable, tmp_path)
    new.install(f"hhcore @ {wheel.as_uri()}", pins)
    new.check_fit()
