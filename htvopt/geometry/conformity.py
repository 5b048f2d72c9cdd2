"""Whether simplices meet face to face, and whether they fill the convex hull of their points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from htvopt._arrays import Floats, Indices, Mask, sparse_rows
from htvopt._jit import SMALL, jit
from htvopt.geometry.contacts import first_contact
from htvopt.geometry.frame import Frame
from htvopt.geometry.simplices import CROWDED, Cells, match_facets, thickness

# How far, in standard deviations, the boundary may sag below the hull where slivers are left out.
SAG = 1e-3
_SAGGED_VOLUME = 2e-5  # and what share of the hull those slivers may have held
# The slope of a hat function, per standard deviation, that no simplex of a fitted mesh reaches.
_STEEPEST = 1e14
# A simplex thinner than this can seem to turn over when its points change their units.
_TURNED_BY_ROUNDING = 1e-6

_REMEDY = "Mend the triangulation, or leave out `simplices` to get the Delaunay one."


def as_simplices(simplices: ArrayLike, points: Floats) -> Indices:
    """A copy of `simplices`, checked to be rows of d + 1 vertex numbers that use every point."""
    n, dim = points.shape
    try:
        given = np.asarray(simplices)
    except ValueError:
        raise ValueError(f"simplices must have {dim + 1} vertices in every row.") from None
    if given.ndim != 2 or given.shape[1] != dim + 1 or len(given) == 0:
        raise ValueError(
            f"simplices must have shape (n, {dim + 1}) for points in d = {dim}, "
            f"but has shape {given.shape}."
        )
    if given.dtype.kind not in "iuf" or not (given == np.floor(given)).all():
        raise ValueError("simplices must hold integers: the row numbers of points.")
    if given.min() < 0 or given.max() >= n:
        raise ValueError(
            f"simplices must hold indices from 0 to {n - 1}, but they range from "
            f"{given.min()} to {given.max()}."
        )
    indices = np.array(given, dtype=np.intp, order="C")
    unused = unused_points(indices, n)
    if len(unused):
        raise ValueError(
            f"points[{unused[0]}] is unused: it is in none of the simplices. {_REMEDY}"
        )
    return indices


def unused_points(simplices: Indices, n_points: int) -> Indices:
    return np.flatnonzero(np.bincount(simplices.ravel(), minlength=n_points) == 0)


def check_conforming(points: Floats, cells: Cells, frame: Frame) -> bool:
    """Raise ValueError unless the cells meet face to face; return whether their union is convex."""
    flat = np.flatnonzero(thickness(cells.gradients, frame) == 0)
    if len(flat):
        raise ValueError(f"simplices[{flat[0]}] is flat (degenerate): it has no volume. {_REMEDY}")
    width = cells.simplices.shape[1]
    overlapping = overlapping_facets(points, cells) // width
    if not len(overlapping):
        overlapping = _covering_first_centroid(points, cells)[1:]
    if len(overlapping):
        raise ValueError(
            f"simplices are not conforming: simplices[{overlapping[0]}] overlaps another. {_REMEDY}"
        )
    convex = fills_hull(points, cells, frame)
    if not convex and (contact := first_contact(points, cells, frame)):
        raise ValueError(
            f"simplices are not conforming: simplices[{min(contact)}] overlaps "
            f"simplices[{max(contact)}], or touches it beyond their common vertices (a hanging "
            f"vertex). {_REMEDY}"
        )
    return convex


def fills_hull(points: Floats, cells: Cells, frame: Frame) -> bool:
    """Whether the cells cover their convex hull once, but for slivers at its boundary."""
    if points.shape[1] == 1:
        return len(cells.boundary()) == 2
    if len(inward_facets(points, cells, frame)) or not _is_one_convex_shell(points, cells, frame):
        return False
    if points.shape[1] > 3:  # where the hull's volume costs as much as the mesh did
        return True
    rim = frame.whiten(points[np.unique(cells.facet_vertices(cells.boundary()))])
    try:
        volume = ConvexHull(rim).volume * abs(np.linalg.det(frame.axes))
    except QhullError:
        return True
    return bool(cells.volumes.sum() > (1 - _SAGGED_VOLUME) * volume)


def check_usable(points: Floats, cells: Cells, frame: Frame) -> None:
    """Raise ValueError if a walk through the cells could divide by zero or go astray."""
    if not np.abs(cells.gradients.reshape(-1, points.shape[1]) @ frame.axes).max() < _STEEPEST:
        raise ValueError("a simplex is flat")
    facets = overlapping_facets(points, cells)
    twins = cells.twins.ravel()[facets]
    pairs = cells.gradients[np.append(facets, twins) // cells.simplices.shape[1]]
    solid = (thickness(pairs, frame).reshape(2, -1) > _TURNED_BY_ROUNDING).all(axis=0)
    if (solid | (twins == CROWDED)).any():
        raise ValueError("simplices overlap")


def overlapping_facets(points: Floats, cells: Cells) -> Indices:
    """Facets with three simplices, or with two on the same side."""
    folded = _folded(points, cells.simplices, cells.gradients, cells.twins)
    return np.flatnonzero(folded | (cells.twins == CROWDED))


def inward_facets(points: Floats, cells: Cells, frame: Frame) -> Indices:
    """Boundary facets that do not face away from the centre: one side of every crack or hole."""
    facets, _, offsets = _boundary_planes(points, cells, frame)
    # A supporting plane of n whitened points is at least 1 / sqrt(n) from their mean.
    return facets[~(offsets > 0.1 / np.sqrt(len(points)))]


def _boundary_planes(points: Floats, cells: Cells, frame: Frame) -> tuple[Indices, Floats, Floats]:
    """Boundary facets, with the half-spaces `normal @ x <= offset` in whitened coordinates."""
    facets = cells.boundary()
    normals = -cells.gradients.reshape(-1, points.shape[1])[facets] @ frame.axes
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    anchors = frame.whiten(points[cells.facet_vertices(facets)[:, 0]])
    return facets, normals, np.einsum("ij,ij->i", normals, anchors)


def _is_one_convex_shell(points: Floats, cells: Cells, frame: Frame) -> bool:
    """Whether the boundary is in one piece, and nowhere bends outwards."""
    facets, normals, offsets = _boundary_planes(points, cells, frame)
    dim = points.shape[1]
    vertices = cells.facet_vertices(facets)
    ridges = match_facets(vertices)
    if (ridges < 0).any():
        return False
    adjacent = sparse_rows(ridges // dim, np.ones(ridges.shape), len(facets))
    if connected_components(adjacent, directed=False)[0] > 1:
        return False
    white = frame.whiten(points)
    rise = np.einsum("fk,fjk->fj", normals, white[vertices.ravel()[ridges]]) - offsets[:, None]
    if (np.minimum(rise, rise.ravel()[ridges]) > SAG / 10).any():
        return False
    # Many slight bends can add up to a bay, which a sample of facets sees from afar.
    rim = white[np.unique(vertices)]
    sample = np.argsort(-cells.volumes[facets // (dim + 1)])[:: len(facets) // 64 + 1]
    solid = thickness(cells.gradients[facets[sample] // (dim + 1)], frame) > SAG / 10
    sample = sample[solid]  # the side of a peeled sliver can face any way
    return all((rim @ normals[f]).max() <= offsets[f] + 30 * SAG for f in sample)


def _covering_first_centroid(points: Floats, cells: Cells) -> Indices:
    """Simplices that hold the centroid of the first one; more than one means a double cover."""
    centroid = points[cells.simplices[0]].mean(axis=0)
    weights = np.einsum("sik,sk->si", cells.gradients, centroid - points[cells.simplices[:, 0]])
    weights[:, 0] += 1
    return np.flatnonzero((weights > -1e-9).all(axis=1))


@jit(small=SMALL)
def _folded(points: Floats, simplices: Indices, gradients: Floats, twins: Indices) -> Mask:
    n, width = simplices.shape
    folded = np.zeros((n, width), dtype=np.bool_)
    for s in range(n):
        for i in range(width):
            if twins[s, i] > s * width + i:
                beyond = simplices[twins[s, i] // width, twins[s, i] % width]
                anchor = simplices[s, (i + 1) % width]
                side = 0.0
                for k in range(width - 1):
                    side += gradients[s, i, k] * (points[beyond, k] - points[anchor, k])
                folded[s, i] = not side < 0.0
    return folded
