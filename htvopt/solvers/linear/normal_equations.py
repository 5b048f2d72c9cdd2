"""The vertex-sized matrix A' D A, analysed once and factored for each diagonal D."""

import numpy as np
from numpy.linalg import LinAlgError

from htvopt._arrays import Floats, Sparse
from htvopt.solvers.linear.banded import Banded
from htvopt.solvers.linear.cholesky import Cholesky
from htvopt.solvers.linear.dense import Dense
from htvopt.solvers.linear.forecast import dense_rows
from htvopt.solvers.linear.products import Products
from htvopt.solvers.linear.schur import Schur

# The diagonal grows by this share, and by more each time that rounding makes a pivot negative.
_SHIFTS = (4e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-5)


class NormalEquations:
    """`cost` is that of one factorisation, in products with an entry of a sparse matrix."""

    def __init__(self, A: Sparse, products: Products | None = None) -> None:
        """Takes A's `products`, if they exist already. Raises MemoryError if it cannot fit."""
        self._products = products or Products(A)
        apart = dense_rows(A)
        self._cholesky = Schur(A, apart, _analyse) if apart.any() else _analyse(A)
        self.cost = self._cholesky.cost + float(np.sum(np.diff(A.indptr)[~apart] ** 2.0))
        self.reset()

    def reset(self) -> None:
        """Forget the shift that earlier factorisations needed."""
        self._level = 0

    def times(self, x: Floats) -> Floats:
        return self._products.times(x)

    def transposed_times(self, v: Floats) -> Floats:
        return self._products.transposed_times(v)

    def factor(self, D: Floats) -> None:
        """Factor A' D A with the least shift that works, or raise LinAlgError."""
        while not self._cholesky.factor(D, _SHIFTS[self._level]):
            if self._level + 1 == len(_SHIFTS):
                raise LinAlgError("the factorisation failed, even with a shifted diagonal")
            self._level += 1
        self._D = D

    def solve(self, b: Floats) -> Floats:
        """(A' D A)^-1 b, for the D that was last factored."""
        return self._cholesky.solve(np.asarray(b, dtype=float))

    def step(self, u: Floats, du0: Floats) -> tuple[Floats, Floats]:
        """dc and du = du0 + D A dc, such that A'(u + du) = 0."""
        dc = -self.solve(self._products.transposed_times(u, du0))
        return dc, self._products.times(dc, self._D, du0)

    def balance(self, r: Floats) -> Floats:
        """The du = D A dc with A' du = -r."""
        return self._products.times(-self.solve(r), self._D)


def _analyse(A: Sparse) -> Cholesky:
    if banded := Banded.if_narrow(A):
        return banded
    if Dense.suits(A):
        return Dense(A)
    from htvopt.solvers.linear.supernodal import Supernodal  # which starts numba

    return Supernodal(A)
