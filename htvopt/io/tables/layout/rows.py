"""From the rows of a text file or a sheet to columns, past comments and harmless ragged rows."""

from collections.abc import Iterator, Sequence
from itertools import islice

from htvopt.io.tables.cells.missing import Markers
from htvopt.io.tables.cells.numbers import Kind, is_number, is_value, kind_of
from htvopt.io.tables.formats.delimited import DelimitedFile
from htvopt.io.tables.formats.workbook import Sheet
from htvopt.io.tables.layout.body import (
    COMMENT_MARK,
    SAMPLE_ROWS,
    Row,
    extent,
    is_comment,
    starts_survey_line,
)
from htvopt.io.tables.layout.header import Layout
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Batch, Cells, Source, Spelling

_COMMENT_STARTS = frozenset("#%/!>")


class TableRows(Source):
    """The table among a file's rows, with one more column for remarks that follow some of them."""

    def __init__(
        self, file: DelimitedFile | Sheet, options: TableOptions, notes: list[str]
    ) -> None:
        self._file, self._notes = file, notes
        self.label, self.delimiter = file.label, file.delimiter
        self._words = Markers([text for text in options.missing if not is_number(text)])
        top = islice(file.rows(), SAMPLE_ROWS + (options.header_row or 0))
        sample = [(number, list(self._words.blank(cells))) for number, cells in top]
        header_row = 0 if file.names else options.header_row
        layout = Layout(sample, header_row, file.delimiter, file.top, self.label)
        notes += layout.notes
        self._header, self._first_row = file.names or layout.header, layout.first_row
        self.has_header = self._header is not None
        if not self.has_header and header_row is None and options.names is None:
            notes.append(
                f"{self.label} has no header; if row {self._first_row} is one, pass --header-row. "
                "--names gives the columns names."
            )
        self._width = len(self._header) if self._header else layout.body.width
        self._padded_width = max(self._width, layout.body.width)
        self._valued = [column for column in layout.body.valued if column < self._width]
        self.names = [*(self._header or [""] * self._width), ""]
        if self.has_header and not self.names[0]:
            self.index_columns = [0]
        self._doubt: tuple[int, Row] | None = None
        self._noted: set[str] = set()

    def batches(self, cells: int, spell: Spelling) -> Iterator[Batch]:
        rows, width = self._data_rows(spell), self._width
        while True:
            # One flat list: keeping a list for each row makes the garbage collector crawl.
            numbers, flat, remarks = [], [], {}
            for number, row in islice(rows, cells // width + 1):
                if len(row) > width:
                    remarks[number] = row.pop()
                numbers.append(number)
                flat += row
            if not numbers:
                return
            columns: list[Cells] = [flat[column::width] for column in range(width)]
            last = (
                [remarks.get(number, "") for number in numbers] if remarks else [""] * len(numbers)
            )
            yield numbers, [*columns, last]

    def check_aligned(self, columns: Sequence[int]) -> None:
        if self._doubt is not None and max(columns, default=-1) >= self._doubt[0]:
            raise self._misfit(self._doubt[1])

    def _data_rows(self, spell: Spelling) -> Iterator[Row]:
        """The rows of data, each with a cell for each column, and perhaps a remark."""
        first_row, width, header = self._first_row, self._width, self._header
        for row in self._file.rows(spell):
            number, cells = row
            if number < first_row:
                continue
            if header and (cells[0] in header or cells[0][:1] in _COMMENT_STARTS):
                self._refuse_other_order(row, header)
            if len(cells) != width:
                if (mended := self._mended(row)) is not None:
                    yield number, mended
            elif cells == header and self._valued and not any(map(is_number, cells)):
                self._note(number, "repeats the header, and is skipped")
            elif cells[0][:1] not in _COMMENT_STARTS or not self._is_comment_as_wide(cells):
                yield row

    def _refuse_other_order(self, row: Row, header: list[str]) -> None:
        """Files that were joined end to end may not agree on the order of their columns."""
        number, (first, *rest) = row
        names = list(filter(None, map(str.strip, [COMMENT_MARK.sub("", first, 1), *rest])))
        expected = list(filter(None, header))
        if self._valued and names != expected and sorted(names) == sorted(expected):
            raise TableError(
                f"{self.label}, row {number} repeats the header in another order, so the columns "
                "below it differ from those above. Put all the rows in one order."
            )

    def _is_comment_as_wide(self, cells: list[str]) -> bool:
        """Whether a row as wide as the data is a comment. A label may start with any mark."""
        if self._valued[:1] == [0]:
            is_overflow = cells[0].startswith("###")  # as spreadsheets show too long a number
            return is_comment(cells) and not is_overflow and len(cells) > 1
        return is_comment(cells) and bool(self._valued) and not self._has_values(cells)

    def _mended(self, row: Row) -> list[str] | None:
        """A row of another width than the table, fitted to it; None if it holds no data."""
        (number, cells), width = row, self._width
        padded = (cells + [""] * width)[:width]
        named = extent(self._header) if self._header else width
        if not extent(cells) or (
            named <= len(cells) <= self._padded_width >= width >= extent(cells)
        ):
            return padded
        if is_comment(cells) or starts_survey_line(cells):
            return None
        if self._valued and not any(map(is_value, cells)):
            self._note(number, "holds no numbers and does not fit the table, so it is skipped")
            return None
        if not self._valued or not self._has_values(padded):
            raise self._misfit(row)
        return self._long(row) if len(cells) > width else self._short(row, padded)

    def _long(self, row: Row) -> list[str]:
        """Surplus cells are a remark if a word shows where the values end."""
        (number, cells), width = row, self._width
        start = width if self._valued[-1] == width - 1 else width - 1
        after_values = cells[self._valued[-1] + 1 : start + 1]
        if Kind.TEXT not in map(kind_of, after_values) or is_number(after_values[0]):
            raise self._misfit(row)
        self._note(number, "has more cells than the others, which are kept as a remark")
        return [*cells[:start], (self.delimiter or " ").join(cells[start : extent(cells)])]

    def _short(self, row: Row, padded: list[str]) -> list[str]:
        """Lacking text is harmless. Lacking values put the columns from some point in doubt."""
        number, cells = row
        if len(cells) <= self._valued[-1]:
            trusted = len(cells)
            if self.delimiter == " ":  # any cell after the last word could be the blank one
                trusted = max(
                    (k for k, c in enumerate(cells) if kind_of(c) is Kind.TEXT), default=0
                )
            if trusted <= self._valued[0]:
                raise self._misfit(row)
            if self._doubt is None or trusted < self._doubt[0]:
                self._doubt = trusted, row
        self._note(number, "has fewer cells than the others, and is taken to lack its last ones")
        return padded

    def _has_values(self, cells: list[str]) -> bool:
        return Kind.TEXT not in map(kind_of, self._words.blank([cells[k] for k in self._valued]))

    def _note(self, row: int, fault: str) -> None:
        if fault not in self._noted:
            self._noted.add(fault)
            self._notes.append(f"{self.label}, row {row} {fault}, like any later such row.")

    def _misfit(self, row: Row) -> TableError:
        return TableError(
            f"{self.label}, row {row[0]}: expected {self._width} cells, found {len(row[1])}. "
            "Mend the row (quote cells that hold the delimiter, mark gaps with NA), "
            "or check --delimiter, --header-row and --skip-rows."
        )
