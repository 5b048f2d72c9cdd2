"""Each constraint that users can state, as one of the convex sets."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from htvopt import operators
from htvopt._arrays import (
    MatrixLike,
    Sparse,
    as_count,
    as_floats,
    as_nonnegative,
    as_sparse,
    as_vector,
)
from htvopt.constraints.sets import Balls, Bounds, Constraint, CustomSet, Linear
from htvopt.geometry.mesh import Mesh, check_mesh

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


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
    return Bounds(" <= ".join(chain) + " (bounds)", r" \le ".join(chain), low, high)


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
        return Linear(*names, G, np.full(G.shape[0], -bound), np.full(G.shape[0], bound))
    return Balls(*names, G, mesh.dim, bound)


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
    return Linear("A c = b (equal)", "A c = b", matrix, values, values)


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
    return CustomSet(f"{getattr(fn, '__name__', 'fn')}(c) (custom)", r"c \in C_{\text{custom}}", fn)


def _signed(A: Sparse, positive: bool, text: str, latex: str, kind: str) -> Constraint:
    zero, infinity = np.zeros(A.shape[0]), np.full(A.shape[0], np.inf)
    if positive:
        return Linear(f"{text} >= 0 ({kind})", rf"{latex} \ge 0", A, zero, infinity)
    return Linear(f"{text} <= 0 ({kind})", rf"{latex} \le 0", A, -infinity, zero)
