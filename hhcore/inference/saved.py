"""The file of a saved fit: gzipped JSON, whose checksum shows any damage.

Every later release must open it. So the records below, and their fields, may gain a field with a
default; any other change needs a new FORMAT, and a migration in `read_saved`.
"""

import gzip
import json
import os
import zlib
from pathlib import Path
from typing import NamedTuple

import hhcore
from hhcore import limits
from hhcore.arrays import Flags, Floats
from hhcore.cohort.cases import Cases
from hhcore.cohort.origin import Origin
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.files import refuse_to_overwrite, written_whole
from hhcore.inference.search import Precision
from hhcore.likelihood.interface import Audit, Point
from hhcore.model.definition import Model
from hhcore.model.timing import Timing
from hhcore.plain import from_plain, to_plain
from hhcore.reading.problems import Account
from hhcore.reading.records import LineList

KIND, FORMAT = "hhcore fit", 1
NOTICE = "This file holds the study's rows. Share it only as you would share the data."
# JSON spells a study out at greater length than its own file does.
MOST_BYTES = 10 * limits.MAX_FILE_BYTES


class SavedFit(NamedTuple):
    """All of a fit but its random draws, which are large and can be made again."""

    cohort: Cohort
    model: Model
    fixed: dict[str, float]
    seed: int
    precision: Precision
    names: list[str]  # of the places in θ
    theta: Floats
    loglik: float
    converged: bool
    audit: Audit | None
    other_maxima: list[tuple[Floats, float]]  # θ and log-likelihood
    weak: bool
    covariance: Floats
    side: Floats
    outward: Floats
    unidentified: Flags
    notes: tuple[str, ...]
    # By level, then by place in θ and side: the limit, the best θ there, and whether in doubt.
    limits: dict[float, dict[tuple[int, int], tuple[float, Floats, bool]]]


VERDICTS = ("weak", "covariance", "side", "outward", "unidentified")  # shared with an Estimate
_RECORDS = (
    SavedFit,
    Cohort,
    Account,
    LineList,
    Rules,
    Model,
    Precision,
    Audit,
    Point,
    Origin,
    Cases,
    Timing,
)


def write_saved(saved: SavedFit, path: str | os.PathLike[str]) -> None:
    """Whole or not at all, and never over the data."""
    target = Path(os.path.expanduser(path))
    content = {"kind": KIND, "format": FORMAT, "version": hhcore.__version__, "notice": NOTICE}
    text = json.dumps(content | {"fit": to_plain(saved)}, separators=(",", ":"))
    try:
        refuse_to_overwrite(saved.cohort.path, target)
        with written_whole(target) as scratch:
            scratch.write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from error


def read_saved(path: str | os.PathLike[str]) -> SavedFit:
    """What `write_saved` was given, in this release or an earlier one."""
    damaged = InputError(f"{path} is damaged or incomplete. Copy it again, or repeat the fit.")
    foreign = InputError(f"{path} is not a saved fit. Data are read with hh.read_cohort.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            if file.read(2) != b"\x1f\x8b":
                raise foreign
            file.seek(0)
            text = gzip.open(file).read(MOST_BYTES)  # noqa: SIM115 (it holds no file of its own)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise foreign from error
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise foreign
    if content.get("format") != FORMAT:
        raise InputError(
            f"{path} was saved by hhcore {content.get('version')} in format "
            f"{content.get('format')}, and this hhcore reads format {FORMAT}. Upgrade it."
        )
    try:
        saved = from_plain(content["fit"], _RECORDS)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        if content.get("version") == hhcore.__version__:
            raise damaged from error
        raise InputError(
            f"{path} was saved by hhcore {content.get('version')}, and holds something that this "
            f"version, {hhcore.__version__}, does not know. Upgrade it."
        ) from error
    if not isinstance(saved, SavedFit):
        raise damaged
    return saved
