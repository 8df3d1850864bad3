"""The README, the stored notebooks, the manual and the docstrings as one site: `make html`.

Sphinx builds it, with the settings in conf.py. Nothing on it needs a network.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hhcore import InputError

HERE = Path(__file__).resolve().parent


def build_site(top: Path, out: Path) -> None:
    """Write the site for the repository at `top`. After any warning, `out` is left as it was."""
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch, "site")
        command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--no-color"]
        command += ["--conf-dir", str(HERE), "--doctree-dir", str(Path(scratch, "doctrees"))]
        done = subprocess.run([*command, top, site], capture_output=True, errors="replace")
        if done.returncode:
            raise InputError(f"The site was not built:\n{done.stderr.strip()}")
        shutil.copyfile(site / "README.html", site / "index.html")
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(site, out)
