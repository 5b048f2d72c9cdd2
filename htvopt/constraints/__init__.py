"""Constraints on the vertex values c, for the `constraints` argument of `Problem`.

A piecewise-linear function takes its extreme values at vertices and has one gradient in each
simplex, so these finitely many conditions hold exactly, everywhere in the hull.
"""

from htvopt.constraints.base import Constraint
from htvopt.constraints.shapes import (
    bounds,
    budget,
    concave,
    convex,
    custom,
    equal,
    linear,
    lipschitz,
    monotone,
)

__all__ = [
    "Constraint",
    "bounds",
    "budget",
    "concave",
    "convex",
    "custom",
    "equal",
    "linear",
    "lipschitz",
    "monotone",
]
