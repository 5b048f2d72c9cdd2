"""The rank and null space of sparse rows of norm 1, where they are affordable and beyond doubt.

A long run of high differences has singular values far below rounding, although its rows are plainly
independent. So whatever the pattern of the entries settles is settled without arithmetic.

References:
    Heath (1982), Some extensions of an algorithm for sparse linear least squares problems.
    Vignes (1993), A stochastic arithmetic for reliable scientific computation.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from htvopt._arrays import EPSILON, Floats, Mask, Sparse

_DENSE_SIDE = 800  # rows or columns, up to which a dense decomposition takes about a second
_DENSE_ENTRIES = 20_000_000  # with more columns than that: 160 MB, held a few times over
_BAND = 16  # wider than the rows along a line reach, and narrower than those of a large mesh do
_BORDER = 64  # columns outside the band, such as covariates, which every step has to carry
_BLOCK = 48  # columns to a step, at which LAPACK's time matches Python's
_NOISE = 1e-13  # what rounding leaves of a singular value that is 0
_CLEAR = 1e3  # times the noise, from which a singular value is surely not 0
# By how much each copy of a band is shaken: well above rounding, which a false pivot then outgrows.
_SHAKES = EPSILON * np.array([0.0, 64.0, 64.0]).reshape(-1, 1, 1)
_ALIKE, _UNLIKE = 0.1, 3.0  # of a pivot: changes that leave it a digit, and that leave it none
_CANCELLED = 16 * EPSILON  # of the terms of a short sum: less than this is 0
# Pivots then come from the rows and not from the identity, which would square their condition.
_IDENTITY_WEIGHT = 1e-10


class OutOfReachError(Exception):
    """The answer would cost too much, or rounding leaves it open."""


def rank(A: Sparse) -> int:
    groups, rest = _merge(A)
    return A.shape[1] - groups.shape[1] + _rank(rest[:, np.unique(rest.indices)])


def column_space(A: Sparse, flat: Sparse) -> Floats:
    """An orthonormal basis of {A c : flat c = 0}."""
    groups, rest = _merge(flat)
    A, noise = A @ groups, _NOISE
    if rest.shape[0]:
        basis, error = _null_space(rest)
        _require_affordable(A.shape[0], basis.shape[1])
        image, noise = A @ basis, max(noise, error)
    else:
        _require_affordable(*A.shape)
        image = A.toarray()
    basis, sizes, _ = linalg.svd(image, full_matrices=False)
    return basis[:, : _count_clear(sizes, noise)]


def _merge(A: Sparse) -> tuple[Sparse, Sparse]:
    """Solve the rows that say c_i = c_j or c_i = 0, which are the edges of a graph.

    Gives a column for each group of equal values that is free, and the other rows on those groups.
    """
    A, n = A[np.diff(A.indptr) > 0], A.shape[1]
    widths, first, last = np.diff(A.indptr), A.indptr[:-1], A.indptr[1:] - 1
    is_edge = (widths == 1) | ((widths == 2) & (A.data[first] == -A.data[last]))
    ends = A.indices[first][is_edge], np.where(widths == 1, n, A.indices[last])[is_edge]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(n + 1, n + 1))
    labels = csgraph.connected_components(graph, directed=False)[1]
    free = np.flatnonzero(labels != labels[n])  # vertex n stands for the value 0
    names, columns = np.unique(labels[free], return_inverse=True)
    groups = sparse.csr_array((np.ones(len(free)), (free, columns)), shape=(n, len(names)))
    rest = A[~is_edge]
    if len(names) < n:
        rest, sizes = rest @ groups, abs(rest) @ groups
        rest = rest.multiply(abs(rest) > _CANCELLED * sizes)
    return groups, rest[np.diff(rest.indptr) > 0].sorted_indices()


def _rank(A: Sparse) -> int:
    """For a matrix without empty rows."""
    if len(np.unique(A.indices[A.indptr[:-1]])) == A.shape[0]:  # no two rows begin in one column
        return A.shape[0]
    if (band := _as_band(A)) is not None and (count := _rank_of_band(*band)) is not None:
        return count
    _require_affordable(*A.shape)
    return _count_clear(linalg.svdvals(A.toarray()), _NOISE)


def _as_band(A: Sparse) -> tuple[Sparse, int] | None:
    """A with its columns ordered as a narrow band and then a border, and the band's length."""
    if np.diff(A.indptr).max() > _BAND + _BORDER:
        return None
    neighbours = sparse.csr_array(abs(A).T @ abs(A))
    in_border: Mask = np.diff(neighbours.indptr) > 2 * _BAND + _BORDER
    inner = np.flatnonzero(~in_border)
    if in_border.sum() > _BORDER or not len(inner):
        return None
    neighbours = neighbours[inner][:, inner]
    order = csgraph.reverse_cuthill_mckee(neighbours, symmetric_mode=True)
    places, pairs = np.argsort(order), neighbours.tocoo()
    if np.abs(places[pairs.row] - places[pairs.col]).max(initial=0) > _BAND:
        return None
    return A[:, np.append(inner[order], np.flatnonzero(in_border))].sorted_indices(), len(inner)


