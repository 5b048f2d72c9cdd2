"""A' D A with its few dense rows W kept out of the sparse factor K, by Woodbury's identity:

    (K + W' D W)^-1  =  K^-1  -  K^-1 W' (1 / D + W K^-1 W')^-1 W K^-1.

The identity loses digits where only W determines an unknown. So K gets a little of the diagonal of
W' D W, and conjugate gradients on the true matrix take that away again.

References:
    Andersen (1996), A modified Schur-complement method for handling dense columns in
    interior-point methods for linear programming.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from htvopt._arrays import Floats, Mask, Sparse
from htvopt.solvers.linear import threads
from htvopt.solvers.linear.banded import Banded
from htvopt.solvers.linear.cholesky import Cholesky
from htvopt.solvers.linear.conjugate_gradients import conjugate_gradients
from htvopt.solvers.linear.forecast import schur_cost
from htvopt.solvers.linear.memory import check_memory
from htvopt.solvers.linear.products import Products

_LEAST_SHIFT = 1e-12  # of that diagonal, which leaves the identity four digits at worst
_ACCURACY, _MOST_STEPS = 1e-8, 10  # of conjugate gradients
_PAIRS_PER_ENTRY = 0.5  # of W: so many cost a band as much memory as W does
_BYTES_PER_ENTRY = 32  # of W, which is held with its squares and two passing copies


class Schur(Cholesky):
    def __init__(self, A: Sparse, apart: Mask, analyse: Callable[[Sparse], Cholesky]) -> None:
        k, n = int(apart.sum()), A.shape[1]
        check_memory(_BYTES_PER_ENTRY * k * n)
        rest = A[~apart]
        self._apart, self._rest, self._W = apart, Products(rest), A[apart].toarray("F")
        self._squares = self._W**2
        rest = sparse.vstack([rest, sparse.eye_array(n)], format="csr")
        # A band solves for all dense rows at once, which repays a slower assembly.
        self._K = Banded.if_narrow(rest, _PAIRS_PER_ENTRY * k * n) or analyse(rest)
        self.cost = self._K.cost + schur_cost(k, n)

    def factor(self, D: Floats, shift: float) -> bool:
        self._D_rest, self._D = D[~self._apart], D[self._apart]
        with threads.serial_blas():
            diagonal = max(shift, _LEAST_SHIFT) * (np.abs(self._D) @ self._squares)
            if not self._K.factor(np.append(self._D_rest, diagonal), shift):
                return False
            # This is D times the complement, so that a weight may be 0, or negative within a cone.
            complement = np.eye(len(self._D)) + self._D[:, None] * self._K.gram(self._W.T)
            *self._lu, status = dgetrf(complement)
        return status == 0 and bool(np.isfinite(self._lu[0]).all())

    def solve(self, b: Floats) -> Floats:
        with threads.serial_blas():
            return conjugate_gradients(self._times, b, self._woodbury, _ACCURACY, _MOST_STEPS)

    def _woodbury(self, b: Floats) -> Floats:
        multipliers = dgetrs(*self._lu, self._D * (self._W @ self._K.solve(b)))[0]
        return self._K.solve(b - multipliers @ self._W)

    def _times(self, x: Floats) -> Floats:
        of_rest = self._rest.transposed_times(self._rest.times(x, self._D_rest))
        return of_rest + (self._D * (self._W @ x)) @ self._W
