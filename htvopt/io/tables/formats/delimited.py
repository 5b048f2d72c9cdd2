"""Rows of a text file: CSV, TSV or columns between blanks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import islice

from htvopt.io.tables.cells.numbers import Kind, is_number, is_value, kind_of
from htvopt.io.tables.formats.encoding import detect_encoding
from htvopt.io.tables.formats.unpacking import Content
from htvopt.io.tables.layout.body import SAMPLE_ROWS, Row, is_comment
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Spelling

_DELIMITERS = "\t;|, "  # from the least to the most likely to stand inside a cell
_DIGIT = re.compile("[0-9]")
_NUMBER = re.compile(r"(?<![\w.])[0-9][0-9.]*")
_AFTER_SECONDS = re.compile(r":\d\d,\d+\s*$")
_EXCEL_HINT = re.compile(r'"?sep=([^\w"])"?[,;\t]*\s*', re.IGNORECASE)


class DelimitedFile:
    """A text table. It is read anew on each pass, so its size does not matter.

    Attributes:
        top: The first lines, as they are written.
        names: Those of a Geo-EAS header, which `rows` passes over; otherwise None.
    """

    def __init__(self, content: Content, options: TableOptions, notes: list[str]) -> None:
        self._content, self.label = content, content.label
        self._encoding = options.encoding or detect_encoding(content, notes)
        self._skipped = options.skip_rows
        with closing(self._lines()) as lines:
            self.top = list(islice(lines, self._skipped + SAMPLE_ROWS))
        hint = _EXCEL_HINT.fullmatch(self.top[0])
        self._skipped = max(self._skipped, hint is not None)
        self.names = _geo_eas_names(self.top[self._skipped :]) if not options.header_row else None
        if self.names:
            self._skipped += 2 + len(self.names)
        stated = options.delimiter or (hint and hint[1])
        self.delimiter: str = stated or self._detect_delimiter()

    def rows(self, spell: Spelling = repr) -> Iterator[Row]:
        """Every row but blank lines, numbered by the line on which it starts."""
        return self._split(self.delimiter)

    def _lines(self) -> Generator[str, None, None]:
        try:
            with io.TextIOWrapper(self._content.open(), self._encoding, newline="") as file:
                yield file.readline().lstrip("\ufeff")
                yield from file
        except UnicodeError:
            raise TableError(
                f"{self.label} is not valid {self._encoding}; pass the right --encoding."
            ) from None
        except OSError as error:
            raise TableError(f"Cannot read {self.label}: {error.strerror}.") from None

    def _split(self, delimiter: str) -> Iterator[Row]:
        line = ""

        def cleaned_lines() -> Iterator[str]:
            nonlocal line
            for line in islice(self._lines(), self._skipped, None):
                line = line.replace("\0", " ")  # the padding of fixed-width exports
                if delimiter == " ":
                    line = line.replace("\t", " ").strip() + "\n"
                yield line

        # Strict, because an unclosed quote would otherwise swallow the rows after it.
        reader = csv.reader(
            cleaned_lines(), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        row = first = self._skipped + 1
        while True:
            try:
                for cells in reader:
                    if len(cells) > 1 or line.strip():
                        yield row, cells
                    row = first + reader.line_num
                return
            except csv.Error:
                is_one_line = first + reader.line_num == row + 1
                cells = _split_leniently(line, delimiter) if is_one_line else []
                if not cells:
                    raise TableError(
                        f"{self.label}, row {row}: a quote is never closed, or a cell is longer "
                        f"than {csv.field_size_limit():,} characters. Mend the row, or pass over "
                        "a title with --skip-rows."
                    ) from None
                yield row, cells
                row += 1

    def _sample(self, delimiter: str) -> list[list[str]]:
        sample = []
        with suppress(TableError):  # a wrong delimiter may trip on quotes; real faults come again
            for _, cells in islice(self._split(delimiter), SAMPLE_ROWS):
                if any(cells) and not is_comment(cells):
                    sample.append(cells)
        return sample

    def _detect_delimiter(self) -> str:
        """The delimiter that turns most text into numbers, if the header agrees."""
        number_lengths: dict[str, int] = {}
        with_header = []
        for rank, delimiter in enumerate(_DELIMITERS):
            sample = self._sample(delimiter)
            body = [cells for cells in sample if _DIGIT.search("".join(cells))] or sample
            body = body[len(body) // 2 :]  # clear of titles and footers
            widths = Counter(map(len, body))
            width = max(widths, key=lambda width: (widths[width], width), default=1)
            if width == 1 and _are_lone_dates(body, sample):
                return delimiter
            # Tabs and semicolons that set numbers apart outrank the blanks in text cells.
            if width == 1 or (delimiter == " " and any(map(number_lengths.get, "\t;|"))):
                continue
            number_lengths[delimiter] = sum(len(c) for cells in body for c in cells if is_value(c))
            if number_lengths[delimiter] and any(
                len(cells) == width
                and not any(is_number(cell) or _DIGIT.match(cell.lstrip("+-")) for cell in cells)
                and not set(_DELIMITERS[:rank]) & set("".join(cells))
                for cells in sample
            ):
                with_header.append(delimiter)
        best = max(number_lengths, key=number_lengths.__getitem__, default="\t")
        if not with_header or best in with_header:
            return best
        if _DELIMITERS.index(with_header[0]) < _DELIMITERS.index(best):
            return with_header[0]
        raise TableError(
            f"{self.label}: the header seems to be split by {with_header[0]!r} and the numbers "
            f"by {best!r}. Pass --delimiter."
        )


def _are_lone_dates(body: list[list[str]], sample: list[list[str]]) -> bool:
    """Whether each row is one date, whatever blanks and commas it holds."""
    if not body or any(kind_of(cells[0]) is not Kind.DATE for cells in body):
        return False
    # 10:30:00,5 is a time and a whole number, unless a header names only one column.
    header = [cells for cells in sample if kind_of(cells[0]) is not Kind.DATE][-1:]
    names_one = bool(header) and "," not in "".join(header[0])
    return names_one or not all(_AFTER_SECONDS.search(cells[0]) for cells in body)


def _geo_eas_names(lines: list[str]) -> list[str] | None:
    """The names in a Geo-EAS (GSLIB) header: a title, a count, and a line for each column."""
    count = re.match(r"\s*([0-9]{1,3})(?![^\s,])", lines[1]) if len(lines) > 1 else None
    if count is None:
        return None
    width = int(count[1])
    names = [line.split() for line in lines[2 : 2 + width]]
    data = next((line for line in lines[2 + width :] if _DIGIT.search(line)), "")
    is_as_wide = width in (len(data.split()), len(data.split(",")))
    # A name may hold one number, as "Layer 2" does. A row of data that has a label holds more.
    are_names = all(
        n and not is_value(n[0]) and len(_NUMBER.findall(" ".join(n))) < 2 for n in names
    )
    if are_names and is_as_wide and width > 1:
        return [" ".join(name).rstrip(",") for name in names]
    return None


def _split_leniently(line: str, delimiter: str) -> list[str]:
    """Split a line with text after a closing quote; no cells if a quote stays open."""
    try:
        cells = next(csv.reader([line.rstrip() + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [] if cells[-1].endswith("\n") else cells
