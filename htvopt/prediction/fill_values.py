"""Find the numbers and dates that files and instruments write where a value is missing."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt._messages import Message, Setting, warn

# By how many ranges of the other values a fill value stands off from them. Past the first, they are
# lost beside it. Past the second any large value is suspect, and past the third a usual marker is.
_DROWNS, _SUSPECT, _APART = 1e6, 1e3, 3.0
_BARELY_APART = 0.25  # is enough for a marker that is no price or count: negative, or from 9999 on
_NINES = [round(10**whole - 0.1**places, 3) for whole in range(2, 8) for places in range(4)]
_SIZES = (*_NINES, 999.25, 7777, 8888, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31)
# With either sign, also as single precision stores them, unless that makes a round number of one.
_MARKERS = {*_SIZES, *np.array(_SIZES, np.float32).tolist()} - {10**power for power in range(8)}
# The zeros and the ends of the calendars of databases and spreadsheets.
_MARKER_DAYS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1900-01-01", "1970-01-01", "9999-12-31"], "M8[D]"
)
_LARGE = 1e6  # a smaller value, beside others that are tiny, is more likely their signal
_HUGE = 1e30  # from here on, a lone value is a fill value even beside a constant
_ABSURD = 1e15  # times the training data: no extrapolation, but a fill value
_MOST_KINDS = 3  # of fill value that are sought one by one, and named
_BULK = 5  # distinct values, from which their range says what is ordinary
_MINORITY = 0.25  # of the distinct values: a larger group far away is a second cluster of data


class FillValueWarning(UserWarning):
    """A value such as -9999 is being taken for data."""


class Range(NamedTuple):
    """The range of a column's ordinary values. Those of dates are in seconds past `epoch`."""

    lowest: float
    highest: float
    epoch: int | None = None

    def is_far(self, value: float, ranges: float) -> bool:
        distance = max(self.lowest - value, value - self.highest)
        return distance > ranges * (self.highest - self.lowest)

    def is_marker(self, value: float) -> bool:
        if self.lowest == self.highest:
            return False
        if self.epoch is not None:
            day = (value + self.epoch) // 86_400
            return day in _MARKER_DAYS.astype(np.int64) and self.is_far(value, _APART)
        apart = _APART if 0 < value < 9999 else _BARELY_APART
        return abs(value) in _MARKERS and self.is_far(value, apart)

    def is_lost_beside(self, value: float, ranges: float) -> bool:
        large = abs(value) >= (_LARGE if self.lowest < self.highest else _HUGE)
        return large and self.is_far(value, ranges)

    def is_suspect(self, value: float) -> bool:
        return self.is_marker(value) or self.is_lost_beside(value, _SUSPECT)

    def shown(self, value: float) -> str:
        if self.epoch is None or abs(value) > 2**62:
            return f"{value:g}"
        return str(np.datetime_as_string(np.datetime64(round(value) + self.epoch, "s"), "auto"))

    def __str__(self) -> str:
        return f"between {self.shown(self.lowest)} and {self.shown(self.highest)}"


def check_fill_values(
    values: Floats,
    counted: Mask,
    name: str,
    where: str = "",
    epoch: int | None = None,
    may_miss: bool = False,
) -> None:
    """Refuse a value that drowns the rest of its column, and warn of other likely fill values."""
    distinct = np.unique(values[counted & ~np.isnan(values)])
    fills, rest = _far_few(distinct, epoch, feature=name == "X")
    group = _far_group(distinct, epoch)
    if group is not None and len(group[0]) > len(fills):
        fills, rest = group
    if not fills:
        return
    places = []
    for value in fills[:_MOST_KINDS]:
        rows = np.flatnonzero(counted & (values == value))
        more = f" (and {len(rows) - 1:,} more row{'s' * (len(rows) > 2)})" if len(rows) > 1 else ""
        places.append(f"{rest.shown(value)} in row {rows[0]}{where}{more}")
    if len(fills) > _MOST_KINDS:
        places.append(f"{len(fills) - _MOST_KINDS:,} more of the kind")
    remedy = Setting(
        "missing", fills[0], python="writing NaN" if may_miss else "dropping such rows"
    )
    message = Message(
        Setting(name),
        f" has {' and '.join(places)}, but the rest lie {rest}. ",
        "It looks like a fill value" if len(fills) == 1 else "They look like fill values",
        " for missing data; ",
        remedy if epoch is None else str(remedy),
        f" leaves {'it' if len(fills) == 1 else 'them'} out.",
    )
    if any(rest.is_lost_beside(value, _DROWNS) for value in fills):
        raise ValueError(message)
    warn(message, FillValueWarning)


def check_weights(weights: Floats) -> None:
    """A weight of a billion may be meant to pin the fit, but hardly one of 1e36."""
    row = int(weights.argmax())
    if weights[row] >= _HUGE * max(np.median(weights), 1.0):
        fill = f"sample_weight has {weights[row]:g} in row {row}, which looks like a fill value."
        warn(f"{fill} The other rows count for nothing beside it.", FillValueWarning)


def check_new_values(values: Floats, trained: Range, label: str) -> None:
    """Warn of a fill value among rows to predict, where being far from the data is no fault."""
    size = max(abs(trained.lowest), abs(trained.highest), 1.0)
    for extreme in (np.fmin, np.fmax):
        value = float(extreme.reduce(values, initial=trained.lowest))
        if abs(value) > _ABSURD * size or trained.is_marker(value):
            warn(
                f"X has {trained.shown(value)} in row {np.argmax(values == value)}, {label}, where "
                f"the training data lie {trained}. If it is a fill value, the prediction there "
                "means nothing.",
                FillValueWarning,
            )


def _far_few(distinct: Floats, epoch: int | None, feature: bool) -> tuple[list[float], Range]:
    """The suspect ones among the few most isolated extremes, and the range of all other values.

    However small it is, a far value of a feature squeezes the others into a sliver of the mesh.
    """
    peeled = []
    found: tuple[list[float], Range] = [], Range(0.0, 0.0)
    for _ in range(min(_MOST_KINDS, len(distinct) - 1)):
        below, above = (abs(float(distinct[k]) - float(distinct[k + 1])) for k in (0, -2))
        top = (above, abs(distinct[-1])) > (below, abs(distinct[0]))
        value, distinct = (distinct[-1], distinct[:-1]) if top else (distinct[0], distinct[1:])
        peeled.append(float(value))
        rest = Range(float(distinct[0]), float(distinct[-1]), epoch)
        squeezes = feature and len(distinct) >= _BULK and rest.is_far(peeled[-1], _SUSPECT)
        if squeezes or rest.is_suspect(peeled[-1]):
            found = peeled.copy(), rest
    return found


def _far_group(distinct: Floats, epoch: int | None) -> tuple[list[float], Range] | None:
    """Many values that each drown the rest, as resampling a grid with a fill value leaves them."""
    by_size = distinct[np.argsort(np.abs(distinct))]
    sizes = np.abs(by_size)
    leaps = np.flatnonzero((sizes[1:] >= _LARGE) & (sizes[1:] / _DROWNS > sizes[:-1])) + 1
    for count in leaps[leaps >= _BULK]:
        if len(sizes) - count <= _MINORITY * len(sizes) or sizes[-1] >= _HUGE:
            rest = Range(float(by_size[:count].min()), float(by_size[:count].max()), epoch)
            return by_size[count:][::-1].tolist(), rest
    return None
