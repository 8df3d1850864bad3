"""Where the files that come with hhcore are."""

import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# The top of the repository, or None when hhcore was installed from a wheel.
CHECKOUT = None if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def bundled(name: str) -> Path:
    """A file that also ships in the wheel, named by its path in the repository."""
    return (CHECKOUT or _PACKAGE / "bundled") / name


def synthetic_line_list() -> Path:
    """The made-up line list of the examples."""
    return bundled("data/synthetic_line_list.csv")


def checksum(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
