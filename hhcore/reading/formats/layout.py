"""What a workbook's XML says besides its values: hidden rows, merged cells and formulas.

The libraries that stream the values pass over these.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from hhcore.reading.formats.detect import check_unpacked

_YES = ("1", "true")


@dataclass
class Layout:
    """Rows count from 1, as a spreadsheet shows them, and columns from 0."""

    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, bottom, column
    formulas: dict[str, str | None] = field(default_factory=dict)  # each one's saved value


def _elements(archive: ZipFile, part: str, *tags: str) -> Iterator[tuple[str, Element]]:
    """The elements with these tags, whatever their namespace, each dropped once it is seen."""
    with archive.open(part) as xml:
        for _, element in iterparse(xml):
            if (tag := element.tag.rpartition("}")[2]) in tags:
                yield tag, element
                element.clear()


def _attribute(element: Element, name: str, default: str = "") -> str:
    return next((v for k, v in element.items() if k.rpartition("}")[2] == name), default)


def _workbook_part(archive: ZipFile) -> str:
    links = (link for _, link in _elements(archive, "_rels/.rels", "Relationship"))
    return next(
        link.attrib["Target"].lstrip("/")
        for link in links
        if link.attrib["Type"].endswith("/officeDocument")
    )


def awaits_calculation(archive: ZipFile) -> bool:
    """Whether an xlsx workbook asks for its formulas to be run when it is opened."""
    settings = _elements(archive, _workbook_part(archive), "calcPr")
    return any(element.get("fullCalcOnLoad") in _YES for _, element in settings)


def xlsx_layout(archive: ZipFile, title: str) -> Layout:
    """The layout of one sheet of an xlsx workbook."""
    from openpyxl.utils import range_boundaries

    folder, name = posixpath.split(book := _workbook_part(archive))
    links = _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    parts = {link.get("Id"): posixpath.join(folder, link.attrib["Target"]) for _, link in links}
    ids = {
        page.get("name"): _attribute(page, "id") for _, page in _elements(archive, book, "sheet")
    }

    layout, number = Layout(), 0
    for tag, element in _elements(archive, parts[ids[title]].lstrip("/"), "row", "mergeCell"):
        if tag == "mergeCell":
            left, top, _, bottom = range_boundaries(element.attrib["ref"])
            layout.merged.append((top, bottom, left - 1))
            continue
        number = int(float(element.get("r", number + 1)))
        if element.get("hidden") in _YES:
            layout.hidden.add(number)
        for cell in element.iterfind("{*}c/{*}f/.."):
            # A formula that gave "" has no value either, but is marked as text.
            saved = cell.findtext("{*}v") or (None if cell.get("t", "n") == "n" else "")
            layout.formulas[cell.get("r", f"row {number}")] = saved
    return layout


def ods_layouts(archive: ZipFile, source: str) -> dict[str, Layout]:
    """The layout of each sheet of an ods workbook, which is also held to the size limit."""
    layouts, layout = {}, Layout()
    number, width, earlier_bytes, sheet_bytes, text_bytes = 1, 0, 0, 0, 0
    for tag, element in _elements(archive, "content.xml", "table-row", "table"):
        if tag == "table":
            layouts[_attribute(element, "name")], layout = layout, Layout()
            number, width, earlier_bytes = 1, 0, earlier_bytes + sheet_bytes
            continue
        # One element may stand for a million equal rows, or for thousands of equal cells.
        rows, column, has_content = int(_attribute(element, "number-rows-repeated", "1")), 0, False
        for cell in element:
            if (span := int(_attribute(cell, "number-rows-spanned", "1"))) > 1:
                layout.merged.append((number, number + span - 1, column))
            column += (copies := int(_attribute(cell, "number-columns-repeated", "1")))
            if len(cell) or _attribute(cell, "value-type"):
                width, has_content = max(width, column), True
                text_bytes += rows * copies * sum(map(len, cell.itertext()))
        if has_content:
            sheet_bytes = 8 * width * (number + rows - 1)
            check_unpacked(earlier_bytes + sheet_bytes + text_bytes, source)
            if re.fullmatch("collapse|filter", _attribute(element, "visibility")):
                layout.hidden.update(range(number, number + rows))
        number += rows
    return layouts
