"""The entries of c that a penalty holds at exactly 0, as in the lasso and the group lasso."""

import numpy as np

from htvopt._arrays import Indices, Mask, Sparse
from htvopt.solvers.certificate.gap import Certificate
from htvopt.terms.model import Model
from htvopt.terms.norms import GroupNorm, L1Norm


def held_at_zero(A: Sparse, flat: Mask) -> Indices:
    """The columns of those flat rows that have one entry."""
    return A.indices[A.indptr[:-1][flat & (np.diff(A.indptr) == 1)]]


@np.errstate(all="ignore")
def zeros_of_penalties(model: Model, best: Certificate) -> Indices:
    """A row is flat if its share of the objective is less than its multiplier's share of slack.

    A solver leaves the product of the two near the gap, so one of them is tiny.
    """
    zeros = [np.zeros(0, dtype=np.intp)]
    for k, term in enumerate(model.penalties, start=1 + len(model.observations)):
        if isinstance(term, L1Norm | GroupNorm):
            size = term.size if isinstance(term, GroupNorm) else 1
            slack = term.dual_slack(best.duals[k])[::size] / term.weights
            flat = term.costs(best.values[k]) / best.size < slack
            zeros.append(held_at_zero(term.rows.A, flat.repeat(size)))
    return np.concatenate(zeros)
