"""What a table's rows of data look like, to tell titles, names and comments from them."""

import re
from collections import Counter
from statistics import mode

from htvopt.io.tables.cells.numbers import (
    NO_NUMBERS,
    Kind,
    is_mostly,
    is_number,
    is_numeric,
    is_value,
    kind_of,
)

Row = tuple[int, list[str]]
"""A row's number in the file, from 1, and its cells."""

SAMPLE_ROWS = 500

# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments. GMT starts a segment with >.
COMMENT_MARK = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])#*|%+(?!\S)|//|/(?!\S)|!|>)\s*")
_LABEL = re.compile(r"\s*(?:#[^\W_]+|>=?\s*[-+.,\d]+)\s*")  # such as #12 and >100


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with a comment mark, other than a label or a limit before numbers."""
    if COMMENT_MARK.match(cells[0]) is None:
        return False
    return not (_LABEL.fullmatch(cells[0]) and any(map(is_number, cells[1:])))


def starts_survey_line(cells: list[str]) -> bool:
    """Whether a row is like "Line 10", with which Geosoft starts a segment."""
    return len(cells) == 2 and cells[0].lower() in ("line", "tie") and cells[1][:1].isdigit()


def extent(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((count for count, cell in enumerate(cells, 1) if cell.strip()), default=0)


class Body:
    """The usual width of some rows, and which of their columns hold numbers, dates and times."""

    def __init__(self, sample: list[Row]) -> None:
        rows = [cells for _, cells in sample]
        self.width = mode(sorted(map(len, rows)))
        self.widest = max(map(extent, rows))
        columns = zip(*(cells for cells in rows if len(cells) == self.width), strict=True)
        kinds = [Counter(map(kind_of, column)) for column in columns]
        kinds = kinds[: _end_of_values(kinds, min(map(len, rows)))]
        self.numeric = [k for k, column in enumerate(kinds) if is_numeric(column)]
        self.dates = [k for k, column in enumerate(kinds) if is_mostly(Kind.DATE, column)]
        self.clocks = [k for k, column in enumerate(kinds) if is_mostly(Kind.CLOCK, column)]
        self.valued = sorted(self.numeric + self.dates + self.clocks)
        self.needed = self.valued[-1] + 1 if self.valued else self.width
        self.fractional = all(kinds[k][Kind.WHOLE] <= 1 < len(rows) for k in self.numeric)
        self.whole = all(kinds[k].keys() <= {Kind.WHOLE, Kind.MISSING} for k in self.numeric)
        first = [cells[0].strip() for cells in rows]
        self.starts_with_labels = len(set(first)) == len(first) > 1 and (
            0 not in self.valued or _count_up(first)
        )

    def values(self, cells: list[str]) -> int:
        """How many cells could be data of the columns that tell data from words."""
        kinds = self._telling_kinds(cells)
        return len(kinds) - kinds.count(Kind.MISSING) - self.words(cells)

    def words(self, cells: list[str]) -> int:
        wordy = NO_NUMBERS if self.numeric else (Kind.TEXT,)
        return sum(kind in wordy for kind in self._telling_kinds(cells))

    def is_shaped_like(self, cells: list[str]) -> bool:
        """Whether a row has the usual width, or else no word where a value belongs."""
        if len(cells) < self.needed:
            return False
        return len(cells) == self.width or all(
            kind_of(cells[k]) is not Kind.TEXT for k in self.valued
        )

    def could_hold(self, cells: list[str]) -> bool:
        return not is_comment(cells) and (self.values(cells) > 0 or not self.words(cells))

    def is_all_words(self, cells: list[str]) -> bool:
        return self.words(cells) > 0 and not any(map(is_number, cells)) and not is_comment(cells)

    def _telling_kinds(self, cells: list[str]) -> list[Kind]:
        # Codes can look like dates, so dates are relied on only where there are no numbers.
        return [kind_of(cells[k]) for k in self.numeric or self.valued if k < len(cells)]


def find_body(rows: list[Row]) -> tuple[Body, Row]:
    """The look of the data, and the first row as full of values as any. Titles lie above it."""

    def fullest(body: Body) -> Row:
        return max(rows, key=lambda row: body.values(row[1]) * body.is_shaped_like(row[1]))

    valued = [row for row in rows if any(map(is_value, row[1]))]
    if not valued:
        return Body(rows), rows[0]
    top, _ = fullest(Body(valued[len(valued) // 2 :]))  # the lower half is clear of titles
    body = Body([row for row in valued if row[0] >= top])
    return body, fullest(body)


def _end_of_values(kinds: list[Counter[Kind]], shortest: int) -> int:
    """The column of text at which some rows end. What follows is a remark, numbers and all."""
    texts = [is_mostly(Kind.TEXT, column) for column in kinds]
    ends = (k for k in range(shortest - 1, len(kinds)) if texts[k] and not all(texts[:k]))
    return next(ends, len(kinds))


def _count_up(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    return len(numbers) == len(cells) and numbers[-1] - numbers[0] == len(numbers) - 1
