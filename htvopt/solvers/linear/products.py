"""Products with a sparse matrix and its transpose, on all cores if it is large."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Sparse
from htvopt.solvers.linear import threads

_SHARED = 400_000  # entries from which a product takes long enough to repay waking a thread
_BANDS = 4  # each adds a vector to sum up; more threads would only wait for memory
_FULL = 1 / 3  # the share of non-zeros from which an array is quicker, and at most twice as large


class Products:
    """The matrix is cut into the same bands of rows for any number of threads."""

    def __init__(self, A: Sparse) -> None:
        self._height = A.shape[0]
        self._bands = [(slice(None), A, A.T)]
        self._blas: Callable[[], AbstractContextManager] = nullcontext
        if full := full_rows(A):
            others = slice(0, full.start), slice(full.stop, self._height)
            self._bands = [(each, *_views(A, each)) for each in others if each.start < each.stop]
            array, self._blas = _views(A, full)[0].toarray(), threads.serial_blas
            self._bands.append((full, array, array.T))
        elif A.nnz >= _SHARED:
            cuts = np.searchsorted(A.indptr, np.arange(_BANDS) * (A.nnz // _BANDS))
            rows = [slice(*ends) for ends in pairwise([*cuts, self._height])]
            self._bands = [(each, *_views(A, each)) for each in rows]

    def times(self, x: Floats, scale: Floats | None = None, plus: Floats | None = None) -> Floats:
        """scale * (A x) + plus."""
        if self._bands[0][0] == slice(None):
            return _scaled(self._bands[0][1] @ x, slice(None), scale, plus)
        out = np.empty(self._height)

        def fill(band: tuple[slice, Sparse, Sparse]) -> None:
            rows, matrix, _ = band
            out[rows] = _scaled(matrix @ x, rows, scale, plus)

        with self._blas():
            threads.each(fill, self._bands)
        return out

    def transposed_times(self, v: Floats, plus: Floats | None = None) -> Floats:
        """A' (v + plus)."""

        def share(band: tuple[slice, Sparse, Sparse]) -> Floats:
            rows, _, transposed = band
            return transposed @ (v[rows] if plus is None else v[rows] + plus[rows])

        with self._blas():
            total, *others = threads.each(share, self._bands)
        for other in others:
            total += other
        return total


def full_rows(A: Sparse) -> slice | None:
    """A large stretch of rows that BLAS multiplies sooner as an array, if there is one."""
    if A.nnz < _SHARED:
        return None
    full = np.flatnonzero(np.diff(A.indptr) > _FULL * A.shape[1])
    if not len(full):
        return None
    first, end = int(full[0]), int(full[-1]) + 1
    is_worthwhile = A.indptr[end] - A.indptr[first] > _FULL * max((end - first) * A.shape[1], A.nnz)
    return slice(first, end) if is_worthwhile else None


def _views(A: Sparse, rows: slice) -> tuple[Sparse, Sparse]:
    """Those rows and their transpose, without the copies that SciPy's constructors would make."""
    starts, shape = A.indptr[rows.start : rows.stop + 1], (rows.stop - rows.start, A.shape[1])
    entries, views = (
        slice(starts[0], starts[-1]),
        (sparse.csr_array(shape), sparse.csc_array(shape[::-1])),
    )
    for view in views:
        view.data, view.indices, view.indptr = (
            A.data[entries],
            A.indices[entries],
            starts - starts[0],
        )
    return views


def _scaled(values: Floats, rows: slice, scale: Floats | None, plus: Floats | None) -> Floats:
    if scale is not None:
        values *= scale[rows]
    if plus is not None:
        values += plus[rows]
    return values
