"""Check observations, their forward map and their loss, and bind them into a term."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt._arrays import Floats, MatrixLike, as_sparse, as_vector, as_weights
from htvopt._lazy import cvxpy as cp
from htvopt.losses import Loss
from htvopt.losses.base import Conjugate
from htvopt.solvers.model import Term


def make_term(
    y: ArrayLike, H: MatrixLike | None, loss: Loss, weights: ArrayLike | None, n: int
) -> Term:
    values = as_vector(y, "y")
    if len(values) == 0:
        raise ValueError("y is empty; pass at least one observation.")
    if H is None and len(values) != n:
        raise ValueError(
            f"y has {len(values)} entries but L has {n} columns. With H=None, y needs one entry "
            "for each vertex; otherwise pass H, such as operators.sample(mesh, X)."
        )
    forward = sparse.eye_array(n, format="csr") if H is None else as_sparse(H, "H")
    if forward.shape != (len(values), n):
        raise ValueError(
            f"H must have shape {(len(values), n)}, a row for each entry of y and a column for "
            f"each column of L, but has shape {forward.shape}."
        )
    factors = as_weights(weights, "weights", len(values), "entry of y")
    if not factors.any():
        raise ValueError("weights are all zero; at least one must be positive.")
    _check_loss(loss, values)
    # Masked observations often hold a wild filler, which would upset every scale.
    values[factors == 0] = values[np.argmax(factors)]
    return Term(values, forward, loss, factors)


def _check_loss(loss: Loss, y: Floats) -> None:
    if not isinstance(loss, Loss):
        raise ValueError(
            f"loss must be an instance from htvopt.losses, such as Huber(0.1), not {loss!r}. "
            "Wrap a function in losses.Custom."
        )
    loss.check(y)
    if isinstance(loss, Conjugate):
        return
    try:
        expression = loss.expression(cp.Variable(len(y)), y)
    except Exception as error:
        raise ValueError(f"the loss {loss!r} failed on a CVXPY variable: {error}") from error
    if not isinstance(expression, cp.Expression) or expression.shape != np.shape(y):
        found = getattr(expression, "shape", type(expression).__name__)
        raise ValueError(
            f"the loss {loss!r} must give a CVXPY expression of shape {y.shape}, one entry for "
            f"each observation, but gave {found}. Do not sum it."
        )
    if not expression.is_convex():
        raise ValueError(
            f"the loss {loss!r} is not convex under CVXPY's rules (DCP); "
            "build it from convex atoms."
        )
