"""The lower bound 0, which holds without multipliers when no term can be negative.

A gap relative to an optimum of 0 is always 1. Exact fits are therefore judged against the cost of
missing each observation by a small share of the data's spread.
"""

from collections.abc import Sequence

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.base import Term
from htvopt.terms.misfits import Misfit, PiecewiseMisfit
from htvopt.terms.model import Model, spread_of

_NEAR_MISS = 1e-6  # with the default tol, an exact fit is then right to nine digits or more
_UNKNOWN_SHARE = 1e-4  # of a typical objective; CVXPY's solvers resolve no less to six digits


class ZeroBound:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._holds = all(term.is_nonnegative for term in model.terms(1.0))
        self.floor = self._of_rounding = self.unknown_size = 0.0
        if not model.is_known:
            self.unknown_size = _UNKNOWN_SHARE * typical_cost(model)
        for term in model.observations:
            if isinstance(term, PiecewiseMisfit):
                spread = spread_of(term) or model.unit * term.rows.gain
                self.floor += _cost_of_missing(term, _NEAR_MISS * spread)
                last_digit = np.spacing(np.abs(term.y) + abs(model.offset) * np.abs(term.rows.sums))
                self._of_rounding += _cost_of_missing(term, last_digit)

    def gap(self, c: Floats, lam: float, costs: Sequence[Floats]) -> float:
        """At most 1 if the bound holds, and infinite otherwise."""
        if not self._holds:
            return np.inf
        count = 1 + len(self._model.observations)
        misfit = max(sum(each.sum() for each in costs[1:count]) - self._of_rounding, 0.0)
        if not misfit < self.floor:
            return 1.0
        # Each part is judged on its own scale, or a huge lam would excuse any misfit.
        penalty = max(sum(each.sum() for each in (costs[0], *costs[count:])) - self._of_rounding, 0)
        terms = self._model.terms(lam)
        allowed = self.floor + sum(_cost_of_blur(term, c) for term in (terms[0], *terms[count:]))
        return float(min(max(misfit / self.floor, penalty / allowed), 1.0))

    def size(self, c: Floats, lam: float, objective: float) -> float:
        """What the objective of an exact fit is measured against; 0 for any other."""
        terms, count = self._model.terms(lam), 1 + len(self._model.observations)
        misfit = sum(term.costs(term.rows(c)).sum() for term in terms[1:count])
        floor = self.floor + self._of_rounding / _NEAR_MISS
        blur = sum(_cost_of_blur(term, c) for term in (terms[0], *terms[count:]))
        return floor + blur if self._holds and misfit < floor and objective < floor + blur else 0.0


def typical_cost(model: Model) -> float:
    """By how much the losses change when each prediction moves by the data's spread."""
    return sum(_change(term, model.unit) for term in model.observations) or 1.0


def _change(term: Misfit, unit: float) -> float:
    here = term.y if term.is_of_error else np.ones(len(term.y))
    step = spread_of(term) or unit * term.rows.gain
    with np.errstate(all="ignore"):
        changes = [term.costs(here + side * step) - term.costs(here) for side in (-1, 1)]
    return float(np.nan_to_num(np.abs(changes), posinf=0.0).sum() / 2)


def _cost_of_missing(term: PiecewiseMisfit, distance: Floats | float) -> float:
    errors = np.full(len(term.y), term.shape.margin + distance)
    return float((term.costs_of_errors(errors) + term.costs_of_errors(-errors)).sum() / 2)


def _cost_of_blur(term: Term, c: Floats) -> float:
    """The cost of rows that are a near miss of cancelling."""
    return float(term.costs(term.rows.noise(c) * (_NEAR_MISS / np.finfo(float).eps)).sum())
