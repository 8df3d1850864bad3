"""From rows of text to named columns: finding the header, and what lies above and below it."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count

import numpy as np
import pandas as pd

from hhcore.arrays import Ints
from hhcore.errors import InputError
from hhcore.limits import MAX_FILE_BYTES
from hhcore.reading.column import Column
from hhcore.reading.formats.frames import trimmed
from hhcore.reading.formats.text import HEADER_WITHIN
from hhcore.reading.problems import Problems
from hhcore.reading.values import as_number
from hhcore.reading.writing import unprotect

MAX_COLUMNS = 16_384  # as many as a spreadsheet has


def split_columns(
    lines: Iterable[list[str]],
    separator: str | None,
    familiar: Callable[[Sequence[str]], int] | None,
    problems: Problems,
) -> list[Column]:
    """The columns below the header. Without `familiar` there is none, and they have no names.

    `separator` is None for a workbook, whose cells cannot slip into the wrong column.
    """
    texts, grid, rows, lengths = _grid(lines, problems)
    filled = np.count_nonzero(grid, axis=1)
    wanted = filled > 0
    if familiar is None:
        header = np.zeros_like(grid[0])
        width = int(np.bincount(lengths[wanted]).argmax()) if separator else len(header)
    else:
        top = _header_row(texts[grid[:HEADER_WITHIN]].tolist(), familiar)
        header, width = grid[top], lengths[top]
        repeated = (grid == header).all(axis=1)
        wanted &= ~repeated
        wanted[: top + 1] = repeated[: top + 1] = False
        problems.report("The header is repeated", "the row is skipped", rows[repeated].tolist())
    for at in np.flatnonzero(wanted)[::-1]:
        text = texts[grid[at].max()]
        if filled[at] > 1 or len(text.split()) < 3:
            break
        wanted[at] = False
        problems.report("A note follows the table", "it is skipped", [int(rows[at])], values=[text])
    grid, rows, lengths = grid[wanted], rows[wanted], lengths[wanted]

    if separator is not None:
        if _has_bare_row_names(texts, grid, lengths, width):
            header, width = np.roll(header, 1), width + 1
        named = np.flatnonzero(header).max() + 1 if header.any() else width
        overlong, short = grid[:, width:].any(axis=1), lengths < named
        # Between spaces an empty cell leaves no trace, so any of the cells may be the missing one.
        slipped = overlong | (short & (separator == " "))
        problems.refuse_each(
            int(slipped.sum()),
            (
                f"row {row} has {length} cells and the header has {named}."
                for row, length in zip(rows[slipped], lengths[slipped], strict=True)
            ),
            "Put quotation marks round any value that contains the separator, such as a decimal "
            "comma" + ", and write NA for a missing one" * (separator == " ") + ".",
        )
        problems.report(
            "Fewer cells than the header", "the last cells are taken as empty", rows[short].tolist()
        )
        header = header[:width]
    return [
        Column.from_codes(texts[name], texts, grid[:, at], rows)
        for at, name in enumerate(header)
        if name or grid[:, at].any() or (familiar is None and separator)
    ]


def _grid(
    rows: Iterable[list[str]], problems: Problems
) -> tuple[np.ndarray, np.ndarray, Ints, Ints]:
    """The different texts; a grid of their numbers; and each row's place and length in the file."""
    seen: dict[str, int] = defaultdict(count().__next__)
    cells, places, lengths = array("i"), array("q"), array("q")
    for place, row in enumerate(rows, start=1):
        if not any(row):
            continue
        if any(row[MAX_COLUMNS:]):
            problems.stop(f"row {place} has more than {MAX_COLUMNS:,} columns, the limit.")
        del row[MAX_COLUMNS:]
        cells.fromlist([seen[text] for text in row])
        places.append(place)
        lengths.append(len(row))
    # Equal texts get the same number, and the empty one 0.
    tidied = ["", *(unprotect(trimmed(text)) for text in seen)]
    codes, texts = pd.factorize(np.array(tidied, dtype=object))
    if len(texts) == 1:
        raise InputError(f"{problems.source} is empty.")
    width = max(lengths)
    if width * len(lengths) > MAX_FILE_BYTES:
        problems.stop(
            f"row {places[lengths.index(width)]} has {width:,} cells, which makes the table too "
            "large. Remove the columns that are not needed."
        )
    grid = np.zeros((len(lengths), width), dtype=np.int32)
    within = np.arange(width) < np.array(lengths)[:, None]
    grid[within] = codes[1:].astype(np.int32)[np.asarray(cells)]
    return texts, grid, np.array(places), np.array(lengths)


def _header_row(early: list[list[str]], familiar: Callable[[Sequence[str]], int]) -> int:
    """The row with the most familiar names, or else the first that spans the table."""
    scores = [familiar(row) for row in early]
    if max(scores) > 1:
        return int(np.argmax(scores))
    filled = [sum(map(bool, row)) for row in early]
    # R and pandas leave one name out, above the row names. A title is narrower still.
    wide = [at for at, cells in enumerate(filled) if cells >= max(max(filled) - 1, 2)] or [0]
    if wide[0] + 1 in wide and filled[wide[0]] < filled[wide[0] + 1] and early[wide[0]][0]:
        below_is_words = all(as_number(cell) is None for cell in early[wide[0] + 1])
        return wide[0] + below_is_words
    return wide[0]


def _has_bare_row_names(texts: np.ndarray, grid: np.ndarray, lengths: Ints, width: int) -> bool:
    """R's write.table numbers the rows, but leaves no cell for that column in the header."""
    if not (lengths == width + 1).all() or not grid[:, width:].any():
        return False
    return len(set(grid[:, 0])) == len(grid) and all(map(str.isdigit, texts[grid[:, 0]]))
