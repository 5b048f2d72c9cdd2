"""Take apart the tables of NumPy, pandas, polars and Arrow, without importing any but NumPy."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

NUMBER, DATE, ZONED_DATE, DURATION, CATEGORY = KINDS = (
    "number",
    "date",
    "zoned date",
    "duration",
    "category",
)
_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


class Column(NamedTuple):
    """One of `KINDS`, and a flat array in which NaN, NaT or None marks what is missing."""

    kind: str
    values: np.ndarray
    order: tuple[Any, ...] = ()  # of the categories, where the table states one


def is_frame(X: Any) -> bool:
    """Whether X keeps a type for each column, as data frames and structured arrays do."""
    return hasattr(X, "columns") or bool(getattr(getattr(X, "dtype", None), "names", None))


def column_names(X: Any) -> tuple[str, ...] | None:
    if not is_frame(X):
        return None
    if isinstance(X, np.ndarray):
        return X.dtype.names
    names = tuple(X.columns if hasattr(X, "iloc") else getattr(X, "column_names", X.columns))
    return tuple(map(str, names)) if all(isinstance(name, str) for name in names) else None


def as_array(X: Any) -> np.ndarray:
    """An array that keeps masks, also those of rows, and each kind beside dates or text."""
    if not isinstance(X, list | tuple):
        return X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    if any(isinstance(row, np.ma.MaskedArray) for row in X):
        return np.ma.stack(X)
    array = np.asarray(X)
    return np.array(X, dtype=object) if array.dtype.kind in "mMU" else array


def split(X: Any) -> list[Any]:
    """The columns of a frame or a matrix, each in its library's own form."""
    if hasattr(X, "iloc"):
        return [X.iloc[:, k] for k in range(X.shape[1])]
    if hasattr(X, "columns"):
        return [X[name] for name in column_names(X) or ()]
    if is_frame(X):
        return [X[name] for name in X.dtype.names]
    matrix = as_array(X)
    if matrix.ndim != 2:
        raise ValueError(f"X must have one row for each point, but has shape {matrix.shape}.")
    return list(matrix.T)


def as_column(series: Any, label: str) -> Column:
    """The kind and the values of one column, with zoned dates in UTC."""
    dtype: Any = getattr(series, "dtype", getattr(series, "type", None))
    if getattr(dtype, "tz", None) is not None and hasattr(series, "iloc"):
        return Column(ZONED_DATE, np.asarray(series.dt.tz_convert(None)))
    values = _unmasked(as_array(series))
    if values.ndim != 1:
        raise ValueError(f"{label} must hold one value in each row, but has shape {values.shape}.")
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, but {label} is complex.")
    if values.dtype.kind == "M":
        zoned = getattr(dtype, "time_zone", None) or getattr(dtype, "tz", None)
        return Column(ZONED_DATE if zoned else DATE, values)
    if values.dtype.kind == "m":
        return Column(DURATION, values)
    column = _from_objects(values, label) if values.dtype == object else Column(NUMBER, values)
    if values.dtype.kind in "SUT":
        return Column(CATEGORY, values.astype(str) if values.dtype.kind == "S" else values)
    if hasattr(dtype, "categories") and column.kind in (NUMBER, CATEGORY):
        stated = dtype.categories  # polars has a list only for an Enum
        return Column(CATEGORY, column.values, tuple(stated) if hasattr(stated, "dtype") else ())
    return column


def seconds(times: np.ndarray, epoch: int = 0) -> np.ndarray:
    """Durations, or dates since 1970, in seconds past `epoch`: the same at every resolution."""
    whole = times.astype(f"{times.dtype.kind}8[s]")
    result = (whole.astype(np.int64) - epoch).astype(np.float64)
    if np.datetime_data(times.dtype)[0] not in ("Y", "M"):
        result += (times - whole) / np.timedelta64(1, "s")
    return np.where(np.isnat(times), np.nan, result)


def _unmasked(array: np.ndarray) -> np.ndarray:
    if not np.ma.is_masked(array):
        return np.asarray(array)
    values = np.array(array, dtype=None if array.dtype.kind in "fmM" else object)
    values[np.ma.getmaskarray(array)] = None  # which NumPy reads as NaN or NaT
    return values


def _from_objects(values: np.ndarray, label: str) -> Column:
    absent = np.array([type(v).__name__ in _MISSING_TYPES or bool(v != v) for v in values], bool)
    values = np.where(absent, np.array(None), values)
    rows = np.flatnonzero(~absent)
    kinds = [_kind_of(value) for value in values[rows]]
    if set(kinds) <= {NUMBER, CATEGORY}:
        return Column(CATEGORY if CATEGORY in kinds else NUMBER, values)
    for row, kind in zip(rows, kinds, strict=True):
        if kind != kinds[0]:
            raise ValueError(
                f"{label} has a {kinds[0]} in row {rows[0]}, but {values[row]!r} in row {row}."
            )
    each = [_as_numpy_time(value) for value in values[rows]]
    stamps, coarse = np.array(each), np.array(each, dtype=f"{each[0].dtype.kind}8[us]")
    if (stamps.astype(coarse.dtype) != coarse).any():  # one's nanoseconds made another overflow
        stamps = coarse
    times = np.full(len(values), "NaT", dtype=stamps.dtype)
    times[rows] = stamps
    return Column(kinds[0], times)


def _kind_of(value: Any) -> str:
    if isinstance(value, date | np.datetime64) or hasattr(value, "start_time"):
        return DATE if getattr(value, "tzinfo", None) is None else ZONED_DATE
    if isinstance(value, timedelta | np.timedelta64 | time):
        return DURATION
    return CATEGORY if isinstance(value, str) else NUMBER


def _as_numpy_time(value: Any) -> Any:
    value = getattr(value, "start_time", value)  # of a pandas Period
    if hasattr(value, "to_numpy"):  # pandas keeps nanoseconds, and answers in UTC
        return value.to_numpy()
    if isinstance(value, time):  # a clock reading, which is the time since midnight
        midnight = datetime(1970, 1, 1, tzinfo=value.tzinfo and UTC)
        value = datetime.combine(midnight, value) - midnight
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, timedelta | np.timedelta64):
        return np.timedelta64(value)
    return np.datetime64(value)
