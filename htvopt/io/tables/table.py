"""An open table: its columns, and their numbers in chunks."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from htvopt.io.tables.delimited import DelimitedFile
from htvopt.io.tables.layout import SAMPLE_ROWS, find_layout
from htvopt.io.tables.names import find_name
from htvopt.io.tables.numbers import (
    OTHER_MARK,
    Kind,
    count_kinds,
    is_number,
    is_numeric,
    kind_of,
    settle_format,
)
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.workbook import Sheet

_CELLS_PER_CHUNK = 60_000
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table."""

    rows: Sequence[int]
    """Their numbers in the file, from 1."""
    text: Sequence[Sequence[str]]
    """The cells of every column of the table, as `text[column][i]`."""
    values: NDArray[np.float64]
    """The chosen columns, as `values[i, j]`, with NaN for missing cells."""


class Table:
    """A table whose layout and number format are settled. Columns are indices from 0.

    Attributes:
        names: The column names; `column_3` where the third has none.
        has_header: Whether the names come from the file.
        n_rows: The number of data rows, with those that have missing values.
        numeric_columns: The columns that hold mostly numbers, less an unnamed index column.
        notes: Choices made for the user, to be shown to them.
    """

    def __init__(
        self, source: DelimitedFile | Sheet, options: TableOptions, notes: list[str]
    ) -> None:
        self._source, self._label, self.notes = source, source.label, notes
        sample = list(islice(source.rows(), SAMPLE_ROWS + (options.header_row or 0)))
        self._layout = find_layout(sample, options.header_row, source.delimiter, self._label, notes)
        self.has_header = self._layout.header is not None

        # One pass over the whole file, so that no later chunk can read numbers differently.
        kinds = [Counter[Kind]() for _ in range(self._layout.width)]
        for _, text in self._batches(spell=lambda _: "0"):  # stored numbers have no decimal mark
            for counts, cells in zip(kinds, text, strict=True):
                counts.update(count_kinds(cells))
        self.n_rows = kinds[0].total()
        if not self.n_rows:
            raise TableError(f"{self._label} has no rows of data.")
        self._format, self._ambiguous = settle_format(kinds, options, source.delimiter)

        names = list(self._layout.header or [""] * len(kinds))
        while len(names) > 1 and not names[-1] and kinds[len(names) - 1].keys() == {Kind.MISSING}:
            names.pop()  # left by a delimiter at the end of each row
        self.names = tuple(name or f"column_{number}" for number, name in enumerate(names, 1))
        numeric = [index for index in range(len(names)) if is_numeric(kinds[index])]
        self._rewritable = set(numeric) - self._ambiguous
        if self.has_header and not names[0] and 0 in numeric:
            numeric.remove(0)
            notes.append(f"{self._label}: column 1 has no name and is taken for a row index.")
        self.numeric_columns = tuple(numeric)

    def column(self, wanted: str | int) -> int:
        """The index of the column with this name, or with this number from 1."""
        return find_name(wanted, self.names, "column", self._label)

    def named_column(self, name: str) -> int:
        """The index of the column with this name, even if the name looks like a number."""
        return find_name(name, self.names, "column", self._label, by_number=False)

    def values(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """These columns as an array of shape (n_rows, len(columns)), NaN where missing."""
        return np.concatenate([chunk.values for chunk in self.chunks(columns)])

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        """All rows in order, some thousands at a time, with these columns parsed."""
        decimal = self._format.decimal
        for rows, text in self._batches(spell=lambda number: repr(number).replace(".", decimal)):
            values = np.empty((len(rows), len(columns)))
            for position, column in enumerate(columns):
                values[:, position] = self._parse(text[column], rows, column)
            yield Chunk(rows, text[: len(self.names)], values)

    def plain_text(self, chunk: Chunk, column: int) -> Sequence[str]:
        """A column's cells, its numbers with a decimal point and no thousands separators."""
        cells = chunk.text[column]
        if column not in self._rewritable:
            return cells
        numbers = self._format.plain_column(cells)
        return [number or cell for number, cell in zip(numbers, cells, strict=True)]

    def _batches(
        self, spell: Callable[[float], str]
    ) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        source = self._source
        rows = source.rows(spell) if isinstance(source, Sheet) else source.rows()
        data = self._layout.data_rows(rows, self._label)
        width = self._layout.width
        while True:
            # One flat list: keeping a list for each row makes the garbage collector crawl.
            numbers, flat = [], []
            for number, cells in islice(data, _CELLS_PER_CHUNK // width + 1):
                numbers.append(number)
                flat += cells
            if not numbers:
                return
            yield numbers, [flat[column::width] for column in range(width)]

    def _parse(self, cells: Sequence[str], rows: Sequence[int], column: int) -> NDArray[np.float64]:
        def refusal(index: int, reason: str) -> TableError:
            cell = cells[index].strip()
            shown = cell if len(cell) <= 40 else cell[:40] + "..."
            place = f"{self._label}, row {rows[index]}, column {self.names[column]!r}"
            return TableError(f"{place}: {shown!r} {reason}.")

        if column in self._ambiguous:
            for index, cell in enumerate(cells):
                if kind_of(cell) in (Kind.EITHER_WITH_POINT, Kind.EITHER_WITH_COMMA):
                    raise refusal(
                        index,
                        "could have a decimal mark or a thousands separator. "
                        "Pass --decimal . or --decimal , to say which mark is the decimal one",
                    )
        # Python's float rounds correctly, so equal digits give equal bits.
        values = np.array([float(text or "nan") for text in self._format.plain_column(cells)])
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            if kind_of(cells[index]) is not Kind.MISSING:
                raise refusal(index, self._explain(cells[index], values[index]))
        return values

    def _explain(self, cell: str, value: float) -> str:
        if np.isinf(value):
            return "is too large for a floating-point number"
        if is_number(cell):
            decimal = self._format.decimal
            return (
                f"is not a number with the decimal mark {decimal!r}. Mend the cell, "
                f"pass --decimal {OTHER_MARK[decimal]} or check --thousands"
            )
        if cell.startswith("="):
            return "is a formula with no stored result. Open and save the file in a spreadsheet"
        return "is not a number. Mend the cell, or write NA if the value is missing"


def open_table(path: str | os.PathLike[str], options: TableOptions | None = None) -> Table:
    """Open a text table or an xlsx workbook, told apart by content and not by name."""
    path, options = Path(path), options or TableOptions()
    notes: list[str] = []
    try:
        if path.is_dir():
            raise TableError(f"{path} is a folder, not a table.")
        if path.exists() and not path.is_file():
            raise TableError(f"{path} can be read only once. Save the table to a file first.")
        with path.open("rb") as file:
            signature = file.read(4)
        if signature == _OLD_EXCEL_SIGNATURE:
            raise TableError(
                f"{path} is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
            )
        reader = Sheet if signature == _ZIP_SIGNATURE else DelimitedFile
        return Table(reader(path, options, notes), options, notes)
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}.") from None
