"""What the lessons need but do not teach: a module for each notebook, and `common` for them all.

They use only hhcore's public names, so a reader can do the same. Nothing here is promised to stay.
This file says where the course's data and figures are; make reads it too, so it imports little.
"""

import hashlib
import os
import re
from pathlib import Path

BNEI_BRAK_SHA256 = "b566d7a3cfa4ad8ea7818a9fd8d565bf40bf91f442cbc672e75297823e54dd78"

_HERE = Path(__file__).resolve().parent
# The top of the repository; or, for a student's copy outside it, the folder of their notebooks.
TOP = next((top for top in _HERE.parents if (top / "notebooks/helpers").is_dir()), _HERE.parent)
_SYNTHETIC = TOP / "data" / "synthetic_line_list.csv"


def synthetic_line_list() -> Path:
    """The made-up line list that stands in for the study's."""
    return _SYNTHETIC


def bnei_brak_line_list() -> Path:
    """Where `make data` puts the study's line list. It may not be there yet."""
    return TOP / "data" / "raw" / "households_dat.csv"


def default_data() -> Path:
    """The file named by HHCORE_DATA; else Bnei Brak if downloaded; else the synthetic one."""
    if chosen := os.environ.get("HHCORE_DATA"):
        return Path(chosen)
    downloaded = bnei_brak_line_list()
    return downloaded if downloaded.exists() else synthetic_line_list()


def checksum(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def is_bnei_brak(path: Path) -> bool:
    """Whether this is the authors' line list, under whatever name."""
    return path.is_file() and checksum(path) == BNEI_BRAK_SHA256


def is_synthetic(path: Path) -> bool:
    """Whether this is the bundled synthetic line list, under whatever name."""
    original = synthetic_line_list()
    return path.is_file() and original.is_file() and checksum(path) == checksum(original)


def figure_folder(data: Path | None) -> Path:
    """The untracked folder for figures drawn from this file, or from no file.

    It is never figures/bnei-brak or figures/model, which only `make refresh` writes.
    """
    if data is None:
        name = "model-rerun"
    elif is_bnei_brak(data):
        name = "bnei-brak-rerun"
    elif is_synthetic(data):
        name = "synthetic"
    else:
        name = re.sub(r"\W+", "-", data.stem)[:40].strip("-") or "data"
        name += f"-{checksum(data)[:8]}"
    return TOP / "figures" / name
