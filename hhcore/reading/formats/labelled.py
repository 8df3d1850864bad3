"""The files of SPSS, Stata, SAS and R, with their value labels and missing codes."""

import io
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore import limits
from hhcore.errors import InputError
from hhcore.reading.column import Column
from hhcore.reading.formats.choice import choose_table
from hhcore.reading.formats.detect import check_unpacked, optional_library
from hhcore.reading.formats.frames import frame_columns
from hhcore.reading.problems import Problems

PROGRAMS = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "R": "R"}
_Labels = dict[str, dict[Any, str]]


def labelled_columns(
    kind: str,
    content: bytes,
    path: Path,
    encoding: str | None,
    sheet: str | None,
    familiar: Callable[[list[str]], int],
    problems: Problems,
) -> list[Column]:
    """The file's columns, in which each code means its label, and a missing code nothing."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that need no converting
            if kind == "R":
                frame, labels = _from_r(content, encoding, sheet, familiar, problems)
            else:
                frame, labels = _from_readstat(kind, content, path, encoding, problems)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere in these libraries
        raise InputError(
            f"{problems.source} cannot be read as a file of {PROGRAMS[kind]}: {error}. Save it "
            "again, or as CSV."
        ) from error
    return frame_columns(frame, labels)


def _from_readstat(
    kind: str, content: bytes, path: Path, encoding: str | None, problems: Problems
) -> tuple[pd.DataFrame, _Labels]:
    library = optional_library("pyreadstat", problems.source)

    def read(**options: Any) -> Any:
        return getattr(library, f"read_{kind}")(io.BytesIO(content), encoding=encoding, **options)

    about = read(metadataonly=True)[1]
    row_bytes = sum(max(width or 0, 1) for width in about.variable_storage_width.values())
    check_unpacked((about.number_rows or 0) * row_bytes, problems.source)
    # A file need not say how many rows it has. Only SPSS's missing codes look like data.
    most = None if about.number_rows else limits.MAX_FILE_BYTES // row_bytes + 1
    frame, about = read(row_limit=most or 0, **({"user_missing": True} if kind == "sav" else {}))
    check_unpacked(len(frame) * row_bytes, problems.source)

    labels = {name: dict(known) for name, known in about.variable_value_labels.items()}
    if kind in ("sas7bdat", "xport"):  # SAS keeps its labels in a catalogue beside the data
        beside = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
        if catalogue := next(filter(Path.is_file, beside), None):
            check_unpacked(catalogue.stat().st_size, str(catalogue))
            formats = library.read_sas7bcat(str(catalogue), encoding=encoding)[1].value_labels
            used = about.variable_to_label.items()
            labels = {name: formats[form] for name, form in used if form in formats}
    for name, ranges in about.missing_ranges.items():
        for code in frame[name].dropna().unique():
            if any(ends["lo"] <= code <= ends["hi"] for ends in ranges):
                labels.setdefault(name, {})[code] = ""
    return frame, labels


def _from_r(
    content: bytes,
    encoding: str | None,
    sheet: str | None,
    familiar: Callable[[list[str]], int],
    problems: Problems,
) -> tuple[pd.DataFrame, _Labels]:
    rdata = optional_library("rdata", problems.source)
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    expanded = 0

    def within_limit(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # R stores 1:n as its length, start and step
            nonlocal expanded
            expanded += 4 * state.value[0]
            check_unpacked(expanded, problems.source)
            return expand(state)

        return checked

    for form in (b"compact_intseq", b"compact_realseq"):
        expanders[form] = within_limit(expanders[form])

    def data_frame(columns: Mapping[str, Any], _: Any) -> _RTable:
        return _RTable(columns)

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": data_frame,
        "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D"),
        "POSIXct": _r_times,
        "haven_labelled": _Coded,
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
    whole = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
    objects = whole if type(whole) is dict else {"the data": whole}
    tables = {str(name): table for name, table in objects.items() if isinstance(table, _RTable)}
    if not tables:
        raise InputError(f"{problems.source} holds no data frame. Save one with saveRDS().")
    chosen = choose_table(
        list(tables), sheet, lambda name: familiar(list(map(str, tables[name]))), problems
    )
    frame, labels = {}, {}
    for name, cells in tables[chosen].items():
        if isinstance(cells, _Coded):
            cells, labels[str(name)] = cells.codes, cells.labels
        frame[str(name)] = _cells(cells)
    return pd.DataFrame(frame), labels


class _RTable(dict[str, Any]):
    """The columns of one of R's data frames, by name."""


class _Coded:
    """A column that the package haven brought into R from SPSS or Stata."""

    def __init__(self, codes: Any, attributes: Mapping[str, Any]) -> None:
        self.codes, self.labels = codes, {}
        if (named := attributes.get("labels")) is not None:
            names = next(iter(named.coords.values())).values.tolist()
            self.labels = dict(zip(named.values.tolist(), names, strict=True))
        self.labels |= dict.fromkeys(_cells(attributes.get("na_values", [])), "")
        if (ends := attributes.get("na_range")) is not None:
            self.labels |= {code: "" for code in set(_numbers(codes)) if ends[0] <= code <= ends[1]}


def _cells(cells: Any) -> list[Any]:
    """A masked array, which is how R's NA arrives, lists its gaps as None."""
    return list(cells.tolist() if isinstance(cells, np.ndarray) else cells)


def _numbers(cells: Any) -> np.ndarray:
    return np.array(_cells(cells), dtype=float)


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(next(iter(attributes.get("tzone", [])), "")) or "UTC"
    return pd.to_datetime(_numbers(seconds), unit="s", utc=True).tz_convert(zone).tz_localize(None)
