"""The smallest lam at which a fit lies in the null space of L.

From that flat fit, the loss falls along a direction d at a rate g(d), and lam_max is the largest
ratio g(d) / ||L d||_1. Each solution below it gives a larger ratio, and the last stretch of the
path gives it exactly (Dinkelbach, Management Science 13, 1967).
"""

from dataclasses import replace

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt._errors import SolverError
from htvopt.solvers.certificate.gap import Certificate, Certifier
from htvopt.solvers.diagnosis.infeasible import check_feasible
from htvopt.solvers.diagnosis.unbounded import Boundedness
from htvopt.solvers.interior_point.engine import InteriorPointEngine
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.terms.misfits import ElementwiseMisfit
from htvopt.terms.model import Model

_LIMITS = Limits(tol=1e-9)
_GOOD_ENOUGH = 1e-7  # a gap, or a change in the ratio
_HUGER, _TRIES = 1e4, 6  # by which a generous guess at lam_max is raised, and how often
_TREND = 1e-3  # residuals below this share of the data are refitted, so that they keep their digits
_ROUNDING = 64 * EPSILON  # of the data: residuals this small are not signal
_ON_A_KINK = 1e-7  # of the residuals' spread: the flat fit is no nearer to a kink that it lies on
_MOST_STEPS = 40
_BEYOND_GAP = 300  # times the gap: a penalty that a solver's noise does not explain


def lam_max(model: Model) -> float:
    """For a model with elementwise losses, and nothing else beside L."""
    if model.L.A.nnz == 0:
        return 0.0
    size = max(np.abs(np.nan_to_num(t.targets)).max() / t.rows.gain for t in model.observations)
    noise = _ROUNDING * size * model.bulk_range / model.unit + 2 * np.spacing(abs(model.offset))
    while True:
        if model.spread == 0 or model.unit <= noise:
            return 0.0
        flat, unit = _flat_fit(model), model.bulk_range
        pairs = zip(_losses(model), flat.values[1:], strict=True)
        model = replace(model, observations=tuple(t.about(fit) for t, fit in pairs), offset=0.0)
        if model.bulk_range > _TREND * unit:
            break

    slopes = [_one_sided_slopes(term, _ON_A_KINK * model.spread) for term in _losses(model)]
    engine, lower, upper = _Solver(model), 0.0, float(np.abs(flat.duals[0]).max())
    lam = upper / 2
    for _ in range(_MOST_STEPS):
        best = engine(lam)
        penalty = np.abs(best.values[0]).sum()
        if lam * penalty > _BEYOND_GAP * _LIMITS.tol * flat.size:
            moves = zip(slopes, best.values[1:], strict=True)
            gain = -sum(np.sum(np.where(d < 0, left, right) * d) for (left, right), d in moves)
            lam = lower = min(max(float(gain / penalty), lam), upper)
            if lower <= best.lam * (1 + _GOOD_ENOUGH):
                break
        elif lower > 0:
            break
        else:
            upper, lam = lam, lam / 2
    return lower


def _losses(model: Model) -> list[ElementwiseMisfit]:
    return [term for term in model.observations if isinstance(term, ElementwiseMisfit)]


def _one_sided_slopes(term: ElementwiseMisfit, distance: float) -> tuple[Floats, Floats]:
    """To the left and to the right of 0, where they differ by a kink within that distance."""
    step = distance * term.rows.sizes * (not term.is_differentiable)
    return term.subgradient(-step), term.subgradient(step)


class _Solver:
    def __init__(self, model: Model) -> None:
        self._engine, self._certifier = InteriorPointEngine(model), Certifier(model)

    def __call__(self, lam: float) -> Certificate:
        monitor = Monitor(self._certifier, lam, _LIMITS)
        self._engine.solve(monitor)
        monitor.settle()
        if monitor.best is None:
            raise SolverError(f"lam_max found no fit: {monitor.reason}.")
        return monitor.best


def _flat_fit(model: Model) -> Certificate:
    """Far above lam_max, the dual is a feasible u of the linear programme, and so bounds it."""
    slope = model.typical_cost(model.bulk_range) / model.bulk_range
    huge = model.n * slope / np.abs(model.L.A.data).mean()
    solve = _Solver(model)
    for _ in range(_TRIES):
        flat = solve(huge)
        if np.abs(flat.duals[0]).max() < huge / 2:
            break
        huge *= _HUGER
    is_good = flat.error - flat.rounding <= _GOOD_ENOUGH and np.abs(flat.duals[0]).max() < huge / 2
    if not is_good and model.conditions:
        check_feasible(model)
    Boundedness(model).check(flat.lam, flat if is_good else None)
    if not is_good:
        raise SolverError(
            f"lam_max needs the affine fit, which reached a gap of only {flat.gap:.1e}: "
            "L or H is too ill-conditioned, or the data span too many orders of magnitude."
        )
    return flat
