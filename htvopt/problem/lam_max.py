"""The smallest lam at which a least-squares fit lies in the null space of L.

With g = H'W r for the residual r of that fit, it is the largest ratio g . c / ||L c||_1. Each
solution below it gives a larger ratio, and the last stretch of the path gives it exactly
(Dinkelbach, Management Science 13, 1967).
"""

from dataclasses import replace

import numpy as np

from htvopt._arrays import EPSILON
from htvopt._errors import SolverError
from htvopt.solvers.certificate.gap import Certificate, Certifier
from htvopt.solvers.interior_point.engine import InteriorPoint
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.terms.model import Model

_LIMITS = Limits(tol=1e-9)
_GOOD_ENOUGH = 1e-7  # a gap, or a change in the ratio
_HUGE, _HUGER, _TRIES = 1e3, 1e4, 5  # times a generous guess at lam_max, then times that
_TREND = 1e-3  # residuals below this share of the data are refitted, so that they keep their digits
_ROUNDING = 64 * EPSILON  # of the data: residuals this small are not signal
_MOST_STEPS = 40
_BEYOND_GAP = 300  # times the gap: a penalty that a solver's noise does not explain


def lam_max(model: Model) -> float:
    if model.L.A.nnz == 0:
        return 0.0
    size = max(np.abs(term.y).max() / term.rows.gain for term in model.observations)
    noise = _ROUNDING * size + 2 * np.spacing(abs(model.offset))
    while True:
        if model.spread == 0 or model.unit <= noise:
            return 0.0
        flat, unit = _flat_fit(model), model.unit
        pairs = zip(model.observations, flat.values[1:], strict=True)
        model = Model(model.L, tuple(replace(term, y=term.y - fit) for term, fit in pairs))
        if model.unit > _TREND * unit:
            break

    g = sum(t.rows.transposed(t.subgradient(2 * t.y)) for t in model.observations)
    engine, lower, upper = _Solver(model), 0.0, float(np.abs(flat.duals[0]).max())
    lam = upper / 2
    for _ in range(_MOST_STEPS):
        best = engine(lam)
        penalty = np.abs(best.values[0]).sum()
        if lam * penalty > _BEYOND_GAP * _LIMITS.tol * flat.objective:
            lam = lower = min(max(float(np.sum(g * best.point.c) / penalty), lam), upper)
            if lower <= best.lam * (1 + _GOOD_ENOUGH):
                break
        elif lower > 0:
            break
        else:
            upper, lam = lam, lam / 2
    return lower


class _Solver:
    def __init__(self, model: Model) -> None:
        self._engine, self._certifier = InteriorPoint(model), Certifier(model)

    def __call__(self, lam: float) -> Certificate:
        monitor = Monitor(self._certifier, lam, _LIMITS)
        self._engine.solve(monitor)
        monitor.settle()
        if monitor.best is None:
            raise SolverError(f"lam_max found no fit: {monitor.reason}.")
        return monitor.best


def _flat_fit(model: Model) -> Certificate:
    """Far above lam_max, the dual is a feasible u of the linear programme, and so bounds it."""
    pull = (
        sum(np.sum(1 / t.inverse_curvature(t.y)) * t.rows.gain**2 for t in model.observations)
        * model.unit
    )
    huge = _HUGE * model.n * pull / np.abs(model.L.A.data).mean()
    solve = _Solver(model)
    for _ in range(_TRIES):
        flat = solve(huge)
        if np.abs(flat.duals[0]).max() < huge / 2:
            if flat.gap - flat.rounding <= _GOOD_ENOUGH:
                return flat
            break
        huge *= _HUGER
    raise SolverError(
        f"lam_max needs the affine fit, which reached a gap of only {flat.gap:.1e}: "
        "L or H is too ill-conditioned."
    )
