"""Losses that are made of straight lines and one parabola."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats
from htvopt.losses.base import Loss, Rescaled


class Shape(NamedTuple):
    """E(p, y) = max over lower <= v <= upper of  v (p - y) - rounding v^2 / 2 - margin |v|.

    In words, the loss is zero while p is within `margin` of y. Beyond that it grows as the parabola
    distance^2 / (2 rounding), until its slope reaches `lower` or `upper`, and then straight on.
    Each entry is a number, or has a value for each observation.

    >>> Shape(lower=-1, upper=1, rounding=1).value(np.array([0.5, 3.0]))  # Huber's loss
    array([0.125, 2.5  ])
    """

    lower: Any
    """The least slope dE/dp, from minus infinity to 0."""
    upper: Any
    """The greatest slope, from 0 to infinity."""
    rounding: Any = 0.0
    """One over the curvature of the parabola. With 0, the loss has a kink in its place."""
    margin: Any = 0.0
    """The error that costs nothing."""

    def slope(self, error: Floats) -> Floats:
        """dE/dp at p - y = error; 0 on a kink."""
        beyond = self.beyond_margin(error)
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(beyond / np.maximum(self.rounding, 5e-324), self.lower, self.upper)

    def value(self, error: Floats) -> Floats:
        """E at p - y = error."""
        slope = self.slope(error)
        return slope * (self.beyond_margin(error) - self.rounding * slope / 2)

    def beyond_margin(self, error: Floats) -> Floats:
        """The part of an error that the margin does not cover."""
        return error - np.clip(error, -self.margin, self.margin) if np.any(self.margin) else error


class PiecewiseQuadratic(Loss):
    """A loss that gives its `Shape`, from which its `degree` and its `derivative` follow.

    The solvers then need not read its expression.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> class Shortfall(ho.losses.PiecewiseQuadratic):
    ...     def expression(self, prediction, y):
    ...         return cp.pos(y - prediction) ** 2 / 2
    ...     def shape(self, y):
    ...         return ho.losses.Shape(lower=-np.inf, upper=0, rounding=1)
    >>> Shortfall()([0.0, 3.0], [2.0, 2.0])
    array([2., 0.])
    """

    @abstractmethod
    def shape(self, y: Floats) -> Shape:
        """The slopes, rounding and margin for these observations."""

    def __call__(self, prediction: ArrayLike, y: ArrayLike) -> Floats:
        y = np.asarray(y, dtype=float)
        return self.shape(y).value(np.asarray(prediction, dtype=float) - y) + 0.0

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        """dE/dp for each observation; 0 on a kink."""
        return self.shape(y).slope(prediction - y)

    def in_units(self, unit: float) -> Loss:
        return _RescaledShape(self, unit)

    @cached_property
    def degree(self) -> float | None:  # type: ignore[override]
        shape = self._uniform_shape()
        return None if shape is None else 2 if shape.rounding else 1

    @property
    def is_least_squares(self) -> bool:  # type: ignore[override]
        shape = self._uniform_shape()
        return shape is not None and -shape.lower == shape.upper == np.inf and not shape.margin

    @cached_property
    def strictly_convex(self) -> bool:  # type: ignore[override]
        return self.is_least_squares

    def _uniform_shape(self) -> Shape | None:
        """The shape, if it is the same for all observations."""
        try:
            with np.errstate(all="ignore"):
                shapes = [self.shape(np.array(y)) for y in ([1.0, 2.0], [3.0, 7.0])]
        except ValueError:  # it holds arrays of its own, for observations of another length
            return None
        uniform = not any(map(np.ndim, shapes[0])) and shapes[0] == shapes[1]
        return shapes[0] if uniform else None


class _RescaledShape(Rescaled, PiecewiseQuadratic):
    original: PiecewiseQuadratic

    def shape(self, y: Floats) -> Shape:
        lower, upper, rounding, margin = self.original.shape(self.unit * y)
        gain = self.factor * self.unit  # of the slopes
        return Shape(lower * gain, upper * gain, rounding / (gain * self.unit), margin / self.unit)
