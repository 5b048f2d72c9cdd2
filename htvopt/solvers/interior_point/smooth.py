"""Smooth losses in an interior-point step: each is replaced by its parabola, as far as it holds."""

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.solvers.interior_point.stack import Stack

# Newton's method solves a loss less fast than the barrier can fall. If the barrier ran ahead, the
# rows would stick to their bounds. So it keeps this share of the losses' gap, but still halves.
_KEPT_GAP, _MOST_CENTRING = 0.01, 0.5
_ARMIJO = 0.9  # the share of a parabola's promised gain that the true loss may take back
_OF_BARRIER = 0.1  # a rise that is small beside the barrier's total does no harm
_ROUNDING = 80 * EPSILON  # of a sum of losses
_BACKTRACK, _BACKTRACKS = 0.6, 80  # which reach a step of 1e-18


class Parabolas:
    """Writes into the stack the parabolas that match the smooth losses at these values of A c."""

    def __init__(self, stack: Stack, values: Floats) -> None:
        self._stack, self._parts = stack, []
        for term, place in stack.smooth:
            p = values[place]
            slope, stack.softness[place] = term.slope(p), term.softness(p)
            stack.b[place] = p - stack.softness[place] * slope
            self._parts.append((term, place, p, slope))

    def least_centring(self, u: Floats, total: float) -> float:
        """The share of the barrier's `total` that the next step must keep."""
        gap = sum(term.estimated_gap(p, u[place]) for term, place, p, _ in self._parts)
        return min(_KEPT_GAP * gap / total, _MOST_CENTRING)

    def trusted(self, dc: Floats, primal: float, dual: float, total: float) -> tuple[float, float]:
        """The primal and dual lengths, cut to where the losses stay near their parabolas."""
        if not self._parts:
            return primal, dual
        moves, softness = self._stack.products.times(dc), self._stack.softness
        lines = [(term, p, moves[place], term.costs(p)) for term, place, p, _ in self._parts]
        allowed = _OF_BARRIER * total + _ROUNDING * sum(np.abs(cost).sum() for *_, cost in lines)
        for _, place, _, slope in self._parts:
            allowed += np.sum(moves[place] * (slope + _ARMIJO * moves[place] / softness[place]))
        length = primal
        for _ in range(_BACKTRACKS):
            rise = sum((term.costs(p + length * dp) - cost).sum() for term, p, dp, cost in lines)
            if rise <= length * allowed:
                break
            length *= _BACKTRACK
        return length, dual if length == primal else min(dual, length)
