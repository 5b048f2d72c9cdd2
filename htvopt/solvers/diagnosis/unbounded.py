"""Raise UnboundedError only along a ray that has been checked.

Logistic and Poisson objectives are bounded below, so solvers report success at some arbitrary, huge
c. A minimiser is missing just when c can run off in a direction that lowers some losses, raises
none, and costs nothing in the penalties or the constraints. A linear programme proposes it.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from htvopt._arrays import EPSILON, Floats, Mask, Sparse, scale_rows
from htvopt._errors import UnboundedError
from htvopt._lazy import cvxpy as cp
from htvopt._messages import Message, Setting
from htvopt.solvers.certificate.gap import Certificate
from htvopt.solvers.conic.calling import call
from htvopt.solvers.conic.form import Epigraph
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.terms.base import Term
from htvopt.terms.misfits import ElementwiseMisfit, Misfit
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows

_SATURATED = 10.0  # times the gap: a loss that has less than this left to gain may be escaping
_HELD = 1e-6  # of a move: a row that follows it by less is taken to stand still
_ROUNDING = 256 * EPSILON  # of a move, once it has been cleaned
_PROJECTIONS = 4
_NEAR, _FURTHER = 1e3, 1e6  # boxes, in the data's units, within which a custom problem is solved
_FAR = (1e12, 1e24, 1e48)  # times the step between their optima, where the ray is evaluated
_BOUNDS = Setting("bounds", python="ho.constraints.bounds")


class _RecessionCone(NamedTuple):
    """All rows at norm 1, which way each can go at no cost, and which way its loss falls."""

    A: Sparse
    may_fall: Mask
    may_rise: Mask
    escape: Floats
    units: Floats  # of each value of c, which make the largest entry of its column 1


class Boundedness:
    """Remembers its findings, which are the same for every positive lam."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._bounded: set[bool] = set()

    def check(self, lam: float, optimum: Certificate | None) -> None:
        """Raise if there is no minimiser. A converged point often spares the search."""
        model = self._model
        if not model.has_entries:  # the search is a linear programme
            return
        smooth = [term for term in model.observations if term.arcs()]
        may_fall = not model.is_known or any(map(_has_falling_line, model.observations))
        if optimum is None and may_fall and _falls_for_ever(model, lam):
            raise UnboundedError(
                Message(
                    "the problem is unbounded: the objective falls without limit. "
                    "Check the custom loss or penalty, or add ",
                    _BOUNDS,
                    ".",
                )
            )
        if not smooth or (lam > 0) in self._bounded:
            return
        loose = _loose_rows(model, lam, optimum)
        if loose.any():
            cone = _recession_cone(model, lam)
            direction = None if optimum and _is_held(cone, loose) else _escape(cone)
            if direction is not None and _is_allowed(model, direction, optimum):
                more = (", or use a positive ", Setting("lam")) if lam == 0 else ()
                raise UnboundedError(
                    Message(
                        f"the problem is unbounded and has no minimiser: with {smooth[0].loss!r}, "
                        f"{_cause(smooth[0])}, so c grows without limit. Add ",
                        _BOUNDS,
                        *more,
                        ".",
                    )
                )
        self._bounded.add(lam > 0)


def _has_falling_line(term: Misfit) -> bool:
    """Whether some loss falls for ever at a steady rate, against which others may rise."""
    assert isinstance(term, ElementwiseMisfit)
    lowest, highest = term.graph.slopes
    return bool(np.any((lowest > 0) | (highest < 0)))


def _asymptotes(term: Term) -> Floats:
    """1 or -1 for a row whose loss falls for ever that way, and 0 for the others."""
    if not isinstance(term, ElementwiseMisfit):
        return np.zeros(len(term.rows))
    fall, rise = term.recession()
    return (1.0 * rise - fall) * np.isnan(term.targets)


def _cause(term: Misfit) -> str:
    if term.loss.classifies:
        return "the classes are separable"
    return "too many counts are zero" if term.loss.link == "log" else "the loss falls for ever"


def _recession_cone(model: Model, lam: float) -> _RecessionCone:
    matrices, sides = [], []
    for term in model.terms(lam):
        custom_set = not term.is_known and term in model.constraints  # `_is_allowed` asks these
        free = (True, True) if custom_set else term.recession()
        fall, rise = (np.full(len(term.rows), side) for side in free)
        matrices.append(scale_rows(term.rows.A, 1 / term.rows.norms))
        sides.append([fall, rise, _asymptotes(term)])
    fall, rise, escape = np.hstack(sides)
    A = sparse.vstack(matrices, format="csr")
    sizes = abs(scale_rows(A, 1 - fall * rise)).max(axis=0).toarray().ravel()
    units = 1 / np.where(sizes > 0, sizes, 1.0)
    rows = Rows(A @ sparse.diags_array(units))
    A = scale_rows(rows.A, 1 / rows.norms).sorted_indices()
    return _RecessionCone(A, fall > 0, rise > 0, escape, units)


