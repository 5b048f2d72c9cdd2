"""Take what a file holds only if it has the type and shape that it should."""

from collections.abc import Mapping
from types import UnionType
from typing import Any, TypeAlias, Union, get_args, get_origin

import numpy as np

from htvopt.prediction.records import require

Arrays: TypeAlias = dict[str, np.ndarray]


def conforms(value: Any, annotation: Any) -> bool:
    """Whether a value has this type, down to the items of containers and the kind of an array.

    >>> conforms({(0, 1): 2.5}, dict[tuple[int, ...], float]), conforms([None], list[str] | None)
    (True, False)
    """
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        return any(conforms(value, part) for part in parts)
    if hasattr(kind, "__value__"):  # an alias, as NDArray is in later NumPy
        return conforms(value, kind.__value__[parts] if parts else kind.__value__)
    if kind is Any or not isinstance(kind, type):
        return True
    if not isinstance(value, int | float if kind is float else kind):
        return False
    if not parts:
        return True
    if isinstance(value, np.ndarray):
        scalar = (get_args(parts[-1]) or [Any])[0]
        return scalar is Any or not isinstance(scalar, type) or np.issubdtype(value.dtype, scalar)
    if isinstance(value, Mapping):
        return all(conforms(pair, tuple[parts]) for pair in value.items())  # type: ignore[valid-type]
    if isinstance(value, tuple) and kind is tuple and parts[-1] is not Ellipsis:
        return len(value) == len(parts) and all(map(conforms, value, parts))
    return not isinstance(value, list | tuple) or all(conforms(item, parts[0]) for item in value)


def entry(record: Mapping[str, Any], key: str, annotation: Any) -> Any:
    require(key in record, f"{key!r} is missing")
    require(conforms(record[key], annotation), f"{key!r} has the wrong type")
    return record[key]


def member(arrays: Arrays, name: str, dtype: Any = None, shape: Any = None) -> np.ndarray:
    """An array in native byte order. None in `shape` stands for any length."""
    require(name in arrays, f"{name} is missing")
    array = arrays[name]
    array = array.astype(array.dtype.newbyteorder("="), order="C", copy=False)
    if dtype is not None:
        require(array.dtype == dtype, f"{name} has the type {array.dtype}, not {np.dtype(dtype)}")
    if shape is not None:
        fits = all(want in (None, found) for want, found in zip(shape, array.shape, strict=False))
        require(fits and array.ndim == len(shape), f"{name} has the wrong shape, {array.shape}")
    return array


def floats(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    array = member(arrays, name, np.float64, shape)
    require(np.isfinite(array).all(), f"{name} holds NaN or infinity")
    return array


def indices(arrays: Arrays, name: str, shape: tuple[int | None, ...], count: int) -> np.ndarray:
    array = member(arrays, name, np.int64, shape)
    require(((array >= 0) & (array < count)).all(), f"{name} holds an index out of range")
    return array
