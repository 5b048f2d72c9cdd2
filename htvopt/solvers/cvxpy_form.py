"""A model in CVXPY: as people would write it, and in the form that yields its multipliers."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from htvopt._arrays import Floats, row_norms
from htvopt.constraints.sets import OnRows
from htvopt.losses import Hinge, Huber, PiecewiseQuadratic, Squared
from htvopt.solvers.certificate import Multipliers
from htvopt.solvers.model import Model, Term

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_TAME = 1e2  # scales within this factor of 1 are left to the solver's own equilibration


def declarative(model: Model, lam: float) -> "cp.Problem":
    c = cp.Variable(model.n, name="c")
    weight = cp.Parameter(nonneg=True, name="lam", value=lam)
    misfit = sum(_total_loss(term, _prediction(term, c)) for term in model.terms)
    penalty = weight * (cp.norm1(model.L @ c) if model.L.shape[0] else 0.0)
    stated = [each for constraint in model.constraints for each in constraint.expressions(c)]
    return cp.Problem(cp.Minimize(misfit + penalty), stated)


class Epigraph:
    """The same problem with |L c| <= t spelled out, as CVXPY would do out of sight.

    It is stated in units that bring extreme data near 1, and hands back vectors in the model's.
    """

    def __init__(self, original: Model) -> None:
        self._model, self._unit, self._worth, self._row_size = _in_tame_units(original)
        model = self._model
        self._c = c = cp.Variable(model.n)
        self._lam = cp.Parameter(nonneg=True)
        self._sides, penalty = [], 0.0 * self._lam
        if model.L.shape[0]:
            t, creases = cp.Variable(model.L.shape[0]), model.L @ c
            self._sides, penalty = [creases <= t, -t <= creases], self._lam * cp.sum(t)

        # Only quadratic pieces give their multiplier accurately; other losses get a constraint.
        self._links: dict[Term, cp.Constraint] = {}
        misfit = 0.0
        for term in model.terms:
            prediction = _prediction(term, c)
            if not model.is_denoising and not isinstance(term.loss, Squared | Huber):
                linked = cp.Variable(len(term.y))
                self._links[term], prediction = prediction == linked, linked
            misfit += _total_loss(term, prediction)
        self._stated = [constraint.expressions(c) for constraint in model.constraints]
        stated = [each for group in self._stated for each in group]
        self.problem = cp.Problem(
            cp.Minimize(misfit + penalty), [*self._sides, *self._links.values(), *stated]
        )

    def set_lam(self, lam: float) -> None:
        self._lam.value = lam * self._row_size * self._unit / self._worth

    def vectors(self) -> tuple[Floats, Multipliers] | None:
        """The solver's c and multipliers, if it left any."""
        model, c = self._model, self._c.value
        if c is None or any(each.dual_value is None for each in self._sides):
            return None
        force = self._worth / self._unit
        u = np.zeros(0)
        if self._sides:
            u = np.ravel(self._sides[0].dual_value - self._sides[1].dual_value)
        slopes = [
            np.ravel(self._links[term].dual_value)
            if term in self._links
            else term.weights * (term.predict(c) - term.y)  # the certificate clips Huber's
            for term in model.terms
        ]
        forces = [
            constraint._multipliers(stated)
            for constraint, stated in zip(model.constraints, self._stated, strict=True)
            if isinstance(constraint, OnRows)
        ]
        return c * self._unit, Multipliers(
            u * force / self._row_size,
            tuple(v * force for v in slopes),
            tuple(z * force for z in forces),
        )


def _prediction(term: Term, c: "cp.Variable") -> "cp.Expression":
    return c if term.is_identity else term.H @ c


def _total_loss(term: Term, prediction: "cp.Expression") -> "cp.Expression":
    weights, y = term.weights, term.y
    if isinstance(term.loss, Squared):  # one cone in place of one for each observation
        residual = prediction - y
        if (weights != 1).any():
            residual = cp.multiply(np.sqrt(weights), residual)
        return cp.sum_squares(residual) / 2
    if (weights == 1).all():
        return cp.sum(term.loss.expression(prediction, y))
    return weights @ term.loss.expression(prediction, y)


def _in_tame_units(model: Model) -> tuple[Model, float, float, float]:
    """The rescaled model, and what 1 of its c, its objective and its L stands for."""
    row_size = _if_wild(float(np.median(row_norms(model.L))) if model.L.nnz else 1.0)
    L = model.L if row_size == 1 else model.L / row_size
    losses = [term.loss for term in model.terms if isinstance(term.loss, PiecewiseQuadratic)]
    constraints = [each for each in model.constraints if isinstance(each, OnRows)]
    if len(losses) < len(model.terms) or len(constraints) < len(model.constraints):
        return replace(model, L=L), 1.0, 1.0, row_size
    unit = 1.0 if any(isinstance(loss, Hinge) for loss in losses) else _if_wild(model.unit)
    scaled = [
        (loss, 1.0) if unit == 1 else (loss.in_units(unit), unit ** (loss.degree or 0))
        for loss in losses
    ]
    worth = _if_wild(scaled[0][1] * model.terms[0].weights.mean())
    terms = tuple(
        Term(term.y / unit, term.H, loss, term.weights * (factor / worth))
        for term, (loss, factor) in zip(model.terms, scaled, strict=True)
    )
    return (
        Model(terms, L, tuple(each._in_units(unit) for each in constraints)),
        unit,
        worth,
        row_size,
    )


def _if_wild(scale: float) -> float:
    return 1.0 if scale == 0 or 1 / _TAME < scale < _TAME else float(scale)
