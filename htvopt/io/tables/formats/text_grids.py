"""Rasters that are text, checked before GDAL reads them.

GDAL takes a word for 0 and ignores surplus values, and it knows no byte-order mark or UTF-16.
"""

import io
import re

from htvopt.io.tables.formats.encoding import evident_encoding
from htvopt.io.tables.formats.unpacking import Content
from htvopt.io.tables.options import TableError

_ESRI_KEY = r"ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value"
_DRIVERS = {
    rf"(?i)(\s*({_ESRI_KEY})[ \t]+\S+\s){{3}}": "AAIGrid",
    r"(?i)(\s*(north|south|east|west): *[-+.\d]\S*\s){4}": "GRASSASCIIGrid",
    r"\s*DSAA\s+\d": "GSAG",
}
_KEYWORD_LINE = re.compile(rf"(?:{_ESRI_KEY})\s|[a-z]+:|DSAA", re.IGNORECASE)
_NUMBERS = re.compile(r"(?:(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan)(?:\s+|$))*+", re.I)
_BLANK = re.compile(r"(?<!\S)(?:\*|null|-nan)(?!\S)", re.IGNORECASE)
_SURFER_BLANK = "1.70141e38"
_SURFER_HEADER = 8  # numbers: the size, and the ranges of x, y and the values


def text_grid_driver(head: bytes) -> str | None:
    """GDAL's name for the format of a file that starts so; None if it is no grid of text."""
    text = head.decode(evident_encoding(head) or "ascii", "ignore").lstrip("\ufeff")
    return next((driver for start, driver in _DRIVERS.items() if re.match(start, text)), None)


def plain_copy(content: Content, driver: str) -> tuple[Content, int]:
    """The grid in ASCII with decimal points, and how many values it has."""
    copy, count = Content(content.label), 0
    encoding = evident_encoding(content.head()) or "ascii"
    with io.TextIOWrapper(content.open(), encoding, "replace") as lines, copy.fill() as file:
        for row, written in enumerate(lines, 1):
            line = written.strip("\ufeff\x1a \t\n").replace(",", ".")
            if count or not _KEYWORD_LINE.match(line):
                if not _NUMBERS.fullmatch(line):
                    line = _BLANK.sub("nan", line)
                    _check_numbers(line, f"{content.label}, row {row}")
                if driver == "GSAG":  # where GDAL writes NAN, but cannot read it
                    line = line.lower().replace("nan", _SURFER_BLANK)
                count += len(line.split())
            file.write(f"{line}\n".lstrip().encode("ascii", "replace"))
    return copy, count - _SURFER_HEADER * (driver == "GSAG")


def _check_numbers(line: str, place: str) -> None:
    for word in line.split():
        if not _NUMBERS.fullmatch(word):
            raise TableError(
                f"{place}: {word[:40]!r} is not a number. Mend the cell, or give it the raster's "
                "no-data value."
            )
