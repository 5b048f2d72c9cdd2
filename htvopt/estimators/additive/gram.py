"""H^T W H as a dense matrix. Every two terms share rows, so it has few zeros."""

import numpy as np

from htvopt._arrays import Floats, Indices, Sparse
from htvopt._jit import jit

_CHUNK = 512  # rows of H, which stay in the cache


def gram(H: Sparse, weights: Floats) -> Floats:
    """The products of the columns of H, with a weight for each row.

    >>> from scipy import sparse
    >>> gram(sparse.csr_array([[1.0, 2.0], [0.0, 3.0]]), np.array([1.0, 2.0])).tolist()
    [[1.0, 2.0], [2.0, 22.0]]
    """
    half = np.zeros((H.shape[1], H.shape[1]))
    columns = np.asarray(H.indices, np.int32).view(np.uint32)  # unsigned needs no wrap-around
    _add_products(H.indptr.astype(np.int64), columns, H.data, weights, half)
    whole = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole


@jit
def _add_products(
    starts: Indices, columns: Indices, values: Floats, weights: Floats, half: Floats
) -> None:
    # The k-th entries of all rows belong to a few terms, and so add to a few rows of the result.
    for first in range(0, len(weights), _CHUNK):
        last = min(first + _CHUNK, len(weights))
        for k in range(np.diff(starts[first : last + 1]).max()):
            for row in range(first, last):
                a, end = starts[row] + k, starts[row + 1]
                if a < end:
                    target, factor = half[columns[a]], weights[row] * values[a]
                    later_columns, later_values = columns[a:end], values[a:end]
                    for b in range(end - a):
                        target[later_columns[b]] += factor * later_values[b]
