"""Which text is a number, and how one file spells its numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

from htvopt.io.tables.cells.dates import is_clock, is_date
from htvopt.io.tables.options import TableOptions

MISSING = frozenset(
    {"", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
)
OTHER_MARK = {".": ",", ",": "."}

_MINUS = "\N{MINUS SIGN}"
_LOOK_ALIKES = str.maketrans("\u2212\u2019\u00a0\u202f\u2009", "-'   ")
_MASK_DIGITS = str.maketrans("0123456789\x01", "11111111110")


class NumberFormat:
    """A decimal mark, with one thousands separator or (`None`) any that can go with it."""

    def __init__(self, decimal: str, thousands: str | None = None) -> None:
        self.decimal = decimal
        separators = thousands or f"{OTHER_MARK[decimal]}' "
        wholes = ["[0-9]+", *(rf"[1-9][0-9]{{0,2}}(?:[{s}][0-9]{{3}})+" for s in separators)]
        if "," in separators:
            wholes.append("[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # lakhs and crores
        fraction, exponent = f"[{decimal}][0-9]", "(?:[eE][+-]?[0-9]+)?"
        digits = f"(?:{'|'.join(wholes)})(?:{fraction}*)?|{fraction}+"
        fortran = f"[0-9]*{fraction}+[dD][+-][0-9]+"
        number = f"[+-]?(?:(?:{digits}){exponent}|{fortran})"
        ungrouped = f"[+-]?[0-9]++(?:{fraction}*+)?+{exponent}"
        self._number = re.compile(number)
        self._ungrouped_column = re.compile(f"(?:(?:{ungrouped})?+\0)*+")
        self._to_plain = str.maketrans(decimal + "dD", ".ee", separators)

    def plain(self, cell: str) -> str | None:
        """The same digits as `float` reads them, or `None` if the cell is not a number."""
        text = cell.strip()
        if not text.isascii():
            text = text.translate(_LOOK_ALIKES)
        return text.translate(self._to_plain) if self._number.fullmatch(text) else None

    def is_ungrouped(self, cells: Sequence[str]) -> bool:
        """Whether each cell is empty or a bare number: the usual case, told in one match."""
        return self._ungrouped_column.fullmatch("\0".join(cells) + "\0") is not None

    def plain_column(self, cells: Sequence[str]) -> list[str]:
        """The cells with every number made plain; `""` for those that are not numbers."""
        if self.is_ungrouped(cells):
            return "\0".join(cells).replace(self.decimal, ".").split("\0")
        return [self.plain(cell) or "" for cell in cells]


POINT, COMMA = NumberFormat("."), NumberFormat(",")


class Kind(Enum):
    """What a cell holds, and what it tells about the decimal mark."""

    MISSING = auto()
    TEXT = auto()
    DATE = auto()  # 2024-01-31 10:30
    CLOCK = auto()  # 10:30
    STORED = auto()  # a number of a binary file
    WHOLE = auto()  # 12
    POINT = auto()  # 1.5 or 1,234,567
    COMMA = auto()  # 1,5 or 1.234.567
    EITHER_WITH_POINT = auto()  # 1.234
    EITHER_WITH_COMMA = auto()  # 1,234


NO_NUMBERS = (Kind.TEXT, Kind.DATE, Kind.CLOCK)
_PROOF_OF = {".": Kind.POINT, ",": Kind.COMMA}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    with_point, with_comma = POINT.plain(cell), COMMA.plain(cell)
    if with_point is None and with_comma is None:
        return Kind.DATE if is_date(cell) else Kind.CLOCK if is_clock(cell) else Kind.TEXT
    if with_point is None:
        return Kind.COMMA
    if with_comma is None:
        return Kind.POINT
    if with_point == with_comma:
        return Kind.WHOLE
    return Kind.EITHER_WITH_POINT if "." in cell else Kind.EITHER_WITH_COMMA


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return kind_of(cell) not in (Kind.MISSING, *NO_NUMBERS)


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a time."""
    return kind_of(cell) not in (Kind.MISSING, Kind.TEXT)


def count_kinds(cells: Sequence[str]) -> Counter[Kind]:
    """Count by kind. With its digits masked a column has few distinct cells to look at."""
    joined = "\0" + "\0".join(map(str.strip, cells)).replace("\x01", "?")
    for start in ("\0", "-", "+", _MINUS):  # a leading zero survives: 0.125 is not grouped
        joined = joined.replace(start + "0", start + "\x01")
    kinds: Counter[Kind] = Counter()
    for shape, count in Counter(joined[1:].translate(_MASK_DIGITS).split("\0")).items():
        kinds[kind_of(shape)] += count
    return kinds


def is_numeric(column: Counter[Kind]) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    others = sum(column[kind] for kind in NO_NUMBERS)
    return column.total() - column[Kind.MISSING] - others >= max(1, others)


def is_mostly(kind: Kind, column: Counter[Kind]) -> bool:
    """Whether more than half of the cells that are not missing are of this kind."""
    return 2 * column[kind] > column.total() - column[Kind.MISSING]


def settle_format(
    columns: Sequence[Counter[Kind]], options: TableOptions, delimiter: str | None
) -> tuple[NumberFormat, set[int]]:
    """The one format of a file, and the columns in which 1.234 or 1,234 stays ambiguous."""
    if stated := options.decimal or OTHER_MARK.get(options.thousands or ""):
        return NumberFormat(stated, options.thousands), set()
    total = sum(filter(is_numeric, columns), Counter[Kind]())
    decimal = "," if total[Kind.COMMA] > total[Kind.POINT] else "."
    proof, objection = _PROOF_OF[decimal], _PROOF_OF[OTHER_MARK[decimal]]

    def is_ambiguous(column: Counter[Kind]) -> bool:
        if not (column[Kind.EITHER_WITH_POINT] or column[Kind.EITHER_WITH_COMMA]):
            return False
        if total[objection]:  # the file uses both marks, so only the column itself can vouch
            return column[proof] <= column[objection]
        if total[proof]:
            return False
        if column[Kind.EITHER_WITH_COMMA] or delimiter == ";":
            return True
        # Three decimals throughout are common; 980 beside 1.234 hints at grouping.
        return delimiter not in (",", " ") and column[Kind.WHOLE] > 0

    ambiguous = {index for index, column in enumerate(columns) if is_ambiguous(column)}
    return NumberFormat(decimal, options.thousands), ambiguous
