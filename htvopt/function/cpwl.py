"""The fitted function: continuous, piecewise linear, and defined on all of R^d."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from htvopt import operators
from htvopt._arrays import Floats, as_floats, as_nonnegative, as_points, as_vector, read_only
from htvopt.function.outside import Rule, check_extrapolation, make_rule
from htvopt.function.pieces import Pieces
from htvopt.geometry import Mesh, check_mesh

_CHUNK = 65_536  # points outside the mesh that are worked on at once, to bound the memory


class CPWL:
    """f(x) = sum_k values_k hat_k(x) on a mesh, extended to the outside.

    Args:
        mesh: The triangulation.
        values: The value at each vertex, such as `Solution.c`.
        extrapolate: The rule outside the mesh, with P(x) its nearest point. "project" is the
            paper's f(P(x)). "tangent" adds a . (x - P(x)), with a the slope of f at P(x), blended
            where creases meet the border and averaged over slivers. "linear" adds the same with a
            the slope of the least-squares plane through the vertex values. These three are
            continuous around a convex mesh. "nearest" takes the value of the nearest vertex, and
            "nan" gives NaN.
        scale: A positive factor for each axis, applied before distances outside are measured.

    >>> import htvopt as ho
    >>> f = ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0])
    >>> f([0.5, 1.5, 9.0])
    array([1. , 1.5, 1. ])
    >>> ho.CPWL(f.mesh, f.values, "tangent")([9.0])
    array([-6.])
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
        """The rule outside the mesh."""
        return self._extrapolate

    @property
    def scale(self) -> Floats:
        """The factor for each axis in distances outside the mesh."""
        return read_only(self._scale.view())

    def __call__(self, X: ArrayLike) -> Floats:
        """The value at each point of X, which has shape (..., d). The result has shape (...).

        A flat array is many points if d = 1, and one point otherwise.
        """
        points, shape = self._as_points(X)
        result = self.mesh.interpolate(self._values, points)
        outside = np.flatnonzero(np.isnan(result))
        for start in range(0, len(outside), _CHUNK):
            rows = outside[start : start + _CHUNK]
            result[rows] = self._outside(points[rows])
        return result.reshape(shape)

    def gradient(self, X: ArrayLike) -> Floats:
        """The gradient at each point of X, outside the mesh too. On a crease, that of one side.

        >>> import htvopt as ho
        >>> f = ho.CPWL(ho.Mesh([[0, 0], [1, 0], [0, 1]]), [0.0, 2.0, 3.0])
        >>> f.gradient([[0.2, 0.2], [0.5, -1.0]])
        array([[2., 3.],
               [2., 0.]])
        """
        points, shape = self._as_points(X)
        simplex = self.mesh.locate(points)[0]
        result, outside = self._gradients[simplex], simplex < 0
        if outside.any():
            result[outside] = self._outside.gradient(points[outside])
        return result.reshape(*shape, self.mesh.dim)

    def htv(self) -> float:
        """The Hessian total variation on the mesh, ||L c||_1.

        >>> import htvopt as ho
        >>> ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0]).htv()
        3.0
        """
        return float(np.abs(operators.htv(self.mesh) @ self._values).sum())

    def lipschitz(self) -> float:
        """The largest ||gradient||_2 on the mesh. With "project" on a convex one, it holds on R^d.

        >>> import htvopt as ho
        >>> ho.CPWL(ho.Mesh([0.0, 1.0, 2.0]), [0.0, 2.0, 1.0]).lipschitz()
        2.0
        """
        return float(np.linalg.norm(self._gradients, axis=1).max())

    def pieces(self, tol: float = 1e-4) -> Pieces:
        """The affine pieces on the mesh, with their planes, sizes and outlines; see `Pieces`.

        A region is one piece if f stays close to one plane on it: within about `tol` times the
        range of f around its overall trend. The default suits solutions with a gap of 1e-6 or
        less, and `tol=0` allows only for rounding.

        >>> import htvopt as ho
        >>> pieces = ho.CPWL(ho.Mesh([0.0, 1.0, 2.0, 3.0]), [0.0, 1.0, 2.0, 0.0]).pieces()
        >>> pieces.labels, pieces.gradients.ravel(), pieces.intercepts
        (array([0, 0, 1]), array([ 1., -2.]), array([0., 6.]))
        """
        return Pieces.of(self.mesh, self._values, self._gradients, as_nonnegative(tol, "tol"))

    def _as_points(self, X: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        """The points as rows, and the shape in which they came."""
        array, dim = as_floats(X, "X"), self.mesh.dim
        if array.ndim > 1 and array.shape[-1] == dim:
            return array.reshape(-1, dim), array.shape[:-1]
        if array.ndim > 2:
            raise ValueError(f"X must have shape (..., {dim}), but has shape {array.shape}.")
        points = as_points(array, "X", dim)
        return points, (len(points),)

    @cached_property
    def _gradients(self) -> Floats:
        corners = self._values[self.mesh.simplices]
        return np.einsum("sik,si->sk", self.mesh.hat_gradients, corners - corners[:, :1])

    @cached_property
    def _outside(self) -> Rule:
        return make_rule(self.extrapolate, self.mesh, self._values, self._gradients, self._scale)

    def __repr__(self) -> str:
        return f"CPWL({self.mesh!r}, extrapolate={self.extrapolate!r})"
