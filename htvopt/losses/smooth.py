"""Losses with a continuous derivative."""

from abc import abstractmethod
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.losses.base import Loss, Rescaled

_FAR = 1e100  # a prediction at which a slope has reached its limit, and whose square is finite
_NEWTON_STEPS = 100  # an exponential tail gains a factor e in each, and needs about 40
_SOLVED = 1e-14  # the share of the loss below which Newton's decrement is only rounding


class Smooth(Loss):
    """A loss that gives its first two derivatives, and so gets the native solvers and a gap.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> class Exponential(ho.losses.Smooth):
    ...     def expression(self, prediction, y):
    ...         return cp.exp(-cp.multiply(y, prediction))
    ...     def derivative(self, prediction, y):
    ...         return -y * np.exp(-y * prediction)
    ...     def curvature(self, prediction, y):
    ...         return np.exp(-y * prediction)
    >>> ho.Problem([1, -1], L=[[1, -1]], lam=0.5, loss=Exponential()).solve().c.round(3)
    array([ 0.693, -0.693])
    """

    @abstractmethod
    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        """dE/dp for each observation."""

    @abstractmethod
    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        """d^2E/dp^2 for each observation."""

    def slopes(self, y: Floats) -> tuple[Any, Any]:
        """The limits of dE/dp far to the left and far to the right. Overriding it is optional."""
        limits = []
        with np.errstate(all="ignore"):
            for side in (-1, 1):
                far = np.full(len(y), side * _FAR)
                slope = self.derivative(far, y)
                defined = ~np.isnan(self(far, y)) & (side * slope >= 0) & (abs(slope) < _FAR**0.25)
                limits.append(np.where(defined, slope, side * np.inf))
        return limits[0], limits[1]

    def fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        """E(p) + E*(v) - v p, for the conjugate E*(v) = max over q of v q - E(q).

        It is how far the loss at p lies above its tangent of slope v. The point of tangency is
        found by Newton's method, so a closed form is optional, and only quicker.
        """
        with np.errstate(all="ignore"):
            here = self(prediction, y)
            touch, left = solve_slope(self, y, prediction, slope, 0.0, np.abs(here).mean())
            return np.maximum(here - self(touch, y) - slope * (prediction - touch), 0.0) + left

    def in_units(self, unit: float) -> Loss:
        return _RescaledSmooth(self, unit)


def solve_slope(
    loss: Smooth, y: Floats, start: Floats, target: Floats, pull: Floats | float, size: float
) -> tuple[Floats, Floats]:
    """The q with E'(q) + pull q = target, by Newton's method kept inside a bracket.

    Also gives the decrement that is left, or infinity where it is not negligible beside `size`.
    """
    q, low, high = start, np.full(len(y), -np.inf), np.full(len(y), np.inf)
    stride = 1.0 + np.abs(start)
    for _ in range(_NEWTON_STEPS):
        miss = loss.derivative(q, y) + pull * q - target
        step = np.where(miss == 0, 0.0, -miss / (loss.curvature(q, y) + pull))
        decrement = np.abs(miss * step)
        done = (decrement <= _SOLVED * size) | (np.abs(step) <= 4 * np.spacing(np.abs(q)))
        if done.all():
            break
        low, high = np.where(miss < 0, q, low), np.where(miss > 0, q, high)
        ahead = q + np.clip(step, -stride, stride)
        stride = np.where(np.abs(step) > stride, 4 * stride, stride)
        q = np.where(done, q, np.where((low < ahead) & (ahead < high), ahead, (low + high) / 2))
    return q, np.where(done, decrement, np.inf)


class _RescaledSmooth(Rescaled, Smooth):
    original: Smooth

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        slope = self.original.derivative(self.unit * prediction, self.unit * y)
        return self.factor * self.unit * slope

    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        bend = self.original.curvature(self.unit * prediction, self.unit * y)
        return self.factor * self.unit**2 * bend
