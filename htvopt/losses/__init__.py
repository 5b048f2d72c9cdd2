"""Convex losses E(p, y) of a prediction p = (H c)_m, written with the residual r = y - p.

A loss is its CVXPY form. To add one, subclass `Loss` and write `expression`, or wrap a function
in `Custom`. The built-in losses also know their convex conjugates, which gives them duality gaps
and, if they are piecewise quadratic, the native solvers.
"""

from htvopt.losses.base import Custom, Loss
from htvopt.losses.discrete import Hinge, Logistic, Poisson
from htvopt.losses.regression import Absolute, EpsilonInsensitive, Huber, Quantile, Squared

__all__ = [
    "Absolute",
    "Custom",
    "EpsilonInsensitive",
    "Hinge",
    "Huber",
    "Logistic",
    "Loss",
    "Poisson",
    "Quantile",
    "Squared",
]
