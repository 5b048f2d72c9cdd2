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
from scipy.sparse.linalg import splu

from htvopt._arrays import Floats, Sparse, scale_rows
from htvopt.solvers.linear.forecast import CROWDED

_SHIFT = 1e-15  # holds vertices that no row determines, and is lost in rounding beside the others
_LAST_PIVOT = 2.0**-100  # scales a dense equation, which as an early pivot would fill the factor


class AugmentedSystem:
    def __init__(self, A: Sparse, norms: Floats, stiffness: float) -> None:
        """Rows are scaled by their `norms`, and D by the data's `stiffness`."""
        self._A, self._norms, self._stiffness = scale_rows(A, 1 / norms), norms, stiffness
        self._squares = self._A.power(2).T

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
        is_dense = np.diff(self._matrix.indptr) > CROWDED * np.sqrt(self._matrix.shape[0])
        self._scales = np.where(is_dense, _LAST_PIVOT, 1.0)
        scaled = self._matrix.copy()
        scaled.data *= self._scales[scaled.indices]
        try:
            self._lu = splu(scaled)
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
        solution = self._lu.solve(self._scales * right)
        solution += self._lu.solve(self._scales * (right - self._matrix @ solution))
        du = np.zeros(len(units))
        du[live] = solution[: len(live)] / units[live]
        return solution[len(live) :], du
