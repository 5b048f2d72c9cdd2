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

_NEAR_MISS = 1e-6  # of the spread
_EXACT = 1e-6  # of its cost, however loose tol is: an exact fit is right to nine digits or more
_FAINT_BEND = 1e-5  # of the spread: and its creases are then below 1e-11 of it
_BEYOND_ROUNDING = 1e4  # times the cost of missing by the last digit of y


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

    def gap(self, c: Floats, lam: float, costs: Sequence[Floats], excess: float = np.inf) -> float:
        """At most 1 if the bound holds, and infinite otherwise.

        A proved `excess` over the optimum may stand in for a misfit that is itself a near miss.
        """
        if not self._floors:
            return np.inf
        gap = 0.0
        for k, (floor, of_rounding) in self._floors.items():
            gap = max(gap, np.maximum(costs[k] - of_rounding, 0.0).sum() / floor)
        if gap < 1:  # a penalty enters the excess twice at most, and is judged below
            penalty = sum(each.sum() for k, each in enumerate(costs) if k not in self._floors)
            gap = min(gap, max(excess - 2 * penalty, 0.0) / self._least)
        for k, term in enumerate(self._model.terms(lam)):
            if gap <= _EXACT and k not in self._floors:
                cost = max(costs[k].sum() - self._of_rounding, 0.0)
                gap = max(gap, cost / self._allowance(term, c) if cost else 0.0)
        return float(gap) if gap <= _EXACT else 1.0

    def is_refuted(self, lower_bound: float) -> bool:
        """Whether the optimum is proved to be more than rounding, so that no fit is exact."""
        return lower_bound > _BEYOND_ROUNDING * self._of_rounding

    def _allowance(self, term: Term, c: Floats) -> float:
        """A penalty is negligible if its rows nearly cancel, or are tiny and cost as little."""
        cancelling = _typical(term.costs(term.rows.noise(c) * (_NEAR_MISS / EPSILON)))
        bend = _FAINT_BEND * (self._model.spread or self._model.unit)
        return cancelling + min(self._least, _typical(term.costs(bend * term.rows.norms)))


def _cost_of_missing(term: PiecewiseMisfit, distance: Floats | float) -> Floats:
    errors = np.full(len(term.y), term.shape.margin + distance)
    return (term.costs_of_errors(errors) + term.costs_of_errors(-errors)) / 2


def _typical(costs: Floats) -> float:
    """Their sum, if all that count were like the median one."""
    counted = costs[costs > 0]
    return float(np.median(counted)) * len(counted) if len(counted) else 0.0
