"""Which text is a date or a time, and in which order one column writes day, month and year.

General parsers such as dateutil's guess cell by cell, and would read 12/01 and 13/01 a year apart.
Here one order must hold for the whole column.
"""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400_000_000  # in microseconds, like every time here
_HOUR, _MINUTE, _SECOND = DAY // 24, 60_000_000, 1_000_000
_EPOCH = date(1970, 1, 1).toordinal()
FIRST_SHORT_YEAR = 1969  # as in POSIX, two digits stand for a year from here to 2068

_MONTH_NAMES = "jan(?:uary)? feb(?:ruary)? mar(?:ch)? apr(?:il)? may june? july? aug(?:ust)? "
_MONTH_NAMES += "sep(?:t|tember)? oct(?:ober)? nov(?:ember)? dec(?:ember)?"
_MONTHS = [name[:3] for name in _MONTH_NAMES.split()]
_MONTH = rf"(?:{'|'.join(_MONTH_NAMES.split())})\.?"
_N, _YEAR, _ANY_YEAR = r"\d\d?", r"\d{4}", r"\d\d(?:\d\d)?"
_DAY_FORMS = (
    rf"{_YEAR}(?P<mark>[-/.]){_N}(?P=mark){_N}",
    rf"{_N}(?P<same>[-/.]) ?{_N}(?P=same) ?{_ANY_YEAR}",
    rf"{_N}(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?{_ANY_YEAR}",
    rf"{_MONTH}[-/ ]{_N}(?:st|nd|rd|th)?,?[-/ ]{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_MONTH}(?:[-/ ]{_N})?",
    rf"{_YEAR}[-/]\d\d|{_N}/{_YEAR}|{_MONTH}[-/ ]{_YEAR}",  # a month stands for its first day
    r"\d{8}(?=[T ]\d)",
)
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>(?:Z|UTC|GMT)(?![-+])|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<day>{'|'.join(_DAY_FORMS)})"
    rf"(?:(?:T|,? +|_)(?:{_CLOCK}|(?P<digits>\d\d(?:\d\d){{1,2}}|(?<=T)\d\d))(?:{_ZONE})?|T)?",
    re.IGNORECASE | re.ASCII,
)
_DURATION = re.compile(rf"(?P<sign>-)?{_CLOCK}", re.IGNORECASE | re.ASCII)
_DIGITS = re.compile(r"((?:1[89]|20)\d\d)(\d\d)(?:(\d\d)((?:\d\d){0,3}))?", re.ASCII)
_SPACES = str.maketrans("\u00a0\u202f", "  ")


class Moment(NamedTuple):
    """A date whose day is still as it was written."""

    day: str
    time: int
    """Since that day's midnight, in UTC if a zone is given."""
    has_zone: bool


def is_date(cell: str) -> bool:
    """Whether the cell has the shape of a date. Whether there is such a day is told later."""
    return _DATE.fullmatch(_tidy(cell)) is not None


def is_clock(cell: str) -> bool:
    return _DURATION.fullmatch(_tidy(cell)) is not None


def read_moment(cell: str) -> Moment | None:
    """The parts of a date, also of one in bare digits; None if the cell holds none."""
    text = _tidy(cell)
    if digits := _DIGITS.fullmatch(text):
        time = _packed_time(digits[4] or "")
        day = f"{digits[1]}-{digits[2]}-{digits[3] or 1}"
        return None if time is None else Moment(day, time, False)
    match = _DATE.fullmatch(text)
    if match is None:
        return None
    time = _clock_time(match) if match["hour"] else _packed_time(match["digits"] or "")
    if time is None or time > DAY:
        return None
    return Moment(match["day"], time - _offset(match["zone"] or ""), match["zone"] is not None)


def read_duration(cell: str) -> int | None:
    """Hours, minutes and seconds, as a time of day or a length of time."""
    match = _DURATION.fullmatch(_tidy(cell))
    time = match and _clock_time(match)
    return -time if match and time and match["sign"] else time


@lru_cache(maxsize=4096)
def midnight(day: str, order: str) -> int | None:
    """The start of a day since 1970; None if there is no such day in this order of its fields.

    A year of four digits or the name of a month says where it stands, whatever the order.
    """
    fields = re.findall(rf"\d+|{_MONTH}", day.lower())
    if len(fields) == 1:
        fields = [day[:4], day[4:6], day[6:]]
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif len(fields) == 2:
        order = "myd"
    elif not fields[0].isdigit():
        order = "mdy"
    elif not fields[1].isdigit() and (order != "ymd" or len(fields[2]) == 4):
        order = "dmy"
    parts = dict(zip(order, [*fields, "1"], strict=False))
    year, month = int(parts["y"]), parts["m"]
    if len(parts["y"]) == 1:
        return None
    if len(parts["y"]) == 2:
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return (date(year, number, int(parts["d"])).toordinal() - _EPOCH) * DAY
    except ValueError:
        return None


def spell_duration(span: timedelta) -> str:
    minutes, rest = divmod(abs(span) // timedelta(microseconds=1), _MINUTE)
    seconds = f"{rest / _SECOND:09.6f}".removesuffix(".000000")
    return f"{'-' * (span < timedelta(0))}{minutes // 60}:{minutes % 60:02}:{seconds}"


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SPACES)).strip()


def _clock_time(match: re.Match[str]) -> int | None:
    hour = int(match["hour"][:15])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return _time(hour, int(match["minute"]), float((match["second"] or "0").replace(",", ".")))


def _packed_time(digits: str) -> int | None:
    hour, minute, second = (int(digits[k : k + 2] or 0) for k in (0, 2, 4))
    return _time(hour, minute, second) if hour <= 24 else None


def _time(hour: int, minute: int, second: float) -> int | None:
    if minute >= 60 or second >= 61:  # a leap second is the 61st
        return None
    return hour * _HOUR + minute * _MINUTE + round(second * _SECOND)


@lru_cache(maxsize=64)
def _offset(zone: str) -> int:
    match = re.search(r"([-+])(\d\d??):?(\d\d)?$", zone)
    if match is None:
        return 0
    return int(match[1] + "1") * (int(match[2]) * _HOUR + int(match[3] or 0) * _MINUTE)
