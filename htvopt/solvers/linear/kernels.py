"""Sparse rows in the form that the compiled loops read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from htvopt._arrays import Floats, Sparse
from htvopt._jit import jit

# Sums may be reordered and fused, but infinities and NaN keep their meaning.
_ARITHMETIC = {"contract", "reassoc", "nsz"}
kernel = jit(error_model="numpy", fastmath=_ARITHMETIC)
# A loop that allocates nothing needs no reference counts, which slow both it and its compilation.
lean_kernel = jit(error_model="numpy", fastmath=_ARITHMETIC, _nrt=False)
inner_kernel = jit(error_model="numpy", fastmath=_ARITHMETIC, _nrt=False, no_cpython_wrapper=True)

Counts = NDArray[np.uint32]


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
        entries = np.require(matrix.data, float, "CAW")
        return cls(unsigned(matrix.indptr), unsigned(matrix.indices), entries)


def unsigned(indices: np.ndarray) -> Counts:
    """Without a copy, unless a loop would then have to be compiled for a read-only array."""
    if indices.dtype == np.int32:
        indices = indices.view(np.uint32)
    return np.require(indices, np.uint32, "CAW")


@kernel
def multiply(A: Csr, x: Floats, out: Floats) -> Floats:
    starts, columns, entries = A
    for row in range(len(out)):
        total = 0.0
        p, end = starts[row], starts[row + 1]
        while p < end:
            total += entries[p] * x[columns[p]]
            p += np.uint32(1)
        out[row] = total
    return out
