"""A' D A as a full matrix, for rows so wide that summing their products outweighs the factor."""

from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from htvopt._arrays import Floats, Sparse
from htvopt.solvers.linear import threads
from htvopt.solvers.linear.cholesky import Cholesky
from htvopt.solvers.linear.forecast import CUBE_PER_COST, WIDE
from htvopt.solvers.linear.kernels import Csr, lean_kernel
from htvopt.solvers.linear.memory import check_memory
from htvopt.solvers.linear.products import full_rows

_CHUNK = 512  # rows of A, which stay in the cache


class Dense(Cholesky):
    @staticmethod
    def suits(A: Sparse) -> bool:
        squares = float(np.sum(np.diff(A.indptr) ** 2.0))
        return squares > WIDE * A.nnz and squares > A.shape[1] ** 3 / CUBE_PER_COST

    def __init__(self, A: Sparse) -> None:
        n, self._full = A.shape[1], full_rows(A) or slice(0, 0)
        check_memory(8 * n * (3 * n + 2 * (self._full.stop - self._full.start)))
        if not A.has_canonical_format:
            A = A.copy()
            A.sum_duplicates()
        self._A, self._array = Csr.of(A), A[self._full].toarray()
        self._is_short = np.diff(A.indptr) <= WIDE
        self._is_short[self._full] = False
        self._weights = np.full(A.shape[0], np.nan)
        self.cost = n**3 / CUBE_PER_COST
        # A row's later entries have fewer partners, so the work up to a column is 1 - rest^2.
        counts = np.zeros(n)
        np.add.at(counts, A.indices, 1.0)
        self._work = 1 - (1 - np.cumsum(counts) / max(A.nnz, 1)) ** 2

    def factor(self, D: Floats, shift: float) -> bool:
        lower = self._upper(D).T
        # A vertex that no row touches has a zero right-hand side too, and so stays where it is.
        np.fill_diagonal(lower, np.where(lower.diagonal() > 0, lower.diagonal() * (1 + shift), 1.0))
        with threads.serial_blas():
            self._F, status = dpotrf(lower, lower=True, clean=False, overwrite_a=True)
        return status == 0 and bool(np.isfinite(self._F.diagonal()).all())

    def solve(self, b: Floats) -> Floats:
        with threads.serial_blas():
            return dpotrs(self._F, b, lower=True)[0]

    def _upper(self, D: Floats) -> Floats:
        """The sum over the wide rows is kept, since the weights of a squared loss do not change."""
        wide = np.where(self._is_short, 0.0, D)
        if not np.array_equal(wide, self._weights):
            self._weights, wide[self._full] = wide.copy(), 0.0
            with threads.serial_blas():
                of_full_rows = self._array.T * D[self._full] @ self._array
            self._kept = self._added(wide, of_full_rows)
        return self._added(D * self._is_short, self._kept.copy())

    def _added(self, D: Floats, upper: Floats) -> Floats:
        """Each thread sums its own rows of the result, in an order that is always the same."""
        parts = threads.count()
        cuts = np.searchsorted(self._work, np.arange(1, parts) / parts).tolist()
        spans = [*pairwise([0, *cuts, len(upper)])]
        threads.each(lambda ends: _add(self._A, D, *ends, upper), spans)
        return upper


@lean_kernel
def _add(A: Csr, D: Floats, low: int, high: int, out: Floats) -> None:
    """The k-th entries of many rows often share their columns, so they are taken together."""
    starts, columns, entries = A
    for first in range(0, len(D), _CHUNK):
        k, any_left = 0, True
        while any_left:
            any_left = False
            for row in range(first, min(first + _CHUNK, len(D))):
                p, end = starts[row] + k, starts[row + 1]
                if D[row] != 0 and p < end and columns[p] < high:
                    any_left = True
                    if columns[p] >= low:
                        target, scale = out[columns[p]], D[row] * entries[p]
                        for q in range(np.uintp(p), np.uintp(end)):
                            target[columns[q]] += scale * entries[q]
            k += 1
