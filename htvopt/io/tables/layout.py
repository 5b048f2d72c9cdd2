"""Where the header and the data are among a file's first rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from statistics import mode

from htvopt.io.tables.numbers import Kind, is_number, is_numeric, kind_of
from htvopt.io.tables.options import TableError

Row = tuple[int, list[str]]
"""A row's number in the file, from 1, and its cells."""

SAMPLE_ROWS = 500

# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments.
_COMMENT_MARK = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])#*|%+(?!\S)|//)\s*")


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    first_row: int
    """The data begin on this row or after it."""
    width: int
    padded_width: int
    """More than `width` where data rows end in delimiters that the header lacks."""

    def data_rows(self, rows: Iterable[Row], label: str) -> Iterator[Row]:
        """The rows of data, each with `width` cells."""
        first_row, width = self.first_row, self.width
        named = _extent(self.header) if self.header else width
        for row in rows:
            number, cells = row
            if number < first_row:
                continue
            if len(cells) == width:
                yield row
            elif not _extent(cells) or (
                named <= len(cells) <= self.padded_width and _extent(cells) <= width
            ):
                yield number, (cells + [""] * width)[:width]
            elif not is_comment(cells):
                raise TableError(
                    f"{label}, row {number}: expected {width} cells, found {len(cells)}. "
                    "Mend the row (quote cells that hold the delimiter, mark gaps with NA), "
                    "or check --delimiter and --header-row."
                )


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with a comment mark, other than a label like #12 before numbers."""
    mark = _COMMENT_MARK.match(cells[0])
    if mark is None:
        return False
    is_label = mark[0] == "#" and cells[0] != "#" and any(map(is_number, cells[1:]))
    return not is_label or not cells[0][1:].isalnum()


def find_layout(
    sample: list[Row], header_row: int | None, delimiter: str | None, label: str, notes: list[str]
) -> Layout:
    """Lay out a table from its first rows. Whatever is passed over is added to `notes`."""
    filled = [row for row in sample if _extent(row[1])]
    if not filled:
        raise TableError(f"{label} is empty.")
    uncommented = [row for row in filled if not is_comment(row[1])] or filled
    body = _Body(uncommented[len(uncommented) // 2 :])  # clear of titles
    if not body.numeric:
        body = _Body(uncommented)
    # Titles and the header lie above the first row that is as full of numbers as any.
    fullest = max(uncommented, key=lambda row: body.numbers(row[1]) * (len(row[1]) >= body.width))
    above = [row for row in filled if row[0] < fullest[0]]

    header: Row | None
    if header_row is None:
        header = _find_header(above, fullest, body, delimiter, label)
    elif header_row:
        header = next((row for row in filled if row[0] == header_row), None)
        if header is None:
            raise TableError(f"{label}: row {header_row} has no column names; check --header-row.")
    else:
        header = None

    if header is None:
        data = (n for n, cells in sample if len(cells) >= body.width and body.could_hold(cells))
        first_row = min(next(data, fullest[0]), fullest[0])
        layout = Layout(None, first_row, body.width, body.width)
        if header_row is None:
            notes.append(f"{label} has no header; if row {first_row} is one, pass --header-row.")
    else:
        first_row = header[0] + 1
        if header_row and body.is_units(dict(above).get(first_row, [])):
            notes.append(f"{label}: skipped row {first_row}, taken to hold units.")
            first_row += 1
        names = [" ".join(name.split()) for name in _without_comment_mark(header[1], body.width)]
        layout = Layout(names, first_row, len(names), max(len(names), body.width))
    top = header[0] if header else first_row
    if titles := sum(number < top for number, _ in filled):
        notes.append(f"{label}: the table starts on row {top}; skipped {titles} row(s) above it.")
    return layout


class _Body:
    """What the rows of data look like, to tell other rows from them."""

    def __init__(self, sample: list[Row]) -> None:
        rows = [cells for _, cells in sample]
        self.width = mode(map(len, rows))
        kinds = [Counter(map(kind_of, column)) for column in zip_longest(*rows, fillvalue="")]
        self.numeric = [index for index, column in enumerate(kinds) if is_numeric(column)]
        self.fractional = all(not kinds[index][Kind.WHOLE] for index in self.numeric)

    def _over_numbers(self, cells: list[str]) -> list[str]:
        return [cells[index] for index in self.numeric if index < len(cells)]

    def numbers(self, cells: list[str]) -> int:
        return sum(map(is_number, self._over_numbers(cells)))

    def words(self, cells: list[str]) -> int:
        return sum(kind_of(cell) is Kind.TEXT for cell in self._over_numbers(cells))

    def could_hold(self, cells: list[str]) -> bool:
        return not is_comment(cells) and (self.numbers(cells) > 0 or not self.words(cells))

    def is_units(self, cells: list[str]) -> bool:
        return self.words(cells) > 0 and not any(map(is_number, cells)) and not is_comment(cells)


def _find_header(
    above: list[Row], fullest: Row, body: _Body, delimiter: str | None, label: str
) -> Row | None:
    """The row with most words over the numeric columns; the lowest of those that tie."""

    def unsure(row: int, reason: str) -> TableError:
        return TableError(
            f"{label}, row {row}: {reason}. Pass --header-row with the row of the column names, "
            "or --header-row 0 if there is none."
        )

    if not body.numeric:
        return fullest
    candidates = [row for row in above if body.words(row[1]) and not is_comment(row[1])]
    if not candidates:
        if above and is_comment(above[-1][1]):  # as numpy.savetxt writes a header
            names = _without_comment_mark(above[-1][1], body.width)
            if len(names) == body.width and body.words(names) > body.numbers(names):
                return above[-1]
        if body.fractional and _is_count_from_zero(fullest[1]):
            raise unsure(fullest[0], "0, 1, ... could be column names or data")
        return None

    def score(row: Row) -> tuple[int, bool]:
        return body.words(row[1]), len(row[1]) == body.width

    row, cells = header = max(reversed(candidates), key=score)
    if len(cells) == 1 < body.width and (delimiter, body.width) != (",", 2):
        return None  # a title over bare numbers; "x" over "1,5" could be a decimal comma
    if body.numbers(cells) >= body.words(cells):
        raise unsure(row, "this could be a header, or data with a cell that is not a number")
    adjoining = dict(above)
    if body.is_units(adjoining.get(row + 1, [])):
        raise unsure(row, f"both this row and row {row + 1} could be the header")
    for rival in reversed(candidates):  # only an empty row marks one off as a title
        is_tied = rival[0] < row and score(rival) == score(header)
        if is_tied and all(number in adjoining for number in range(rival[0], row)):
            raise unsure(rival[0], f"both this row and row {row} could be the header")
    return header


def _is_count_from_zero(cells: list[str]) -> bool:
    """Whether these are the names that pandas gives to unnamed columns."""
    names = cells if cells[0] else cells[1:]
    return len(names) > 1 and names == [str(index) for index in range(len(names))]


def _without_comment_mark(cells: list[str], width: int) -> list[str]:
    mark = _COMMENT_MARK.match(cells[0])
    if mark is None:
        return cells
    if first := cells[0][mark.end() :]:
        return [first, *cells[1:]]
    return cells[1:] if len(cells) > width else cells  # "#" may name a column of row numbers


def _extent(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((count for count, cell in enumerate(cells, 1) if cell.strip()), default=0)
