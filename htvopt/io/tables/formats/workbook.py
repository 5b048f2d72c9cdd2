"""Rows of one sheet of an .xlsx, .xlsb, .xls or .ods workbook, through python-calamine."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from htvopt.io.tables.cells.dates import spell_duration
from htvopt.io.tables.cells.numbers import Kind, is_number, kind_of
from htvopt.io.tables.formats.unpacking import ZIP_SIGNATURE, Content, check_size
from htvopt.io.tables.formats.xlsx import check_span, scan_sheet
from htvopt.io.tables.layout.body import SAMPLE_ROWS, Row
from htvopt.io.tables.names import find_name
from htvopt.io.tables.options import MAX_BYTES, TableError, TableOptions
from htvopt.io.tables.source import Spelling

WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")

_LARGEST_WHOLE = 2**53  # every float beyond it is a whole number

Values = list[list[str | float]]


class Sheet:
    """A sheet's values, held in memory: unpacking them again for each pass would be slow."""

    delimiter = names = None
    top = ()

    def __init__(self, content: Content, options: TableOptions, notes: list[str]) -> None:
        self._content, self._skipped = content, options.skip_rows
        # Many a modest workbook is mostly XML, so a lowered limit is not held against it.
        self._max_bytes = max(options.max_bytes, MAX_BYTES)
        with self._open() as book:
            titles = book.sheet_names
            if options.sheet is None:
                title, self._values = self._first_with_values(book)
                if len(titles) > 1:
                    notes.append(
                        f"{content.label} has {len(titles)} sheets ({', '.join(titles)}); "
                        f"read {title!r}. Choose another with --sheet."
                    )
            else:
                title = titles[find_name(options.sheet, titles, "sheet", content.label)]
                self._values = self._read(book, title)
        self.label = f"{content.label}, sheet {title!r}"

    def rows(self, spell: Spelling = repr) -> Iterator[Row]:
        """Every row that has a value, as text; `spell` writes the fractions stored as numbers."""
        width = max(map(len, self._values), default=0)
        for row, values in enumerate(self._values[self._skipped :], self._skipped + 1):
            cells = [value if isinstance(value, str) else spell(value) for value in values]
            if any(map(str.strip, cells)):
                yield row, cells + [""] * (width - len(cells))

    def _first_with_values(self, book: Any) -> tuple[str, Values]:
        """The first visible sheet with a number, or else with a date: no cover page or notes."""
        from python_calamine import SheetVisibleEnum

        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        dated = []
        for title in visible:
            values = self._read(book, title)
            cells = [str(value) for row in values[:SAMPLE_ROWS] for value in row]
            if any(map(is_number, cells)):
                return title, values
            dated += [title] * (Kind.DATE in map(kind_of, cells))
        title = [*dated, *visible, *book.sheet_names][0]
        return title, self._read(book, title)

    def _read(self, book: Any, title: str) -> Values:
        unread = scan_sheet(self._content, title, self._max_bytes)
        sheet = book.get_sheet_by_name(title)
        height, width = (last + 1 for last in sheet.end or (0, 0))
        check_span(height, width, self._max_bytes, f"{self._content.label}, sheet {title!r},")
        values = [
            list(map(_fraction_or_text, row)) if row.count("") < len(row) else []
            for row in sheet.to_python(skip_empty_area=False)
        ]
        for (row, column), text in unread.items():
            values += [[] for _ in range(row + 1 - len(values))]
            values[row] += [""] * (column + 1 - len(values[row]))
            values[row][column] = text
        return values

    @contextmanager
    def _open(self) -> Iterator[Any]:
        from python_calamine import CalamineWorkbook, PasswordError

        content = self._content
        try:
            if content.head().startswith(ZIP_SIGNATURE):
                with content.open() as file, zipfile.ZipFile(file) as archive:
                    size = sum(member.file_size for member in archive.infolist())
                check_size(size, self._max_bytes, content.label)
            with content.open() as file:
                book = CalamineWorkbook.from_filelike(file)
            yield book
        except PasswordError:
            raise TableError(f"{content.label} has a password. Save it without one.") from None
        except (TableError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine's Rust is no Exception
            raise TableError(
                f"{content.label} is damaged, has a password, or is a document other than a "
                "workbook. Save the table again as .xlsx or CSV."
            ) from error


def _fraction_or_text(value: Any) -> str | float:
    """Only a fraction has to wait for the decimal mark that the sheet's text cells use."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < _LARGEST_WHOLE else value
    if isinstance(value, timedelta):
        return spell_duration(value)
    return str(value).upper() if isinstance(value, bool) else str(value)
