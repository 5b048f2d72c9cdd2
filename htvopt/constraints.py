"""Constraints on the vertex values c, for the `constraints` argument of `Problem`.

A piecewise-linear function takes its extreme values at vertices and has one gradient in each
simplex, so these finitely many conditions hold exactly, everywhere in the hull.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt import operators
from htvopt._arrays import (
    Floats,
    MatrixLike,
    Sparse,
    as_count,
    as_floats,
    as_nonnegative,
    as_sparse,
    as_vector,
    row_norms,
)
from htvopt.geometry.mesh import Mesh, check_mesh

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

__all__ = ["Constraint", "bounds", "concave", "convex", "custom", "equal", "lipschitz", "monotone"]


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(ABC):
    """What the functions of this module return."""

    _text: str
    _latex: str

    @abstractmethod
    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        """The constraint in CVXPY."""

    @abstractmethod
    def _for_size(self, n: int) -> "Constraint":
        """The constraint for n vertex values, or ValueError if it does not fit them."""

    @abstractmethod
    def _violation(self, c: Floats) -> float:
        """About how far c is from satisfying the constraint, in the units of c."""

    def __repr__(self) -> str:
        return f"<{self._text}>"


def bounds(lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Constraint:
    """lower <= c <= upper. Each is a number, a value for each vertex, or None for no bound.

    >>> import htvopt as ho
    >>> problem = ho.Problem([-1, 3], L=[[1, -1]], lam=0, constraints=[ho.constraints.bounds(1, 2)])
    >>> problem.solve().c.round(4)
    array([1., 2.])
    """
    low = as_floats(-np.inf if lower is None else lower, "lower", allow_infinite=True)
    high = as_floats(np.inf if upper is None else upper, "upper", allow_infinite=True)
    if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise ValueError(
            "lower and upper must be numbers or have one entry for each vertex, "
            f"but have shapes {low.shape} and {high.shape}."
        )
    if np.any((low > high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError("the bounds are infeasible: lower must not exceed upper.")
    sides = [
        name if side.ndim else f"{side:g}" if np.isfinite(side) else ""
        for side, name in ((low, "lower"), (high, "upper"))
    ]
    chain = [part for part in (sides[0], "c", sides[1]) if part]
    return _Bounds(" <= ".join(chain) + " (bounds)", r" \le ".join(chain), low, high)


def monotone(mesh: Mesh, axis: int, increasing: bool = True) -> Constraint:
    """df/dx_axis >= 0 in every simplex, or <= 0 if not `increasing`.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 1.0, 2.0])
    >>> rising = ho.constraints.monotone(mesh, axis=0)
    >>> problem = ho.Problem([1, 4, 2], L=ho.operators.htv(mesh), lam=0, constraints=[rising])
    >>> problem.solve().c.round(3)
    array([1., 3., 3.])
    """
    check_mesh(mesh)
    if as_count(axis, "axis", least=0) >= mesh.dim:
        raise ValueError(f"axis must be from 0 to {mesh.dim - 1} on this mesh, not {axis}.")
    if not isinstance(increasing, bool | np.bool_):
        raise ValueError(f"increasing must be True or False, not {increasing!r}.")
    slopes = operators.gradient(mesh)[axis :: mesh.dim]
    return _signed(slopes, increasing, f"df/dx{axis}", rf"\partial_{axis} f", "monotone")


def convex(mesh: Mesh) -> Constraint:
    """L c >= 0: every crease bends upwards.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 1.0, 2.0])
    >>> bowl = ho.constraints.convex(mesh)
    >>> problem = ho.Problem([0, 3, 0], L=ho.operators.htv(mesh), lam=0, constraints=[bowl])
    >>> problem.solve().c.round(3)
    array([1., 1., 1.])
    """
    return _signed(operators.htv(mesh), True, "creases", r"\text{creases}", "convex")


def concave(mesh: Mesh) -> Constraint:
    """L c <= 0: every crease bends downwards.

    >>> import htvopt as ho
    >>> ho.constraints.concave(ho.Mesh([0.0, 1.0, 2.0]))
    <creases <= 0 (concave)>
    """
    return _signed(operators.htv(mesh), False, "creases", r"\text{creases}", "concave")


def lipschitz(mesh: Mesh, bound: float) -> Constraint:
    """||gradient f||_2 <= bound in every simplex. For d > 1 this is a cone, and goes to CVXPY.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 1.0])
    >>> gentle = ho.constraints.lipschitz(mesh, 2.0)
    >>> problem = ho.Problem([0, 4], L=ho.operators.htv(mesh), lam=0, constraints=[gentle])
    >>> problem.solve().c.round(3)
    array([1., 3.])
    """
    bound = as_nonnegative(bound, "bound")
    names = f"||grad f|| <= {bound:g} (lipschitz)", rf"\|\nabla f\|_2 \le {bound:g}"
    G = operators.gradient(mesh)
    if mesh.dim == 1 or bound == 0:
        return _Linear(*names, G, np.full(G.shape[0], -bound), np.full(G.shape[0], bound))
    return _Balls(*names, G, mesh.dim, bound)


def equal(A: MatrixLike, b: ArrayLike) -> Constraint:
    """A c = b. With `equal(H, y)`, a problem finds the interpolant of least HTV.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 1.0, 2.0])
    >>> H, y = ho.operators.sample(mesh, [0.5, 1.5]), [2.0, 4.0]
    >>> exact = ho.constraints.equal(H, y)
    >>> ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=1, constraints=[exact]).solve().c.round(3)
    array([1., 3., 5.])
    """
    matrix = as_sparse(A, "A")
    values = as_floats(b, "b")
    if values.ndim == 0:
        values = np.full(matrix.shape[0], values)
    values = as_vector(values, "b", matrix.shape[0], "row of A")
    return _Linear("A c = b (equal)", "A c = b", matrix, values, values)


def custom(fn: Callable[["cp.Variable"], Sequence["cp.Constraint"]]) -> Constraint:
    """The list of CVXPY constraints `fn(c)`. Such problems go to CVXPY and have no duality gap.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> ball = ho.constraints.custom(lambda c: [cp.norm(c) <= 1])
    >>> ho.Problem([3, 4], L=[[1, -1]], lam=0, constraints=[ball]).solve().c.round(3)
    array([0.6, 0.8])
    """
    if not callable(fn):
        raise ValueError(f"custom needs a function of c that returns a list, not {fn!r}.")
    return _Custom(f"{getattr(fn, '__name__', 'fn')}(c) (custom)", r"c \in C_{\text{custom}}", fn)


def _signed(A: Sparse, positive: bool, text: str, latex: str, kind: str) -> Constraint:
    zero, infinity = np.zeros(A.shape[0]), np.full(A.shape[0], np.inf)
    if positive:
        return _Linear(f"{text} >= 0 ({kind})", rf"{latex} \ge 0", A, zero, infinity)
    return _Linear(f"{text} <= 0 ({kind})", rf"{latex} \le 0", A, -infinity, zero)


@dataclass(frozen=True, eq=False, repr=False)
class _OnRows(Constraint):
    """A c lies in a convex set with a known support function, so a duality gap can be had."""

    A: Sparse

    @abstractmethod
    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        """The z in the Lagrangian term z . A c, from solved `expressions`."""

    @abstractmethod
    def _slackness(self, c: Floats, z: Floats) -> float:
        """How far c and z are from complementary, in the units of the objective."""

    @abstractmethod
    def _in_units(self, unit: float) -> "_OnRows":
        """The same constraint on c / unit."""

    @abstractmethod
    def _recession(self) -> "_Linear":
        """The directions in which c can move for ever."""

    def _for_size(self, n: int) -> Constraint:
        if self.A.shape[1] != n:
            raise ValueError(
                f"the constraint {self!r} is on {self.A.shape[1]} vertex values, but L has {n} "
                "columns; build both on the same mesh."
            )
        return self

    @cached_property
    def _row_scales(self) -> Floats:
        """Row norms, held down so that the huge rows of thin simplices are not let off lightly."""
        norms = row_norms(self.A)
        typical = np.median(norms[norms > 0]) if norms.any() else 1.0
        return np.where(norms > 0, np.clip(typical, 1e-5 * norms, norms), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class _Linear(_OnRows):
    lower: Floats
    upper: Floats

    def _sides(self) -> list[tuple[np.ndarray, Floats, int]]:
        """Rows, right-hand sides and sense (0 for =, 1 for <=, -1 for >=) of each kind present."""
        fixed = self.lower == self.upper
        kinds = (
            (fixed, self.upper, 0),
            (np.isfinite(self.upper) & ~fixed, self.upper, 1),
            (np.isfinite(self.lower) & ~fixed, self.lower, -1),
        )
        return [(np.flatnonzero(on), b[on], sense) for on, b, sense in kinds if on.any()]

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        stated = []
        for rows, b, sense in self._sides():
            left = self.A[rows] @ c
            stated.append(left == b if sense == 0 else left <= b if sense > 0 else left >= b)
        return stated

    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        z = np.zeros(self.A.shape[0])
        for (rows, _, sense), constraint in zip(self._sides(), stated, strict=True):
            dual = np.ravel(constraint.dual_value)
            z[rows] += sense * np.maximum(dual, 0) if sense else dual
        return z

    def _slackness(self, c: Floats, z: Floats) -> float:
        values = self.A @ c
        touched = np.where(z > 0, self.upper, np.where(z < 0, self.lower, values))
        return float(np.abs(z * (touched - values)).sum())

    def _violation(self, c: Floats) -> float:
        values = self.A @ c
        excess = np.maximum(self.lower - values, values - self.upper)
        return float(np.max(excess / self._row_scales, initial=0.0))

    def _in_units(self, unit: float) -> "_Linear":
        return replace(self, lower=self.lower / unit, upper=self.upper / unit)

    def _recession(self) -> "_Linear":
        lower, upper = (np.where(np.isfinite(b), 0.0, b) for b in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False, repr=False)
class _Balls(_OnRows):
    """Each group of `dim` consecutive rows has Euclidean norm at most `radius`."""

    dim: int
    radius: float

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        count = self.A.shape[0] // self.dim
        vectors = cp.reshape(self.A @ c, (self.dim, count), order="F")
        return [cp.SOC(np.full(count, self.radius), vectors, axis=0)]

    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        return -np.ravel(stated[0].dual_value[1], order="F")

    def _slackness(self, c: Floats, z: Floats) -> float:
        vectors, duals = (self.A @ c).reshape(-1, self.dim), z.reshape(-1, self.dim)
        support = self.radius * np.linalg.norm(duals, axis=1)
        return float(np.abs(support - np.sum(duals * vectors, axis=1)).sum())

    def _violation(self, c: Floats) -> float:
        excess = np.linalg.norm((self.A @ c).reshape(-1, self.dim), axis=1) - self.radius
        return float(np.max(excess / self._row_scales.reshape(-1, self.dim).max(axis=1), initial=0))

    def _in_units(self, unit: float) -> "_Balls":
        return replace(self, radius=self.radius / unit)

    def _recession(self) -> _Linear:
        zero = np.zeros(self.A.shape[0])
        return _Linear(self._text, self._latex, self.A, zero, zero)


@dataclass(frozen=True, eq=False, repr=False)
class _Bounds(Constraint):
    """Bounds, before the number of vertices is known."""

    lower: Floats
    upper: Floats

    def _for_size(self, n: int) -> _Linear:
        given = np.broadcast_shapes(self.lower.shape, self.upper.shape)
        if given not in ((), (n,)):
            raise ValueError(
                f"bounds must have one entry for each of {n} vertices, not {given[0]}."
            )
        lower, upper = np.full(n, self.lower), np.full(n, self.upper)
        return _Linear(self._text, self._latex, sparse.eye_array(n, format="csr"), lower, upper)

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        return self._for_size(c.size).expressions(c)

    def _violation(self, c: Floats) -> float:
        return self._for_size(len(c))._violation(c)


@dataclass(frozen=True, eq=False, repr=False)
class _Custom(Constraint):
    fn: Callable[..., Any]

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        stated = self.fn(c)
        return list(stated) if isinstance(stated, list | tuple) else [stated]

    def _for_size(self, n: int) -> Constraint:
        try:
            expressions = self.expressions(cp.Variable(n))
        except Exception as error:
            raise ValueError(
                f"the constraint {self!r} failed on a CVXPY variable of {n} values: {error}"
            ) from error
        for stated in expressions:
            if not isinstance(stated, cp.Constraint):
                raise ValueError(
                    f"the constraint {self!r} must return a list of CVXPY constraints, "
                    f"but returned a {type(stated).__name__}."
                )
            if not stated.is_dcp():
                raise ValueError(
                    f"the constraint {self!r} is not convex under CVXPY's rules (DCP)."
                )
        return self

    def _violation(self, c: Floats) -> float:
        variable = cp.Variable(len(c), value=c)
        stated = self.expressions(variable)
        # Variables that fn made for itself have no value here; the solver checks those.
        known = [each for each in stated if all(v.value is not None for v in each.variables())]
        return max((float(np.max(each.violation())) for each in known), default=0.0)
