"""Where the header and the data are among a file's first rows."""

import re
from collections.abc import Sequence

from htvopt.io.tables.cells.numbers import is_number
from htvopt.io.tables.layout import vocabulary
from htvopt.io.tables.layout.body import (
    COMMENT_MARK,
    Row,
    extent,
    find_body,
    is_comment,
    starts_survey_line,
)
from htvopt.io.tables.options import TableError

_LONGEST_QUOTE = 60


class Layout:
    """A table laid out from its first rows. Whatever is passed over is added to `notes`.

    Args:
        sample: The first rows.
        header_row: As in `TableOptions`.
        lines: The first lines of a text file, whose spacing may set names apart.

    Attributes:
        body: What the rows of data look like.
        header: The names of the columns, or None.
        first_row: The data begin on this row or after it.
    """

    def __init__(
        self,
        sample: list[Row],
        header_row: int | None,
        delimiter: str | None,
        lines: Sequence[str],
        label: str,
    ) -> None:
        self._delimiter, self._lines, self._label = delimiter, lines, label
        self.notes: list[str] = []
        filled = [row for row in sample if extent(row[1])]
        if not filled:
            raise TableError(f"{label} is empty.")
        uncommented = [row for row in filled if not is_comment(row[1])] or filled
        self.body, fullest = find_body(uncommented)
        self._above = dict(row for row in filled if row[0] < fullest[0])

        if header_row is None:
            top = self._find_header(fullest)
        elif header_row and header_row not in dict(filled):
            raise TableError(f"{label}: row {header_row} has no column names; check --header-row.")
        else:
            top = header_row or None

        self.header: list[str] | None = None
        if top is None:
            top = self.first_row = self._first_of_data(sample, fullest[0])
        else:
            self.header = [" ".join(name.split()) for name in self._names(top, dict(filled)[top])]
            self.first_row = self._below_units(top)
        if titles := [cells for number, cells in filled if number < top]:
            self.notes.append(
                f"{label}: the table starts on row {top}; skipped {len(titles)} row(s) above it, "
                f"down to {self._quote(titles[-1])}."
            )

    def _find_header(self, fullest: Row) -> int | None:
        body = self.body
        if not body.valued:
            return fullest[0]
        rows = {
            n: self._names(n, cells) for n, cells in self._above.items() if not is_comment(cells)
        }
        rows = {
            n: names
            for n, names in rows.items()
            if body.width == 2 or not starts_survey_line(names)
        }
        wordy = {n: names for n, names in rows.items() if body.words(names)}
        candidates = {n: names for n, names in wordy.items() if self._fits(names)}
        comment = self._comment_header(max(wordy, default=0))
        is_named = any(map(vocabulary.are_customary_names, candidates.values()))
        is_title = all(map(vocabulary.is_prose, candidates.values())) and self._delimiter == " "
        if comment and (
            not candidates or is_title or (comment[1] and not is_named and self._delimiter == " ")
        ):
            if not comment[1]:
                self._note_doubt(comment[0])
            return comment[0]
        if candidates:
            return self._best(candidates, fullest[0], has_rival=bool(comment))
        if wordy:
            self._check_is_title(*max(wordy.items()), fullest[0])
        elif body.fractional and _is_count_from_zero(fullest[1]):
            raise self._unsure(fullest[0], "0, 1, ... could be column names or data")
        return None

    def _best(self, candidates: dict[int, list[str]], first_row: int, has_rival: bool) -> int:
        """The row with most words over the columns of values; the lowest of those that tie."""
        body = self.body

        def score(row: int) -> tuple[int, bool]:
            return body.words(candidates[row]), len(candidates[row]) == body.width

        def likeness(row: int) -> int:
            cells = candidates[row]
            is_customary = vocabulary.are_customary_names(cells) and not vocabulary.are_units(cells)
            return is_customary - vocabulary.is_prose(cells)

        row = max(reversed(candidates), key=score)
        while row - 1 in candidates and vocabulary.are_units(candidates[row]):
            is_weaker = score(row - 1)[0] < score(row)[0] or likeness(row - 1) < 0
            if is_weaker and not vocabulary.are_units(candidates[row - 1]):
                break
            row -= 1
        names = candidates[row]
        if body.values(names) >= body.words(names):
            raise self._header_or_data(row, names, "header")
        below = candidates.get(row + 1, [])
        if body.is_all_words(below) and not vocabulary.are_units(below):
            if likeness(row + 1) <= likeness(row):
                raise self._unsure(row, f"both this row and row {row + 1} could be the header")
            row, names = row + 1, below
        for rival in reversed(candidates):
            is_tied = (
                rival < row and score(rival) == score(row) and likeness(rival) >= likeness(row)
            )
            if is_tied and all(n in self._above for n in range(rival, row)):  # no empty row between
                raise self._unsure(rival, f"both this row and row {row} could be the header")
        is_sparse = body.words(names) < len(body.numeric) - 1
        is_apart = row + 1 < first_row and is_comment(self._above.get(row + 1, ["#"]))  # or empty
        if has_rival or likeness(row) < (self._delimiter == " " or is_sparse or is_apart):
            self._note_doubt(row)
        return row

    def _comment_header(self, below: int) -> tuple[int, bool] | None:
        """The comment that names the columns, and whether its words leave no doubt of that."""
        body = self.body
        comments = {
            n: self._names(n, cells)
            for n, cells in self._above.items()
            if n > below and is_comment(cells) and not cells[0].lstrip().startswith(">")
        }
        last = max(comments, default=0)
        if last - 1 in comments and vocabulary.are_units(comments[last]):
            last -= 1
        for row, names in reversed(comments.items()):
            if row > last or body.words(names) <= body.values(names) or "://" in "".join(names):
                continue
            if vocabulary.are_customary_names(names) and len(names) > 1 and self._fits(names):
                return row, True
            is_as_wide = len(names) == body.width or vocabulary.names_remarks(names[-1])
            if is_as_wide and self._fits(names) and (row == last or self._delimiter != " "):
                return row, False
        return None

    def _check_is_title(self, row: int, cells: list[str], first_row: int) -> None:
        """Refuse a row of another width than the data that could be names, or data."""
        body, count = self.body, extent(cells)
        if body.values(cells) >= body.words(cells) and is_number(cells[0]):
            raise self._header_or_data(row, cells, "title")
        has_decimal_commas = (
            self._delimiter == "," and body.whole and count < body.width <= 2 * count
        )
        if has_decimal_commas or (count > 1 and vocabulary.are_customary_names(cells)):
            raise TableError(
                f"{self._label}, row {first_row}: expected {count} cells, found {body.width}, so "
                f"the names in row {row} do not fit the data. Mend that row, check --delimiter, "
                f"or pass --skip-rows {row}, with --names if you wish."
            )

    def _names(self, row: int, cells: list[str]) -> list[str]:
        """A row's cells, grouped and placed as one name for each column if that can be done."""
        body = self.body
        # A "#" by itself may name a column of row numbers.
        could_be_name = body.starts_with_labels or self._delimiter != " "
        cells = _without_comment_mark(cells, body.width if could_be_name else body.needed)
        if len(cells) > body.width and self._delimiter == " ":
            line = self._lines[row - 1] if row <= len(self._lines) else ""
            groupings = (
                vocabulary.with_units_attached(cells, bare=False),
                re.split(r"\s{2,}|\t", line.strip().lstrip("#%/!").strip()),
                vocabulary.with_units_attached(cells, bare=not vocabulary.is_prose(cells)),
            )
            cells = next((names for names in groupings if len(names) == body.width), cells)
        if len(cells) == body.width - 1 == body.widest - 1 and not vocabulary.is_prose(cells):
            for column in body.dates:
                if column + 1 in body.clocks and self._delimiter == " ":
                    return [*cells[: column + 1], "", *cells[column + 1 :]]
            is_quoted = '"' in "".join(self._lines[row - 1 : row])
            is_last_needed = body.valued[-1:] == [len(cells)] and len(cells) > 1
            is_names = is_quoted or vocabulary.are_customary_names(cells)
            if body.starts_with_labels and is_last_needed and is_names:
                return ["", *cells]  # R gives its row labels no name
        return cells

    def _fits(self, names: list[str]) -> bool:
        """Whether the names could be those of the columns, in order."""
        body, count = self.body, extent(names)
        if count == 1 and len(body.numeric) > 2:
            return False
        if len(names) < body.width:
            return body.needed <= len(names)
        spare = names[body.width : count]
        return count <= body.widest or all(map(vocabulary.names_remarks, spare))

    def _below_units(self, header: int) -> int:
        """The row after the header and its units. Recognised units may take several rows."""
        row = header + 1
        while (cells := self._above.get(row)) and self.body.is_all_words(cells):
            if row > header + 1 and not vocabulary.are_units(cells):
                break
            self.notes.append(f"{self._label}: skipped row {row}, taken to hold units.")
            row += 1
        return row

    def _first_of_data(self, sample: list[Row], fullest: int) -> int:
        """Without a header: rows with gaps are data too, but not above a title."""
        body, first = self.body, fullest
        for number, cells in reversed([row for row in sample if row[0] < fullest]):
            if is_comment(cells):
                continue
            if not (body.is_shaped_like(cells) and body.could_hold(cells)):
                break
            first = number
        return first

    def _note_doubt(self, row: int) -> None:
        self.notes.append(
            f"{self._label}: row {row}, {self._quote(self._above[row])}, is taken for the column "
            f"names. If it is a title, pass --skip-rows {row}."
        )

    def _quote(self, cells: list[str]) -> str:
        text = (self._delimiter or ",").join(cells[: extent(cells)])
        return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")

    def _header_or_data(self, row: int, cells: list[str], what: str) -> TableError:
        words = (cells[k] for k in self.body.valued if k < len(cells) and not is_number(cells[k]))
        word = next(words, "").strip()[:_LONGEST_QUOTE]
        return self._unsure(
            row,
            f"this could be a {what}, or data with a cell that is no number. If {word!r} marks a "
            "missing value, pass it to --missing",
        )

    def _unsure(self, row: int, reason: str) -> TableError:
        return TableError(
            f"{self._label}, row {row}: {reason}. Pass --header-row with the row of the column "
            "names, or --header-row 0 if there is none; --skip-rows passes over titles."
        )


def _is_count_from_zero(cells: list[str]) -> bool:
    """Whether these are the names that pandas gives to unnamed columns."""
    names = cells if cells[0] else cells[1:]
    return len(names) > 1 and names == [str(index) for index in range(len(names))]


def _without_comment_mark(cells: list[str], width: int) -> list[str]:
    mark = COMMENT_MARK.match(cells[0])
    if mark is None or ">" in mark[0]:
        return cells
    if first := cells[0][mark.end() :]:
        return [first, *cells[1:]]
    return cells[1:] if len(cells) > width else cells
