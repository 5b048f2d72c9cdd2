"""Detect logistic and Poisson fits that have no minimiser.

Their objectives are bounded below, so solvers report success at some arbitrary, huge c. A
minimiser is missing just when c can run off in a direction that lowers some losses, raises none,
and costs nothing in the penalty or the constraints; a linear programme finds such a direction.
"""

import numpy as np

from htvopt._arrays import Floats, row_norms, scale_rows
from htvopt._errors import UnboundedError
from htvopt._lazy import cvxpy as cp
from htvopt.constraints.sets import OnRows
from htvopt.losses import PiecewiseQuadratic, Smooth
from htvopt.solvers.model import Model

_SATURATED = 8.0  # a prediction this far along its escape leaves a loss below 1e-3


def check_bounded(model: Model, lam: float, c: Floats | None) -> None:
    """Raise UnboundedError if there is no minimiser. A moderate optimum `c` spares the search."""
    escapes = {
        t: 1.0 * (t.slopes[1] == 0) - (t.slopes[0] == 0)
        for t in model.terms
        if isinstance(t.loss, Smooth)
    }
    if not escapes or not all(
        isinstance(term.loss, Smooth | PiecewiseQuadratic) for term in model.terms
    ):
        return
    if c is not None and all((e * t.predict(c)).max() < _SATURATED for t, e in escapes.items()):
        return

    direction = cp.Variable(model.n)
    stated, gain = [], 0.0
    for term in model.terms:
        assert isinstance(term.loss, Smooth | PiecewiseQuadratic)
        H, lower, upper = term.H / term.gain, *term.slopes
        may_rise, may_fall = (term.weighted(side) == 0 for side in (upper, lower))
        if not may_rise.all():
            stated.append(H[~may_rise] @ direction <= 0)
        if not may_fall.all():
            stated.append(H[~may_fall] @ direction >= 0)
        if term in escapes:
            along = scale_rows(H, escapes[term] * (term.weights > 0)) @ direction
            stated.append(along <= 1)
            gain += cp.sum(along)
    if lam > 0 and model.L.nnz:
        stated.append(
            scale_rows(model.L, 1 / np.maximum(row_norms(model.L), 1e-300)) @ direction == 0
        )
    for constraint in model.constraints:
        if isinstance(constraint, OnRows):
            stated += constraint._recession().expressions(direction)
    search = cp.Problem(cp.Maximize(gain), stated)
    try:
        search.solve(solver="CLARABEL")
    except cp.SolverError:
        return
    if search.status != cp.OPTIMAL or search.value < 0.5:  # the optimum is 0, or at least 1
        return
    far = 1e4 * direction.value + (0.0 if c is None else c)
    if all(each._violation(far) < 1 for each in model.constraints if not isinstance(each, OnRows)):
        loss = next(iter(escapes)).loss
        assert isinstance(loss, Smooth)
        raise UnboundedError(
            f"the problem is unbounded and has no minimiser: with {loss!r}, the classes are separable, or the counts are zero, "
            "so c grows without limit. Add ho.constraints.bounds"
            + (", or use a positive lam." if lam == 0 else ".")
        )
