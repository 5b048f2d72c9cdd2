"""An order of elimination that keeps a Cholesky factor sparse: approximate minimum mean fill.

Eliminating a vertex, the pivot, joins its neighbours into a clique. The quotient graph keeps each
clique as a list under its pivot's name, and so never outgrows the matrix by much. The next pivot
is the vertex that seems to add the fewest edges for each unknown that it removes. On large meshes
this saves a quarter to a half of minimum degree's operations, and is close to nested dissection
at a fraction of its cost.

References:
    Amestoy, Davis and Duff (1996), An approximate minimum degree ordering algorithm.
    Rothberg and Eisenstat (1998), Node selection strategies for bottom-up sparse matrix ordering.
"""

import math
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Indices
from htvopt.solvers.linear.forecast import CROWDED
from htvopt.solvers.linear.graph import Adjacency
from htvopt.solvers.linear.kernels import Counts, inner_kernel, lean_kernel

_RANKS_PER_DEGREE = 2  # how finely the queue tells scores apart
_ROOM = 8  # for all lists, over the graph's own; ample for meshes, and free while unused


class Tree(NamedTuple):
    """The elimination tree. Node n is its root, and holds the crowded vertices."""

    sequence: Counts  # the vertices, each before its parent
    parent: Counts
    width: Counts  # how many vertices go at once with this one; 0 if it goes with its parent
    border: Counts  # how many later vertices they are joined to


def eliminate(graph: Adjacency) -> Tree:
    n, edges = len(graph.column), len(graph.neighbours)
    degrees = np.diff(graph.starts).astype(np.uint32)
    # These go last without being ranked, since they would be visited at nearly every step.
    crowded = degrees > CROWDED * math.sqrt(n)
    count, room = n - int(crowded.sum()), _ROOM * edges + n
    while True:
        lists = np.empty(room, dtype=np.uint32)
        lists[:edges] = graph.neighbours
        sequence, parent, width, border, length, cliques, weight = np.zeros((7, n + 1), np.uint32)
        parent[:], length[:n], border[:n], weight[:n] = n, degrees, degrees, ~crowded
        quotient = lists, graph.starts.copy(), length, cliques, weight
        queue = np.tile(np.arange((_RANKS_PER_DEGREE + 1) * (n + 1), dtype=np.uint32), (2, 1))
        marks = np.full((6, n), n, dtype=np.uint32)
        if _eliminate(*quotient, sequence, parent, width, border, *queue, *marks, count):
            sequence[count:n], width[n], border[n] = np.flatnonzero(crowded), n - count, 0
            return Tree(sequence[:n], parent, width, border)
        room *= 4


