"""Rows of cells from a workbook: xlsx through openpyxl, and xls or ods through calamine.

calamine would read xlsx too, but it shows neither formulas nor number formats, and it turns an
error such as #REF! into a blank.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from hhcore.errors import InputError
from hhcore.reading.formats.choice import choose_table
from hhcore.reading.formats.detect import check_unpacked
from hhcore.reading.formats.frames import cell_text
from hhcore.reading.formats.layout import Layout, awaits_calculation, ods_layouts, xlsx_layout
from hhcore.reading.formats.text import HEADER_WITHIN
from hhcore.reading.problems import Problems
from hhcore.wording import in_words

Rows = Iterator[list[str]]
Familiar = Callable[[Sequence[str]], int]


def workbook_rows(
    content: bytes, sheet: str | None, familiar: Familiar, problems: Problems
) -> Rows:
    """The rows of the named sheet, or of the only one that looks like a study's data."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of formatting that will not be kept
            if not content.startswith(b"PK"):
                yield from _calamine_rows(content, {}, sheet, familiar, problems)
                return
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_unpacked(sum(part.file_size for part in archive.infolist()), problems.source)
                if "content.xml" in archive.namelist():
                    layouts = ods_layouts(archive, problems.source)
                    yield from _calamine_rows(content, layouts, sheet, familiar, problems)
                else:
                    yield from _xlsx_rows(content, archive, sheet, familiar, problems)
    except (InputError, MemoryError, GeneratorExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # any step can fail, and calamine's panics are no Exception
        raise InputError(
            f"{problems.source} is not an xlsx, xls or ods workbook, or is damaged or protected "
            "by a password. Save it as xlsx or CSV."
        ) from error


def _calamine_rows(
    content: bytes,
    layouts: dict[str, Layout],
    sheet: str | None,
    familiar: Familiar,
    problems: Problems,
) -> Rows:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows_of(title: str, most: int | None = None) -> Rows:
        page = book.get_sheet_by_name(title)
        for row in page.to_python(skip_empty_area=False, nrows=most):
            yield [cell_text(value) for value in row]

    def known_names(title: str) -> int:
        return max(map(familiar, rows_of(title, HEADER_WITHIN)), default=0)

    hidden = [
        page.name for page in book.sheets_metadata if page.visible != SheetVisibleEnum.Visible
    ]
    title = choose_table(book.sheet_names, sheet, known_names, problems, hidden)
    merged = book.get_sheet_by_name(title).merged_cell_ranges or []
    layout = layouts.get(title) or Layout(
        merged=[(top + 1, bottom + 1, left) for (top, left), (bottom, _) in merged]
    )
    return _as_seen(rows_of(title), layout, problems)


def _xlsx_rows(
    content: bytes,
    archive: zipfile.ZipFile,
    sheet: str | None,
    familiar: Familiar,
    problems: Problems,
) -> Rows:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with closing(book):
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record the wrong size

        def rows_of(title: str) -> Rows:
            return ([_shown(cell) for cell in cells] for cells in book[title].iter_rows())

        def known_names(title: str) -> int:
            return max(map(familiar, islice(rows_of(title), HEADER_WITHIN)), default=0)

        titles = [page.title for page in book.worksheets]
        hidden = [page.title for page in book.worksheets if page.sheet_state != "visible"]
        title = choose_table(titles, sheet, known_names, problems, hidden)
        layout = xlsx_layout(archive, title)
        # Programs that write formulas without running them save nothing, or 0, as every value.
        placeholders = awaits_calculation(archive) and set(layout.formulas.values()) <= {None, "0"}
        unrun = [cell for cell, saved in layout.formulas.items() if saved is None or placeholders]
        if unrun:
            problems.stop(
                f"the formulas in {in_words(unrun[:8], len(unrun))} have no saved value. Open the "
                "workbook in a spreadsheet program and save it again."
            )
        yield from _as_seen(rows_of(title), layout, problems)


def _shown(cell: Any) -> str:
    """A label such as 007 may be stored as 7, with a format that pads it."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell_text(cell.value)


def _as_seen(rows: Rows, layout: Layout, problems: Problems) -> Rows:
    """Give a merged cell's text to every row that it spans, and tell of rows out of view."""
    starting: dict[int, list[tuple[int, int]]] = {}
    for top, bottom, column in layout.merged:
        starting.setdefault(top, []).append((bottom, column))
    spanning: dict[int, tuple[int, str]] = {}  # by column: the last row, and the text
    filled, hidden = [], []
    for number, row in enumerate(rows, start=1):
        spanning = {column: span for column, span in spanning.items() if span[0] >= number}
        if any(row):
            for column, (_, text) in spanning.items():
                row += [""] * (column + 1 - len(row))
                row[column] = text
            filled += [number] * bool(spanning)
            hidden += [number] * (number in layout.hidden)
        for bottom, column in starting.get(number, []):
            if column < len(row) and row[column]:
                spanning[column] = bottom, row[column]
        yield row
    problems.report("A cell is merged with the one above", "it has the same value", filled)
    problems.report(
        "A row is hidden or filtered out", "it is used. Delete it if it should not count", hidden
    )
