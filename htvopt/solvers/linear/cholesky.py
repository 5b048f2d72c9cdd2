"""Cholesky factorisations of one sparsity pattern with changing values.

The supernodal CHOLMOD in cvxopt is the fastest at every size measured. Without it, the choice
falls between qdldl, which comes with CVXPY, and dense LAPACK, by their counts of operations.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from threading import Lock
from typing import Protocol

import numpy as np
import psutil
from numpy.linalg import LinAlgError
from scipy import linalg, sparse
from scipy.sparse.linalg import spilu

from htvopt._arrays import Floats, Indices
from htvopt.solvers.linear.kernels import kernel

_OPTIONS_LOCK = Lock()


class Cholesky(Protocol):
    cost: float  # of one factorisation, in products of an entry of a sparse matrix

    def factor(self, values: Floats) -> None:
        """Factor the matrix with these entries in its lower triangle, or raise LinAlgError."""

    def solve(self, b: Floats) -> Floats: ...


def has_cholmod() -> bool:
    return find_spec("cvxopt") is not None


def analyse(lower: sparse.csc_array) -> Cholesky:
    """The best back end for a lower triangle's pattern; MemoryError if its factor cannot fit."""
    if has_cholmod():
        return Supernodal(lower)
    n = lower.shape[0]
    entries, flops = _fill(lower, _minimum_degree(lower))
    if Dense.cost_for(n) < Simplicial.cost_for(entries, flops) and 16 * n * n < available_memory():
        return Dense(lower)
    check_memory(32 * entries)
    return Simplicial(lower, Simplicial.cost_for(entries, flops))


def available_memory() -> float:
    return psutil.virtual_memory().available


def check_memory(needed: float) -> None:
    if needed > 1e6 and needed > available_memory():
        raise MemoryError(
            f"the factorisation needs about {needed / 1e9:.2g} GB of memory, and "
            f"{available_memory() / 1e9:.2g} GB is free. Use a coarser mesh (a smaller `grid`), or "
            'solver="fista" if H is the identity, which needs no factorisation.'
        )


class Supernodal:
    def __init__(self, lower: sparse.csc_array) -> None:
        import cvxopt
        from cvxopt import amd, cholmod

        self._dense, self._cholmod = cvxopt.matrix, cholmod
        rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in lower.tocoo().coords)
        self._matrix = cvxopt.spmatrix(1.0, rows, columns, lower.shape)
        order = amd.order(self._matrix)
        entries, flops = _fill(lower, np.array(order, dtype=np.intp).ravel())
        check_memory(14 * entries + 48 * lower.nnz)
        self.cost = 15 * entries + flops / 30
        with self._options():
            self._factor = cholmod.symbolic(self._matrix, p=order)

    def factor(self, values: Floats) -> None:
        self._matrix.V = self._dense(values)
        try:
            with self._options():
                self._cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError:
            raise LinAlgError("the matrix is not positive definite") from None

    def solve(self, b: Floats) -> Floats:
        x = self._dense(b)
        self._cholmod.solve(self._factor, x)
        return np.array(x).ravel()

    @contextmanager
    def _options(self) -> Iterator[None]:
        """cvxopt's options are global, and belong to whoever else uses it."""
        options = self._cholmod.options
        with _OPTIONS_LOCK:
            theirs = dict(options)
            options.update(supernodal=2, nmethods=1, postorder=True, print=0)
            try:
                yield
            finally:
                options.clear()
                options.update(theirs)


class Simplicial:
    def __init__(self, lower: sparse.csc_array, cost: float) -> None:
        self.cost = cost
        slots = sparse.csc_array((np.arange(lower.nnz), lower.indices, lower.indptr), lower.shape)
        self._upper = sparse.csc_matrix(slots.T)
        self._slots = self._upper.data
        self._solver = None

    @staticmethod
    def cost_for(entries: float, flops: float) -> float:
        return 15 * entries + flops / 2.5

    def factor(self, values: Floats) -> None:
        import qdldl

        self._upper.data = values[self._slots]
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (ValueError, RuntimeError) as error:
            raise LinAlgError(str(error)) from None

    def solve(self, b: Floats) -> Floats:
        assert self._solver is not None
        x = self._solver.solve(b)
        # LDL' does not stop at a negative pivot, but a definite matrix has b . x >= 0.
        if not np.sum(b * x) >= 0:
            raise LinAlgError("the matrix is not positive definite")
        return x


class Dense:
    def __init__(self, lower: sparse.csc_array) -> None:
        self.cost = self.cost_for(lower.shape[0])
        self._where = lower.tocoo().coords
        self._matrix = np.empty(lower.shape, order="F")

    @staticmethod
    def cost_for(n: int) -> float:
        return 4 * n**2 + n**3 / 150

    def factor(self, values: Floats) -> None:
        self._matrix.fill(0.0)
        self._matrix[self._where] = values
        linalg.cho_factor(self._matrix, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, b: Floats) -> Floats:
        return linalg.cho_solve((self._matrix, True), b, check_finite=False)


def _minimum_degree(lower: sparse.csc_array) -> Indices:
    """SuperLU's ordering, which SciPy hands out only with a factorisation: so drop all of that."""
    n = lower.shape[0]
    dominant = sparse.csc_array(lower + sparse.eye_array(n) * n)
    dominant.indices, dominant.indptr = sparse.safely_cast_index_arrays(dominant, np.int32)
    skeleton = spilu(dominant, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A")
    return np.argsort(skeleton.perm_c)


def _fill(lower: sparse.csc_array, order: Indices) -> tuple[float, float]:
    """The entries of the factor and the operations to compute it, for an elimination order."""
    position = np.argsort(order)
    first, second = (position[index] for index in lower.tocoo().coords)
    corners = np.maximum(first, second), np.minimum(first, second)
    rows = sparse.csr_array((np.ones(lower.nnz, dtype=bool), corners), shape=lower.shape)
    counts = _column_counts(rows.indptr.astype(np.intp), rows.indices.astype(np.intp))
    return float(counts.sum()), float(np.sum(counts**2))


@kernel
def _column_counts(starts: Indices, columns: Indices) -> Floats:
    """Row k of the factor holds the paths in the elimination tree from its entries up to k."""
    n = len(starts) - 1
    counts = np.ones(n)
    parent, visited = np.full(n, -1, dtype=np.int32), np.full(n, -1, dtype=np.int32)
    for k in range(n):
        visited[k] = k
        for p in range(starts[k], starts[k + 1]):
            j = columns[p]
            while visited[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                visited[j] = k
                counts[j] += 1
                j = parent[j]
    return counts
