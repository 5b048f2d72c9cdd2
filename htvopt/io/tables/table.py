"""An open table: its columns, and their values in chunks."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from htvopt.io.tables.cells.date_columns import DateColumn, are_dates_in_digits
from htvopt.io.tables.cells.dates import read_duration
from htvopt.io.tables.cells.missing import Markers
from htvopt.io.tables.cells.numbers import (
    OTHER_MARK,
    Kind,
    count_kinds,
    is_missing,
    is_mostly,
    is_number,
    is_numeric,
    kind_of,
    settle_format,
)
from htvopt.io.tables.names import find_name
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Batch, Cells, Source

Meaning: TypeAlias = Literal["number", "date", "duration", "category"]

_CELLS_PER_CHUNK = 60_000
_LONGEST_QUOTE = 40
_ANGLE = re.compile(r"[-+NSEW]? ?\d[\d.,]*(?:[:°]\d*[^a-zA-Z]*[NSEW]?| ?[NSEW])")


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table."""

    rows: Sequence[int]
    """Their numbers in the file, from 1."""
    cells: Sequence[Cells]
    """Those of every column of the table."""
    values: NDArray[np.float64]
    """The chosen columns, as `values[i, j]`, with NaN for missing cells.

    A date is in microseconds since 1970, a duration in microseconds, and a category is 0.
    """

    @cached_property
    def text(self) -> list[Sequence[str]]:
        """The cells as `text[column][i]`."""
        return list(map(_as_text, self.cells))


