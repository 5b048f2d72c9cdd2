"""The mesh: points, and simplices that meet face to face."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices, Mask, as_count, as_points, as_vector, read_only
from htvopt.geometry.conformity import SAG, as_simplices, check_conforming, check_usable, fills_hull
from htvopt.geometry.delaunay import triangulate
from htvopt.geometry.domain import as_domain
from htvopt.geometry.frame import Frame
from htvopt.geometry.location import Walker, interpolate
from htvopt.geometry.projection import Border, Hull, hull_vertices
from htvopt.geometry.regular import regular_grid
from htvopt.geometry.simplices import Cells
from htvopt.geometry.size import (
    MAX_SIMPLICES,
    check_count,
    check_dimension,
    check_forecast,
    check_room,
)

_CHUNK = 65_536  # points whose work arrays stay in the cache


class Mesh:
    """Simplices that meet face to face, on points in d = 1 to 9. It is immutable.

    Args:
        points: Distinct points, shape (n, d). Their order is kept.
        simplices: Rows of d + 1 point indices, which may leave holes, notches and gaps, but
            not overlap. By default, the Delaunay triangulation of the points' convex hull, with
            ties broken in a repeatable way.
        max_simplices: A Delaunay triangulation foreseen to be larger raises `MeshTooLargeError`.
        check: False takes on trust that `simplices` conform, as those of another mesh do.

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
        check: bool = True,
    ) -> None:
        vertices = as_points(points, "points")
        limit = as_count(max_simplices, "max_simplices")
        n, dim = vertices.shape
        check_dimension(dim)
        if n <= dim:
            raise ValueError(
                f"too few points: a mesh in d = {dim} needs at least {dim + 1}, but got {n}."
            )
        convex = None
        if simplices is None:
            order, frame = _sorted_order(vertices), Frame.of(vertices)
            check_forecast(vertices, limit)
            cells, convex = triangulate(vertices, order, frame), True
            check_count(len(cells.simplices), n, dim, limit)
        else:
            if check:
                _sorted_order(vertices)
            frame, cells = Frame.of(vertices), Cells.of(vertices, as_simplices(simplices, vertices))
            if check:
                convex = check_conforming(vertices, cells, frame)
        self._points, self._cells, self._frame, self._convex = vertices, cells, frame, convex

    @classmethod
    def regular(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        shape: ArrayLike,
        *,
        crossed: bool = False,
        max_simplices: int = MAX_SIMPLICES,
    ) -> Self:
        """A grid on a box, with `shape` vertices per axis and d! simplices in each cell.

        Points are in C order, so `c.reshape(shape)` is the grid of values.

        Those simplices all lean along one diagonal, which makes creases along the other dear. A
        `crossed` grid favours neither: it adds the centre of each cell (in d >= 3, of its faces
        too), after the grid's own points.

        >>> import htvopt as ho
        >>> ho.Mesh.regular([0, 0], [1, 2], (3, 5))
        Mesh(15 points, 16 simplices, d=2)
        >>> ho.Mesh.regular([0, 0], [1, 2], (3, 5), crossed=True)
        Mesh(23 points, 32 simplices, d=2)
        """
        limit = as_count(max_simplices, "max_simplices")
        mesh = cls(*regular_grid(lower, upper, shape, crossed, limit), check=False)
        mesh._convex = True
        return mesh

    @classmethod
    def of_domain(
        cls,
        domain: Any,
        n_vertices: int,
        *,
        scale: ArrayLike | None = None,
        max_simplices: int = MAX_SIMPLICES,
    ) -> Self:
        """Triangles that tile a region of the plane exactly, with its holes and separate parts.

        No triangle spans a gap, however narrow, so nothing is smoothed across one.

        Args:
            domain: A polygon's corners, shape (k, 2); a shapely geometry; or GeoJSON, as a mapping
                or the path of a file.
            n_vertices: About how many vertices to spread. Every corner is a vertex, so a detailed
                outline adds to them.
            scale: A positive factor for each axis, after which the vertices are evenly spaced.
            max_simplices: A larger mesh raises `MeshTooLargeError`.

        >>> import htvopt as ho
        >>> ell = ho.Mesh.of_domain([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], 50)
        >>> round(float(ell.volumes.sum()), 9), ell.contains([[0.5, 1.5], [1.2, 1.2]])
        (3.0, array([ True, False]))
        """
        from htvopt.geometry.tiling import tile  # shapely is imported only where it is needed

        count, limit = as_count(n_vertices, "n_vertices"), as_count(max_simplices, "max_simplices")
        factors = np.ones(2) if scale is None else as_vector(scale, "scale", 2, "axis")
        if (factors <= 0).any():
            raise ValueError(f"scale must be positive, but is {factors}.")
        check_room(count, count, 2, limit)
        points, triangles = tile(as_domain(domain), count, factors)
        check_count(len(triangles), len(points), 2, limit)
        return cls(points, triangles, check=False)

    @classmethod
    def _trusted(cls, points: Floats, simplices: Indices) -> Self:
        """What pickles call, under this name."""
        return cls(points, simplices, check=False)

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
    def hat_gradients(self) -> Floats:
        """Entry [s, i] is the gradient, in simplex s, of the hat function of `simplices[s, i]`.

        >>> import htvopt as ho
        >>> ho.Mesh([0.0, 2.0]).hat_gradients.ravel()
        array([-0.5,  0.5])
        """
        return read_only(self._cells.gradients.view())

    @property
    def edges(self) -> Indices:
        """The two vertex indices of each edge, the lower first, in ascending order.

        >>> import htvopt as ho
        >>> ho.Mesh.regular([0, 0], [1, 1], 2).edges.tolist()
        [[0, 1], [0, 2], [0, 3], [1, 3], [2, 3]]
        """
        ordered, n = np.sort(self.simplices, axis=1), len(self._points)
        low, high = np.triu_indices(self.dim + 1, 1)
        return np.column_stack(np.divmod(np.unique(ordered[:, low] * n + ordered[:, high]), n))

    @cached_property
    def neighbours(self) -> Indices:
        """Entry [s, i] is the simplex across from vertex `simplices[s, i]`, or -1 at the boundary.

        >>> import htvopt as ho
        >>> ho.Mesh([0.0, 1.0, 2.0]).neighbours.tolist()
        [[1, -1], [-1, 0]]
        """
        return read_only(self._cells.twins // (self.dim + 1))

    @property
    def facets(self) -> Indices:
        """The d vertex indices of each facet that two simplices share, one for each row of L."""
        return self._cells.facet_vertices(self._cells.interior())

    @property
    def facet_simplices(self) -> Indices:
        """The two simplices that share each of `facets`, the earlier first."""
        facets = self._cells.interior()
        return np.column_stack([facets, self._cells.twins.ravel()[facets]]) // (self.dim + 1)

    @property
    def boundary_facets(self) -> Indices:
        """The d vertex indices of each facet that belongs to one simplex only."""
        return self._cells.facet_vertices(self._cells.boundary())

    @property
    def is_convex(self) -> bool:
        """Whether the simplices fill their convex hull, with no hole, notch or gap."""
        if self._convex is None:
            self._convex = fills_hull(self._points, self._cells, self._frame)
        return self._convex

    @property
    def hull_vertices(self) -> Indices:
        """Indices of boundary vertices that span the convex hull."""
        return hull_vertices(self._cells)

    def locate(self, X: ArrayLike, *, nearest: bool = False) -> tuple[Indices, Floats]:
        """The simplex that holds each point, and the point's barycentric coordinates in it.

        Points on the boundary count as inside. Points outside get the simplex -1 and NaN, or with
        `nearest`, the answer for the nearest point of the mesh.

        >>> import htvopt as ho
        >>> simplex, weights = ho.Mesh([0.0, 1.0, 3.0]).locate([1.5, 4.0])
        >>> simplex, weights[0]
        (array([ 1, -1]), array([0.75, 0.25]))
        """
        points = as_points(X, "X", self.dim)
        simplex, weights = self._locate(points)
        outside = np.flatnonzero(simplex < 0)
        if nearest and len(outside):
            simplex[outside], weights[outside], _ = self._walk(
                self._border.nearest(points[outside])
            )
        return simplex, weights

    def interpolate(self, values: ArrayLike, X: ArrayLike, *, nearest: bool = False) -> Floats:
        """sum_k values_k hat_k(x) at each row of X. Outside it is NaN, or as `locate` finds it.

        >>> import htvopt as ho
        >>> ho.Mesh([0.0, 2.0]).interpolate([1.0, 5.0], [0.5, 3.0])
        array([ 2., nan])
        """
        heights, n = values, len(self._points)
        if not (type(heights) is np.ndarray and heights.shape == (n,) and heights.dtype == float):
            heights = as_vector(values, "values", n, "vertex")  # dearer than a few points are
        heights = read_only(np.ascontiguousarray(heights).view())  # one type, compiled once
        points = as_points(X, "X", self.dim)
        result = np.empty(len(points))
        for start in range(0, len(points), _CHUNK):
            chunk, out = points[start : start + _CHUNK], result[start : start + _CHUNK]
            out[:] = self._walker.interpolate_plain(chunk, heights)
            awkward = np.flatnonzero(np.isnan(out))
            if len(awkward):
                located = self.locate(chunk[awkward], nearest=nearest)
                out[awkward] = interpolate(self._cells.simplices, heights, *located)
        return result

    def contains(self, X: ArrayLike) -> Mask:
        """Whether each point is in a simplex, or on its boundary.

        >>> import htvopt as ho
        >>> ho.Mesh([0.0, 1.0]).contains([1.0, 1.1])
        array([ True, False])
        """
        if self.dim == 2:  # on the rows of a raster, interpolating is three times quicker
            return ~np.isnan(self.interpolate(np.zeros(len(self._points)), X))
        return self.locate(X)[0] >= 0

    def project(self, X: ArrayLike) -> Floats:
        """The nearest points of the mesh, argmin ||p - x||, in an array of X's shape.

        >>> import htvopt as ho
        >>> ho.Mesh([[0, 0], [1, 0], [0, 1]]).project([[1.0, 1.0], [0.2, 0.2]])
        array([[0.5, 0.5],
               [0.2, 0.2]])
        """
        nearest = as_points(X, "X", self.dim)
        outside = self._walk(nearest)[2] > 0
        nearest[outside] = self._border.nearest(nearest[outside])
        return nearest.reshape(np.shape(X))

    def _locate(self, X: Floats) -> tuple[Indices, Floats]:
        simplex, weights, overshoot = self._walk(X)
        outside = np.flatnonzero(overshoot)
        near = overshoot[outside] < SAG
        if near.any() and self.is_convex:
            # Where slivers were peeled, a point can be past the boundary and still in the hull.
            close = X[outside[near]]
            moves = np.abs(self._round_hull.nearest(close) - close)
            near[near] = (moves <= self._frame.slack).all(axis=1)
            outside = outside[~near]
        simplex[outside], weights[outside] = -1, np.nan
        return simplex, weights

    def _walk(self, X: Floats) -> tuple[Indices, Floats, Floats]:
        """A short walk finds most points. Only in a convex mesh can it show one to be outside."""
        simplex, weights, overshoot = self._walker.walk(X)
        if overshoot.any():
            again = np.isinf(overshoot) if self.is_convex else overshoot > 0
            if again.any():
                walker, lost = self._walker, X[again]
                found = walker.walk(lost, patient=True) if self.is_convex else walker.search(lost)
                simplex[again], weights[again], overshoot[again] = found
        return simplex, weights, overshoot

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self._points, self._cells, self._frame)

    @cached_property
    def _border(self) -> Border:
        return Border(self)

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


def convex_mesh(points: Floats, simplices: Indices) -> Mesh:
    """A mesh whose maker knows that it is sound and fills its hull, which is slow to find out."""
    mesh = Mesh(points, simplices, check=False)
    mesh._convex = True
    return mesh


def stored_mesh(points: Floats, simplices: Indices) -> Mesh:
    """A mesh from a file, checked for all that the compiled loops rely on, and for no more."""
    with np.errstate(all="ignore"):
        if not np.isfinite(np.ptp(points, axis=0) * len(points)).all():
            raise ValueError("the points are out of range")
        mesh = Mesh(points, simplices, check=False)
        check_usable(mesh._points, mesh._cells, mesh._frame)
    return mesh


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
