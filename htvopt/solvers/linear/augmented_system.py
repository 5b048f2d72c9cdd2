"""Newton steps from the unreduced system, for problems too ill-conditioned for A' D A.

Reducing to the vertices squares the condition number, which irregular points on a line cannot
afford. A pivoted LU factorisation of

    [ -1/D   A ] [ du ]   [ -du0 / D ]
    [  A'    0 ] [ dc ] = [ -A' u    ]

keeps the digits, at several times the cost.
"""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from htvopt._arrays import Floats, Indices, Mask, Sparse, scale_rows

_SHIFT = 1e-15  # holds vertices that no row determines, and is lost in rounding beside the others
# Pivoting would spread a row or a column that has this many times the usual entries over the whole
# factor. Up to so many of them, such as covariates, are eliminated last.
_UNUSUAL, _MOST_APART = 16, 300


class AugmentedSystem:
    def __init__(self, A: Sparse, norms: Floats, stiffness: float) -> None:
        """Rows are scaled by their `norms`, and D by the data's `stiffness`."""
        self._A, self._norms, self._stiffness = scale_rows(A, 1 / norms), norms, stiffness
        self._squares = self._A.power(2).T
        self._tall = _unusual(np.bincount(A.indices, minlength=A.shape[1]))
        widths = np.diff(A.indptr)
        self._wide = _unusual(widths)
        # The rest of a wide design is singular, so its rows must take part in the pivoting.
        self._wide &= 2 * widths[self._wide].sum() < A.nnz

    def factor(self, D: Floats) -> None:
        self._live = np.flatnonzero(D)
        weights = D * self._norms**2 / self._stiffness
        diagonal = self._squares @ np.abs(weights)
        shift = np.where(diagonal > 0, _SHIFT * np.minimum(diagonal, 1.0), 1.0)
        A, self._inverse_curvature = self._A[self._live], 1 / weights[self._live]
        blocks = [
            [sparse.diags_array(-self._inverse_curvature), A],
            [A.T, sparse.diags_array(shift)],
        ]
        self._matrix = sparse.block_array(blocks, format="csc")
        border = np.append(self._wide[self._live], self._tall)
        try:
            self._lu = _Bordered(self._matrix, border) if border.any() else splu(self._matrix)
        except RuntimeError as error:
            raise LinAlgError(f"the factorisation failed ({error})") from None

    def step(self, u: Floats, du0: Floats) -> tuple[Floats, Floats]:
        """dc and du = du0 + D A dc, such that A'(u + du) = 0."""
        units = self._norms / self._stiffness
        return self._solve(
            self._inverse_curvature * (du0 * units)[self._live], self._A.T @ (u * units)
        )

    def balance(self, r: Floats) -> Floats:
        """The du = D A dc with A' du = -r."""
        return self._solve(np.zeros(len(self._live)), r / self._stiffness)[1]

    def _solve(self, of_rows: Floats, of_vertices: Floats) -> tuple[Floats, Floats]:
        units, live = self._norms / self._stiffness, self._live
        right = -np.append(of_rows, of_vertices)
        solution = self._lu.solve(right)
        solution += self._lu.solve(right - self._matrix @ solution)
        du = np.zeros(len(units))
        du[live] = solution[: len(live)] / units[live]
        return solution[len(live) :], du


class _Bordered:
    """The LU factors of a symmetric matrix without its border, and of the Schur complement."""

    def __init__(self, matrix: sparse.csc_array, border: Mask) -> None:
        self._border, columns = border, matrix[:, border].toarray()
        self._inner = splu(matrix[:, ~border][~border])
        self._edge, self._solved = columns[~border], self._inner.solve(columns[~border])
        *self._complement, _ = dgetrf(columns[border] - self._edge.T @ self._solved)

    def solve(self, b: Floats) -> Floats:
        x, inner = np.empty(len(b)), self._inner.solve(b[~self._border])
        x[self._border] = dgetrs(*self._complement, b[self._border] - inner @ self._edge)[0]
        x[~self._border] = inner - self._solved @ x[self._border]
        return x


def _unusual(counts: Indices) -> Mask:
    unusual = counts > _UNUSUAL * max(np.median(counts), 1.0)
    return unusual & (unusual.sum() <= _MOST_APART)
