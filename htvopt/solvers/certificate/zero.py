"""The lower bound 0, which holds without multipliers when no term can be negative.

A gap relative to an optimum of 0 is always 1. Exact fits are therefore judged against the cost of
missing each observation by a small share of the data's spread. Each term is judged on its own
scale, or one huge weight would excuse all the others.
"""

from collections.abc import Sequence

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.terms.base import Term
from htvopt.terms.misfits import PiecewiseMisfit
from htvopt.terms.model import Model, spread_of

_NEAR_MISS = 1e-6  # with the default tol, an exact fit is then right to nine digits or more


class ZeroBound:
    def __init__(self, model: Model) -> None:
        self._model = model
        # For each term with data: the cost of a near miss, and what rounding costs in each row.
        self._floors: dict[int, tuple[float, Floats]] = {}
        self._least = self._of_rounding = np.inf
        if not all(term.is_nonnegative for term in model.terms(1.0)):
            return
        for k, term in enumerate(model.observations, start=1):
            assert isinstance(term, PiecewiseMisfit)
            spread = spread_of(term) if model.spread else model.unit * term.rows.gain
            last_digit = np.spacing(np.abs(term.y) + abs(model.offset) * np.abs(term.rows.sums))
            floor = _typical(_cost_of_missing(term, _NEAR_MISS * spread))
            if spread and floor:
                self._floors[k] = floor, _cost_of_missing(term, last_digit)
                self._least = min(self._least, floor)
                self._of_rounding = min(self._of_rounding, _typical(self._floors[k][1]))

    def gap(self, c: Floats, lam: float, costs: Sequence[Floats]) -> float:
        """At most 1 if the bound holds, and infinite otherwise."""
        if not self._floors:
            return np.inf
        gap = 0.0
        for k, (floor, of_rounding) in self._floors.items():
            gap = max(gap, np.maximum(costs[k] - of_rounding, 0.0).sum() / floor)
        for k, term in enumerate(self._model.terms(lam)):
            if gap < 1 and k not in self._floors:
                cost = max(costs[k].sum() - self._of_rounding, 0.0)
                gap = max(gap, cost / (self._least + _cost_of_blur(term, c)))
        return float(gap) if gap < 1 else 1.0


def _cost_of_missing(term: PiecewiseMisfit, distance: Floats | float) -> Floats:
    errors = np.full(len(term.y), term.shape.margin + distance)
    return (term.costs_of_errors(errors) + term.costs_of_errors(-errors)) / 2


def _typical(costs: Floats) -> float:
    """Their sum, if all that count were like the median one."""
    counted = costs[costs > 0]
    return float(np.median(counted)) * len(counted) if len(counted) else 0.0


def _cost_of_blur(term: Term, c: Floats) -> float:
    """The cost of rows that are a near miss of cancelling."""
    return _typical(term.costs(term.rows.noise(c) * (_NEAR_MISS / EPSILON)))
