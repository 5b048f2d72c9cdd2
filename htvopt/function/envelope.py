"""A convex function as the maximum of its planes, and a concave one as their minimum."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from htvopt import operators
from htvopt._arrays import Floats
from htvopt.function.regions import affine_regions, relief, rounding
from htvopt.geometry import Mesh

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_FINER = 0.01  # planes are told apart at this share of the tolerance, to stay well within it
_BLOCK = 2**20  # entries of a table of points by planes that are held at once


def as_expression(
    mesh: Mesh, values: Floats, gradients: Floats, x: "cp.Expression", tol: float
) -> "cp.Expression":
    """What `CPWL.to_cvxpy` returns."""
    if not isinstance(x, cp.Expression) or x.size != mesh.dim:
        given = f"has shape {x.shape}" if isinstance(x, cp.Expression) else f"is {type(x).__name__}"
        raise ValueError(
            f"x must be one point, as a CVXPY expression such as cp.Variable({mesh.dim}), "
            f"but {given}."
        )
    _, _, centroids, heights, slopes = affine_regions(mesh, values, gradients, _FINER * tol)
    origin, level = mesh.points.mean(axis=0), values.mean()
    offsets = heights - level - np.sum(slopes * (centroids - origin), axis=1)
    step = cp.reshape(x, (mesh.dim,), order="C") - origin
    if len(slopes) == 1:
        return slopes[0] @ step + offsets[0] + level

    allowed = max(tol * relief(mesh, values), 4 * rounding(mesh, values, gradients))
    bends = operators.htv(mesh) @ (values - level)
    points = np.column_stack([mesh.points - origin, np.ones(len(values))])
    # The parts of a mesh can form a valley or a ridge with no crease to tell which.
    signs = (1, -1) if bends.sum() >= 0 else (-1, 1)
    sags = _sags(mesh, values - level)
    for sign in signs:
        if (sign * sags).min(initial=0.0) < -2 * allowed:  # a quick proof that the rest would fail
            continue
        rises = sign * (values - level)
        planes = _supporting(points, rises, sign * np.column_stack([slopes, offsets]), allowed)
        if len(planes) and _covers(points, rises, mesh, planes, allowed):
            return sign * cp.max(planes[:, :-1] @ step + planes[:, -1]) + level
    raise ValueError(_refusal(mesh, signs[0] * bends, convex=signs[0] > 0))


def _sags(mesh: Mesh, values: Floats) -> Floats:
    """How far the graph lies below the middle of some chords, both short and long."""
    centres, heights = mesh.points[mesh.simplices].mean(axis=1), values[mesh.simplices].mean(axis=1)
    far = np.random.default_rng(0).integers(len(centres), size=(len(centres), 2))
    chords = np.vstack([mesh.facet_simplices, far])
    sags = heights[chords].mean(axis=1) - mesh.interpolate(values, centres[chords].mean(axis=1))
    return sags[~np.isnan(sags)]


def _supporting(points: Floats, values: Floats, planes: Floats, allowed: float) -> Floats:
    """The planes, less those that cut the graph: noise tilts the plane of a sliver."""
    cuts = [(block @ points.T - values).max(axis=1) for block in _blocks(planes, len(points))]
    return planes[np.concatenate(cuts) <= allowed]


def _covers(points: Floats, values: Floats, mesh: Mesh, planes: Floats, allowed: float) -> bool:
    """Whether on each simplex one plane is nowhere far below the graph."""
    for simplices in _blocks(mesh.simplices, len(planes)):
        corners = points[simplices]
        highest = planes[np.argmax(corners.mean(axis=1) @ planes.T, axis=1)]
        if (values[simplices] - np.einsum("sik,sk->si", corners, highest)).max() > allowed:
            return False
    return True


def _blocks(rows: np.ndarray, width: int) -> Iterator[np.ndarray]:
    size = max(_BLOCK // width, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _refusal(mesh: Mesh, bends: Floats, convex: bool) -> str:
    shape, wrong = ("convex", "ridges") if convex else ("concave", "valleys")
    against = -bends[bends < 0].sum()
    if mesh.is_convex or against > 1e-3 * np.abs(bends).sum():
        place = mesh.points[mesh.facets[np.argmin(bends)]].mean(axis=0)
        reason = (
            f"it is nearer to {shape}, but {100 * against / np.abs(bends).sum():.2g}% of its HTV "
            f"is in {wrong}, the largest at ({', '.join(f'{x:.7g}' for x in place)})"
        )
    else:
        reason = "its planes cut its graph across a hole, notch or gap of the mesh"
    return (
        f"to_cvxpy needs a convex or a concave function, and this is neither: {reason}. "
        "Fit it under constraints.convex(mesh) or constraints.concave(mesh)."
    )
