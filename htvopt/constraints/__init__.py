"""Constraints on the vertex values c, for the `constraints` argument of `Problem`.

A piecewise-linear function takes its extreme values at vertices and has one gradient in each
simplex, so these finitely many conditions hold exactly, everywhere in the hull.
"""

from htvopt.constraints.sets import Constraint
from htvopt.constraints.shapes import bounds, concave, convex, custom, equal, lipschitz, monotone

__all__ = ["Constraint", "bounds", "concave", "convex", "custom", "equal", "lipschitz", "monotone"]
