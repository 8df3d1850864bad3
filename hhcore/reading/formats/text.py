"""Rows of cells from a text file, whatever its encoding and separator."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from hhcore.errors import InputError
from hhcore.options import option
from hhcore.reading.problems import Problems
from hhcore.wording import quoted

HEADER_WITHIN = 100  # rows
_SAMPLE = 2**16  # bytes or characters
_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_ALPHABETS = ["cp1255", "cp1251", "cp1253", "cp1256", "cp862", "cp932", "gbk", "cp949", "big5"]
_LINE = re.compile(r"(?!\Z)[^\r\n]*(?:\r\n|\r|\n|\Z)")
_LAST_ROW = "\0"


def decode(content: bytes, encoding: str | None, problems: Problems) -> str:
    """The file's text. A byte-order mark settles the encoding; a guess is reported."""
    chosen = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if chosen is None and 0 in content[:_SAMPLE]:
        # Every other byte of mostly Latin UTF-16 is zero.
        even, odd = content[0:_SAMPLE:2].count(0), content[1:_SAMPLE:2].count(0)
        if max(even, odd) > len(content[:_SAMPLE]) / 8:
            chosen = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeError as error:
        if chosen is not None:
            raise InputError(
                f"{problems.source} is not valid {chosen} text. Save it again as UTF-8, or name "
                f"its encoding, as in {option('encoding', 'cp1255')}."
            ) from error
        _refuse_mixed(content, problems.source)
        text = _decode_legacy(content, problems)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{quoted(chosen)} is not a known encoding. Examples are utf-8, cp1252 and cp1255."
        ) from error
    if "\0" in text:
        raise InputError(f"{problems.source} is not a text file. Save it as CSV or xlsx.")
    return text.rstrip("\x1a")  # the end-of-file mark of old programs


def _refuse_mixed(content: bytes, source: str) -> None:
    """UTF-8 with a few foreign bytes is no code page, and could spell one label in two ways."""
    text = content.decode("utf-8", "replace")
    faulty = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - faulty
    if sound > 2 * faulty:
        line = len(text[: text.index("\ufffd") + 1].splitlines())
        raise InputError(
            f"{source} is mostly UTF-8, but line {line} is not. Retype its special characters, or "
            f"name the encoding, as in {option('encoding', 'cp1252')}."
        )


def _decode_legacy(content: bytes, problems: Problems) -> str:
    """A code page cannot be known for certain, but it changes only words, never numbers."""
    from charset_normalizer import from_bytes

    # Judge by the cells that are not ASCII: among thousands of numbers, they would not be noticed.
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 100, 0) if first else 0
    cells = re.split(rb'[,;\t\r\n"]', content[start : start + _SAMPLE])
    words = b" ".join(dict.fromkeys(cell for cell in cells[:-1] or cells if not cell.isascii()))
    # Accented Latin letters stand among plain ones; other alphabets fill whole words.
    candidates = [_WESTERN, "cp1250", "latin-1"]
    if re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", words):
        matches = from_bytes(words, cp_isolation=_ALPHABETS)
        # Hebrew has one case, and its bytes also spell lower-case Cyrillic or Greek.
        hebrew = ["cp1255"] * all(0xE0 <= byte <= 0xFA for byte in words if byte >= 0xC0)
        candidates = [*hebrew, *(match.encoding for match in matches), *candidates]
    for encoding in candidates:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        break
    problems.report(
        f"The file is not UTF-8, and was read as {encoding}, which gives "
        f"{quoted(words.decode(encoding, 'replace'))}",
        f"if that looks wrong, name the encoding, as in {option('encoding', 'cp1251')}",
    )
    return text


def choose_separator(text: str, familiar: Callable[[Sequence[str]], int]) -> str:
    """The one under which an early row has the most familiar names, or else the most cells."""
    sample = _LINE.findall(text[:_SAMPLE])[:HEADER_WITHIN]

    def merit(separator: str) -> tuple[int, int]:
        rows = [
            row for row in csv.reader(sample, delimiter=separator, skipinitialspace=True) if row
        ]
        named = max((familiar(row) for row in rows if len(row) > 1), default=0)
        # A table's rows are equally long. Sentences that are cut at their spaces are not.
        regular = [width * times for width, times in Counter(map(len, rows)).items() if width > 1]
        return named if named > 1 else 0, max(regular, default=0)

    best = max(_SEPARATORS, key=merit)
    # Spaces are also common within cells, so they separate only where nothing else makes a table.
    return " " if merit(best)[1] < len(sample) and merit(" ") > merit(best) else best


def split_rows(text: str, separator: str, source: str) -> Iterator[list[str]]:
    """The cells of each row. A stray quotation mark must not swallow other cells or rows."""
    lines: list[str] = []  # those of the present row

    def each_line() -> Iterator[str]:
        for line in _LINE.finditer(text):
            lines.append(line[0])
            yield line[0].rstrip() + "\n" if separator == " " else line[0]
        yield _LAST_ROW  # a mark that is never closed swallows this too

    number, width = 1, 0
    fault = "that is never closed, or a cell of enormous length"
    with suppress(csv.Error):  # a cell of over 128 kB, which has the same cause
        for row in csv.reader(each_line(), delimiter=separator, skipinitialspace=True):
            if row == [_LAST_ROW]:
                return
            if row and row[-1].endswith(_LAST_ROW):
                break
            if '"' in lines[0] and _swallows(lines, row, width, separator):
                fault = (
                    "that joins several cells or rows into one. Remove it; if it is a ditto mark, "
                    "write the value out"
                )
                break
            number, width = number + 1, len(row) or width
            lines.clear()
            yield row
    raise InputError(f'{source}: row {number} has a quotation mark (") {fault}.')


def _swallows(lines: list[str], row: list[str], width: int, separator: str) -> bool:
    """Whether the lines would be whole rows if their quotation marks were ordinary characters."""
    whole = [line for line in lines if line.count(separator) + 1 == width > 1]
    if len(lines) == 1:
        ditto_marks = [cell.strip() for cell in lines[0].split(separator)].count('"')
        return bool(whole) and len(row) < width and ditto_marks > 1
    # A remark may run over several lines, but these would seldom have a row's cells and numbers.
    starts_whole = lines[0].count(separator) + 1 >= width
    return starts_whole and any(re.search(r"\d", line) for line in whole if line is not lines[0])