def _rank_of_band(A: Sparse, length: int) -> int | None:
    """Heath's QR factorisation, with the singular values of each block of columns as its pivots.

    A true pivot can be tiny and a false one large, so their size does not tell them apart. Two
    copies with shaken last digits are factored alongside, and only a true pivot is alike in all.
    None if some pivot is neither alike nor unlike.
    """
    leading, rng = A.indices[A.indptr[:-1]], np.random.default_rng(0)
    A, edges = A[np.argsort(leading)], np.array([*range(0, length, _BLOCK), length, A.shape[1]])
    starts = np.searchsorted(np.sort(leading), edges)
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    carried, columns, count = np.zeros((len(_SHAKES), 0, 0)), np.zeros(0, dtype=int), 0
    for (start, stop), edge in zip(pairwise(starts), edges[1:], strict=True):
        new, height = slice(A.indptr[start], A.indptr[stop]), carried.shape[1]
        before, columns = columns, np.union1d(columns, A.indices[new])
        front = np.zeros((len(_SHAKES), height + stop - start, len(columns)))
        front[:, :height, np.searchsorted(columns, before)] = carried
        places = height + rows[new] - start, np.searchsorted(columns, A.indices[new])
        front[:, places[0], places[1]] = A.data[new]
        front += _SHAKES * rng.uniform(-1, 1, front.shape)
        R: Any = np.linalg.qr(front, mode="r")
        done = np.searchsorted(columns, edge)
        left, sizes, _ = np.linalg.svd(R[:, :done, :done])
        change = np.abs(sizes - sizes[0]).max(axis=0)
        is_true = change < _ALIKE * sizes[0]
        if np.any(~is_true & (change < _UNLIKE * sizes[0])):
            return None
        unused = left[:, :, ~is_true].swapaxes(1, 2) @ R[:, :done, done:]
        carried, columns = np.hstack([unused, R[:, done:, done:]]), columns[done:]
        count += int(is_true.sum())
    return count


def _null_space(A: Sparse) -> tuple[Floats, float]:
    """An orthonormal basis, and its error."""
    (m, n), count = A.shape, _rank(A)
    if count < m or n <= _DENSE_SIDE:
        _require_affordable(max(m, n), n)
        _, sizes, directions = linalg.svd(np.linalg.qr(A.toarray(), mode="r"))
        return directions[count:].T, EPSILON * sizes[0] / sizes[count - 1]
    # Random vectors span the null space once they are projected on it.
    _require_affordable(n - m, n)
    identity = _IDENTITY_WEIGHT * sparse.eye_array(n)
    lu = splu(sparse.block_array([[identity, A.T], [A, None]], format="csc"))

    def project(vectors: Floats) -> Floats:
        return lu.solve(np.vstack([identity @ vectors, np.zeros((m, n - m))]))[:n]

    basis = np.linalg.qr(project(np.random.default_rng(0).normal(size=(n, n - m))))[0]
    again = project(basis)
    return again, float(np.linalg.norm(again - basis))


def _count_clear(sizes: Floats, noise: float) -> int:
    sizes = sizes / sizes.max(initial=1.0)
    if _CLEAR * noise >= 1 or np.any((sizes > noise) & (sizes <= _CLEAR * noise)):
        raise OutOfReachError("rounding leaves open which rows are independent")
    return int(np.sum(sizes > noise))


def _require_affordable(m: int, n: int) -> None:
    if n > _DENSE_SIDE and (m > _DENSE_SIDE or m * n > _DENSE_ENTRIES):
        raise OutOfReachError(f"a count would need a dense matrix of {m:,} by {n:,}")
