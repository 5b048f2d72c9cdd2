"""The duality gap of any solver's vectors, computed on the original problem.

For multipliers v (losses), u (L) and z (constraints) with r = H'v + L'u + A'z, convexity gives

    objective(c) - optimum  <=  (sum of Fenchel-Young gaps)  +  r . (c - c*).

With H = I, v is chosen to make r zero. Otherwise the last term is charged as ||r||_1 times the
whole range of c (more for faint columns), which bounds it unless the minimiser c* is further from
c than that.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Sparse
from htvopt.constraints.sets import OnRows
from htvopt.losses import Hinge, PiecewiseQuadratic, Smooth
from htvopt.solvers.model import ROUNDING, Model, Term

# A gap relative to an optimum of 0 means nothing. While 0 is the best lower bound, the gap is
# taken relative to this share of the loss of a constant fit.
_NEGLIGIBLE = 1e-6
# Poisson losses can cancel to 0, so the divisor is at least this share of their sizes.
_CANCELLED = 1e-2


class Multipliers(NamedTuple):
    """Dual variables: one vector for L, one for each term, one for each constraint."""

    penalty: Floats
    terms: tuple[Floats, ...] = ()  # may be left out if there is one term and H = I
    constraints: tuple[Floats, ...] = ()


class Certificate(NamedTuple):
    """A primal-dual pair, and how good it is."""

    c: Floats
    dual: Floats
    objective: float
    gap: float | None
    excess: float  # the gap in the units of the objective
    violation: float  # of the constraints, relative to the range of c
    error: float  # what is compared with tol


class Certifier:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._transposed = model.L.T
        self.can_bound = all(
            isinstance(term.loss, Smooth | PiecewiseQuadratic) for term in model.terms
        ) and all(isinstance(constraint, OnRows) for constraint in model.constraints)
        self._nonnegative = all(isinstance(t.loss, PiecewiseQuadratic) for t in model.terms)
        self._allowance = sum(map(_rounding_loss, model.terms))
        self._leverage = _leverage(model)
        self._negligible = _NEGLIGIBLE * sum(_constant_loss(t, model.unit) for t in model.terms)

    def __call__(self, c: Floats, lam: float, multipliers: Multipliers) -> Certificate:
        """Judge a point. With no bound to be had, `error` covers only what can be checked."""
        model = self._model
        u = np.clip(multipliers.penalty, -lam, lam)
        creases = model.creases(c)
        penalty = lam * np.abs(creases).sum()
        predictions = [term.predict(c) for term in model.terms]
        pairs = list(zip(model.terms, predictions, strict=True))
        losses = [term.weighted(term.loss(p, term.y)) for term, p in pairs]
        objective = float(penalty + sum(each.sum() for each in losses))
        size = max(abs(objective), _CANCELLED * float(sum(np.abs(each).sum() for each in losses)))
        reach = max(np.ptp(c), *(np.abs(p - term.y).max() / term.gain for term, p in pairs))

        violation = max((each._violation(c) for each in model.constraints), default=0.0)
        if violation:
            beyond_rounding = max(violation - 1e5 * ROUNDING * np.abs(c).max(), 0.0)
            violation = beyond_rounding / max(reach, model.unit)

        excess = penalty - np.sum(u * creases)
        if self.can_bound:
            excess += self._other_gaps(c, lam, u, predictions, multipliers, reach)
        raw = float(excess)
        if self._nonnegative and excess >= objective:
            excess = objective
            size = max(size, self._negligible)
        elif not self.can_bound:
            size = max(size, self._negligible / _NEGLIGIBLE**0.5)
        excess = max(excess - self._allowance, 0.0)
        gap = float(excess / size) if size > 0 else 0.0 if excess == 0 else np.inf
        if not np.isfinite(objective + gap + violation):
            gap = np.inf
        error = max(gap, 10 * violation)
        return Certificate(c, u, objective, gap if self.can_bound else None, raw, violation, error)

    def size(self, c: Floats, lam: float) -> float:
        """What differences in the objective near c are relative to; never zero."""
        terms = self._model.terms
        sizes = sum(np.abs(t.weighted(t.loss(t.predict(c), t.y))).sum() for t in terms)
        floor = max(self._negligible, self._allowance / _NEGLIGIBLE**2, 1e-300)
        return float(max(abs(self._model.objective(c, lam)), _CANCELLED * sizes, floor))

    def _other_gaps(
        self,
        c: Floats,
        lam: float,
        u: Floats,
        predictions: list[Floats],
        multipliers: Multipliers,
        reach: float,
    ) -> float:
        """The gaps of the constraints and the losses, and the charge for the dual residual."""
        model, total = self._model, 0.0
        residual = self._transposed @ u
        for constraint, z in zip(model.constraints, multipliers.constraints, strict=True):
            assert isinstance(constraint, OnRows)
            residual += constraint.A.T @ z
            total += constraint._slackness(c, z)
        duals = (-residual,) if model.is_denoising else multipliers.terms
        for term, prediction, v in zip(model.terms, predictions, duals, strict=True):
            assert isinstance(term.loss, Smooth | PiecewiseQuadratic)
            ideal = np.divide(v, term.weights, out=np.zeros_like(v), where=term.weights > 0)
            slope = np.clip(ideal, *term.slopes)
            total += term.weighted(term.fenchel_gap(prediction, slope)).sum()
            if model.is_denoising:
                residual = np.where(term.weights > 0, term.weights * (slope - ideal), residual)
            else:
                residual += term.H.T @ (term.weights * slope)
        return total + reach * np.sum(np.abs(residual) * self._leverage[bool(lam > 0)])


def _leverage(model: Model) -> tuple[Floats | float, Floats | float]:
    """How much further than is typical each value of c may have to move; without and with L.

    A value that enters every matrix only faintly can lie far outside the range of the others.
    """
    if model.is_denoising:
        return 1.0, 1.0

    def strength(matrix: Sparse) -> Floats:
        sizes = np.zeros(model.n)
        np.maximum.at(sizes, matrix.indices, np.abs(matrix.data))
        return sizes / np.median(sizes[sizes > 0]) if sizes.any() else sizes

    observed = np.max([strength(term.H) for term in model.terms], axis=0)
    without, with_penalty = (
        1 / np.where(each > 0, np.minimum(each, 1.0), 1.0)
        for each in (observed, np.maximum(observed, strength(model.L)))
    )
    return without, with_penalty


def _rounding_loss(term: Term) -> float:
    """The loss that rounding alone causes in an exact fit."""
    if not isinstance(term.loss, PiecewiseQuadratic):
        return 0.0
    noise = 4 * ROUNDING * np.abs(term.y).max()
    return float(term.weights.sum() * (noise**2 if term.loss.shape(term.y).rounding else noise))


def _constant_loss(term: Term, unit: float) -> float:
    """The loss of a constant fit, as a yardstick for the objective."""
    with np.errstate(all="ignore"):
        level = 0.0 if isinstance(term.loss, Hinge | Smooth) else np.median(term.y)
        if np.ptp(term.y) == 0 and level == term.y[0]:
            level += unit * term.gain
        total = float(np.abs(term.weighted(term.loss(np.full(len(term.y), level), term.y))).sum())
    return total if np.isfinite(total) else 0.0
