"""Each constraint that users can state, as one of the convex sets."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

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
)
from htvopt.constraints.base import Constraint
from htvopt.geometry.mesh import Mesh, check_mesh
from htvopt.terms.rows import Rows
from htvopt.terms.sets import Box, L1Ball, L2Balls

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
    low, high = _limits(lower, upper, "vertex")
    return Constraint(*_chain(low, "c", high, "bounds"), (low, high))


def linear(
    A: MatrixLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Constraint:
    """lower <= A c <= upper. Each is a number, a value for each row, or None for no bound.

    >>> import htvopt as ho
    >>> step = ho.constraints.linear([[-1, 1]], upper=1)
    >>> solution = ho.Problem([0, 5], L=[[1, -1]], lam=0, constraints=[step]).solve()
    >>> solution.c.round(3), solution.multipliers[0].round(3)
    (array([2., 3.]), array([2.]))
    """
    matrix, (low, high) = as_sparse(A, "A"), _limits(lower, upper, "row of A")
    m = matrix.shape[0]
    if {low.shape, high.shape} - {(), (m,)}:
        raise ValueError(
            f"lower and upper must be numbers or have {m} entries, one for each row of A, "
            f"but have shapes {low.shape} and {high.shape}."
        )
    box = Box(Rows(matrix), np.full(m, low), np.full(m, high))
    return Constraint(*_chain(low, "A c", high, "linear"), box)


def budget(A: MatrixLike, bound: float) -> Constraint:
    """||A c||_1 <= bound. With L for A and lam = 0, it is the constrained form of the LASSO.

    Its multiplier is one number: the lam at which the penalised form has the same solution.

    >>> import htvopt as ho
    >>> L = [[1, -1]]
    >>> solution = ho.Problem([0, 4], L, 0, constraints=[ho.constraints.budget(L, 1)]).solve()
    >>> solution.c.round(3), solution.multipliers[0].round(3)
    (array([1.5, 2.5]), array([1.5]))
    """
    rows, bound = Rows(as_sparse(A, "A")), as_nonnegative(bound, "bound")
    names = f"||A c||_1 <= {bound:g} (budget)", rf"\|A c\|_1 \le {bound:g}"
    return Constraint(*names, L1Ball(rows, bound))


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
    """||gradient f||_2 <= bound in every simplex.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 1.0])
    >>> gentle = ho.constraints.lipschitz(mesh, 2.0)
    >>> problem = ho.Problem([0, 4], L=ho.operators.htv(mesh), lam=0, constraints=[gentle])
    >>> problem.solve().c.round(3)
    array([1., 3.])
    """
    bound = as_nonnegative(bound, "bound")
    names = f"||grad f|| <= {bound:g} (lipschitz)", rf"\|\nabla f\|_2 \le {bound:g}"
    G = Rows(operators.gradient(mesh))
    if mesh.dim == 1 or bound == 0:
        return Constraint(*names, Box(G, np.full(len(G), -bound), np.full(len(G), bound)))
    return Constraint(*names, L2Balls(G, mesh.dim, bound))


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
    return Constraint("A c = b (equal)", "A c = b", Box(Rows(matrix), values, values))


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
    name = getattr(fn, "__name__", "fn")
    return Constraint(f"{name}(c) (custom)", r"c \in C_{\text{custom}}", fn)


def _signed(A: Sparse, positive: bool, text: str, latex: str, kind: str) -> Constraint:
    zero, infinity = np.zeros(A.shape[0]), np.full(A.shape[0], np.inf)
    box = Box(Rows(A), zero, infinity) if positive else Box(Rows(A), -infinity, zero)
    sign, command = (">=", r"\ge") if positive else ("<=", r"\le")
    return Constraint(f"{text} {sign} 0 ({kind})", f"{latex} {command} 0", box)


def _limits(lower: ArrayLike | None, upper: ArrayLike | None, per: str) -> tuple[Floats, Floats]:
    low = as_floats(-np.inf if lower is None else lower, "lower", allow_infinite=True)
    high = as_floats(np.inf if upper is None else upper, "upper", allow_infinite=True)
    if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise ValueError(
            f"lower and upper must be numbers or have one entry for each {per}, "
            f"but have shapes {low.shape} and {high.shape}."
        )
    if np.any((low > high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError("the bounds are infeasible: lower must not exceed upper.")
    return low, high


def _chain(low: Floats, middle: str, high: Floats, kind: str) -> tuple[str, str]:
    sides = [
        name if side.ndim else f"{side:g}" if np.isfinite(side) else ""
        for side, name in ((low, "lower"), (high, "upper"))
    ]
    chain = [part for part in (sides[0], middle, sides[1]) if part]
    return f"{' <= '.join(chain)} ({kind})", r" \le ".join(chain)
