"""Rows of a text file: CSV, TSV or columns between blanks."""

import csv
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from htvopt.io.tables.encoding import detect_encoding
from htvopt.io.tables.layout import SAMPLE_ROWS, Row, is_comment
from htvopt.io.tables.numbers import is_number
from htvopt.io.tables.options import TableError, TableOptions

_DELIMITERS = "\t;|, "  # from the least to the most likely to stand inside a cell
_EXCEL_HINT = re.compile(r'"?sep=([^\w"])"?[,;\t]*\s*', re.IGNORECASE)


class DelimitedFile:
    """A text table. It is read anew on each pass, so its size does not matter."""

    def __init__(self, path: Path, options: TableOptions, notes: list[str]) -> None:
        if options.sheet is not None:
            raise TableError(f"{path} is a text file and has no sheets; leave out --sheet.")
        self._path = path
        self.label = str(path)
        self._encoding = options.encoding or detect_encoding(path, notes)
        with closing(self._lines()) as lines:
            self._hint = _EXCEL_HINT.fullmatch(next(lines, ""))
        stated = options.delimiter or (self._hint and self._hint[1])
        self.delimiter: str = stated or self._detect_delimiter()

    def rows(self) -> Iterator[Row]:
        """Every row but blank lines, numbered by the line on which it starts."""
        return self._split(self.delimiter)

    def _lines(self) -> Generator[str, None, None]:
        try:
            with self._path.open(encoding=self._encoding, newline="") as file:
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
            for line in self._lines():
                line = line.replace("\0", " ")  # the padding of fixed-width exports
                if delimiter == " ":
                    line = line.replace("\t", " ").strip() + "\n"
                yield line

        # Strict, because an unclosed quote would otherwise swallow the rows after it.
        reader = csv.reader(
            cleaned_lines(), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        row = 1
        while True:
            try:
                for cells in reader:
                    if (len(cells) > 1 or line.strip()) and not (row == 1 and self._hint):
                        yield row, cells
                    row = reader.line_num + 1
                return
            except csv.Error:
                cells = _split_leniently(line, delimiter) if reader.line_num == row else []
                if not cells:
                    raise TableError(
                        f"{self.label}, row {row}: a quote is never closed, or a cell is longer "
                        f"than {csv.field_size_limit():,} characters. Mend the row."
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
            body = sample[len(sample) // 2 :]  # clear of titles
            widths = Counter(map(len, body))
            width = max(widths, key=lambda width: (widths[width], width), default=1)
            # Tabs and semicolons that set numbers apart outrank the blanks in text cells.
            if width == 1 or (delimiter == " " and any(map(number_lengths.get, "\t;|"))):
                continue
            number_lengths[delimiter] = sum(len(c) for cells in body for c in cells if is_number(c))
            if number_lengths[delimiter] and any(
                len(cells) == width
                and not any(map(is_number, cells))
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


def _split_leniently(line: str, delimiter: str) -> list[str]:
    """Split a line with text after a closing quote; no cells if a quote stays open."""
    try:
        cells = next(csv.reader([line.rstrip() + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [] if cells[-1].endswith("\n") else cells
