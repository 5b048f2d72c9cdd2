"""The lower bound that needs no multipliers: each cost is at least its own minimum, usually 0.

A fit that attains it leaves no deviance for a gap to be relative to. Exact fits are therefore
judged against the cost of missing each observation by a small share of the data's spread. Each term
is judged on its own scale, or one huge weight would excuse all the others.
"""

from collections.abc import Sequence

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.terms.base import Term
from htvopt.terms.misfits import ElementwiseMisfit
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
        self.lower_bound = -np.inf
        losses = [t for t in model.observations if isinstance(t, ElementwiseMisfit)]
        if not (model.is_known and all(term.has_minimum for term in losses)):
            return
        self.lower_bound = sum(term.minimum for term in losses)
        for k, term in enumerate(losses, start=1):
            spread = spread_of(term) if model.spread else model.unit * term.rows.gain
            levels = np.abs(np.nan_to_num(term.targets)) + abs(model.offset) * abs(term.rows.sums)
            last_digit = np.spacing(levels)
            floor = _typical(_cost_of_missing(term, _NEAR_MISS * spread))
            if spread and floor:
                self._floors[k] = floor, _cost_of_missing(term, last_digit)
                self._least = min(self._least, floor)
                self._of_rounding = min(self._of_rounding, _typical(self._floors[k][1]))

    def gap(
        self,
        c: Floats,
        lam: float,
        deviances: Sequence[Floats],
        objective: float,
        excess: float = np.inf,
    ) -> float:
        """Tiny for an exact fit; otherwise that of the bound, which is 1 if the bound is 0.

        A proved `excess` over the optimum may stand in for a misfit that is itself a near miss.
        """
        if not self._floors:
            is_least = self.lower_bound > -np.inf and not any(each.any() for each in deviances)
            return 0.0 if is_least else np.inf
        gap = 0.0
        for k, (floor, of_rounding) in self._floors.items():
            gap = max(gap, np.maximum(deviances[k] - of_rounding, 0.0).sum() / floor)
        if gap < 1:  # a penalty enters the excess twice at most, and is judged below
            penalty = sum(each.sum() for k, each in enumerate(deviances) if k not in self._floors)
            gap = min(gap, max(excess - 2 * penalty, 0.0) / self._least)
        for k, term in enumerate(self._model.terms(lam)):
            if gap <= _EXACT and k not in self._floors:
                cost = max(deviances[k].sum() - self._of_rounding, 0.0)
                gap = max(gap, cost / self._allowance(term, c) if cost else 0.0)
        if gap <= _EXACT:
            return float(gap)
        return max((objective - self.lower_bound) / abs(objective), 1.0) if objective else np.inf

    def is_refuted(self, deviance: float) -> bool:
        """Whether this least deviance of the optimum is more than rounding, so no fit is exact."""
        return deviance > _BEYOND_ROUNDING * self._of_rounding

    def _allowance(self, term: Term, c: Floats) -> float:
        """A penalty is negligible if its rows nearly cancel, or are tiny and cost as little."""
        cancelling = _typical(term.costs(term.rows.noise(c) * (_NEAR_MISS / EPSILON)))
        bend = _FAINT_BEND * (self._model.spread or self._model.unit)
        return cancelling + min(self._least, _typical(term.costs(bend * term.rows.norms)))


def _cost_of_missing(term: ElementwiseMisfit, distance: Floats | float) -> Floats:
    first, last = np.nan_to_num(term.graph.minimisers)
    sides = first - distance, last + distance
    return np.mean([term.assess(each).deviances for each in sides], axis=0)


def _typical(costs: Floats) -> float:
    """Their sum, if all that count were like the median one."""
    counted = costs[costs > 0]
    return float(np.median(counted)) * len(counted) if len(counted) else 0.0
