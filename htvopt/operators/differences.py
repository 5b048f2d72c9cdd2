"""The penalty matrices of the classic generalized LASSOs, which need no mesh."""

import math
from collections.abc import Sequence
from numbers import Number

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt._arrays import Indices, Sparse, as_count, as_floats, as_vector, scale_rows


def difference(x: int | ArrayLike, order: int = 1) -> Sparse:
    """Differences of that order along a line, which vanish on polynomials of a lower degree.

    Order 1 gives the fused lasso, and higher orders give trend filtering. At positions x, each
    further order is D_(k+1) = D_1 diag(k / (x_(i+k) - x_i)) D_k (Tibshirani, Ann. Statist. 42,
    2014). So order 1 takes no account of the spacing, and order 2 is the HTV.

    Args:
        x: The number of points, if they are a distance of 1 apart, or their rising positions.
        order: How often to take differences.

    >>> difference(4, order=2).toarray()
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -2.,  1.]])
    >>> difference([0, 1, 3], order=2).toarray()
    array([[ 1. , -1.5,  0.5]])
    """
    order = as_count(order, "order")
    is_count = isinstance(x, Number)
    positions = np.arange(float(as_count(x, "x, as a count,"))) if is_count else as_vector(x, "x")
    n = len(positions)
    if n <= order:
        raise ValueError(f"differences of order {order} need {order + 1} points, but x has {n}.")
    if len(falls := np.flatnonzero(np.diff(positions) <= 0)):
        k = falls[0]
        raise ValueError(
            f"x must rise, but x[{k}] = {positions[k]:g} is followed by {positions[k + 1]:g}. "
            "Sort the data, and merge those at one position."
        )
    matrix = _steps(n)
    for k in range(1, order):
        matrix = _steps(n - k) @ scale_rows(matrix, k / (positions[k:] - positions[:-k]))
    return matrix.sorted_indices()


def grid_difference(shape: int | Sequence[int]) -> Sparse:
    """Differences between neighbours along each axis of an image or a volume: its anisotropic TV.

    The columns are the entries in the order of `ravel()`. The rows are `np.diff(image, axis=0)`,
    ravelled, and then those of each further axis.

    >>> grid_difference((2, 2)) @ np.array([[0, 1], [5, 9]]).ravel()
    array([5., 8., 1., 4.])
    """
    sizes = [as_count(size, "each size in shape") for size in np.atleast_1d(shape).tolist()]
    entries = np.arange(math.prod(sizes)).reshape(sizes)
    if entries.size < 2:
        raise ValueError(f"shape must hold at least two entries, but is {shape!r}.")
    tails, heads = (
        np.concatenate([np.delete(entries, end, axis).ravel() for axis in range(entries.ndim)])
        for end in (-1, 0)
    )
    return _incidence(tails, heads, entries.size)


def incidence(edges: ArrayLike, n: int) -> Sparse:
    """c_j - c_i for each edge (i, j) of a graph on n vertices: the fused lasso on that graph.

    >>> incidence([(0, 1), (2, 0)], 3).toarray()
    array([[-1.,  1.,  0.],
           [ 1.,  0., -1.]])
    """
    n, pairs = as_count(n, "n"), as_floats(edges, "edges")
    pairs = pairs if pairs.size else pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must list pairs of vertices, but has shape {pairs.shape}.")
    if len(wrong := np.argwhere((pairs != pairs.round()) | (pairs < 0) | (pairs >= n))):
        edge, end = wrong[0]
        raise ValueError(
            f"edge {edge} ends at {pairs[edge, end]:g}, but the vertices are 0 to {n - 1}."
        )
    tails, heads = pairs.astype(np.intp).T
    return _incidence(tails, heads, n)


def _steps(n: int) -> Sparse:
    return _incidence(np.arange(n - 1), np.arange(1, n), n)


def _incidence(tails: Indices, heads: Indices, n: int) -> Sparse:
    m = len(tails)
    places = np.tile(np.arange(m), 2), np.concatenate([tails, heads])
    matrix = sparse.csr_array((np.repeat([-1.0, 1.0], m), places), shape=(m, n))
    matrix.eliminate_zeros()  # of an edge from a vertex to itself
    return matrix
