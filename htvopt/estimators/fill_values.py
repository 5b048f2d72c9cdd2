"""Find the numbers that files and instruments write where a value is missing."""

import warnings
from collections.abc import Iterator

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt._messages import Message, Setting

# By how many ranges of the other values a fill value stands off from them. Past the first, they are
# lost beside it. Past the second, a usual marker is more likely to be one than a measurement.
_DROWNS, _APART = 1e6, 3.0
_MARKERS = (
    99.9,
    99.99,
    999,
    999.9,
    999.25,
    999.99,
    9999,
    9999.9,
    99999,
    999999,
    32767,
    32768,
    65535,
)
_LARGE = 1e6  # a smaller value, beside others that are tiny, is more likely their signal
_HUGE = 1e30  # from here on, a lone value is a fill value even beside a constant
_MOST_KINDS = 3  # of fill value in one column


def check_fill_values(values: Floats, counted: Mask, name: str, where: str = "") -> None:
    """Refuse a value that drowns the rest of its column, and warn of a usual marker."""
    for value, lowest, highest in _outermost(values[counted & ~np.isnan(values)]):
        distance, spread = max(lowest - value, value - highest), highest - lowest
        drowns = distance > _DROWNS * spread and abs(value) >= (_LARGE if spread else _HUGE)
        marker = 0 < _APART * spread < distance and np.isclose(abs(value), _MARKERS, 1e-7).any()
        if drowns or marker:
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
            warnings.warn(FillValueWarning(message), stacklevel=2)
            return


class FillValueWarning(UserWarning):
    """A value such as -9999 is being fitted as data."""


def _outermost(values: Floats) -> Iterator[tuple[float, float, float]]:
    """The few values of the greatest size in turn, each with the range of those that remain."""
    for _ in range(_MOST_KINDS):
        if not len(values):
            return
        value = max(values.min(), values.max(), key=abs)
        values = values[values != value]
        if len(values):
            yield float(value), float(values.min()), float(values.max())
