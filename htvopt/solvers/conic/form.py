"""A model in CVXPY: as people would write it, and in the form that yields its multipliers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.conic.scaling import if_extreme, rescaled, rescaled_condition
from htvopt.terms.base import Term
from htvopt.terms.misfits import ConicMisfit, ElementwiseMisfit
from htvopt.terms.model import Model
from htvopt.terms.sets import Box, L2Balls

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


def declarative(model: Model, lam: float) -> "cp.Problem":
    c: cp.Expression = cp.Variable(model.vertices, name="c")
    if count := len(model.covariate_units):
        c = cp.hstack([c, cp.multiply(model.covariate_units, cp.Variable(count, name="b"))])
    weight = cp.Parameter(nonneg=True, name="lam", value=lam)
    costs = [*model.observations, *model.penalties]
    objective = sum(term.expression(values_of(term, c)) for term in costs)
    objective += weight * (cp.norm1(model.L.A @ c) if len(model.L) else 0.0)
    stated = [each for term in model.constraints for each in term.conditions(values_of(term, c))]
    return cp.Problem(cp.Minimize(objective), stated)


def values_of(term: Term, c: "cp.Expression") -> "cp.Expression":
    return c if term.rows.is_identity else term.rows.A @ c


class Epigraph:
    """The same problem with |L c| <= t spelled out, as CVXPY would do out of sight.

    It is stated in units that bring extreme data near 1, and hands back vectors in the model's.
    `unit` and `objective_unit` are what 1 of its variable `x` and of its objective stand for.
    """

    def __init__(self, model: Model) -> None:
        self.unit = if_extreme(model.unit)
        count = sum(len(term.y) for term in model.observations)
        self.objective_unit = if_extreme(model.typical_cost(model.unit) / count)
        self.x = cp.Variable(model.n)
        self._lam, self._row_size = cp.Parameter(nonneg=True), if_extreme(model.L.typical_norm)
        self._conditions: list[cp.Constraint] = []
        self._summands = [0.0 * self._lam]  # one for each term
        self._is_conic = [isinstance(term, ConicMisfit) for term in model.terms(0.0)]
        self._duals = [self._add_creases(model)]
        for k, term in enumerate(model.terms(0.0)[1:], start=1):
            # A multiplier comes from a constraint, unless the slope of a parabola will do for it.
            # Beside a term with H = I it will not, since that would have to bear its error.
            implied = isinstance(term, ElementwiseMisfit) and term.is_differentiable
            implied &= model.identity_term is None and not term.arcs()
            direct = (
                k == model.identity_term
                or implied
                or not term.is_known
                or isinstance(term, Box | L2Balls)
            )
            self._duals.append(self._add(term, self.x) if direct else self._add_linked(term))
        self.problem = cp.Problem(cp.Minimize(sum(self._summands)), self._conditions)

    def set_lam(self, lam: float) -> None:
        self._lam.value = lam * self._row_size * self.unit / self.objective_unit

    def point(self) -> Point | None:
        """The solver's c and multipliers, if it left any."""
        if self.x.value is None or any(each.dual_value is None for each in self._conditions):
            return None
        return Point(
            self.x.value * self.unit, tuple(dual() for dual in self._duals), costs=self._costs()
        )

    def _costs(self) -> tuple[Floats | None, ...] | None:
        """Those of the losses that only CVXPY knows, which may have variables of their own."""
        if not any(self._is_conic):
            return None
        with np.errstate(all="ignore"):
            values = np.array([np.sum(getattr(each, "value", each)) for each in self._summands])
        # A prediction may be just outside the domain, where the solver's own value is all there is.
        is_outside = ~np.isfinite(values)
        rest = self.problem.solution.opt_val - values[~is_outside].sum()
        values = self.objective_unit * np.where(is_outside, rest / max(is_outside.sum(), 1), values)
        return tuple(values[[k]] if is_conic else None for k, is_conic in enumerate(self._is_conic))

    def _add_creases(self, model: Model) -> Callable[[], Floats | None]:
        if not len(model.L):
            return lambda: None
        t, creases = cp.Variable(len(model.L)), (model.L.A / self._row_size) @ self.x
        above, below = creases <= t, -t <= creases
        self._conditions += [above, below]
        self._summands[0] = self._lam * cp.sum(t)
        scale = self.objective_unit / (self.unit * self._row_size)
        return lambda: scale * np.ravel(above.dual_value - below.dual_value)

    def _add(
        self, term: Term, x: "cp.Variable", gain: float | None = None
    ) -> Callable[[], Floats | None]:
        """State a term on A x, or on `gain` times a variable that stands for that."""
        scale = self.unit * (gain or 1.0)
        values = x if gain else values_of(term, x)
        values = values if scale == 1 else scale * values
        self._summands.append(rescaled(term.expression(values), x) / self.objective_unit)
        stated = [rescaled_condition(each, x) for each in term.conditions(values)]
        self._conditions += [condition for condition, _ in stated]

        def dual() -> Floats | None:
            duals = [
                _entries(each.dual_value) * self.objective_unit / scale for each, scale in stated
            ]
            return term.multiplier(duals)

        return dual

    def _add_linked(self, term: Term) -> Callable[[], Floats | None]:
        if not len(term.rows):
            self._summands.append(0.0)
            return lambda: None
        gain, stand_in = if_extreme(term.rows.typical_norm), cp.Variable(len(term.rows))
        link = (term.rows.A / gain) @ self.x == stand_in
        self._conditions.append(link)
        self._add(term, stand_in, gain)
        return lambda: np.ravel(link.dual_value) * self.objective_unit / (self.unit * gain)


def _entries(dual_value: Any) -> Floats:
    parts = dual_value if isinstance(dual_value, list) else [dual_value]
    return np.concatenate([np.ravel(part, order="F") for part in parts]).astype(float)