def _loose_rows(model: Model, lam: float, optimum: Certificate | None) -> Mask:
    """Those whose loss falls for ever, and has next to nothing left to gain at the optimum."""
    terms = model.terms(lam)
    loose = np.concatenate([_asymptotes(term) for term in terms]) != 0
    if optimum is None or not loose.any():
        return loose
    gains = [np.abs(t.subgradient(p)) for t, p in zip(terms, optimum.values, strict=True)]
    excess = max(optimum.gap * optimum.size, _HELD**2 * model.typical_cost(model.unit))
    return loose & (np.concatenate(gains) < _SATURATED * excess)


def _is_held(cone: _RecessionCone, loose: Mask) -> bool:
    """Whether the rows that cannot move leave no way for the loose ones to."""
    held = ~(cone.may_fall | cone.may_rise) | ((cone.escape != 0) & ~loose)
    move = np.random.default_rng(0).normal(size=cone.A.shape[1])
    try:
        system = NormalEquations(cone.A[held])
        system.factor(np.ones(held.sum()))
        for _ in range(_PROJECTIONS):
            move -= system.solve(system.transposed_times(system.times(move)))
    except (LinAlgError, MemoryError):
        return False
    return bool(np.abs(cone.A[loose] @ move).max() < _HELD)


def _escape(cone: _RecessionCone) -> Floats | None:
    A, may_fall, may_rise, escape, _ = cone
    d = cp.Variable(A.shape[1])
    gains = scale_rows(A, escape)[escape != 0] @ d
    fixed, floored, capped = ~may_fall & ~may_rise, ~may_fall & may_rise, may_fall & ~may_rise
    stated = [gains <= 1]
    stated += [A[fixed] @ d == 0] if fixed.any() else []
    stated += [A[floored] @ d >= 0] if floored.any() else []
    stated += [A[capped] @ d <= 0] if capped.any() else []
    search = cp.Problem(cp.Maximize(cp.sum(gains)), stated)
    status = call(search, "CLARABEL", {})
    if status not in cp.settings.SOLUTION_PRESENT or search.value < 0.5:  # it is 0, or at least 1
        return None

    direction = d.value / np.abs(d.value).max()
    still = fixed | ((floored | capped) & (np.abs(A @ direction) < _HELD))
    if still.any() and not _is_escape(cone, direction):
        system = AugmentedSystem(A[still], np.ones(still.sum()), 1.0)
        system.factor(np.ones(still.sum()))
        for _ in range(_PROJECTIONS):
            direction += system.step(np.zeros(still.sum()), A[still] @ direction)[0]
    return cone.units * direction if _is_escape(cone, direction) else None


def _is_escape(cone: _RecessionCone, direction: Floats) -> bool:
    moves = cone.A @ direction
    wrong = np.concatenate([moves[~cone.may_rise], -moves[~cone.may_fall]])
    return bool(wrong.max(initial=0) <= _ROUNDING and (cone.escape * moves).max() > _HELD)


def _is_allowed(model: Model, direction: Floats, optimum: Certificate | None) -> bool:
    """Whether the custom constraints still hold far along the ray."""
    far = _FURTHER * direction + (0.0 if optimum is None else optimum.point.c)
    return all(term.is_known or term.violation(term.rows(far)) < 1 for term in model.constraints)


def _falls_for_ever(model: Model, lam: float) -> bool:
    """Solve within two boxes, and follow the line through the two optima far beyond any data."""
    form, optima = Epigraph(model), []
    form.set_lam(lam)
    for radius in (_NEAR, _FURTHER):
        box = [form.x / radius <= 1, form.x / radius >= -1]
        boxed = cp.Problem(form.problem.objective, [*form.problem.constraints, *box])
        if call(boxed, "CLARABEL", {}) not in cp.settings.SOLUTION_PRESENT:
            return False
        optima.append(form.unit * form.x.value)
    start, step = optima[0], optima[1] - optima[0]
    with np.errstate(all="ignore"):
        points = [start + distance * step for distance in (0.0, 1.0, *_FAR)]
        objectives = [model.objective(c, lam) for c in points]
        broken = max((t.violation(t.rows(points[-1])) for t in model.conditions), default=0.0)
    return bool(np.all(np.diff(objectives) < 0)) and broken <= _HELD * np.abs(points[-1]).max()
