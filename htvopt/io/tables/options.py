"""What a user can say about a table, and the error that asks them to."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

MAX_BYTES = 2**30
DATE_ORDERS = ("dmy", "mdy", "ymd")

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_THOUSANDS_MARKS = (",", ".", "'", " ")


class TableError(ValueError):
    """A table cannot be read; the message names the cause and the remedy."""


@dataclass(frozen=True)
class TableOptions:
    """One field for each command-line flag. `None` leaves the choice to the reader."""

    sheet: str | None = None
    """A sheet's name, or its number from 1."""
    encoding: str | None = None
    delimiter: str | None = None
    """One character, or tab, comma, semicolon, space. A space stands for any run of blanks."""
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    """The row of the column names, from 1; 0 if there is none."""
    skip_rows: int = 0
    """How many rows at the top are no part of the table. They still count in row numbers."""
    names: Sequence[str] | None = None
    """The names of the columns, in the place of any that the file has."""
    missing: Sequence[str] = ()
    """Numbers or words that mark a missing value."""
    date_order: str | None = None
    """One of `DATE_ORDERS`, or "none" to read 20240131 as a number."""
    max_bytes: int = MAX_BYTES
    """The most that a compressed file may unpack to."""

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
                raise TableError(
                    "--delimiter takes one punctuation mark, or tab, comma, semicolon or space, "
                    f"not {self.delimiter!r}."
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal not in (None, ".", ","):
            raise TableError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.thousands not in (None, *_THOUSANDS_MARKS):
            raise TableError(
                f"--thousands takes one of {_THOUSANDS_MARKS}, not {self.thousands!r}."
            )
        if self.decimal and self.decimal == self.thousands:
            raise TableError("--decimal and --thousands must differ.")
        if self.header_row is not None and self.header_row < 0:
            raise TableError("--header-row takes a row number from 1, or 0 for no header.")
        if self.header_row and self.header_row <= self.skip_rows:
            raise TableError(
                f"--header-row {self.header_row} is among the rows that --skip-rows "
                f"{self.skip_rows} leaves out; both count from the top of the file."
            )
        if self.date_order not in (None, "none", *DATE_ORDERS):
            raise TableError(f"--date-order takes dmy, mdy, ymd or none, not {self.date_order!r}.")
        if self.names is not None and len(set(self.names) - {""}) < len(self.names):
            raise TableError("--names takes names that differ from each other and are not empty.")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except LookupError:
                raise TableError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16 or cp1252."
                ) from None
