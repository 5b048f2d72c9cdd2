"""Losses with a continuous derivative."""

from abc import abstractmethod
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt._roots import FAR, find_roots
from htvopt.losses.base import Loss, Rescaled


class Smooth(Loss):
    """A loss that gives its first two derivatives.

    The solvers derive these from the expression where they can. So this is needed only for an
    expression that they cannot read, or to offer the derivatives to a solver of your own.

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
                far = np.full(len(y), side * FAR)
                slope = self.derivative(far, y)
                defined = ~np.isnan(self(far, y)) & (side * slope >= 0) & (abs(slope) < FAR**0.25)
                limits.append(np.where(defined, slope, side * np.inf))
        return limits[0], limits[1]

    def fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        """E(p) + E*(v) - v p, for the conjugate E*(v) = max over q of v q - E(q).

        It is how far the loss at p lies above its tangent of slope v. Overriding it is optional.
        """
        touch, slope = np.array(prediction, dtype=float), np.broadcast_to(slope, np.shape(y))

        def misses(x: Floats, index: Any) -> tuple[Floats, Floats]:
            touch[index] = x
            return (self.derivative(touch, y) - slope)[index], self.curvature(touch, y)[index]

        with np.errstate(all="ignore"):
            find_roots(misses, np.full(len(y), -FAR), np.full(len(y), FAR), prediction, 5e-324)
            above = self(prediction, y) - self(touch, y) - slope * (prediction - touch)
        return np.maximum(above, 0.0)

    def in_units(self, unit: float) -> Loss:
        return _RescaledSmooth(self, unit)


class _RescaledSmooth(Rescaled, Smooth):
    original: Smooth

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        slope = self.original.derivative(self.unit * prediction, self.unit * y)
        return self.factor * self.unit * slope

    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        bend = self.original.curvature(self.unit * prediction, self.unit * y)
        return self.factor * self.unit**2 * bend
