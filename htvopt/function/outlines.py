"""The polygon that each group of triangles covers."""

from typing import TYPE_CHECKING

import numpy as np

from htvopt._arrays import Indices
from htvopt.geometry import Mesh

if TYPE_CHECKING:
    from shapely import Polygon


def outlines(mesh: Mesh, labels: Indices) -> "list[Polygon]":
    """A polygon for each label, whose triangles must be joined by edges.

    Outer rings run anticlockwise and holes clockwise. Neighbours share their vertices exactly, and
    a vertex on a straight stretch is left out.
    """
    import shapely

    order = np.argsort(labels, kind="stable")
    triangles = shapely.polygons(mesh.points[mesh.simplices[order]])
    groups = np.split(triangles, np.flatnonzero(np.diff(labels[order])) + 1)
    merged = [
        group[0] if len(group) == 1 else shapely.coverage_union_all(group) for group in groups
    ]
    extent = np.ptp(mesh.points, axis=0)
    flat = np.spacing(np.abs(mesh.points).max(axis=0)) @ extent[::-1]  # an area due to rounding
    straightened = shapely.coverage_simplify(merged, np.sqrt(4 * flat))
    return list(shapely.orient_polygons(straightened))
