"""Turn what callers pass into private, checked NumPy and SciPy arrays."""

import math
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from htvopt._messages import warn

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sparse.csr_array
MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix

EPSILON = float(np.finfo(float).eps)

_Array = TypeVar("_Array", bound=np.ndarray)


def read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def check_unmasked(values: Any, name: str) -> None:
    """NumPy reads the numbers under a mask, also in a list of masked rows, as if they were data."""
    parts = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries; drop or fill them first.")


def as_floats(values: Any, name: str, *, allow_infinite: bool = False) -> Floats:
    """A float64 copy, so that neither we nor the caller can change the other's data."""
    check_unmasked(values, name)
    try:
        dtype = np.asarray(values).dtype
        if dtype.kind == "c":
            raise TypeError("it is complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if dtype.kind in "mM":
        array[np.isnat(np.asarray(values))] = np.nan
        warn(
            f"{name} holds {dtype}, which is read as a count of its ticks. Only an estimator's "
            "own methods understand dates and durations, and its function_ and grid count "
            "seconds. Pass numbers."
        )
    bad = np.isnan(array) if allow_infinite else ~np.isfinite(array)
    if bad.any():
        where = f", first at index {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        kind = "NaN" if np.isnan(array[bad][0]) else "infinity"
        raise ValueError(f"{name} contains {kind}{where}; drop or fill the non-finite entries.")
    return array


def as_points(values: ArrayLike, name: str, dim: int | None = None) -> Floats:
    """Points as rows. A flat array is many points if d = 1, and one point otherwise."""
    points = as_floats(values, name)
    if points.ndim <= 1 and dim in (None, 1):
        points = points.reshape(-1, 1)
    elif points.shape == (dim,):
        points = points[None]
    if points.ndim != 2 or points.shape[1] == 0 or dim not in (None, points.shape[1]):
        raise ValueError(
            f"{name} must have shape (n, {dim or 'd'}), one point in each row, "
            f"but has shape {points.shape}."
        )
    return points


def as_vector(values: ArrayLike, name: str, size: int | None = None, per: str = "") -> Floats:
    vector = as_floats(values, name)
    if vector.ndim != 1:
        raise ValueError(
            f"{name} must be one-dimensional, but has shape {vector.shape}; pass a flat array."
        )
    if size not in (None, len(vector)):
        raise ValueError(
            f"{name} must have {size} entries, one for each {per}, but has {len(vector)}."
        )
    return vector


def as_weights(values: ArrayLike | None, name: str, size: int, per: str) -> Floats:
    if values is None:
        return np.ones(size)
    weights = as_vector(values, name, size, per)
    if (weights < 0).any():
        first = int(np.argmax(weights < 0))
        raise ValueError(
            f"{name} must not be negative, but entry {first} is {weights[first]:g}; "
            f"use 0 to leave a {per} out."
        )
    return weights


def is_operator(values: Any) -> bool:
    """PyLops' operators are not SciPy's, but have the same methods."""
    return hasattr(values, "matvec") and len(getattr(values, "shape", ())) == 2


def as_sparse(values: MatrixLike, name: str) -> Sparse:
    """A CSR copy with sorted indices and no stored zeros."""
    if is_operator(values):
        raise ValueError(
            f"{name} must be a matrix, as its entries are needed; only the H of a Problem may be "
            "a LinearOperator."
        )
    source: Any = values if sparse.issparse(values) else as_floats(values, name)
    if source.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {source.shape}.")
    if np.iscomplexobj(source):
        raise ValueError(f"{name} must be real, but is complex.")
    matrix = sparse.csr_array(source, dtype=np.float64, copy=True)
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} contains NaN or infinity; all its entries must be finite.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def as_nonnegative(value: Any, name: str, *, strict: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    if value < 0 or (strict and value == 0):
        wanted = "positive" if strict else "non-negative (zero or more)"
        raise ValueError(f"{name} must be {wanted}, not {float(value):g}.")
    return float(value)


def as_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def row_norms(matrix: Sparse) -> Floats:
    return np.sqrt(matrix.power(2) @ np.ones(matrix.shape[1]))


def scale_rows(matrix: Sparse, factors: Floats) -> Sparse:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def sparse_rows(columns: Indices, entries: Floats, n_columns: int) -> Sparse:
    """The matrix whose row i holds `entries[i]` in `columns[i]`."""
    n_rows, width = columns.shape
    index = np.int32 if max(columns.size, n_columns) < 2**31 else np.int64
    starts = np.arange(n_rows + 1, dtype=index) * index(width)
    matrix = sparse.csr_array(
        (entries.flatten(), columns.astype(index).ravel(), starts), shape=(n_rows, n_columns)
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