class Table:
    """A table whose layout and number format are settled. Columns are indices from 0.

    Attributes:
        label: The file, as messages call it.
        names: The column names; `column_3` where the third has none.
        has_header: Whether the names come from a header in the file.
        has_names: Whether they come from a header, the file's format or the user.
        n_rows: The number of data rows, with those that have missing values.
        numeric_columns: The columns that hold mostly numbers, less an unnamed index column.
        other_columns: The other named columns that are not empty: dates, times and text.
        notes: Choices made for the user, to be shown to them. Reading dates may add more.
    """

    def __init__(self, source: Source, options: TableOptions, notes: list[str]) -> None:
        self._source, self._options, self.label, self.notes = source, options, source.label, notes
        self._markers = Markers(options.missing)
        self.has_header = source.has_header
        self.has_names = any(source.names) or options.names is not None

        # One pass over the whole file, so that no later chunk can read numbers differently.
        self._kinds = kinds = [Counter[Kind]() for _ in source.names]
        for _, columns in source.batches(_CELLS_PER_CHUNK, lambda _: "0"):  # no decimal mark
            for counts, cells in zip(kinds, columns, strict=True):
                counts.update(self._count_kinds(cells))
        self.n_rows = kinds[0].total()
        if not self.n_rows:
            raise TableError(f"{self.label} has no rows of data.")
        self._format, self._ambiguous = settle_format(kinds, options, source.delimiter)
        self._dates: dict[int, DateColumn] = {}

        self.names = self._names()
        filled = [k for k in range(len(self.names)) if kinds[k].keys() != {Kind.MISSING}]
        numeric = [column for column in filled if is_numeric(kinds[column])]
        self._rewritable = set(numeric) - self._ambiguous
        indices = set(source.index_columns) if options.names is None else set()
        notes += [
            f"{self.label}: column {column + 1} has no name and is taken for a row index."
            for column in sorted(indices.intersection(numeric))
        ]
        self.numeric_columns = tuple(column for column in numeric if column not in indices)
        self.other_columns = tuple(column for column in filled if column not in numeric)

    def column(self, wanted: str | int) -> int:
        """The index of the column with this name, or with this number from 1."""
        return find_name(wanted, self.names, "column", self.label)

    def named_column(self, name: str) -> int:
        """The index of the column with this name, even if the name looks like a number."""
        return find_name(name, self.names, "column", self.label, by_number=False)

    def meaning(self, column: int) -> Meaning:
        """What most cells of a column are."""
        kinds = self._kinds[column]
        if is_mostly(Kind.DATE, kinds):
            return "date"
        if is_mostly(Kind.CLOCK, kinds):
            return "duration"
        if column in self.other_columns:
            return "category"
        could_be_dates = kinds.keys() <= {Kind.WHOLE, Kind.MISSING}
        if could_be_dates and self._options.date_order != "none":
            return (
                "date"
                if are_dates_in_digits(self._filled(column), self.names[column])
                else "number"
            )
        return "number"

    def clock_of(self, column: int) -> int | None:
        """The next column, if it holds the times of day that these dates lack."""
        follows = column + 1 < len(self.names) and is_mostly(Kind.CLOCK, self._kinds[column + 1])
        return column + 1 if follows and not self._date_column(column).has_times else None

    def has_zones(self, column: int) -> bool:
        """Whether a column's dates have time zones, and so are parsed into UTC."""
        return self._date_column(column).has_zones

    def values(
        self, columns: Sequence[int], meanings: Sequence[Meaning] | None = None
    ) -> NDArray[np.float64]:
        """The `values` of all chunks, of shape (n_rows, len(columns))."""
        return np.concatenate([chunk.values for chunk in self.chunks(columns, meanings)])

    def chunks(
        self, columns: Sequence[int], meanings: Sequence[Meaning] | None = None
    ) -> Iterator[Chunk]:
        """All rows in order, some thousands at a time, with these columns parsed.

        They are parsed as numbers unless `meanings` says otherwise.
        """
        self._source.check_aligned(columns)
        meanings = meanings or ["number"] * len(columns)
        parsers = [self._parser(*pair) for pair in zip(columns, meanings, strict=True)]
        for batch in self._batches():
            values = np.empty((len(batch[0]), len(columns)))
            for position, parse in enumerate(parsers):
                values[:, position] = parse(batch)
            yield Chunk(batch[0], batch[1][: len(self.names)], values)

    def plain_text(self, chunk: Chunk, column: int) -> Sequence[str]:
        """A column's cells, its numbers with a decimal point and no thousands separators."""
        cells = chunk.text[column]
        if column not in self._rewritable or isinstance(chunk.cells[column], np.ndarray):
            return cells
        numbers = self._format.plain_column(cells)
        return [number or cell for number, cell in zip(numbers, cells, strict=True)]

    def _names(self) -> tuple[str, ...]:
        names, given = list(self._source.names), self._options.names
        while (
            len(names) > 1
            and not names[-1]
            and self._kinds[len(names) - 1].keys() == {Kind.MISSING}
        ):
            names.pop()  # left by a delimiter at the end of each row
        if given is not None:
            if len(given) > len(self._kinds) or any(map(is_numeric, self._kinds[len(given) :])):
                raise TableError(
                    f"--names lists {len(given)} names, but {self.label} has {len(names)} columns."
                )
            names[: len(given)] = given
        return tuple(name or f"column_{number}" for number, name in enumerate(names, 1))

    def _batches(self) -> Iterator[Batch]:
        decimal = self._format.decimal
        return self._source.batches(_CELLS_PER_CHUNK, lambda x: repr(x).replace(".", decimal))

    def _count_kinds(self, cells: Cells) -> Counter[Kind]:
        if isinstance(cells, np.ndarray):
            missing = int(np.isnan(cells).sum())
            return +Counter({Kind.MISSING: missing, Kind.STORED: len(cells) - missing})
        return count_kinds(self._markers.blank(cells))

    def _filled(self, column: int) -> Iterator[str]:
        for _, columns in self._batches():
            cells = self._markers.blank(_as_text(columns[column]))
            yield from (cell for cell in cells if not is_missing(cell))

    def _date_column(self, column: int) -> DateColumn:
        if column not in self._dates:
            self._dates[column] = DateColumn(self._filled(column), self._options.date_order)
        return self._dates[column]

    def _parser(self, column: int, meaning: Meaning) -> Callable[[Batch], NDArray[np.float64]]:
        if meaning == "number":
            return lambda batch: self._numbers(batch, column)
        if meaning != "date":
            read = _duration if meaning == "duration" else lambda _: 0
            return lambda batch: self._each(batch, column, read)
        dates, clock = self._date_column(column), self.clock_of(column)
        clauses = list(dates.notes)
        if clock is not None:
            self._source.check_aligned([clock])
            clauses.append(f"the time of day is taken from {self.names[clock]!r}")
        if is_numeric(self._kinds[column]):
            clauses.append("the digits are read as dates; --date-order none keeps them numbers")
        if clauses:
            self.notes.append(f"{self.label}, column {self.names[column]!r}: {'; '.join(clauses)}.")
        if clock is None:
            return lambda batch: self._each(batch, column, dates.read)
        return lambda b: self._each(b, column, dates.read) + self._each(b, clock, _duration)

    def _each(self, batch: Batch, column: int, read: Callable[[str], int]) -> NDArray[np.float64]:
        values = np.full(len(batch[0]), np.nan)
        for index, cell in enumerate(self._markers.blank(_as_text(batch[1][column]))):
            if not is_missing(cell):
                try:
                    values[index] = read(cell)
                except ValueError as error:
                    raise self._refusal(batch, column, index, str(error)) from None
        return values

    def _numbers(self, batch: Batch, column: int) -> NDArray[np.float64]:
        cells = batch[1][column]
        if isinstance(cells, np.ndarray):
            values, marked = cells.astype(float), self._markers.among(cells, self._format)
            for index in np.flatnonzero(np.isinf(values))[:1]:
                raise self._refusal(batch, column, index, "is not a finite number")
            return np.where(marked, np.nan, values)
        cells = self._markers.blank(cells)
        if column in self._ambiguous:
            for index, cell in enumerate(cells):
                if kind_of(cell) in (Kind.EITHER_WITH_POINT, Kind.EITHER_WITH_COMMA):
                    reason = (
                        "could have a decimal mark or a thousands separator. "
                        "Pass --decimal . or --decimal , to say which mark is the decimal one"
                    )
                    raise self._refusal(batch, column, index, reason)
        # Python's float rounds correctly, so equal digits give equal bits.
        values = np.array([float(text or "nan") for text in self._format.plain_column(cells)])
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            if not is_missing(cells[index]):
                reason = self._explain(cells[index], values[index])
                raise self._refusal(batch, column, index, reason)
        return np.where(self._markers.among(values, self._format), np.nan, values)

    def _refusal(self, batch: Batch, column: int, index: int, reason: str) -> TableError:
        cell = str(batch[1][column][index]).strip()
        shown = cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "..."
        place = f"{self.label}, row {batch[0][index]}, column {self.names[column]!r}"
        return TableError(f"{place}: {shown!r} {reason}.")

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
        if _ANGLE.fullmatch(cell.strip()):
            return "is a time or an angle, but a number is needed here, such as decimal degrees"
        if kind_of(cell) is not Kind.TEXT:
            return "is a date or a time, but a number is needed here"
        return "is not a number. Mend the cell, or pass it to --missing if it marks a missing value"


def _duration(cell: str) -> int:
    duration = read_duration(cell)
    if duration is None:
        raise ValueError("is not a time. Write it as 10:30 or 10:30:15, or NA if it is missing")
    return duration


def _as_text(cells: Cells) -> Sequence[str]:
    if isinstance(cells, np.ndarray):
        return np.where(np.isnan(cells), "", cells.astype(str)).tolist()
    return cells
