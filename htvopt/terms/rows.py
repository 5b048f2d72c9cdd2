"""Products A c whose rounding error does not grow with the level of c.

The rows of L sum to 0 and those of a sampling matrix to 1, but only up to the rounding of their
entries. Such a row is taken to have that sum exactly, and is applied to the differences from the
value at its largest entry. Its error is then relative to the local slope of c.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from htvopt._arrays import EPSILON, Floats, Indices, Sparse
from htvopt._jit import SMALL, jit

# The error of a row's entries and of a short sum of products, as a share of their sizes.
_ROUNDING = 16 * EPSILON
_VECTORISED = 100_000  # entries of all arguments, which NumPy takes 0.2 ms over
_SHORT = 16  # entries in a row, up to which a bound that ignores their signs is close
# So many steps of Lanczos' method find the largest eigenvalue to within this factor, from a random
# start and but for a small chance (Kuczynski and Wozniakowski, SIAM J. Matrix Anal. 13, 1992).
_LANCZOS_STEPS, _LANCZOS_MARGIN = 40, 1.03
_NONE = np.zeros(0)


class _Summary(NamedTuple):
    sums: Floats
    sizes: Floats
    norms: Floats
    pivots: Indices
    column_sizes: Floats


class Rows:
    """A sparse matrix, and what is asked of it more than once."""

    has_entries = True

    def __init__(self, A: Sparse) -> None:
        A.sum_duplicates()  # or SciPy would, at some later time and beneath the cached arrays
        self.A, self.shape = A, A.shape
        n = A.shape[1]
        self.is_identity = bool(A.shape[0] == A.nnz == n and (A.diagonal() == 1).all())

    @classmethod
    def identity(cls, n: int) -> Self:
        return cls(sparse.eye_array(n, format="csr"))

    def __len__(self) -> int:
        return self.shape[0]

    def __call__(self, c: Floats, fine: Floats | None = None) -> Floats:
        """A (c + fine), with 0 for an entry that is smaller than its own rounding error."""
        if self.is_identity:
            return c if fine is None else c + fine
        return self._apply(c, np.zeros(len(c)) if fine is None else fine, _ROUNDING, _NONE)

    def raw(self, c: Floats) -> Floats:
        """A c, with no entry set to 0."""
        return c if self.is_identity else self._apply(c, np.zeros(len(c)), 0.0, _NONE)

    def noise(self, c: Floats) -> Floats:
        """How far each entry of A c is left uncertain by the last digits of A."""
        noise = np.zeros(len(self))
        if not self.is_identity:
            self._apply(c, np.zeros(len(c)), 0.0, noise)
        return EPSILON * noise

    def transposed(self, v: Floats) -> Floats:
        """A' v."""
        return v if self.is_identity else self._transpose @ v

    def beside(self, Z: Sparse) -> "Rows":
        """[A, Z]."""
        return Rows(sparse.hstack([self.A, Z], format="csr"))

    def matching_units(self, Z: Sparse) -> Floats:
        """What each column of Z must be divided by, to have entries like those here."""
        typical = np.abs(self.A.data).mean() if self.A.nnz else 1.0
        return abs(Z).max(axis=0).toarray().ravel() / typical

    def column_squares(self, weights: Floats) -> Floats:
        """The diagonal of A' diag(weights) A."""
        return weights if self.is_identity else weights @ self.A.power(2)

    def majorant(self, weights: Floats) -> Floats:
        """A d with A' diag(weights) A <= diag(d)."""
        d = abs(self.A).T @ (weights * self.sizes)
        if self.A.nnz <= _SHORT * len(self) or self.A.data.min() > 0:
            return d
        scale = np.where(d > 0, d, 1.0) ** -0.5
        return d * largest_eigenvalue(
            lambda c: scale * self.transposed(weights * self.raw(scale * c)), len(d)
        )

    @property
    def sums(self) -> Floats:
        return self._summary.sums

    @property
    def sizes(self) -> Floats:
        """The sum of the magnitudes in each row."""
        return self._summary.sizes

    @property
    def norms(self) -> Floats:
        """The Euclidean norm of each row, or 1 for an empty row."""
        return self._summary.norms

    @property
    def column_sizes(self) -> Floats:
        return self._summary.column_sizes

    @cached_property
    def gain(self) -> float:
        """The most by which a change of 1 in the vertex values can move a row."""
        return float(self.sizes.max(initial=0.0)) or 1.0

    @cached_property
    def typical_norm(self) -> float:
        norms = self.norms[self.sizes > 0]
        return float(np.median(norms)) if len(norms) else 1.0

    @cached_property
    def ignores_level(self) -> bool:
        """Whether adding a constant to c leaves A c as it is."""
        return not self.sums.any()

    @cached_property
    def _transpose(self) -> sparse.csc_array:
        return self.A.T

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Unsigned indices spare every access a test for negative values."""
        A = self.A
        return A.indptr.astype(np.uint64), A.indices.astype(np.uint32), A.data

    @cached_property
    def _summary(self) -> _Summary:
        m, n = self.A.shape
        if self.is_identity:
            ones = np.ones(n)
            return _Summary(ones, ones, ones, np.arange(n), ones)
        summary = _Summary(np.empty(m), np.empty(m), np.empty(m), np.full(m, -1), np.zeros(n))
        _summarise(*self._arrays, *summary)
        return summary

    def _apply(self, c: Floats, fine: Floats, rounding: float, sizes: Floats) -> Floats:
        out = np.empty(len(self))
        _product(*self._arrays, self.sums, self._summary.pivots, c, fine, rounding, out, sizes)
        return out


def largest_eigenvalue(times: Callable[[Floats], Floats], n: int) -> float:
    """A little more than that of a positive semi-definite map, in 3 vectors for ARPACK's 20."""
    q, before = np.random.default_rng(0).normal(size=n), np.zeros(n)
    diagonal, beside = [], [float(np.linalg.norm(q))]
    for _ in range(min(n, _LANCZOS_STEPS)):
        q = q / beside[-1]
        image = times(q)
        diagonal.append(float(q @ image))
        before, q = q, image - diagonal[-1] * q - beside[-1] * before
        beside.append(float(np.linalg.norm(q)))
        if beside[-1] <= _ROUNDING * diagonal[0]:
            break
    return _LANCZOS_MARGIN * float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])


