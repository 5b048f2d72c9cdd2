"""Convex losses E(p, y) of a prediction p = (H c)_m, written with the residual r = y - p.

A loss is its CVXPY form. Subclass `Loss` and write `expression`, or wrap a function in `Custom`,
and CVXPY solves it. Subclass `Smooth` or `PiecewiseQuadratic`, as the built-in losses do, and it
also gets the native solvers and a duality gap.
"""

from htvopt.losses.base import Custom, Loss
from htvopt.losses.discrete import Hinge, Logistic, Poisson
from htvopt.losses.piecewise import PiecewiseQuadratic, Shape
from htvopt.losses.regression import Absolute, EpsilonInsensitive, Huber, Quantile, Squared
from htvopt.losses.smooth import Smooth

__all__ = [
    "Absolute",
    "Custom",
    "EpsilonInsensitive",
    "Hinge",
    "Huber",
    "Logistic",
    "Loss",
    "PiecewiseQuadratic",
    "Poisson",
    "Quantile",
    "Shape",
    "Smooth",
    "Squared",
]
