"""The fitted function: continuous, piecewise linear, and defined on all of R^d."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from htvopt import operators
from htvopt._arrays import Floats, Indices, as_nonnegative, as_points, as_vector, read_only
from htvopt.geometry.location import interpolate
from htvopt.geometry.mesh import Mesh, check_mesh
from htvopt.geometry.projection import Hull

__all__ = ["CPWL"]

EXTRAPOLATIONS = ("project", "nearest", "nan", "linear")
_CHUNK = 65_536  # points whose work arrays stay in the cache


class Pieces(NamedTuple):
    """The connected regions on which a function is affine, largest first."""

    labels: Indices
    """The piece of each simplex."""
    gradients: Floats
    """The gradient of each piece."""
    intercepts: Floats
    """On piece k, f(x) = gradients[k] @ x + intercepts[k]."""
    volumes: Floats
    """The volume of each piece."""


class CPWL:
    """f(x) = sum_k values_k hat_k(x) inside the hull of a mesh, extended to the outside.

    Args:
        mesh: The triangulation.
        values: The value at each vertex, such as `Solution.c`.
        extrapolate: The rule outside the hull, with P(x) the nearest point of the hull.
            "project" is the paper's f(P(x)), and is continuous. "linear" adds a . (x - P(x)), with
            a the slope of the least-squares plane through the vertex values. "nearest" takes the
            value of the nearest vertex, and "nan" gives NaN.
        scale: A positive factor for each axis, applied before distances outside are measured.

    >>> import htvopt as ho
    >>> f = ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0])
    >>> f([0.5, 1.5, 9.0])
    array([1. , 1.5, 1. ])
    """

    def __init__(
        self,
        mesh: Mesh,
        values: ArrayLike,
        extrapolate: str = "project",
        *,
        scale: ArrayLike | None = None,
    ) -> None:
        check_mesh(mesh)
        check_extrapolation(extrapolate)
        self._mesh, self._extrapolate = mesh, extrapolate
        self._values = as_vector(values, "values", len(mesh.points), "vertex")
        factors = np.ones(mesh.dim) if scale is None else scale
        self._scale = as_vector(factors, "scale", mesh.dim, "axis")
        if (self._scale <= 0).any():
            raise ValueError(f"scale must be positive, but is {self._scale}.")

    @property
    def mesh(self) -> Mesh:
        """The triangulation."""
        return self._mesh

    @property
    def values(self) -> Floats:
        """The value at each vertex."""
        return read_only(self._values.view())

    @property
    def extrapolate(self) -> str:
        """The rule outside the hull."""
        return self._extrapolate

    @property
    def scale(self) -> Floats:
        """The factor for each axis in distances outside the hull."""
        return read_only(self._scale.view())

    def __call__(self, X: ArrayLike) -> Floats:
        """The value at each row of X."""
        points = as_points(X, "X", self.mesh.dim)
        result = np.empty(len(points))
        for start in range(0, len(points), _CHUNK):
            chunk, out = points[start : start + _CHUNK], result[start : start + _CHUNK]
            out[:] = self.mesh._walker.interpolate_plain(chunk, self._values)
            awkward = np.flatnonzero(np.isnan(out))
            if len(awkward):
                out[awkward] = self._anywhere(chunk[awkward])
        return result

    def gradient(self, X: ArrayLike) -> Floats:
        """The gradient at each row of X, outside the hull too. On a crease, that of one side.

        >>> import htvopt as ho
        >>> f = ho.CPWL(ho.Mesh([[0, 0], [1, 0], [0, 1]]), [0.0, 2.0, 3.0])
        >>> f.gradient([[0.2, 0.2], [0.5, -1.0]])
        array([[2., 3.],
               [2., 0.]])
        """
        points = as_points(X, "X", self.mesh.dim)
        simplex = self.mesh._locate(points)[0]
        result, outside = self._gradients[simplex], simplex < 0
        if self.extrapolate in ("nan", "nearest"):
            result[outside] = np.nan if self.extrapolate == "nan" else 0.0
        elif outside.any():
            nearest = self._hull.nearest(points[outside])
            remainder = self._gradients[self.mesh._walker.walk(nearest)[0]] - self._trend
            result[outside] = self._trend + self._hull.pull_back(
                points[outside], nearest, remainder
            )
        return result

    def htv(self) -> float:
        """The Hessian total variation inside the hull, ||L c||_1.

        >>> import htvopt as ho
        >>> ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0]).htv()
        3.0
        """
        return float(np.abs(operators.htv(self.mesh) @ self._values).sum())

    def lipschitz(self) -> float:
        """The largest ||gradient||_2 inside the hull. With "project", it holds on all of R^d.

        >>> import htvopt as ho
        >>> ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0]).lipschitz()
        2.0
        """
        return float(np.linalg.norm(self._gradients, axis=1).max())

    def pieces(self, tol: float = 1e-4) -> Pieces:
        """The affine pieces inside the hull: `labels`, `gradients`, `intercepts` and `volumes`.

        Neighbouring simplices share a piece if their gradients differ by at most `tol` times the
        typical gradient. The default suits solutions with a gap of 1e-6 or less.

        >>> import htvopt as ho
        >>> pieces = ho.CPWL(ho.Mesh([0.0, 1.0, 2.0, 3.0]), [0.0, 1.0, 2.0, 0.0]).pieces()
        >>> pieces.labels, pieces.gradients.ravel(), pieces.intercepts
        (array([0, 0, 1]), array([ 1., -2.]), array([0., 6.]))
        """
        tol = as_nonnegative(tol, "tol")
        mesh, cells = self.mesh, self.mesh._cells
        facets = cells.interior()
        near, far = facets // (mesh.dim + 1), cells.twins.ravel()[facets] // (mesh.dim + 1)
        slopes = self._gradients @ mesh._frame.axes  # so that the axes' units do not matter
        typical = np.average(np.linalg.norm(slopes, axis=1), weights=mesh.volumes)
        noise = 1e-10 * np.abs(self._values).max()
        flat = np.linalg.norm(slopes[near] - slopes[far], axis=1) <= tol * typical + noise
        graph = sparse.coo_array((flat[flat], (near[flat], far[flat])), shape=(len(slopes),) * 2)
        found = connected_components(graph, directed=False)[1]
        labels = np.argsort(np.argsort(-np.bincount(found, mesh.volumes), kind="stable"))[found]
        volumes = np.bincount(labels, mesh.volumes).astype(np.float64)

        def mean(per_simplex: Floats) -> Floats:
            return np.bincount(labels, mesh.volumes * per_simplex) / volumes

        gradients = np.column_stack([mean(column) for column in self._gradients.T])
        centroids = sum(mesh.points[corner] for corner in mesh.simplices.T) / (mesh.dim + 1)
        heights = self._values[mesh.simplices].mean(axis=1)
        intercepts = mean(heights - np.sum(gradients[labels] * centroids, axis=1))
        return Pieces(labels, gradients, intercepts, volumes)

    def _anywhere(self, X: Floats) -> Floats:
        simplex, weights = self.mesh._locate(X)
        result = interpolate(self.mesh._cells.simplices, self._values, simplex, weights)
        outside = np.flatnonzero(simplex < 0)
        if len(outside) and self.extrapolate != "nan":
            result[outside] = self._beyond_hull(X[outside])
        return result

    def _beyond_hull(self, X: Floats) -> Floats:
        if self.extrapolate == "nearest":
            return self._values[self._tree.query(X * self._scale)[1]]
        nearest = self._hull.nearest(X)
        simplex, weights, _ = self.mesh._walker.walk(nearest)
        on_hull = interpolate(self.mesh._cells.simplices, self._values, simplex, weights)
        return on_hull + np.sum((X - nearest) * self._trend, axis=1)

    @cached_property
    def _gradients(self) -> Floats:
        corners = self._values[self.mesh.simplices]
        return np.einsum("sik,si->sk", self.mesh._cells.gradients, corners - corners[:, :1])

    @cached_property
    def _trend(self) -> Floats:
        if self.extrapolate != "linear":
            return np.zeros(self.mesh.dim)
        frame = self.mesh._frame
        centred = self._values - self._values.mean()
        slope = (frame.whiten(self.mesh.points) * centred[:, None]).mean(axis=0)
        return np.linalg.solve(frame.axes.T, slope)

    @cached_property
    def _hull(self) -> Hull:
        return Hull(self.mesh.points[self.mesh.hull_vertices], self._scale)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.mesh.points * self._scale)

    def __repr__(self) -> str:
        return f"CPWL({self.mesh!r}, extrapolate={self.extrapolate!r})"


def check_extrapolation(rule: str) -> None:
    if rule not in EXTRAPOLATIONS:
        raise ValueError(f"extrapolate must be one of {EXTRAPOLATIONS}, not {rule!r}.")
