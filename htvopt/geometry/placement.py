"""A given number of well-spread vertices whose hull covers the data."""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit
from htvopt._messages import Message, Setting
from htvopt.geometry.lattice import lattice_mesh
from htvopt.geometry.mesh import Mesh

_POOL = 200_000  # the interior vertices are chosen among this many points, or 10 for each
# The fewest vertices for a lattice, by d. With fewer, or in higher d, most would lie outside.
LEAST_LATTICE = {2: 40, 3: 150}


def spread_mesh(points: Floats, count: int, max_simplices: int) -> Mesh | None:
    """`count` vertices for distinct points in sorted order; None if the points themselves will do.

    A lattice has at most two vertices for each point. Without one, an enclosure comes first, and
    each further vertex is the data point furthest from all before it.
    """
    n, dim = points.shape
    if min(count, 2 * n) >= LEAST_LATTICE.get(dim, np.inf):
        return lattice_mesh(points, min(count, 2 * n), max_simplices)
    if count >= n:
        return None
    if count <= dim:
        raise ValueError(
            Message(
                Setting("grid"), f" must be at least {dim + 1} for {dim} features, not {count}."
            )
        )
    enclosure = _enclosure(points, count)
    size = min(n, max(_POOL, 10 * count))
    pool = points[np.sort(np.random.default_rng(0).choice(n, size, replace=False))]
    distances = KDTree(enclosure).query(pool)[0]
    inside = pool[_farthest(pool, distances**2, count - len(enclosure))]
    return Mesh(np.vstack([enclosure, inside]), max_simplices=max_simplices)


def _enclosure(points: Floats, count: int) -> Floats:
    """The data's own hull, else its box, else a simplex: the first to leave room inside."""
    dim = points.shape[1]
    if 2 <= dim <= 4:
        with suppress(QhullError):
            corners = ConvexHull(points).vertices
            if len(corners) <= count / 2:
                return points[np.sort(corners)]
    lower, upper = points.min(axis=0), points.max(axis=0)
    if 2**dim <= max(count / 2, 2):
        return np.array(list(product(*zip(lower, upper, strict=True))))
    reach = ((points - lower) / (upper - lower)).sum(axis=1).max()
    return np.vstack([lower, lower + np.diag(reach * (upper - lower))])


@jit
def _farthest(pool: Floats, squared: Floats, count: int) -> Indices:
    """Farthest-point sampling. The pool is sorted, so a new vertex affects only a slab of it."""
    block = 256
    first = pool[:, 0].copy()
    tops = np.array([squared[i : i + block].max() for i in range(0, len(pool), block)])
    chosen = np.empty(count, dtype=np.intp)
    for turn in range(count):
        start = np.argmax(tops) * block
        best = chosen[turn] = start + np.argmax(squared[start : start + block])
        radius = np.sqrt(squared[best])
        low = np.searchsorted(first, first[best] - radius)
        high = np.searchsorted(first, first[best] + radius, side="right")
        for i in range(low, high):
            distance = 0.0
            for k in range(pool.shape[1]):
                distance += (pool[i, k] - pool[best, k]) ** 2
            squared[i] = min(squared[i], distance)
        for b in range(low // block, (high - 1) // block + 1):
            tops[b] = squared[b * block : (b + 1) * block].max()
    return chosen
