"""Rows of one sheet of an xlsx workbook."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from htvopt.io.tables.layout import SAMPLE_ROWS, Row
from htvopt.io.tables.names import find_name
from htvopt.io.tables.numbers import is_number
from htvopt.io.tables.options import TableError, TableOptions


class Sheet:
    """A sheet's values, held in memory: unpacking them again for each pass would be slow."""

    delimiter = None

    def __init__(self, path: Path, options: TableOptions, notes: list[str]) -> None:
        with _open_workbook(path, formulas=False) as book:
            sheets = book.worksheets
            titles = [sheet.title for sheet in sheets]
            if options.sheet is None:
                visible = [i for i, sheet in enumerate(sheets) if sheet.sheet_state == "visible"]
                index = next((i for i in visible if _has_numbers(sheets[i])), visible[0])
                if len(titles) > 1:
                    notes.append(
                        f"{path} has {len(titles)} sheets ({', '.join(titles)}); "
                        f"read {titles[index]!r}. Choose another with --sheet."
                    )
            else:
                index = find_name(options.sheet, titles, "sheet", str(path))
            self._values, unfilled = _read_values(sheets[index])
        if unfilled:  # a formula that was never calculated must not pass for a missing value
            with _open_workbook(path, formulas=True) as book:
                formulas, _ = _read_values(book.worksheets[index])
            for row, column in unfilled:
                self._values[row][column] = formulas[row][column]
        self.label = f"{path}, sheet {titles[index]!r}"

    def rows(self, spell: Callable[[float], str] = repr) -> Iterator[Row]:
        """Every row that has a value, as text; `spell` writes the cells stored as numbers."""
        width = max(map(len, self._values), default=0)
        for row, values in enumerate(self._values, 1):
            cells = [value if isinstance(value, str) else spell(value) for value in values]
            if any(map(str.strip, cells)):
                yield row, cells + [""] * (width - len(cells))


@contextmanager
def _open_workbook(path: Path, *, formulas: bool) -> Iterator[Any]:
    from openpyxl import load_workbook  # slow to import, and text files do without it

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            with closing(load_workbook(file, read_only=True, data_only=not formulas)) as book:
                yield book
        except (TableError, MemoryError):
            raise
        except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
            raise TableError(
                f"{path} is damaged, or is an archive other than an .xlsx workbook. "
                "Save the table again as .xlsx or CSV."
            ) from error


def _has_numbers(sheet: Any) -> bool:
    """False for a cover page or a sheet of notes."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True)
    return any(is_number(str(value)) for values in rows for value in values)


def _read_values(sheet: Any) -> tuple[list[list[str | float]], list[tuple[int, int]]]:
    """The values by row, and the places of the cells that exist but hold no result."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    values, unfilled = [], []
    for row, cells in enumerate(sheet.iter_rows()):
        values.append([_number_or_text(cell.value) for cell in cells])
        for column, cell in enumerate(cells):
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                unfilled.append((row, column))
    return values, unfilled


def _number_or_text(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value)
