"""Sparse rows in the form that the compiled loops read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from htvopt._arrays import Floats, Sparse
from htvopt._jit import jit

# Sums may be reordered and fused, but infinities and NaN keep their meaning.
_ARITHMETIC = {"contract", "reassoc", "nsz"}
# These loops allocate nothing, and so can do without reference counts, which slow both them and
# their compilation. An inner one is called only by other loops.
lean_kernel = jit(error_model="numpy", fastmath=_ARITHMETIC, _nrt=False)
inner_kernel = jit(error_model="numpy", fastmath=_ARITHMETIC, _nrt=False, no_cpython_wrapper=True)

Counts = NDArray[np.uint32]
ONE = np.uint32(1)  # adding it keeps an index unsigned
HEAD = 4  # entries in a row of L in d = 2


class Csr(NamedTuple):
    """Unsigned indices spare every access a test for negative values."""

    starts: Counts
    columns: Counts
    entries: Floats

    @classmethod
    def of(cls, matrix: Sparse) -> "Csr":
        if matrix.nnz >= 2**32:
            raise ValueError(
                "the native solvers take fewer than 2^32 non-zeros; use a coarser mesh."
            )
        entries = np.require(matrix.data, float, ["C", "W"])
        return cls(unsigned(matrix.indptr), unsigned(matrix.indices), entries)


class SplitRows(NamedTuple):
    """A sparse matrix as the first few entries of each row, padded with zeros, and the rest.

    A loop of fixed length unrolls, and takes half the time of one over a row's own length.
    """

    columns: Counts
    entries: Floats
    rest: Csr

    @classmethod
    def of(cls, matrix: Sparse) -> "SplitRows":
        (_, columns, entries), lengths = Csr.of(matrix), np.diff(matrix.indptr)
        slots = matrix.indptr[:-1, None] + np.arange(HEAD, dtype=matrix.indptr.dtype)
        filled = np.arange(HEAD) < lengths[:, None]
        is_rest = np.ones(matrix.nnz, dtype=bool)
        is_rest[slots[filled]] = False
        starts = np.append(0, np.cumsum(np.maximum(lengths - HEAD, 0))).astype(np.uint32)
        rest = Csr(starts, columns[is_rest], entries[is_rest])
        if not matrix.nnz:
            return cls(np.zeros(slots.shape, np.uint32), np.zeros(slots.shape), rest)
        return cls(
            columns.take(slots, mode="clip"), entries.take(slots, mode="clip") * filled, rest
        )


def unsigned(indices: np.ndarray) -> Counts:
    """Without a copy, unless a loop would then have to be compiled for a read-only array."""
    if indices.dtype == np.int32:
        indices = indices.view(np.uint32)
    return np.require(indices, np.uint32, ["C", "W"])
