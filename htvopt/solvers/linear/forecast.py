"""What the factor of A' D A will cost, foreseen in one pass over A and before any ordering.

A level of a breadth-first search separates the graph, and the dense blocks of such separators are
most of the work (George, SIAM J. Numer. Anal. 10, 1973). The forecast is good to a small factor on
meshes, images and dense matrices. It is too high on graphs that are like trees.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from htvopt._arrays import Mask, Sparse
from htvopt.solvers.linear.products import full_rows

# Costs are in products with an entry of a sparse matrix.
WIDE = 16  # entries in a row, from which it can outweigh the fill of a mesh
CROWDED = 10  # times sqrt(n): the entries of a dense row or column, by Amestoy, Davis and Duff
CUBE_PER_COST = 100  # a dense factorisation of size s costs s^3 over this
_ALWAYS_AFFORDABLE = 2e6  # a few milliseconds, which is not worth any loss of digits
_MOST_BLOCKS = 20  # of the largest separator's size, which cost as much as all those of an image
_BY_BLAS = 1 / 15  # the cost of one product within a product of arrays
_SOLVE = 30  # that of a solve with a sparse factor, for each unknown


def factor_cost(A: Sparse) -> float:
    """That of assembling and factoring, with the `dense_rows` kept apart."""
    apart = dense_rows(A)
    return _whole_cost(A[~apart] if apart.any() else A) + schur_cost(apart.sum(), A.shape[1])


def schur_cost(k: int, n: int) -> float:
    """That of keeping k rows apart."""
    return float(k) * n * (_SOLVE + _BY_BLAS * k)


def dense_rows(A: Sparse) -> Mask:
    """The rows that cost less in a Schur complement than in the factor; often none."""
    widths, n = np.diff(A.indptr), A.shape[1]
    for least in (WIDE, CROWDED * math.sqrt(n)):
        wide = widths > least
        if 0 < (k := wide.sum()) <= n / 2:
            enough = max(schur_cost(k, n), _ALWAYS_AFFORDABLE)
            if widths.max() ** 3.0 > CUBE_PER_COST * enough or _whole_cost(A[wide]) > enough:
                return wide
    return np.zeros(len(widths), dtype=bool)


def _whole_cost(A: Sparse) -> float:
    pairs, size = np.diff(A.indptr) ** 2.0, _separator(A)
    pairs[full_rows(A) or slice(0)] *= _BY_BLAS
    blocks = min(A.shape[1] / max(size, 1), _MOST_BLOCKS)
    return float(pairs.sum()) + blocks * size**3.0 / CUBE_PER_COST


def _separator(A: Sparse) -> int:
    """The most columns that are equally far from the widest row, and the crowded ones."""
    m, n = A.shape
    if not A.nnz:
        return 0
    crowded = np.bincount(A.indices, minlength=n) > CROWDED * math.sqrt(max(m, n))
    pattern = sparse.csr_array((~crowded[A.indices], A.indices, A.indptr), A.shape, copy=True)
    pattern.eliminate_zeros()
    transposed = pattern.T.tocsr()
    # The graph has the columns and then the rows as its nodes, and an edge for each entry.
    neighbours = np.concatenate([transposed.indices + n, pattern.indices])
    starts = np.concatenate([transposed.indptr[:-1], pattern.indptr + transposed.nnz])
    graph = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), (n + m, n + m))
    order, parent = csgraph.breadth_first_order(graph, n + np.argmax(np.diff(pattern.indptr)))
    position = np.empty(n + m, dtype=np.intp)
    position[order] = np.arange(len(order))
    parents, ends = position[parent[order[1:]]], [1]
    while ends[-1] < len(order):  # a level holds the children of the one before it
        ends.append(1 + int(parents.searchsorted(ends[-1])))
    return int(np.diff(ends)[::2].max(initial=0) + crowded.sum())
