"""Triangles that tile a polygon exactly: a hexagonal lattice inside, joined to the outline.

The Delaunay triangulation of all the vertices is right nearly everywhere. Where it cuts across
the outline, the triangles are taken out, and the cavity gets its constrained triangulation.
"""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from htvopt._arrays import Floats, Indices, Mask
from htvopt.geometry.simplices import anticlockwise

_ROW = np.sqrt(3) / 2  # the distance between the lattice's rows, in spacings
_CLEARANCE = 0.5  # lattice points keep this many spacings from the outline, to avoid slivers
_FLAT = 1e-7  # a height, over the longest side, that only the rounding of a straight side makes


def tile(region: Any, count: int, scale: Floats) -> tuple[Floats, Indices]:
    """About `count` points, evenly spaced once multiplied by `scale`, and their triangles."""
    centre = shapely.get_coordinates(region.centroid)[0]
    scaled = shapely.transform(region, lambda xy: (xy - centre) * scale)
    # count = area / (_ROW h^2) + length / (2 h), solved for the spacing h.
    quarter = scaled.length / 4
    spacing = (quarter + np.sqrt(quarter**2 + count * scaled.area / _ROW)) / count

    outline, sides = _outline(region, scale / spacing)
    points = np.vstack([outline, centre + _lattice(scaled, spacing) / scale])
    sites = (points - centre) * scale
    triangles = anticlockwise(sites, Delaunay(sites).simplices.astype(np.intp))
    triangles = triangles[_within(scaled, sites, triangles, sides)]
    triangles = np.vstack([triangles, _fill_cavities(sites, triangles, sides)])
    used, renumbered = np.unique(triangles, return_inverse=True)
    return points[used], renumbered.reshape(-1, 3)


def _outline(region: Any, density: Floats) -> tuple[Floats, Indices]:
    """The corners, with points between those far apart, and sides with the region on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    steps = np.diff(corners, axis=0, append=corners[-1:])
    shares = np.maximum(np.rint(np.linalg.norm(steps * density, axis=1)), 1).astype(np.intp)
    shares[np.diff(ring, append=-1) != 0] = 1  # the corner that closes a ring
    corner, turn = _ranges(shares)
    path = corners[corner] + (turn / shares[corner])[:, None] * steps[corner]
    points, number = np.unique(path, axis=0, return_inverse=True)
    sides = np.column_stack([number[:-1], number[1:]])
    return points, sides[(np.diff(ring[corner]) == 0) & (sides[:, 0] != sides[:, 1])]


def _lattice(region: Any, spacing: float) -> Floats:
    """The lattice points well inside, row by row, as the region may fill little of its box."""
    found = [np.empty((0, 2))]
    for part in shapely.get_parts(region.buffer(-_CLEARANCE * spacing)):
        if part.is_empty:
            continue
        west, south, east, north = part.bounds
        rows = np.arange(np.ceil(south / spacing / _ROW), north / spacing / _ROW) * spacing * _ROW
        lines = shapely.MultiLineString([[(west, y), (east, y)] for y in rows])
        spans = shapely.bounds(shapely.get_parts(lines.intersection(part))) / spacing
        left, y, right, _ = spans[~np.isnan(spans[:, 0])].T
        shift = np.rint(y / _ROW) % 2 / 2
        first = np.ceil(left - shift) + shift
        span, turn = _ranges(np.maximum(np.ceil(right - first), 0).astype(np.intp))
        found.append(spacing * np.column_stack([first[span] + turn, y[span]]))
    return np.vstack(found)


def _ranges(lengths: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, k) with 0 <= k < lengths[i]."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def _within(region: Any, sites: Floats, triangles: Indices, sides: Indices) -> Mask:
    """Which triangles lie in the region, and are cut by none of its sides."""
    corners = sites[triangles]
    edges = corners - np.roll(corners, 1, axis=1)
    doubled_area = edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]
    keep = doubled_area > _FLAT * np.square(edges).sum(axis=2).max(axis=1)
    keep &= shapely.contains_xy(region, corners.mean(axis=1))
    missing = shapely.linestrings(sites[sides[~_among(sides, _edges(triangles))]])
    if len(missing):
        shapes = shapely.polygons(corners[keep])
        shape, side = shapely.STRtree(missing).query(shapes, predicate="intersects")
        keep[np.flatnonzero(keep)[shape[~shapely.touches(shapes[shape], missing[side])]]] = False
    return keep


def _fill_cavities(sites: Floats, triangles: Indices, sides: Indices) -> Indices:
    """Triangles for what the others leave of the region. No vertex is added."""
    edges = _edges(triangles)
    exposed = edges[~_among(edges, np.vstack([edges[:, ::-1], sides]))]
    walls = np.vstack([sides[~_among(sides, edges)], exposed[:, ::-1]])  # a cavity is on the left
    if not len(walls):
        return triangles[:0]
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(sites[walls])))
    rings = shapely.get_exterior_ring(shapely.orient_polygons(faces))
    vertices = np.unique(walls)
    tree = KDTree(sites[vertices])

    def numbers(geometries: Any) -> Indices:
        return vertices[tree.query(shapely.get_coordinates(geometries))[1]]

    first_edges = np.column_stack([numbers(shapely.get_point(rings, k)) for k in (0, 1)])
    pieces = shapely.constrained_delaunay_triangles(faces[_among(first_edges, walls)])
    return anticlockwise(sites, numbers(pieces).reshape(-1, 4)[:, :3].copy())


def _edges(triangles: Indices) -> Indices:
    """The directed edges, which have their triangle on the left."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _among(edges: Indices, others: Indices) -> Mask:
    return np.isin(edges @ [2**32, 1], others @ [2**32, 1])
