"""Write a table back as plain CSV, with more columns."""

import re
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from htvopt.io.tables.cells.numbers import POINT
from htvopt.io.tables.table import Chunk, Table

_FORMULA_START = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
# Semicolons and tabs too, since spreadsheets in many locales split on them.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


class CsvWriter:
    """UTF-8 CSV with commas and decimal points: the table's columns, then `extra_names`.

    The stream is binary (`sys.stdout.buffer`, say), so that the locale has no part in it.
    The header goes out with the first chunk, so an early error leaves no output.
    """

    def __init__(self, stream: BinaryIO, table: Table, extra_names: Sequence[str]) -> None:
        self._stream, self._table = stream, table
        names = list(table.names)
        for name in extra_names:
            names.append(unused_name(name, names))
        self._pending_header = [list(map(_escape, names))]

    def write(self, chunk: Chunk, extras: Sequence[ArrayLike]) -> None:
        """Write a chunk with one array for each extra column; NaN and masked cells stay empty."""
        columns = [
            _escape_column(self._table.plain_text(chunk, column))
            for column in range(len(chunk.text))
        ]
        self._write_rows(self._pending_header)
        self._pending_header = []
        self._write_rows(zip(*columns, *map(_spell, extras), strict=True))

    def _write_rows(self, rows: Iterable[Sequence[str]]) -> None:
        # Not csv.writer, which leaves a carriage return unquoted before Python 3.13.
        self._stream.write("".join([",".join(row) + "\n" for row in rows]).encode())


def unused_name(name: str, taken: Sequence[str]) -> str:
    folded = {other.casefold() for other in taken}
    candidates = [name, *(f"{name}_{number}" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate.casefold() not in folded)


def _escape(cell: str) -> str:
    if _FORMULA_START.match(cell) and not _NUMBER.fullmatch(cell):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _escape_column(cells: Sequence[str]) -> Sequence[str]:
    return cells if POINT.is_ungrouped(cells) else list(map(_escape, cells))


def _spell(column: ArrayLike) -> list[str]:
    values: np.ma.MaskedArray = np.ma.asarray(column)
    if values.dtype.kind in "OU":
        return ["" if label is None else _escape(str(label)) for label in values.tolist()]
    values = np.ma.masked_invalid(values)
    if values.dtype == bool:
        return [{True: "true", False: "false", None: ""}[value] for value in values.tolist()]
    return ["" if value is None else repr(value) for value in values.tolist()]
