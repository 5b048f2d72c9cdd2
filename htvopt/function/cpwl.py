"""The fitted function: continuous, piecewise linear, and defined on all of R^d."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from htvopt import operators
from htvopt._arrays import Floats, as_floats, as_nonnegative, as_points, as_vector, read_only
from htvopt.function.envelope import as_expression
from htvopt.function.outside import Rule, check_extrapolation, make_rule
from htvopt.function.pieces import Pieces, find_pieces
from htvopt.function.simplify import simplified
from htvopt.geometry import Mesh
from htvopt.geometry.mesh import check_mesh

if TYPE_CHECKING:
    import cvxpy as cp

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
        range of f around its overall trend, or ten times that on a thin strip at its edge. The
        default suits solutions with a gap of 1e-6 or less, and `tol=0` allows only for rounding.

        >>> import htvopt as ho
        >>> pieces = ho.CPWL(ho.Mesh([0.0, 1.0, 2.0, 3.0]), [0.0, 1.0, 2.0, 0.0]).pieces()
        >>> pieces.labels, pieces.gradients.ravel(), pieces.intercepts
        (array([0, 0, 1]), array([ 1., -2.]), array([0., 6.]))
        """
        return find_pieces(self.mesh, self._values, self._gradients, as_nonnegative(tol, "tol"))

    def simplify(self, tol: float) -> "CPWL":
        """A function g on fewer vertices, with |g - f| <= tol on the whole mesh, in d = 1 or 2.

        g covers the same region, and keeps `extrapolate` and `scale`. `tol` is in the units of the
        values, and `tol=0` removes only vertices that change nothing. In d = 1 no function within
        `tol` has fewer vertices. In d = 2 the search is local, and keeps some of the vertices, at
        new heights. A monotone or convex f stays so only to within `tol`.

        >>> import htvopt as ho
        >>> mesh = ho.Mesh.regular([0, 0], [1, 1], 21)
        >>> ho.CPWL(mesh, abs(mesh.points[:, 0] - 0.3)).simplify(0).mesh
        Mesh(6 points, 4 simplices, d=2)
        """
        simpler = simplified(self.mesh, self._values, self._gradients, as_nonnegative(tol, "tol"))
        return CPWL(*simpler, self.extrapolate, scale=self._scale)

    def to_cvxpy(self, x: "cp.Expression", tol: float = 1e-4) -> "cp.Expression":
        """A convex or concave f as a scalar CVXPY expression of x, which has d entries.

        It is the maximum or the minimum of the planes of f, and equals f on the mesh. Outside, the
        planes go on whatever `extrapolate` is, so constrain x to where the fit can be trusted. An f
        that is neither convex nor concave, to within `tol` as in `pieces`, raises ValueError.

        >>> import cvxpy as cp
        >>> import htvopt as ho
        >>> cost = ho.CPWL(ho.Mesh([0.0, 2.0, 3.0]), [4.0, 1.0, 2.0])
        >>> x = cp.Variable(1)
        >>> _ = cp.Problem(cp.Minimize(cost.to_cvxpy(x)), [x >= 0, x <= 3]).solve()
        >>> x.value.round(4)
        array([2.])
        """
        tol = as_nonnegative(tol, "tol")
        return as_expression(self.mesh, self._values, self._gradients, x, tol)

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
