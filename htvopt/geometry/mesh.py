"""The mesh: points, and simplices that tile their convex hull."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, Mask, as_count, as_points, read_only
from htvopt.geometry.conformity import SAG, as_simplices, check_conforming
from htvopt.geometry.delaunay import triangulate
from htvopt.geometry.frame import Frame
from htvopt.geometry.location import Walker
from htvopt.geometry.projection import Hull, hull_vertices
from htvopt.geometry.regular import regular_grid
from htvopt.geometry.simplices import Cells
from htvopt.geometry.size import MAX_SIMPLICES, check_count, check_dimension, check_forecast


class Mesh:
    """A conforming triangulation of the convex hull of points in d = 1 to 9. It is immutable.

    Args:
        points: Distinct points, shape (n, d). Their order is kept.
        simplices: Rows of d + 1 point indices, which must tile the convex hull face to face.
            By default, the Delaunay triangulation, with ties broken in a repeatable way.
        max_simplices: A Delaunay triangulation foreseen to be larger raises `MeshTooLargeError`.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]])
    >>> mesh
    Mesh(5 points, 4 simplices, d=2)
    >>> mesh.project([[3.0, 0.5]])
    array([[2. , 0.5]])
    """

    def __init__(
        self,
        points: ArrayLike,
        simplices: ArrayLike | None = None,
        *,
        max_simplices: int = MAX_SIMPLICES,
    ) -> None:
        vertices = as_points(points, "points")
        limit = as_count(max_simplices, "max_simplices")
        n, dim = vertices.shape
        check_dimension(dim)
        if n <= dim:
            raise ValueError(
                f"too few points: a mesh in d = {dim} needs at least {dim + 1}, but got {n}."
            )
        order = _sorted_order(vertices)
        frame = Frame.of(vertices)
        if simplices is None:
            check_forecast(vertices, limit)
            cells = triangulate(vertices, order, frame)
            check_count(len(cells.simplices), n, dim, limit)
        else:
            cells = Cells.of(vertices, as_simplices(simplices, vertices))
            check_conforming(vertices, cells, frame)
        self._points, self._cells, self._frame = vertices, cells, frame

    @classmethod
    def regular(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        shape: ArrayLike,
        *,
        max_simplices: int = MAX_SIMPLICES,
    ) -> Self:
        """A grid on a box, with `shape` vertices per axis and d! simplices in each cell.

        Points are in C order, so `c.reshape(shape)` is the grid of values.

        >>> import htvopt as ho
        >>> ho.Mesh.regular([0, 0], [1, 2], (3, 5))
        Mesh(15 points, 16 simplices, d=2)
        """
        limit = as_count(max_simplices, "max_simplices")
        return cls._trusted(*regular_grid(lower, upper, shape, limit))

    @classmethod
    def _trusted(cls, points: Floats, simplices: Indices) -> Self:
        """A mesh from simplices that are known to conform."""
        mesh = cls.__new__(cls)
        mesh._points = np.array(points, dtype=np.float64, order="C")
        mesh._frame = Frame.of(mesh._points)
        mesh._cells = Cells.of(mesh._points, as_simplices(simplices, mesh._points))
        return mesh

    @property
    def points(self) -> Floats:
        """The vertices, shape (n, d)."""
        return read_only(self._points.view())

    @property
    def simplices(self) -> Indices:
        """The d + 1 vertex indices of each simplex. Triangles made here run anticlockwise."""
        return read_only(self._cells.simplices.view())

    @property
    def dim(self) -> int:
        """The dimension d."""
        return self._points.shape[1]

    @property
    def volumes(self) -> Floats:
        """The volume of each simplex."""
        return read_only(self._cells.volumes.view())

    @property
    def facets(self) -> Indices:
        """The d vertex indices of each facet that two simplices share, one for each row of L."""
        return self._cells.facet_vertices(self._cells.interior())

    @property
    def hull_vertices(self) -> Indices:
        """Indices of boundary vertices that span the convex hull."""
        return hull_vertices(self._cells)

    def locate(self, X: ArrayLike) -> tuple[Indices, Floats]:
        """The simplex that holds each point, and the point's barycentric coordinates in it.

        Points on the hull count as inside. Points outside get the simplex -1 and NaN.

        >>> import htvopt as ho
        >>> simplex, weights = ho.Mesh([0.0, 1.0, 3.0]).locate([1.5, 4.0])
        >>> simplex, weights[0]
        (array([ 1, -1]), array([0.75, 0.25]))
        """
        return self._locate(as_points(X, "X", self.dim))

    def contains(self, X: ArrayLike) -> Mask:
        """Whether each point is in or on the convex hull.

        >>> import htvopt as ho
        >>> ho.Mesh([0.0, 1.0]).contains([1.0, 1.1])
        array([ True, False])
        """
        return self.locate(X)[0] >= 0

    def project(self, X: ArrayLike) -> Floats:
        """The nearest points of the convex hull, argmin ||p - x||, in an array of X's shape.

        >>> import htvopt as ho
        >>> ho.Mesh([[0, 0], [1, 0], [0, 1]]).project([[1.0, 1.0], [0.2, 0.2]])
        array([[0.5, 0.5],
               [0.2, 0.2]])
        """
        nearest = as_points(X, "X", self.dim)
        outside = self._walker.walk(nearest)[2] > 0
        nearest[outside] = self._hull.nearest(nearest[outside])
        return nearest.reshape(np.shape(X))

    def _locate(self, X: Floats) -> tuple[Indices, Floats]:
        simplex, weights, overshoot = self._walker.walk(X)
        outside = np.flatnonzero(overshoot)
        if len(outside):
            # Where slivers were peeled, a point can be past the boundary and still in the hull.
            near = overshoot[outside] < SAG
            close = X[outside[near]]
            slack = self._frame.rounding + 1e-13 * self._frame.extent
            near[near] = (np.abs(self._round_hull.nearest(close) - close) <= slack).all(axis=1)
            simplex[outside[~near]], weights[outside[~near]] = -1, np.nan
        return simplex, weights

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self._points, self._cells, self._frame)

    @cached_property
    def _hull(self) -> Hull:
        return Hull(self._points[self.hull_vertices])

    @cached_property
    def _round_hull(self) -> Hull:
        """The hull with every axis at the same scale, for tests that must not depend on units."""
        return Hull(self._points[self.hull_vertices], 1 / self._frame.extent)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        return self._trusted, (self._points, self._cells.simplices)

    def __repr__(self) -> str:
        sizes = f"{len(self._points):,} points, {len(self.simplices):,} simplices"
        return f"Mesh({sizes}, d={self.dim})"


def check_mesh(mesh: object) -> None:
    if not isinstance(mesh, Mesh):
        raise ValueError(
            f"mesh must be a Mesh, not {type(mesh).__name__}; make one with htvopt.Mesh(points)."
        )


def _sorted_order(points: Floats) -> Indices:
    """The lexicographic order of points that must be distinct."""
    order = np.argsort(points[:, 0])
    if np.diff(points[order, 0]).all():
        return order
    order = np.lexsort(points.T[::-1])
    repeats = np.flatnonzero((points[order[1:]] == points[order[:-1]]).all(axis=1))
    if len(repeats):
        raise ValueError(
            f"points has duplicates: rows {order[repeats[0]]} and {order[repeats[0] + 1]} are the "
            "same. Build the mesh on np.unique(points, axis=0) and link the data to it with "
            "operators.sample, or use HTVRegressor, which merges duplicates."
        )
    return order
