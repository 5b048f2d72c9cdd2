"""Nearest points of convex hulls, by the finite algorithm of Wolfe (Math. Programming 11, 1976)."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt._jit import fma, jit
from htvopt.geometry.boxes import BoxTree, improvements
from htvopt.geometry.simplices import Cells

if TYPE_CHECKING:
    from htvopt.geometry.mesh import Mesh

_TOLERANCE = 2e-15  # in coordinates where the hull has radius 1
_FAR = 1e100  # beyond this many radii, squared distances could overflow
_SMALL = 1500  # entries to interpret; the cost is that of the points times the corners
_CHUNK = 4096  # points between chances to answer Ctrl-C


def hull_vertices(cells: Cells) -> Indices:
    """Boundary vertices, less those inside a flat face; the extreme points are among them."""
    facets = cells.boundary()
    dim = cells.gradients.shape[2]
    vertices = cells.facet_vertices(facets).ravel()
    if dim == 1:
        return vertices
    normals = cells.gradients.reshape(-1, dim)[facets]
    normals = np.repeat(normals / np.abs(normals).max(axis=1, keepdims=True), dim, axis=0)
    rim, first, which = np.unique(vertices, return_index=True, return_inverse=True)
    return rim[np.unique(which[(normals != normals[first[which]]).any(axis=1)])]


class _Hulls:
    """A union of convex hulls, with corners of shape (hulls, k, d), seen through `scale`."""

    def __init__(self, corners: Floats, scale: Floats | float) -> None:
        self._corners = corners
        self._centre = corners.reshape(-1, corners.shape[2]).mean(axis=0)
        self._scale = scale / np.abs((corners - self._centre) * scale).max()
        self._normalised = self._normalise(corners)
        self._columns = np.ascontiguousarray(self._normalised.transpose(0, 2, 1))

    def nearest(self, X: Floats) -> Floats:
        """The point that is nearest to each row of X."""
        nearest = np.empty_like(X)
        for start in range(0, len(X), _CHUNK):
            rows = slice(start, start + _CHUNK)
            targets = self._normalise(X[rows])
            nearest[rows] = self._blend(self._corners, self._nearest_hull(targets), targets)
        return nearest

    def pull_back(self, X: Floats, nearest: Floats, gradients: Floats) -> Floats:
        """Gradients of `f(nearest(x))` at X, from the gradients of f at the nearest points."""
        targets, ends = self._normalise(X), self._normalise(nearest)
        hull, slopes = self._nearest_hull(targets), gradients / self._scale
        return _along_face(self._columns, hull, ends, targets - ends, slopes) * self._scale

    def _normalise(self, X: Floats) -> Floats:
        return (X - self._centre) * self._scale

    def _blend(self, corners: Floats, hull: Indices, targets: Floats) -> Floats:
        """The nearest point of one hull for each target, in the units of `corners`."""
        support, weights = _wolfe(self._columns, hull, targets)
        _, size, dim = corners.shape
        chosen = corners.reshape(-1, dim).take(size * hull[:, None] + support, axis=0)
        return chosen[:, 0] + np.einsum("mi,mik->mk", weights, chosen - chosen[:, :1])

    def _nearest_hull(self, targets: Floats) -> Indices:
        """The hull with the nearest centre is a first guess, which only a few others can beat."""
        if len(self._corners) == 1:
            return np.zeros(len(targets), dtype=np.intp)
        centres, boxes = self._trees

        def distances(hull: Indices, points: Floats) -> Floats:
            ends = self._blend(self._normalised, hull, points)
            return np.linalg.norm(ends - points, axis=1)

        targets = np.clip(targets, -_FAR, _FAR)
        nearest = centres.query(targets)[1].astype(np.intp)
        least = distances(nearest, targets)
        for query, hull in boxes.near(targets, targets, least):
            best = improvements(query, distances(hull, targets[query]), least)
            nearest[query[best]] = hull[best]
        return nearest

    @cached_property
    def _trees(self) -> tuple[KDTree, BoxTree]:
        return KDTree(self._normalised.mean(axis=1)), BoxTree(self._normalised)


class Hull(_Hulls):
    """The convex hull of `corners`, with distances measured after multiplying by `scale`."""

    def __init__(self, corners: Floats, scale: Floats | float = 1.0) -> None:
        super().__init__(corners[None], scale)


class Border(_Hulls):
    """A mesh as points outside it see it, with distances measured after multiplying by `scale`."""

    def __init__(self, mesh: "Mesh", scale: Floats | float = 1.0) -> None:
        vertices = mesh.hull_vertices[None] if mesh.is_convex else mesh.boundary_facets
        super().__init__(mesh.points[vertices], scale)


@jit
def _heights(columns: Floats, direction: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = direction[0] * columns[0, j]
    for k in range(1, len(direction)):
        component = direction[k]
        for j in range(len(out)):
            out[j] = fma(component, columns[k, j], out[j])


@jit
def _orthogonalise(vector: Floats, basis: Floats, rank: int, parts: Floats) -> float:
    """Remove the first `rank` basis rows from `vector`, twice for accuracy; return what is left."""
    for i in range(rank):
        parts[i] = 0.0
    for _ in range(2):
        for i in range(rank):
            part = 0.0
            for k in range(len(vector)):
                part += basis[i, k] * vector[k]
            for k in range(len(vector)):
                vector[k] -= part * basis[i, k]
            parts[i] += part
    square = 0.0
    for k in range(len(vector)):
        square += vector[k] * vector[k]
    return np.sqrt(square)


@jit(small=_SMALL, error_model="numpy")
def _wolfe(hulls: Floats, hull: Indices, X: Floats) -> tuple[Indices, Floats]:
    """For each point, up to d + 1 corners of its hull, and their convex weights."""
    n, dim = X.shape
    supports = np.zeros((n, dim + 1), dtype=np.intp)
    all_weights = np.zeros((n, dim + 1))
    heights = np.empty(hulls.shape[2])
    basis, triangle = np.empty((dim, dim)), np.empty((dim, dim))
    residual, edge, target = np.empty(dim), np.empty(dim), np.empty(dim + 1)
    for m in range(n):
        columns, support, weights = hulls[hull[m]], supports[m], all_weights[m]
        for k in range(dim):
            residual[k] = X[m, k]
        size, rank, distance = 0, 0, 0.0
        for _ in range(1000):
            _heights(columns, residual, heights)
            best, highest = 0, heights[0]
            for j in range(len(heights)):
                if heights[j] > highest:
                    best, highest = j, heights[j]
            if size and highest - heights[support[0]] <= _TOLERANCE * distance:
                break
            support[size], weights[size] = best, 0.0 if size else 1.0
            size += 1
            while True:
                # The nearest point of the support's affine hull, by QR of its edges.
                for i in range(rank, size - 1):
                    for k in range(dim):
                        edge[k] = columns[k, support[i + 1]] - columns[k, support[0]]
                    triangle[i, i] = max(_orthogonalise(edge, basis, i, triangle[i]), 1e-300)
                    for k in range(dim):
                        basis[i, k] = edge[k] / triangle[i, i]
                rank = size - 1
                for k in range(dim):
                    residual[k] = X[m, k] - columns[k, support[0]]
                distance = _orthogonalise(residual, basis, rank, edge)
                target[0] = 1.0
                for i in range(rank - 1, -1, -1):
                    for j in range(i + 1, rank):
                        edge[i] -= triangle[j, i] * edge[j]
                    edge[i] /= triangle[i, i]
                    target[i + 1] = edge[i]
                    target[0] -= edge[i]
                # Move towards it, and drop the corner whose weight reaches zero first.
                step, dropped = 1.0, -1
                for i in range(size):
                    if target[i] < 0.0 and weights[i] <= step * (weights[i] - target[i]):
                        step, dropped = weights[i] / (weights[i] - target[i]), i
                for i in range(size):
                    weights[i] += step * (target[i] - weights[i])
                if dropped < 0:
                    break
                size -= 1
                for i in range(dropped, size):
                    support[i], weights[i] = support[i + 1], weights[i + 1]
                weights[size] = 0.0
                rank = max(dropped - 1, 0)
            if size > dim or distance <= _TOLERANCE or support[size - 1] != best:
                break
    return supports, all_weights


@jit(error_model="numpy")
def _along_face(
    hulls: Floats, hull: Indices, ends: Floats, normals: Floats, slopes: Floats
) -> Floats:
    """The part of each slope that is parallel to the face with the given outward normal."""
    n, dim = ends.shape
    along = np.empty((n, dim))
    heights = np.empty(hulls.shape[2])
    basis, parts = np.empty((dim, dim)), np.empty(dim)
    for m in range(n):
        columns, length = hulls[hull[m]], np.sqrt(np.sum(normals[m] ** 2))
        _heights(columns, normals[m], heights)
        rank = 0
        for j in np.flatnonzero(heights >= heights.max() - 1e-10 * length - 1e-14):
            edge = columns[:, j] - ends[m]
            left = _orthogonalise(edge, basis, rank, parts)
            if left > 1e-8 and rank < dim - 1:
                for k in range(dim):
                    basis[rank, k] = edge[k] / left
                rank += 1
        across = slopes[m].copy()
        _orthogonalise(across, basis, rank, parts)
        for k in range(dim):
            along[m, k] = slopes[m, k] - across[k]
    return along
