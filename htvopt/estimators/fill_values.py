"""Find the numbers that files and instruments write where a value is missing."""

from collections.abc import Iterator

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt._messages import Message, Setting
from htvopt.prediction.notices import warn

# By how many ranges of the other values a fill value stands off from them. Past the first, they are
# lost beside it. Past the second any large value is suspect, and past the third a usual marker is.
_DROWNS, _SUSPECT, _APART = 1e6, 1e3, 3.0
_NINES = [10.0**whole - 10.0**-decimals for whole in range(2, 8) for decimals in range(4)]
_MARKERS = (*_NINES, 999.25, 2**15 - 1, 2**15, 2**16 - 1, 2**31)  # with either sign
_LARGE = 1e6  # a smaller value, beside others that are tiny, is more likely their signal
_HUGE = 1e30  # from here on, a lone value is a fill value even beside a constant
_MOST_KINDS = 3  # of fill value in one column


def check_fill_values(values: Floats, counted: Mask, name: str, where: str = "") -> None:
    """Refuse a value that drowns the rest of its column, and warn of a usual marker."""
    for value, lowest, highest in _outermost(values[counted & ~np.isnan(values)]):
        distance, spread = max(lowest - value, value - highest), highest - lowest
        large = abs(value) >= (_LARGE if spread else _HUGE)
        drowns = large and distance > _DROWNS * spread
        marker = 0 < _APART * spread < distance and np.isclose(abs(value), _MARKERS, 1e-7).any()
        if marker or (large and distance > _SUSPECT * spread):
            rows = np.flatnonzero(counted & (values == value))
            more = f" (and {len(rows) - 1:,} more rows)" if len(rows) > 1 else ""
            message = Message(
                Setting(name),
                f" has {value:g} in row {rows[0]}{where}{more}, but the rest lie between "
                f"{lowest:g} and {highest:g}. It looks like a fill value for missing data; ",
                Setting("missing", float(value), python="dropping such rows"),
                " leaves it out.",
            )
            if drowns:
                raise ValueError(message)
            warn(message, FillValueWarning)
            return


class FillValueWarning(UserWarning):
    """A value such as -9999 is being fitted as data."""


def _outermost(values: Floats) -> Iterator[tuple[float, float, float]]:
    """The few most isolated extremes in turn, each with the range of the values that remain."""
    distinct = np.unique(values)
    for _ in range(min(_MOST_KINDS, len(distinct) - 1)):
        below, above = (abs(float(distinct[k]) - float(distinct[k + 1])) for k in (0, -2))
        top = (above, abs(distinct[-1])) > (below, abs(distinct[0]))
        value, distinct = (distinct[-1], distinct[:-1]) if top else (distinct[0], distinct[1:])
        yield float(value), float(distinct[0]), float(distinct[-1])
