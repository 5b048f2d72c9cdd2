"""A fit that is confined to a region of the plane: its rows, and its mesh."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from htvopt._arrays import Floats, Indices, Mask
from htvopt._messages import Message, Setting, warn
from htvopt.estimators.data.sample import Sample
from htvopt.geometry import Mesh, ProductGrid
from htvopt.geometry.domain import as_domain

_DOMAIN = Setting("domain")
_ROWS_NAMED = 5


def checked_domain(domain: Any, grid: Any, n_features: int) -> Any:
    if domain is None:
        return None
    if n_features != 2:
        advice = f" is a region of the plane, and needs two features, not {n_features}."
        raise ValueError(Message(_DOMAIN, advice))
    if isinstance(grid, Mesh):
        raise ValueError("Give either a domain or a Mesh as grid: each says where the fit is.")
    if isinstance(grid, ProductGrid):
        fault = " has a mesh of its own, and so takes only a number of vertices as "
        raise ValueError(Message(_DOMAIN, fault, Setting("grid"), "."))
    return as_domain(domain)


def within_domain(rows: Sample, domain: Any) -> Sample:
    """The rows, with no weight on those outside the domain, and a warning if there are any."""
    counted = rows.weights > 0
    inside = Mesh.of_domain(domain, 1).contains(rows.X)
    outside = np.flatnonzero(counted & ~inside)
    if len(outside) == counted.sum():
        west, south, east, north = domain.bounds
        raise ValueError(
            Message(
                "Every row lies outside the ",
                _DOMAIN,
                f", which spans {west:.10g} to {east:.10g} in the first feature and {south:.10g} "
                f"to {north:.10g} in the second. Are the units and the order of the axes the same?",
            )
        )
    if len(outside):
        named = ", ".join(map(str, outside[:_ROWS_NAMED]))
        named += " and more" if len(outside) > _ROWS_NAMED else ""
        x, y = rows.X[outside[0]]
        message = Message(
            f"{len(outside):,} of {counted.sum():,} rows lie outside the ",
            _DOMAIN,
            " and are left out",
            Setting("", python=f": row{'s' * (len(outside) > 1)} {named}"),
            f". The first is at ({x:.10g}, {y:.10g}).",
        )
        warn(message)
    return rows._replace(weights=rows.weights * inside)


def parts_with_data(mesh: Mesh, points: Floats) -> Mesh:
    """The mesh without its separate parts that hold no point, where nothing determines a fit."""
    part = _parts(mesh)
    kept = np.isin(part, part[mesh.locate(points)[0]])
    if kept.all():
        return mesh
    used, simplices = np.unique(mesh.simplices[kept], return_inverse=True)
    return Mesh(mesh.points[used], simplices.reshape(-1, mesh.dim + 1), check=False)


def free_to_tilt(mesh: Mesh, points: Floats) -> Mask:
    """For each simplex, whether the points in its part of the mesh are too few to fix a plane."""
    part = _parts(mesh)
    part_of_point = part[mesh.locate(points)[0]]
    extent = np.ptp(mesh.points, axis=0)
    loose = np.ones(part.max() + 1, dtype=bool)
    for k in np.unique(part_of_point):
        own = points[part_of_point == k]
        loose[k] = np.linalg.matrix_rank((own - own[0]) / extent, rtol=1e-4) < mesh.dim
    return loose[part]


def _parts(mesh: Mesh) -> Indices:
    """The connected part of each simplex."""
    near, far = mesh.facet_simplices.T
    links = sparse.coo_array((np.ones(len(near)), (near, far)), shape=(len(mesh.simplices),) * 2)
    return connected_components(links, directed=False)[1]
