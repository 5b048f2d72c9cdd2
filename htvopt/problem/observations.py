"""Check observations, their forward map and their loss, and bind them into a term."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt._arrays import (
    MatrixLike,
    Sparse,
    as_floats,
    as_sparse,
    as_vector,
    as_weights,
    is_operator,
)
from htvopt.losses import Loss
from htvopt.losses.declarations import check_loss, is_one_number
from htvopt.terms.misfits import Misfit, misfit
from htvopt.terms.operator import OperatorRows
from htvopt.terms.rows import Rows


def forward_map(H: Any) -> Rows | None:
    if H is None:
        return None
    if callable(H) and not is_operator(H):
        raise ValueError(
            "H is a function; wrap it and its transpose in scipy.sparse.linalg.LinearOperator."
        )
    return OperatorRows.checked(H) if is_operator(H) else Rows(as_sparse(H, "H"))


def as_covariates(given: MatrixLike, count: int) -> Sparse:
    """A flat array is one covariate."""
    if not (sparse.issparse(given) or is_operator(given)):
        given = as_floats(given, "covariates")
        given = given[:, None] if given.ndim == 1 else given
    Z = as_sparse(given, "covariates")
    if Z.shape[0] != count:
        raise ValueError(
            f"covariates must have {count} rows, one for each entry of y, but has shape {Z.shape}."
        )
    return Z


def observed(y: ArrayLike, H: Rows | None, loss: Loss, weights: ArrayLike | None, n: int) -> Misfit:
    values = as_vector(y, "y")
    if len(values) == 0:
        raise ValueError("y is empty; pass at least one observation.")
    if H is None and len(values) != n:
        raise ValueError(
            f"y has {len(values)} entries but L has {n} columns. With H=None, y needs one entry "
            "for each vertex; otherwise pass H, such as operators.sample(mesh, X)."
        )
    forward = Rows.identity(n) if H is None else H
    if forward.shape != (len(values), n):
        raise ValueError(
            f"H must have shape {(len(values), n)}, a row for each entry of y and a column for "
            f"each column of L, but has shape {forward.shape}."
        )
    factors = as_weights(weights, "weights", len(values), "entry of y")
    if not factors.any():
        raise ValueError("weights are all zero; at least one must be positive.")
    # Masked observations often hold a wild filler, which would upset every scale.
    values[factors == 0] = values[np.argmax(factors)]
    check_loss(loss, values)
    term = misfit(forward, values, loss, factors)
    if not term.is_known and (factors != 1).any() and is_one_number(loss, values):
        raise ValueError(
            f"the loss {loss!r} is one number for all the observations, so it takes no weights. "
            "Put them into its expression."
        )
    return term
