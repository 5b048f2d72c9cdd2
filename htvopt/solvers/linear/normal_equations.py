"""The vertex-sized matrix A' D A, analysed once and assembled in place for each diagonal D."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from htvopt._arrays import Floats, Sparse
from htvopt.solvers.linear import cholesky
from htvopt.solvers.linear.kernels import Csr, kernel, multiply

# The diagonal grows by this share, and by more each time that rounding makes a pivot negative.
_SHIFTS = (4e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-5)


class NormalEquations:
    def __init__(self, A: Sparse) -> None:
        n = A.shape[1]
        widest = float(np.diff(A.indptr).max(initial=0))
        cholesky.check_memory(32 * widest**2)
        slots = sparse.csr_array((np.arange(A.nnz, dtype=np.uint32), A.indices, A.indptr), A.shape)
        by_column = slots.T.tocsr()
        self._slots = by_column.data
        by_column.data = A.data[self._slots]
        self._rows, self._columns = Csr.of(A), Csr.of(by_column)

        starts = np.zeros(n + 1, dtype=np.intp)
        _pattern(self._rows, self._columns, self._slots, starts, np.empty(0, dtype=np.int32))
        cholesky.check_memory(96 * float(starts[-1]))
        indices = np.empty(starts[-1], dtype=np.int32)
        _pattern(self._rows, self._columns, self._slots, starts, indices)
        lower = sparse.csc_array((np.ones(len(indices)), indices, starts), shape=(n, n))
        lower.sort_indices()
        self._starts, self._indices = starts, lower.indices.astype(np.uint32)
        self._cholesky = cholesky.analyse(lower)
        self.cost = self._cholesky.cost + float(np.sum(np.diff(A.indptr) ** 2.0))
        self.reset()

    def reset(self) -> None:
        """Forget the shift that earlier factorisations needed."""
        self._level = 0

    def times(self, x: Floats) -> Floats:
        return multiply(self._rows, x, np.empty(len(self._rows.starts) - 1))

    def transposed_times(self, v: Floats) -> Floats:
        return multiply(self._columns, v, np.empty(len(self._starts) - 1))

    def factor(self, D: Floats) -> None:
        """Factor A' D A with the least shift that works, or raise LinAlgError."""
        self._values = _assemble(
            self._rows, self._columns, self._slots, D, self._starts, self._indices
        )
        diagonal = self._values[self._starts[:-1]]
        # A vertex that no row touches has a zero right-hand side too, and so stays where it is.
        self._diagonal = np.where(diagonal > 0, diagonal, 1.0)
        self._D = D
        self._factor_shifted()

    def step(self, u: Floats, du0: Floats) -> tuple[Floats, Floats]:
        """dc and du = du0 + D A dc, such that A'(u + du) = 0."""
        dc = -self.solve(self.transposed_times(u + du0))
        du = self.times(dc)
        du *= self._D
        du += du0
        return dc, du

    def solve(self, b: Floats) -> Floats:
        """(A' D A)^-1 b, for the D that was last factored."""
        while True:
            try:
                return self._cholesky.solve(b)
            except LinAlgError:
                self._raise_shift()
                self._factor_shifted()

    def _factor_shifted(self) -> None:
        while True:
            self._values[self._starts[:-1]] = self._diagonal * (1 + _SHIFTS[self._level])
            try:
                return self._cholesky.factor(self._values)
            except LinAlgError:
                self._raise_shift()

    def _raise_shift(self) -> None:
        if self._level + 1 == len(_SHIFTS):
            raise LinAlgError("the factorisation failed, even with a shifted diagonal")
        self._level += 1


@kernel
def _pattern(
    rows: Csr, columns: Csr, slots: np.ndarray, starts: np.ndarray, indices: np.ndarray
) -> None:
    """Count the lower triangle's entries by column, and list them if `indices` has room."""
    n = len(starts) - 1
    seen_in = np.full(n, -1, dtype=np.int32)
    count = 0
    for j in range(n):
        seen_in[j] = j
        if len(indices):
            indices[count] = j
        count += 1
        for q in range(columns.starts[j], columns.starts[j + 1]):
            for p in range(slots[q], rows.starts[columns.columns[q] + 1]):
                i = rows.columns[p]
                if seen_in[i] != j:
                    seen_in[i] = j
                    if len(indices):
                        indices[count] = i
                    count += 1
        starts[j + 1] = count


@kernel
def _assemble(
    rows: Csr, columns: Csr, slots: np.ndarray, D: Floats, starts: np.ndarray, indices: np.ndarray
) -> Floats:
    """Rows are sorted, so the entries from column j's slot onwards are those below the diagonal."""
    values = np.empty(len(indices))
    work = np.zeros(len(starts) - 1)
    for j in range(len(work)):
        for q in range(columns.starts[j], columns.starts[j + 1]):
            row = columns.columns[q]
            factor = D[row] * columns.entries[q]
            p, end = slots[q], rows.starts[row + np.uint32(1)]
            while p < end:
                work[rows.columns[p]] += factor * rows.entries[p]
                p += np.uint32(1)
        for slot in range(starts[j], starts[j + 1]):
            values[slot] = work[indices[slot]]
            work[indices[slot]] = 0.0
    return values