@jit(small=SMALL)
def _summarise(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: Floats,
    sums: Floats,
    sizes: Floats,
    norms: Floats,
    pivots: Indices,
    column_sizes: Floats,
) -> None:
    for row in range(len(sums)):
        total, size, squares, largest, pivot = 0.0, 0.0, 0.0, 0.0, -1
        for p in range(starts[row], starts[row + 1]):
            magnitude = abs(entries[p])
            total, size, squares = (
                total + entries[p],
                size + magnitude,
                squares + magnitude * magnitude,
            )
            column_sizes[columns[p]] += magnitude
            if magnitude > largest:
                largest, pivot = magnitude, int(columns[p])
        exact = 0.0 if abs(total) <= _ROUNDING * size else 1.0
        if abs(total - exact) <= _ROUNDING * size:
            total, pivots[row] = exact, pivot
        sums[row], sizes[row], norms[row] = total, size, np.sqrt(squares) if squares > 0 else 1.0


@jit(small=_VECTORISED)
def _product(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: Floats,
    sums: Floats,
    pivots: Indices,
    c: Floats,
    fine: Floats,
    rounding: float,
    out: Floats,
    sizes: Floats,
) -> None:
    """`sizes`, if it has room, gets the sum of the magnitudes of each row's products."""
    for row in range(len(out)):
        level, fine_level, total, size = 0.0, 0.0, 0.0, 0.0
        if pivots[row] >= 0:
            level, fine_level = c[pivots[row]], fine[pivots[row]]
        for p in range(starts[row], starts[row + 1]):
            j = columns[p]
            product = entries[p] * ((c[j] - level) + (fine[j] - fine_level))
            total, size = total + product, size + abs(product)
        total += sums[row] * (level + fine_level)
        out[row] = 0.0 if abs(total) < rounding * size else total
        if len(sizes):
            sizes[row] = size


def _vectorised_product(*arguments: Any) -> None:
    """The same sums in the same order, so that the many solves of a small fit need no compiler."""
    starts, columns, entries, sums, pivots, c, fine, rounding, out, sizes = arguments
    rows = np.repeat(np.arange(len(out)), (starts[1:] - starts[:-1]).astype(np.intp))
    level, fine_level = (np.where(pivots >= 0, each[pivots], 0.0) for each in (c, fine))
    products = entries * ((c.take(columns) - level[rows]) + (fine.take(columns) - fine_level[rows]))
    total, size = (np.bincount(rows, each, len(out)) for each in (products, np.abs(products)))
    total = total + sums * (level + fine_level)
    out[:] = np.where(np.abs(total) < rounding * size, 0.0, total)
    sizes[:] = size[: len(sizes)]


_product.interpreted = _vectorised_product
