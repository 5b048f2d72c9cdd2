"""One reading for all the dates of a column."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from htvopt.io.tables.cells.dates import DAY, FIRST_SHORT_YEAR, midnight, read_moment
from htvopt.io.tables.options import DATE_ORDERS

_DATE_NAME = re.compile(r"date|datum|fecha|time|zeit|day|month|period|yy|ymd", re.IGNORECASE)
_DIGIT_DAYS = 6  # so many different numbers are not all dates by chance
_NAMED_MONTH = re.compile("[a-z]{3}", re.IGNORECASE)


def are_dates_in_digits(cells: Iterable[str], name: str) -> bool:
    """Whether whole numbers such as 20240131 are all dates, and not by chance."""
    lengths, seen = set(), set[str]()
    for cell in cells:
        moment = read_moment(cell)
        lengths.add(len(cell.strip()))
        if moment is None or midnight(moment.day, "ymd") is None or len(lengths) > 1:
            return False
        if len(seen) < _DIGIT_DAYS or cell[:4] not in {other[:4] for other in seen}:
            seen.add(cell.strip())
    if _DATE_NAME.search(name):
        return bool(seen)
    # Point numbers from 200001 to 200012 are no months, but a change of year gives them away.
    return len(seen) >= _DIGIT_DAYS and (lengths != {6} or len({cell[:4] for cell in seen}) > 1)


class DateColumn:
    """What the dates of a column have in common.

    Attributes:
        has_times: Whether any date has a time of day.
        has_zones: Whether most dates have a time zone.
        notes: Clauses that tell how the dates are read.
    """

    def __init__(self, cells: Iterable[str], order: str | None) -> None:
        days, zones, self.has_times = set(), [0, 0], False
        for moment in filter(None, map(read_moment, cells)):
            days.add(moment.day)
            zones[moment.has_zone] += 1
            self.has_times |= moment.time != 0
        self.has_zones = zones[True] > zones[False]
        orders = [order] if order in DATE_ORDERS else list(DATE_ORDERS)
        if order is None and all(map(_NAMED_MONTH.search, days)):
            orders = ["dmy"]  # 05-Jan-24, as spreadsheets write it
        misfits = {o: sum(midnight(day, o) is None for day in days) for o in orders}
        self._orders = [o for o in orders if misfits[o] == min(misfits.values())]
        self.notes = ["times are converted to UTC"] * self.has_zones
        if any(not re.search(r"\d{4}", day) for day in days):
            self.notes.append(
                f"years are taken to be {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}"
            )

    def read(self, cell: str) -> int:
        """Microseconds since 1970, or else a ValueError with the end of a sentence on the cell."""
        moment = read_moment(cell)
        if moment is None:
            raise ValueError(
                "is not a date. Write it as 2024-01-31 or 2024-01-31 10:30, "
                "or write NA if it is missing"
            )
        if moment.has_zone != self.has_zones:
            raise ValueError(
                f"has {'a' if moment.has_zone else 'no'} time zone, unlike most of its column. "
                "Give a zone to all the times or to none"
            )
        readings = {midnight(moment.day, order): order for order in self._orders}
        if None in readings:
            raise ValueError(
                "is no day of the calendar, or has day and month in another order than the rest "
                "of its column. Mend the cell, or check --date-order"
            )
        if len(readings) > 1:
            days = (date(1970, 1, 1) + timedelta((start or 0) // DAY) for start in readings)
            raise ValueError(
                f"is ambiguous: it could be {' or '.join(f'{d.day} {d:%B %Y}' for d in days)}. "
                "Say in which order day, month and year stand, with "
                + " or ".join(f"--date-order {order}" for order in readings.values())
            )
        return (next(iter(readings)) or 0) + moment.time
