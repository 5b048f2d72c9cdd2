"""What calamine does not tell of an .xlsx sheet, but must be known before it is believed."""

import html
import re
import zipfile
from functools import reduce
from xml.etree import ElementTree

from htvopt.io.tables.formats.unpacking import ZIP_SIGNATURE, Content
from htvopt.io.tables.options import TableError

_FILLED_CELL = re.compile(
    r"""<(?:\w+:)?c (?=[^>]*?\br=["']([A-Z]{1,3})([0-9]+))([^>]*)(?<!/)>(.+?)</(?:\w+:)?c>""", re.S
)
_RESULT = re.compile(r"<(?:\w+:)?v(?: [^>]*)?(?<!/)>([^<]+)")
_FORMULA = re.compile(r"<(?:\w+:)?f\b[^>]*>([^<]*)")
_TYPE = re.compile(r"""\bt=["'](\w+)""")
_MOST_COLUMNS = 16_384  # of any spreadsheet
_CELL_BYTES = 32  # calamine takes this much for each cell up to the last, whether filled or not


def scan_sheet(content: Content, title: str, max_bytes: int) -> dict[tuple[int, int], str]:
    """The errors and uncalculated formulas, by row and column from 0; none in other formats.

    calamine reads them as empty cells, which would pass for missing values.
    """
    unread, height, width = {}, 0, 0
    for letters, digits, attributes, inside in _FILLED_CELL.findall(_sheet_xml(content, title)):
        row, column = int(digits), reduce(lambda n, letter: 26 * n + ord(letter) - 64, letters, 0)
        height, width = max(height, row), max(width, column)
        kind = match[1] if (match := _TYPE.search(attributes)) else "n"
        result = _RESULT.search(inside)
        if kind == "e" and result:
            unread[row - 1, column - 1] = result[1]
        elif kind == "n" and not result and (formula := _FORMULA.search(inside)):
            unread[row - 1, column - 1] = "=" + html.unescape(formula[1])
    check_span(height, width, max_bytes, f"{content.label}, sheet {title!r},")
    return unread


def check_span(height: int, width: int, max_bytes: int, label: str) -> None:
    if height * width * _CELL_BYTES > max_bytes or width > _MOST_COLUMNS:
        raise TableError(
            f"{label} spans {height:,} rows and {width:,} columns. "
            "Delete the stray cells far from the table, or raise --max-bytes."
        )


def _sheet_xml(content: Content, title: str) -> str:
    if not content.head().startswith(ZIP_SIGNATURE):
        return ""
    with content.open() as file, zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return ""
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(r.get("Target", "") for r in relations if r.get("Id") == key)
        member = target[1:] if target.startswith("/") else f"xl/{target}"
        return archive.read(member).decode(errors="replace")
