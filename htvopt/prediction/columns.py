"""What each column of X was when a model was fitted, and how to read it as numbers again."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt._messages import Message, Setting, warn
from htvopt.prediction import frames
from htvopt.prediction.fill_values import Range, check_new_values
from htvopt.prediction.frames import CATEGORY, DATE, DURATION, NUMBER, ZONED_DATE, Column
from htvopt.prediction.records import Record, require

# Seconds since 1970 resolve 0.2 microseconds, which is too coarse for a record shorter than this.
_SHORT_RECORD = 3600.0
_FEW_FLOATS = 1000  # values that double precision has left in a range, if they blur its integers
_DATE_TEXT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_PARSE_DATES = " Dates must be parsed first, as by pandas.to_datetime."
_PLURAL = {
    NUMBER: "numbers",
    DATE: "dates without a time zone",
    ZONED_DATE: "dates with a time zone",
    DURATION: "durations",
    CATEGORY: "text or categories",
}


@dataclass(frozen=True)
class Columns(Record):
    """The features of a model. Dates and durations are read as seconds, categories as codes.

    >>> import numpy as np
    >>> columns = Columns.of(np.array([["1970-01-02"], ["1970-01-03"]], dtype="datetime64[D]"))
    >>> columns.kinds, columns.read(np.array([["1970-01-01T00:01"]], dtype="datetime64[ns]"))
    (('date',), array([[60.]]))
    """

    names: tuple[str, ...] | None
    kinds: tuple[str, ...]
    """For each column: "number", "date", "zoned date", "duration" or "category"."""
    epochs: tuple[int, ...]
    """The zero of each column of dates, in seconds since 1970 UTC. It is 0 but in short records."""
    categories: dict[int, tuple[str | float, ...]]
    """For each column of categories, what the codes 0, 1, ... stand for."""
    missing: bool = False
    """Whether a missing value is read as NaN, and not refused."""
    ranges: tuple[tuple[float, float], ...] | None = None
    """The least and the greatest training value in each column, to know a fill value by."""
    untyped: bool = False
    """Whether the kinds are unknown, as in format version 1, which took dates for their ticks."""

    def __post_init__(self) -> None:
        count = len(self.kinds)
        require(self.names is None or len(self.names) == count, "not one name for each feature")
        require(len(self.epochs) == count, "not one epoch for each feature")
        require(self.ranges is None or len(self.ranges) == count, "not one range for each feature")
        require(all(abs(epoch) < 2**63 for epoch in self.epochs), "an epoch is out of range")
        require(set(self.kinds) <= set(frames.KINDS), "a feature is of an unknown kind")
        listed = {k for k, kind in enumerate(self.kinds) if kind == CATEGORY}
        require(self.categories.keys() == listed, "the categories are not those of the features")

    @classmethod
    def of(cls, X: Any, *, categories: bool = False, missing: bool = False) -> Self:
        """The columns of training data. Without `categories`, text must spell numbers."""
        names = frames.column_names(X)
        kinds, epochs, levels = [], [], {}
        for k, series in enumerate(frames.split(X)):
            column = frames.as_column(series, _label(names, k))
            kinds.append(NUMBER if column.kind == CATEGORY and not categories else column.kind)
            epochs.append(_epoch(column.values) if column.kind in (DATE, ZONED_DATE) else 0)
            if column.values.dtype.kind in "iu" and kinds[k] == NUMBER:
                _check_resolved(column.values, _label(names, k))
            if kinds[k] == CATEGORY:
                levels[k] = _levels(column)
        return cls(names, tuple(kinds), tuple(epochs), levels, missing)

    @property
    def labels(self) -> list[str]:
        """How a message names each column, such as "column 'depth'" or "column 2"."""
        return [_label(self.names, k) for k in range(len(self.kinds))]

    def read(self, X: Any) -> Floats:
        """X as a matrix of numbers, or a ValueError that names the row and column."""
        names, given = frames.column_names(X), frames.split(X)
        if None not in (names, self.names) and names != self.names:
            raise ValueError(f"The feature names should be {self.names}, but are {names}.")
        if len(given) != len(self.kinds):
            raise ValueError(f"X has {len(given)} features, but the model has {len(self.kinds)}.")
        points = np.empty((len(given[0]), len(given)))
        for k, (series, label) in enumerate(zip(given, self.labels, strict=True)):
            points[:, k] = self._numbers(frames.as_column(series, label), k, label)
            check_finite(points[:, k], "X", f", {label}", missing=self.missing)
            if self.ranges is not None:
                check_new_values(points[:, k], Range(*self.ranges[k], self.epoch_of(k)), label)
        return points

    def epoch_of(self, k: int) -> int | None:
        """The epoch of column k if it holds dates, and otherwise None."""
        return self.epochs[k] if self.kinds[k] in (DATE, ZONED_DATE) else None

    def _numbers(self, column: Column, k: int, label: str) -> np.ndarray:
        kind, timed = self.kinds[k], column.values.dtype.kind in "mM"
        if kind == CATEGORY:
            return _codes(column.values, self.categories[k], label, self.missing)
        if not timed and (kind == NUMBER or all(value is None for value in column.values)):
            return as_numbers(column.values, label)
        if column.kind == kind:
            return frames.seconds(column.values, self.epochs[k])
        if self.untyped:
            warn(
                f"This model is from a file of format version 1, which reads {label} as a count "
                f"of the ticks of {column.values.dtype}. That is right only at the resolution "
                "that it was fitted with. Fit it again, and it takes any."
            )
            return np.where(np.isnat(column.values), np.nan, column.values.astype(np.float64))
        raise ValueError(
            f"The model was fitted with {_PLURAL[kind]} in {label}, but is given "
            f"{_PLURAL[column.kind]}."
        )


def as_numbers(values: np.ndarray, label: str) -> Floats:
    """Numbers, or text that spells them; None is NaN."""
    try:
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        for row, value in enumerate(values.tolist()):
            try:
                float("nan" if value is None else value)
            except (TypeError, ValueError) as error:
                hint = _PARSE_DATES if _DATE_TEXT.match(str(value)) else ""
                raise type(error)(f"Row {row} of {label} is not a number: {error}.{hint}") from None
        raise


def check_finite(values: Floats, name: str, where: str = "", *, missing: bool = False) -> None:
    bad = np.isinf(values) if missing else ~np.isfinite(values)
    if bad.any():
        row = int(np.argmax(bad))
        what = "NaN (a missing or masked value)" if np.isnan(values[row]) else "infinity"
        advice = f" contains {what} in row {row}{where}. Drop that row, or fill it in."
        raise ValueError(Message(Setting(name), advice))


def _check_resolved(integers: np.ndarray, label: str) -> None:
    lowest, highest = int(integers.min()), int(integers.max())
    spacing = np.spacing(float(max(-lowest, highest)))
    if spacing > 1 and 0 < highest - lowest < _FEW_FLOATS * spacing:
        warn(
            f"X runs from {lowest} to {highest} in {label}, which double precision can hardly tell "
            "apart. Subtract the least of them, or pass nanoseconds as dates."
        )


def _label(names: tuple[str, ...] | None, k: int) -> str:
    return f"column {k if names is None else names[k]!r}"


def _epoch(dates: np.ndarray) -> int:
    times = frames.seconds(dates[~np.isnat(dates)])
    return int(np.floor(times.min())) if len(times) and np.ptp(times) < _SHORT_RECORD else 0


def _levels(column: Column) -> tuple[Any, ...]:
    present = {_plain(value) for value in set(column.values.tolist())} - {None}
    stated = [level for level in map(_plain, column.order) if level in present]
    return tuple(stated or sorted(present, key=lambda level: (isinstance(level, str), level)))


def _plain(value: Any) -> Any:
    """A category as a model file can hold it, or None if it is missing."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value != value:
        return None
    return value if isinstance(value, str | int | float) else str(value)


def _codes(values: np.ndarray, levels: tuple[Any, ...], label: str, may_miss: bool) -> Floats:
    # A file gives every category as text.
    code: dict[Any, float] = {str(level): k for k, level in enumerate(levels)}
    code |= {level: k for k, level in enumerate(levels)} | {None: np.nan}
    codes = np.array([code.get(_plain(value), -1) for value in values.tolist()], dtype=np.float64)
    if (codes < 0).any():
        row = int(np.argmax(codes < 0))
        unseen = f"Row {row} of {label} is {_plain(values[row])!r}, a category new to the model."
        if not may_miss:
            raise ValueError(unseen)
        warn(f"{unseen} Such a value counts as missing.")
    return np.where(codes < 0, np.nan, codes)
