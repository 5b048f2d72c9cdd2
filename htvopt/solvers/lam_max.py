"""The smallest lam at which a least-squares fit lies in the null space of L.

With g = H'W r for the residual r of that fit, it is the largest ratio g . c / ||L c||_1. Each
solution below it gives a larger ratio, and the last stretch of the path gives it exactly
(Dinkelbach's method).
"""

from dataclasses import replace

import numpy as np

from htvopt._errors import SolverError
from htvopt.solvers.interior_point import InteriorPoint
from htvopt.solvers.model import ROUNDING, Model
from htvopt.solvers.monitor import Limits

_LIMITS = Limits(tol=1e-9)


def lam_max(model: Model) -> float:
    if model.L.nnz == 0:
        return 0.0
    # Far above lam_max, the dual is a feasible u of the linear programme, and so bounds it.
    pull = sum(np.sum(term.weights) * term.gain**2 for term in model.terms) * model.unit
    huge = 1e3 * model.n * pull / np.abs(model.L.data[model.L.data != 0]).mean()
    solver = InteriorPoint(model)
    for _ in range(5):
        flat, reason = solver.run(huge, _LIMITS)
        upper = float(np.abs(flat.dual).max())
        if upper < huge / 2:
            break
        huge *= 1e4
    if (flat.gap or 0.0) > 1e-7 or upper >= huge / 2:
        raise SolverError(f"lam_max needs the affine fit, but {reason or 'L is too ill-scaled.'}")

    terms = tuple(replace(term, y=term.y - term.predict(flat.c)) for term in model.terms)
    g = sum(term.H.T @ (term.weights * term.y) for term in terms)
    noise = sum(
        abs(t.H).T @ t.weights * (1e3 * ROUNDING * np.abs(t.y).max() + 1e-7 * model.unit * t.gain)
        for t in model.terms
    )
    if np.all(np.abs(g) <= noise):
        return 0.0
    solver = InteriorPoint(replace(model, terms=terms))
    lower, lam = 0.0, upper / 2
    for _ in range(40):
        solution, _ = solver.run(lam, _LIMITS)
        penalty = np.abs(model.L @ solution.c).sum()
        if lam * penalty > 300 * _LIMITS.tol * flat.objective:  # more than the gap explains
            lam = lower = min(max(float(np.sum(g * solution.c) / penalty), lam), upper)
            if lower <= solution.lam * (1 + 1e-7):
                break
        elif lower > 0:
            break
        else:
            upper, lam = lam, lam / 2
    return lower
