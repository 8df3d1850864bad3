"""Loading a file within the size limit, and telling its format from its content."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from hhcore import limits
from hhcore.errors import InputError

_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
# How each format begins. Anything else is taken for text.
_SIGNATURES = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sav": rb"\$FL[23]@",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[ABX][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{5}",
    "pdf": rb"%PDF",
}


def load(path: Path) -> tuple[str, bytes]:
    """The file's format and its content, unpacked if it was compressed, as R's files are."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the file that holds the study's table.")
        if size > limits.MAX_FILE_BYTES:
            raise InputError(f"{path} is {size / 1e6:,.1f} MB; {_the_limit()}.")
        content = path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from error
    for signature, unpack in _PACKED.items():
        if re.match(signature, content):
            try:
                content = unpack(io.BytesIO(content)).read(limits.MAX_FILE_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path} is compressed, and damaged or incomplete.") from error
            check_unpacked(len(content), str(path))
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), "text")
    if kind == "pdf":
        raise InputError(f"{path} is a PDF document. Save the data as CSV or xlsx.")
    return kind, content


def check_unpacked(size: float, source: str) -> None:
    """A small file can stand for a vast table, so the limit applies to that table too."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{source} unpacks to too large a table; {_the_limit()}. Save only the rows and "
            "columns that are needed."
        )


def _the_limit() -> str:
    return f"the limit is {limits.MAX_FILE_BYTES / 1e6:.0f} MB"


def optional_library(name: str, source: str) -> Any:
    """A library of the `formats` extra."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"Reading {source} needs {name}, from the `formats` extra. Install hhcore again with "
            'it: in its repository, pip install ".[formats]". Or save the data as CSV.'
        ) from error
