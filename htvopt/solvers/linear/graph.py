"""The graph of A' A, in which two columns of A are neighbours if they share a row."""

from typing import NamedTuple

import numpy as np

from htvopt import _memory
from htvopt._arrays import Indices, Sparse
from htvopt.solvers.linear.kernels import Counts, lean_kernel, unsigned
from htvopt.solvers.linear.memory import check_memory, too_large

_BYTES_PER_NEIGHBOUR = 24  # for the graph, the ordering's lists and the least factor it can have


class Adjacency(NamedTuple):
    """Vertices are numbered breadth first, so that neighbours tend to share the cache."""

    column: Counts  # of A, for each vertex
    starts: Indices
    neighbours: Counts

    @classmethod
    def of(cls, A: Sparse) -> "Adjacency":
        """Raises MemoryError if the graph could not be factored in the memory that is free."""
        n, lengths = A.shape[1], np.diff(A.indptr).astype(float)
        check_memory(_BYTES_PER_NEIGHBOUR * lengths.max(initial=0) ** 2)
        room = min(float(np.sum(lengths**2)), float(n) ** 2)
        if not _memory.fits(_BYTES_PER_NEIGHBOUR * room):  # a bound, which is seldom reached
            room = _memory.available() / _BYTES_PER_NEIGHBOUR
        by_column = A.tocsc()
        indices = A.indptr, A.indices, by_column.indptr, by_column.indices
        column, vertex, seen_by = np.full((3, n), n, dtype=np.uint32)
        graph = cls(column, np.zeros(n + 1, np.intp), np.empty(int(room) + n, np.uint32))
        listed = _list(*map(unsigned, indices), *graph, vertex, seen_by)
        if listed < n:
            raise too_large(_BYTES_PER_NEIGHBOUR * len(graph.neighbours) * n / listed)
        return graph._replace(neighbours=graph.neighbours[: graph.starts[-1]])


@lean_kernel
def _list(
    row_starts: Counts,
    columns: Counts,
    column_starts: Counts,
    rows: Counts,
    column: Counts,
    starts: Indices,
    neighbours: Counts,
    vertex: Counts,
    seen_by: Counts,
) -> int:
    """Returns how many vertices' neighbours there was room for."""
    n = len(column)
    count = numbered = root = 0
    for v in range(n):
        if count + n > len(neighbours):
            return v
        if v == numbered:  # a new connected part
            while vertex[root] < n:
                root += 1
            vertex[root], column[v] = v, root
            numbered += 1
        seen_by[column[v]] = v
        for q in range(column_starts[column[v]], column_starts[column[v] + 1]):
            for p in range(row_starts[rows[q]], row_starts[rows[q] + 1]):
                j = columns[p]
                if seen_by[j] != v:
                    if vertex[j] == n:
                        vertex[j], column[numbered] = numbered, j
                        numbered += 1
                    seen_by[j], neighbours[count] = v, vertex[j]
                    count += 1
        starts[v + 1] = count
    return n
