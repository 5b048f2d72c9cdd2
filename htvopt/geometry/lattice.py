"""Vertices on the A* lattice (hexagonal in d = 2, body-centred cubic in d = 3) near the data.

Its facets line up in whole planes, so a straight crease costs only its true HTV. On an irregular
mesh a crease must zigzag, and pays for every turn.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt.geometry.mesh import Mesh

_DENSE = 32  # possible keys for each one that is given
_POOL = 100_000  # points on which the spacing is first sought


def lattice_mesh(points: Floats, count: int, max_simplices: int) -> Mesh:
    """`count` lattice points: the corners of every simplex that holds data, then their neighbours.

    `count` is at most twice the number of points. The finer the lattice is beside the data, the
    larger the share of neighbours, which fill the gaps between them.
    """
    n, dim = points.shape
    needed_share = 0.97 - 0.11 * count / n
    basis = np.linalg.cholesky(np.eye(dim) - 1 / (dim + 1))
    skewed = points @ np.linalg.inv(basis)
    origin = skewed.min(axis=0)
    skewed -= origin
    pool = skewed[:: n // max(_POOL, 10 * count) + 1]
    coarse = 2 * skewed.max()
    fine = coarse / (1000 * count ** (1 / dim))
    for _ in range(14):
        spacing = np.sqrt(coarse * fine)
        fits = len(_corners(pool / spacing)) <= needed_share * count
        coarse, fine = (spacing, fine) if fits else (coarse, spacing)
    while len(nodes := _corners(skewed / coarse)) > count:
        coarse *= 1.02

    tree = KDTree(points[:: n // _POOL + 1])
    steps = np.array(list(product((0, 1), repeat=dim))[1:])
    while len(nodes) < count:
        around = (nodes[:, None] + np.vstack([steps, -steps])).reshape(-1, dim)
        first = _first_of_each(np.vstack([nodes, around]))
        ring = around[first[first >= len(nodes)] - len(nodes)]
        # Rounded, as a datum on the lattice makes ties, which its last digits must not decide.
        distances = (tree.query((origin + coarse * ring) @ basis)[0] / coarse).round(6)
        nodes = np.vstack([nodes, ring[np.argsort(distances, kind="stable")[: count - len(nodes)]]])
    # Triangulated before scaling, so that rounding in the data cannot decide ties at the rim.
    simplices = Mesh(nodes @ basis, max_simplices=max_simplices).simplices
    return Mesh((origin + coarse * nodes) @ basis, simplices, check=False)


def _corners(skewed: Floats) -> Indices:
    """The simplex of x runs from floor(x) along the lattice's axes, largest fraction first.

    No coordinate is negative. The corners come back once each, in lexicographic order.
    """
    floor = np.floor(np.ascontiguousarray(skewed.T))
    fractions, dim = skewed.T - floor, len(floor)
    shape = (int(floor.max()) + 2,) * dim
    strides = shape[0] ** np.arange(dim - 1, -1, -1)
    base = strides @ floor.astype(np.intp)
    keys = [base, base + strides.sum()]
    ranks = [
        (fractions[:k] >= own).sum(axis=0) + (fractions[k + 1 :] > own).sum(axis=0)
        for k, own in enumerate(fractions)
    ]
    for steps in range(1, dim):
        keys.append(base + sum(s * (rank < steps) for s, rank in zip(strides, ranks, strict=True)))
    return np.column_stack(np.unravel_index(_distinct(np.concatenate(keys)), shape))


def _distinct(keys: Indices) -> Indices:
    """The keys once each, ascending. Where they are dense, ticking them off beats sorting."""
    if keys.max() < _DENSE * len(keys):
        seen = np.zeros(keys.max() + 1, dtype=bool)
        seen[keys] = True
        return np.flatnonzero(seen)
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def _first_of_each(nodes: Indices) -> Indices:
    shifted = nodes - nodes.min()
    keys = np.ravel_multi_index(tuple(shifted.T), (shifted.max() + 1,) * nodes.shape[1])
    return np.unique(keys, return_index=True)[1]
