"""Smooth losses in an interior-point step: each is replaced by a parabola that touches it at q.

Where a loss straightens out, as Poisson's and the logistic do, its parabola at the prediction is
nearly a line, and Newton's steps run wild. But then its slope has a limit, which gets a barrier
like any other bound on u, and q is where the loss has the slope u. The step is thus Newton's on the
conjugate, whose sum with the barrier is self-concordant for those two losses. For a loss without
such a limit, q is the prediction, and the step is cut to where the parabola holds.

References:
    Nesterov and Nemirovskii (1994), Interior-point polynomial algorithms in convex programming.
"""

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.solvers.interior_point.barrier import Iterate
from htvopt.solvers.interior_point.stack import Stack
from htvopt.terms.misfits import SmoothMisfit

_NEAR = 0.01  # the relative miss in a slack that the step itself makes up for
_SEARCHES, _WIDEN = 30, 4.0  # for q: the most tries, and how fast a blind one reaches further
# Newton's method on the prediction can be slower than the barrier's fall, and then the rows of L
# would stick to their bounds. So the barrier keeps this share of those losses' gap, yet halves.
_KEPT_GAP, _MOST_CENTRING = 0.01, 0.5
# Where such a loss is flat, it curves as a barrier would at this share of the data's range.
_FLAT_REACH = 0.1
_ARMIJO = 0.9  # the share of a parabola's promised gain that the true loss may take back
_OF_BARRIER = 0.1  # a rise that is small beside the barrier's total does no harm
_ROUNDING = 80 * EPSILON  # of a sum of losses
_BACKTRACK, _BACKTRACKS = 0.6, 80  # which reach a step of 1e-18


class Parabolas:
    """Those of all the smooth losses in a stack."""

    def __init__(self, stack: Stack, unit: float) -> None:
        self._stack = stack
        self._parabolas = [_Parabola(stack, term, place, unit) for term, place in stack.smooth]

    def fit(self, x: Iterate, values: Floats, mu: float) -> None:
        """Write into the stack the parabolas for x, at which A c has these values."""
        for each in self._parabolas:
            each.fit(x, values, mu)

    def least_centring(self, x: Iterate, total: float) -> float:
        """The share of the barrier's `total` that the next step must keep."""
        gap = sum(each.gap(x) for each in self._parabolas)
        return min(_KEPT_GAP * gap / total, _MOST_CENTRING)

    def trusted(self, dc: Floats, primal: float, dual: float, total: float) -> tuple[float, float]:
        """The primal and dual lengths, cut to where losses are finite and parabolas hold."""
        if not self._parabolas:
            return primal, dual
        moves, length = self._stack.products.times(dc), primal
        for _ in range(_BACKTRACKS):
            if sum(each.excess(moves, length) for each in self._parabolas) <= _OF_BARRIER * total:
                break
            length *= _BACKTRACK
        return length, dual if length == primal else min(dual, length)


class _Parabola:
    def __init__(self, stack: Stack, term: SmoothMisfit, place: slice, unit: float) -> None:
        self._term, self._place, self._q = term, place, term.start
        self._unit = unit * term.rows.gain
        self._b, self._inverse_curvature = stack.b[place], stack.inverse_curvature[place]
        self._lower, self._upper = stack.lower[place], stack.upper[place]
        self._below, self._above = np.isfinite([self._lower, self._upper])
        self._free = ~(self._below | self._above)
        self._limited = ~self._free & (self._lower < self._upper)

    def fit(self, x: Iterate, values: Floats, mu: float) -> None:
        term, self._p = self._term, values[self._place]
        q = np.where(self._limited, self._q, self._p)
        self._q, self._slope = self._touch(q, x.slack[:, self._place])
        softest = (_FLAT_REACH * self._unit) ** 2 / mu if mu > 0 else np.inf
        self._inverse_curvature[:] = np.minimum(
            term.inverse_curvature(self._q), np.where(self._free, softest, np.inf)
        )
        self._b[:] = self._q - self._inverse_curvature * self._slope

    def gap(self, x: Iterate) -> float:
        """Of the rows without a limit."""
        if not self._free.any():
            return 0.0
        u = np.where(self._free, x.u[self._place], self._term.subgradient(self._p))
        return self._term.estimated_gap(self._p, u)

    def excess(self, moves: Floats, length: float) -> float:
        """How much faster than allowed the loss rises on a step; infinite where it is undefined."""
        free, dp = self._free, moves[self._place]
        there = self._term.costs(self._p + length * dp)
        if not np.isfinite(there.sum()):
            return np.inf
        if not free.any():
            return 0.0
        here = self._term.costs(self._p)
        allowed = dp * (self._slope + _ARMIJO * dp / self._inverse_curvature) + _ROUNDING * np.abs(
            here
        )
        return float(np.sum((there - here) / length - allowed, where=free))

    def _touch(self, q: Floats, slack: Floats) -> tuple[Floats, Floats]:
        """From q to where the slope leaves these slacks, and that slope.

        This is Newton's method on the logarithm of the slacks' ratio, which is linear in q for the
        Poisson and logistic losses, and nearly so in any exponential tail. Bisection guards it.
        """
        term, wanted = self._term, slack[0] / slack[1]
        low, high = np.full(len(q), -np.inf), np.full(len(q), np.inf)
        stride, was = np.abs(q) + self._unit, q
        for _ in range(_SEARCHES):
            slope = term.subgradient(q)
            left = np.where(self._below, slope - self._lower, 1.0)
            right = np.where(self._above, self._upper - slope, 1.0)
            miss = np.where(self._limited, np.log(wanted * right / left), 0.0)
            is_near = np.abs(miss) <= _NEAR
            if is_near.all():
                return q, slope
            # Outside the loss's domain, the way back is known, though not the distance.
            way = np.sign(np.where(np.isnan(miss), was - q, miss))
            low, high = np.where(way > 0, q, low), np.where(way < 0, q, high)
            step = (
                np.abs(miss)
                * term.inverse_curvature(q)
                / (self._below / left + self._above / right)
            )
            ahead = q + way * np.fmin(step, stride)
            stride = np.where(step < stride, stride, _WIDEN * stride)
            ahead = np.where((low < ahead) & (ahead < high), ahead, (low + high) / 2)
            was, q = np.where(np.isnan(miss), was, q), np.where(is_near | (way == 0), q, ahead)
        return q, term.subgradient(q)
