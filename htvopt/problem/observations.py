"""Check observations, their forward map and their loss, and bind them into a term."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htvopt._arrays import MatrixLike, as_sparse, as_vector, as_weights
from htvopt.losses import Loss
from htvopt.losses.declarations import check_loss, is_one_number
from htvopt.terms.misfits import Misfit, misfit
from htvopt.terms.rows import Rows


def observed(
    y: ArrayLike, H: MatrixLike | None, loss: Loss, weights: ArrayLike | None, n: int
) -> Misfit:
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
    # Masked observations often hold a wild filler, which would upset every scale.
    values[factors == 0] = values[np.argmax(factors)]
    check_loss(loss, values)
    term = misfit(Rows(forward), values, loss, factors)
    if not term.is_known and (factors != 1).any() and is_one_number(loss, values):
        raise ValueError(
            f"the loss {loss!r} is one number for all the observations, so it takes no weights. "
            "Put them into its expression."
        )
    return term
