"""Look for a better point where a solver is likeliest to stop short: along H's weakest direction.

This stands in for the duality gap where a piece is custom. It can only refute a point.
"""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from htvopt._arrays import Floats
from htvopt._lazy import cvxpy as cp
from htvopt.solvers.certificate.gap import Certificate
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.model import Model

# H sees a direction through rounding alone below the first share, and clearly above the second.
_UNSEEN, _WEAK = 1e-13, 1e-3
_INVERSE_ITERATIONS = 3
_STEPS = np.logspace(-4, 1, 11)  # by which the predictions move, as shares of the data's range


def gain_along_weakest(model: Model, verdict: Certificate) -> float:
    """By how much a point that is as feasible is found to lower the objective; often 0."""
    if any(term.rows.is_identity for term in model.observations) or _has_own_variables(model):
        return 0.0
    try:
        direction = _weakest(model, verdict.lam)
    except (LinAlgError, MemoryError):
        return 0.0
    seen = max(np.abs(t.rows(direction)).max() / t.rows.gain for t in model.observations)
    if not _UNSEEN < seen < _WEAK:
        return 0.0
    best, scale = verdict.objective, model.spread or model.unit
    for step in np.concatenate([_STEPS, -_STEPS]) * model.unit / seen:
        c = verdict.point.c + step * direction
        if all(t.violation(t.rows(c), scale) <= verdict.violation for t in model.constraints):
            with np.errstate(all="ignore"):
                best = min(best, model.objective(c, verdict.lam))
    return verdict.objective - best


def _weakest(model: Model, lam: float) -> Floats:
    seeing = [term.rows for term in model.observations] + ([model.L] if lam > 0 else [])
    A = sparse.vstack([rows.A / rows.typical_norm for rows in seeing], format="csr")
    system = NormalEquations(A)
    system.factor(np.ones(A.shape[0]))
    direction = np.random.default_rng(0).normal(size=model.n)
    for _ in range(_INVERSE_ITERATIONS):
        direction = system.solve(direction)
        direction /= np.abs(direction).max()
    return direction


def _has_own_variables(model: Model) -> bool:
    """Only a solver can tell whether such a custom constraint holds."""
    c = cp.Variable(model.n)
    stated = (each for t in model.constraints if not t.is_known for each in t.conditions(c))
    return any(variable is not c for each in stated for variable in each.variables())
