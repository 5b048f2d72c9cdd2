"""The optimality conditions of a least-squares fit whose creases and their signs are known.

    [ G   L' ] [ c ]   [ a ]
    [ L   0  ] [ u ] = [ 0 ]        on the flat rows of L, and u = 0 on the others.

The matrix is put in a narrow band once, and factored with pivoting for each set of flat rows. It is
not reduced to L G^-1 L', which would square the condition number of a high-order difference.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from htvopt import _memory
from htvopt._arrays import Floats, Mask, Sparse

# Dependent rows leave u open. This diagonal picks about the least, and refining undoes its bias.
_REGULARISATION, _REFINEMENTS = 1e-13, 3
_DEPENDENT = 1e-13  # a pivot that is only rounding


class System:
    """For a G with a unit diagonal, and rows of L of norm 1."""

    def __init__(self, G: Sparse, L: Sparse) -> None:
        m, self._n = L.shape
        self._matrix = sparse.block_array([[G, L.T], [L, None]], format="csr")
        self._order = reverse_cuthill_mckee(self._matrix, symmetric_mode=True)
        self._place = np.argsort(self._order)
        entries = self._matrix.tocoo()
        rows, columns = self._place[entries.row], self._place[entries.col]
        self._width = width = int(np.abs(rows - columns).max())
        if not _memory.fits(8.0 * (3 * width + 1) * (self._n + m)):
            raise MemoryError("the exact path of this problem does not fit in memory; use path.")
        self._entries, self._band = entries, (2 * width + rows - columns, columns)
        self._shift = 0.0
        self.has_dependent_rows = (
            m > self._n or np.abs(self.factor(np.ones(m, dtype=bool))).min() < _DEPENDENT
        )
        if self.has_dependent_rows:
            self._shift = _REGULARISATION

    def factor(self, is_flat: Mask) -> Floats:
        """Returns the pivots."""
        entries, width = self._entries, self._width
        self._kept = kept = np.concatenate([np.ones(self._n), is_flat])
        band = np.zeros((3 * width + 1, len(kept)), order="F")
        band[self._band] = entries.data * kept[entries.row] * kept[entries.col]
        band[2 * width, self._place[self._n :]] = np.where(is_flat, -self._shift, -1.0)
        self._lu, self._swaps, _ = dgbtrf(band, width, width, overwrite_ab=True)
        return self._lu[2 * width]

    def solve(self, a: Floats) -> tuple[Floats, Floats]:
        """c and u, for each column of a."""
        right = np.zeros((len(self._kept), a.shape[1]))
        right[: self._n] = a
        x, left = np.zeros_like(right), right
        for _ in range(1 + (_REFINEMENTS if self._shift else 1)):
            change = dgbtrs(self._lu, self._width, self._width, left[self._order], self._swaps)[0]
            x += change[self._place]
            left = self._kept[:, None] * (right - self._matrix @ x)
        return x[: self._n], x[self._n :]
