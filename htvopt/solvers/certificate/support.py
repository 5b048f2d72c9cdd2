"""The entries of c that a penalty holds at exactly 0, as in the lasso and the group lasso."""

from collections.abc import Iterator

import numpy as np

from htvopt._arrays import Indices, Mask, Sparse
from htvopt.solvers.certificate.creases import active_rows
from htvopt.solvers.certificate.gap import Certificate, Point
from htvopt.terms.model import Model
from htvopt.terms.norms import GroupNorm, L1Norm


def held_at_zero(A: Sparse, flat: Mask) -> Indices:
    """The columns of those flat rows that have one entry."""
    return A.indices[A.indptr[:-1][flat & (np.diff(A.indptr) == 1)]]


def sparser_points(model: Model, best: Certificate) -> Iterator[Point]:
    """The point with all its flat coefficients at 0, and then with ever fewer of them.

    One that the optimum cannot do without was not flat after all. Those that move the predictions
    most are given back first, and their rows then count as active.
    """
    L, (c, _, fine, active, _) = model.L.A, best.point
    c, zeros = c + (0.0 if fine is None else fine), _zeros_of_penalties(model, best)
    if best.lam and (np.diff(L.indptr) == 1).any():
        active = active_rows(model, best)
        zeros = np.union1d(zeros, held_at_zero(L, ~active))
    zeros, kept = zeros[c[zeros] != 0], 0
    zeros = zeros[np.argsort(-np.abs(c * model.observations[0].rows.column_sizes)[zeros])]
    while kept < len(zeros):
        sparser = c.copy()
        sparser[zeros[kept:]] = 0.0
        if kept and active is not None:
            active = active | ((np.diff(L.indptr) == 1) & (L @ sparser != 0))
        yield Point(sparser, best.duals, active=active)
        kept += kept // 2 + 1


@np.errstate(all="ignore")
def _zeros_of_penalties(model: Model, best: Certificate) -> Indices:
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
