"""Convex losses E(p, y) of a prediction p = (H c)_m, written with the residual r = y - p.

A loss is its CVXPY form: wrap a function in `Custom`, or subclass `Loss` and write `expression`. If
it is elementwise, it gets the native solvers and a duality gap, just as the built-in ones do.
"""

from htvopt.losses.base import Custom, Loss
from htvopt.losses.discrete import Binomial, Hinge, Logistic, Poisson
from htvopt.losses.piecewise import PiecewiseQuadratic, Shape
from htvopt.losses.positive import Gamma, Tweedie
from htvopt.losses.regression import (
    Absolute,
    EpsilonInsensitive,
    Expectile,
    Huber,
    Power,
    Quantile,
    Squared,
)
from htvopt.losses.smooth import Smooth

__all__ = [
    "Absolute",
    "Binomial",
    "Custom",
    "EpsilonInsensitive",
    "Expectile",
    "Gamma",
    "Hinge",
    "Huber",
    "Logistic",
    "Loss",
    "PiecewiseQuadratic",
    "Poisson",
    "Power",
    "Quantile",
    "Shape",
    "Smooth",
    "Squared",
    "Tweedie",
]