@lean_kernel
def _eliminate(
    # The quotient graph. A vertex lists its cliques, then its neighbours; a clique, its vertices.
    lists: Counts,
    start: Indices,
    length: Counts,
    cliques: Counts,
    weight: Counts,  # how many vertices this one stands for; 0 once it is gone
    # The tree. A clique lives while its parent is n, and its degree is its total weight.
    sequence: Counts,
    parent: Counts,
    width: Counts,
    degree: Counts,
    # The queue: for each rank r, a ring of vertices through the node n + r.
    after: Counts,
    before: Counts,
    # Marks, which begin as n.
    member_of: Counts,
    met_by: Counts,
    outside: Counts,  # of a clique, its weight outside the pivot's; of a vertex, a hash of its list
    first_with: Counts,
    next_with: Counts,
    listed_by: Counts,
    count: int,
) -> bool:
    """Eliminate the `count` vertices that have weight. False if `lists` ran out of room."""
    n = len(member_of)
    for v in range(n):
        if weight[v]:
            _enqueue(after, before, v, n + _RANKS_PER_DEGREE * degree[v])
    free, lowest, done, left = start[n], n, 0, count
    while done < count:
        if free + left > len(lists):
            return False
        while after[lowest] == lowest:
            lowest += 1
        pivot = after[lowest]
        after[lowest], before[after[pivot]] = after[pivot], lowest
        width[pivot], weight[pivot] = weight[pivot], 0

        # The new clique is the union of the pivot's cliques, which it absorbs, and its neighbours.
        begin, size = free, 0
        for p in range(start[pivot], start[pivot] + length[pivot]):
            low, high = p, p + 1
            if p < start[pivot] + cliques[pivot]:
                e = lists[p]
                parent[e], low, high = pivot, start[e], start[e] + length[e]
            for v in lists[low:high]:
                if weight[v] and member_of[v] != pivot:
                    member_of[v], lists[free] = pivot, v
                    free, size = free + 1, size + weight[v]
                    after[before[v]], before[after[v]] = after[v], before[v]
        clique = lists[begin:free]

        for v in clique:
            for e in lists[start[v] : start[v] + cliques[v]]:
                outside[e] = (outside[e] if met_by[e] == pivot else degree[e]) - weight[v]
                met_by[e] = pivot

        # Each member drops from its list what the new clique covers, and adds up the rest.
        for v in clique:
            own = lists[start[v] : start[v] + length[v]]
            kept = beyond = total = 0
            for e in own[: cliques[v]]:
                if parent[e] == n and outside[e] == 0:
                    parent[e] = pivot
                if parent[e] == n:
                    own[kept] = e
                    kept, beyond, total = kept + 1, beyond + outside[e], total + e
            others = kept
            for u in own[cliques[v] :]:
                if weight[u] and member_of[u] != pivot:
                    own[kept] = u
                    kept, beyond, total = kept + 1, beyond + weight[u], total + u
            if kept:
                own[kept] = own[others]
                own[others] = pivot
                cliques[v], length[v], degree[v] = others + 1, kept + 1, min(degree[v], beyond)
                outside[v] = key = total % n
                next_with[v], first_with[key] = first_with[key], v
            else:  # it can go with the pivot at no cost
                width[pivot] += weight[v]
                size -= weight[v]
                sequence[done], parent[v], weight[v] = v, pivot, 0
                done += 1

        for v in clique:
            if weight[v]:
                u, first_with[outside[v]] = first_with[outside[v]], n
                graph = lists, start, length, weight
                done = _merge_twins(*graph, sequence, parent, next_with, listed_by, u, done)

        # Those that remain are ranked by the root of their mean fill.
        left -= width[pivot]
        free = begin
        for v in clique:
            if weight[v]:
                lists[free] = v
                free += 1
                joined = 1.0 * size - weight[v]
                degree[v] = d = min(degree[v] + joined, 1.0 * left - weight[v])
                ring = n + int(_RANKS_PER_DEGREE * math.sqrt((d * d - joined * joined) / weight[v]))
                _enqueue(after, before, np.intp(v), ring)
                lowest = min(lowest, ring)
        start[pivot], length[pivot], degree[pivot] = begin, free - begin, size
        sequence[done] = pivot
        done += 1
    return True


@inner_kernel
def _enqueue(after: Counts, before: Counts, v: int, ring: int) -> None:
    after[v], before[v] = after[ring], ring
    before[after[ring]] = v
    after[ring] = v


@inner_kernel
def _merge_twins(
    lists: Counts,
    start: Indices,
    length: Counts,
    weight: Counts,
    sequence: Counts,
    parent: Counts,
    next_with: Counts,
    listed_by: Counts,
    u: int,
    done: int,
) -> int:
    """In the chain from u of vertices with one hash, those with equal lists become one."""
    n = len(listed_by)
    while u != n:
        twin = next_with[u]
        if weight[u] and twin != n:
            own = lists[start[u] : start[u] + length[u]]
            for x in own:
                listed_by[x] = u
            while twin != n:
                same = weight[twin] > 0 and length[twin] == length[u]
                for x in lists[start[twin] : start[twin] + length[twin]]:
                    same &= listed_by[x] == u
                if same:
                    weight[u] += weight[twin]
                    sequence[done], parent[twin], weight[twin] = twin, u, 0
                    done += 1
                twin = next_with[twin]
            for x in own:
                listed_by[x] = n
        u = next_with[u]
    return done
