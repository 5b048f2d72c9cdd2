"""Tell a file's format by its first bytes, and open it as a `Table`."""

import os
import re
from pathlib import Path

from htvopt.io.tables.formats.delimited import DelimitedFile
from htvopt.io.tables.formats.netcdf import NETCDF_SIGNATURES, NetCDF
from htvopt.io.tables.formats.parquet import PARQUET_SIGNATURE, Parquet
from htvopt.io.tables.formats.raster import RasterCells, raster_driver
from htvopt.io.tables.formats.unpacking import Content, unpack
from htvopt.io.tables.formats.workbook import WORKBOOK_SIGNATURES, Sheet
from htvopt.io.tables.layout.rows import TableRows
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Source
from htvopt.io.tables.table import Table

_MARKUP = {
    "JSON": (rb'\s*(\{\s*"|\[\s*[\[{])', (b"}", b"]")),
    "a web page or XML": (rb"(?i)\s*<(\?xml|!doctype|html)", (b">",)),
}
_TAIL = 64


def open_table(path: str | os.PathLike[str], options: TableOptions | None = None) -> Table:
    """Open a table of any format, told by its content and not its name; "-" is standard input."""
    options = options or TableOptions()
    notes: list[str] = []
    try:
        content = unpack(Path(path), options.max_bytes)
        return Table(_source(content, options, notes), options, notes)
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror or error}.") from None


def _source(content: Content, options: TableOptions, notes: list[str]) -> Source:
    head = content.head()
    if head.startswith(WORKBOOK_SIGNATURES):
        return TableRows(Sheet(content, options, notes), options, notes)
    if options.sheet is not None:
        raise TableError(f"{content.label} is no workbook and has no sheets; leave out --sheet.")
    driver = raster_driver(head)
    if driver is None and not head.startswith((PARQUET_SIGNATURE, *NETCDF_SIGNATURES)):
        _refuse_markup(content)
        return TableRows(DelimitedFile(content, options, notes), options, notes)
    if options.skip_rows or options.header_row is not None:
        kind = "Parquet file" if head.startswith(PARQUET_SIGNATURE) else "raster"
        raise TableError(
            f"{content.label} is a {kind}, which describes its own layout; leave out --skip-rows "
            "and --header-row."
        )
    if driver is not None:
        return RasterCells(content, driver, options, notes)
    return (
        NetCDF(content, options, notes) if head.startswith(NETCDF_SIGNATURES) else Parquet(content)
    )


def _refuse_markup(content: Content) -> None:
    """Commas and numbers would make JSON pass for a table. One line of it may be a title."""
    with content.open() as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
        tail = file.read().rstrip()
    for name, (start, ends) in _MARKUP.items():
        if re.match(start, content.head()) and tail.endswith(ends):
            raise TableError(f"{content.label} is {name}, not a table. Save the data as CSV.")
