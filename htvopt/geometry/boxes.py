"""Find which of many simplices come near a point or a box, whatever the shape of their union."""

from collections.abc import Iterator

import numpy as np

from htvopt._arrays import Floats, Indices

_PAIRS = 2**16  # pairs in hand at a time, which bounds the memory of a search


class BoxTree:
    """A bounding volume hierarchy over simplices, whose `corners` have shape (n, k, d).

    It is a complete binary tree that halves each node along its longest axis. A search takes all
    its queries down one level at a time.
    """

    def __init__(self, corners: Floats) -> None:
        lower, upper = corners.min(axis=1), corners.max(axis=1)
        n, dim = lower.shape
        depth = (n - 1).bit_length()
        centres = ((lower + upper) / np.maximum((upper - lower).mean(axis=0), 1e-300)).T
        order: np.ndarray = np.arange(2**depth)  # from n on, these are fillers
        for level in range(depth):
            order = order.reshape(2**level, -1)
            members = centres[:, order % n]
            longest = members[np.ptp(members, axis=2).argmax(axis=0), np.arange(len(order))]
            halves = np.argpartition(longest, order.shape[1] // 2, axis=1)
            order = np.take_along_axis(order, halves, axis=1)
        self._leaves = order.ravel()
        filler = self._leaves >= n
        # A box is stored as (lower, -upper), so that a parent is the minimum of its children.
        boxes = np.where(filler, np.inf, np.hstack([lower, -upper])[self._leaves % n].T)
        self._levels = [boxes]
        for _ in range(depth):
            self._levels.insert(0, self._levels[0].reshape(2 * dim, -1, 2).min(axis=2))

    def near(
        self, lower: Floats, upper: Floats, reach: Floats | float = 0.0
    ) -> Iterator[tuple[Indices, Indices]]:
        """Batches of pairs (query, simplex), in the queries' order, with boxes within `reach`."""
        sides = np.hstack([upper, -lower]).T.copy()
        squared_reach = np.broadcast_to(np.square(reach), len(lower))
        pending = [(0, np.arange(len(lower)), np.zeros(len(lower), dtype=np.intp))]
        while pending:
            level, query, node = pending.pop()
            if len(query) > _PAIRS:
                half = len(query) // 2
                pending += [(level, query[half:], node[half:]), (level, query[:half], node[:half])]
                continue
            gaps = self._levels[level].take(node, axis=1) - sides.take(query, axis=1)
            close = np.square(np.maximum(gaps, 0)).sum(axis=0) <= squared_reach[query]
            query, node = query[close], node[close]
            if level + 1 < len(self._levels):
                children = np.column_stack([2 * node, 2 * node + 1]).ravel()
                pending.append((level + 1, np.repeat(query, 2), children))
            elif len(query):
                yield query, self._leaves[node]


def improvements(query: Indices, scores: Floats, best: Floats) -> Indices:
    """For each query, the pair with the lowest score, if that beats `best`, which is updated."""
    order = np.lexsort((scores, query))
    lowest = order[np.diff(query[order], prepend=-1) > 0]
    lowest = lowest[scores[lowest] < best[query[lowest]]]
    best[query[lowest]] = scores[lowest]
    return lowest
