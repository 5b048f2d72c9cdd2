"""LAPACK's banded Cholesky factorisation of A' D A, for small problems and those on a line.

It needs no compiling, unless dense rows are kept beside it.
"""

from contextlib import nullcontext
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from htvopt._arrays import Floats, Indices, Sparse
from htvopt.solvers.linear import threads
from htvopt.solvers.linear.cholesky import Cholesky
from htvopt.solvers.linear.kernels import lean_kernel
from htvopt.solvers.linear.memory import check_memory

# Up to these it takes half a millisecond at most, about as long as the rest of an iteration.
_MOST_PAIRS = 50_000  # of entries that share a row of A
_MOST_FLOPS = 1e7
_LINE_PAIRS, _LINE_BAND = 12, 8  # for each vertex; such a band is the quickest at any size
_BYTES_PER_PAIR = 64  # while they are listed
_UNBLOCKED = 64  # the band up to which LAPACK calls nothing that BLAS would start threads for
_FLOPS_PER_COST = 8  # that it does in the time of one product with an entry of a sparse matrix


class Banded(Cholesky):
    @classmethod
    def if_narrow(cls, A: Sparse, affordable_pairs: float = 0) -> Self | None:
        lengths, n = np.diff(A.indptr).astype(np.intp), A.shape[1]
        pairs = lengths @ (lengths + 1) / 2 + n
        if pairs > max(_MOST_PAIRS, _LINE_PAIRS * n, affordable_pairs):
            return None
        check_memory(_BYTES_PER_PAIR * pairs)
        A = sparse.csr_array(A, copy=True)
        A.sum_duplicates()
        # Each entry is paired with itself and with those after it in its row.
        counts = np.repeat(A.indptr[1:], np.diff(A.indptr)) - np.arange(A.nnz)
        ends = np.append(0, np.cumsum(counts))
        left = np.repeat(np.arange(A.nnz), counts)
        right = left + np.arange(len(left)) - ends[left]
        i, j = A.indices[left], A.indices[right]
        order = reverse_cuthill_mckee(sparse.csr_array((np.ones(len(i), bool), (i, j)), (n, n)))
        position = np.argsort(order)
        i, j = position[i], position[j]
        band = int(np.abs(i - j).max(initial=0)) + 1
        if n * band**2 > _MOST_FLOPS and band > _LINE_BAND:
            return None
        slots, products = np.minimum(i, j) * band + np.abs(i - j), A.data[left] * A.data[right]
        shape = n * band, A.shape[0]
        return cls(
            order.astype(np.intp), sparse.csc_array((products, slots, ends[A.indptr]), shape)
        )

    def __init__(self, order: Indices, assembly: sparse.csc_array) -> None:
        """`assembly` maps D to the band, for the columns in the given order."""
        self._order, self._position, self._assembly = order, np.argsort(order), assembly
        self.cost = assembly.shape[0] ** 2 / len(order) / _FLOPS_PER_COST

    def factor(self, D: Floats, shift: float) -> bool:
        band = (self._assembly @ D).reshape(len(self._order), -1).T
        # A vertex that no row touches has a zero right-hand side too, and so stays where it is.
        band[0] = np.where(band[0] > 0, band[0] * (1 + shift), 1.0)
        with threads.serial_blas() if len(band) > _UNBLOCKED else nullcontext():
            self._F, status = dpbtrf(band, lower=True, overwrite_ab=True)
        return status == 0 and bool(np.isfinite(self._F[0]).all())

    def solve(self, b: Floats) -> Floats:
        return dpbtrs(self._F, b[self._order], lower=True, overwrite_b=True)[0][self._position]

    def gram(self, B: Floats) -> Floats:
        half = B[self._order]
        _substitute(self._F.T, half)
        return half.T @ half


@lean_kernel
def _substitute(columns: Floats, B: Floats) -> None:
    """Forward substitution in all columns of B at once, which LAPACK would take one by one."""
    for i in range(len(B)):
        inverse = 1 / columns[i, 0]
        for k in range(B.shape[1]):
            B[i, k] *= inverse
        for below in range(1, min(columns.shape[1], len(B) - i)):
            entry = columns[i, below]
            for k in range(B.shape[1]):
                B[i + below, k] -= entry * B[i, k]
