"""Product grids: each feature has its own knots, and every combination of them is a vertex.

A curve along one feature has its creases in whole planes of such a grid, and pays only its true
HTV. So does a sum of such curves, which is what many tables nearly are.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.geometry.regular import regular_grid

# How far the knots follow the points, rather than even steps. Quantiles alone would leave a long
# tail to one cell, and even steps would put most points of a skewed feature in one.
_FOLLOWING = 0.75


def product_grid(
    points: Floats, shape: tuple[int, ...], max_simplices: int
) -> tuple[Floats, Indices]:
    """The vertices and simplices of `Mesh.regular` on the points' box, with uneven steps."""
    places, simplices = regular_grid(0, np.subtract(shape, 1), shape, False, max_simplices)
    knots = map(_knots, points.T, shape)
    axes = [axis[at] for axis, at in zip(knots, places.T.round().astype(np.intp), strict=True)]
    return np.column_stack(axes), simplices


def levels(x: Floats) -> tuple[Floats, Indices]:
    """The values that x takes, ascending, and how often. Those that nearly agree count as one."""
    ordered = np.sort(x)
    begins = np.flatnonzero(np.append(True, np.diff(ordered) > 1e-6 * np.ptp(ordered)))
    return np.append(ordered[begins[:-1]], ordered[-1]), np.diff(begins, append=len(x))


def _knots(x: Floats, count: int) -> Floats:
    values, repeats = levels(x)
    if count >= len(values):  # a knot on each value, and any others between them
        spare = np.linspace(0, count - 1, len(values)).round()
        return np.interp(np.arange(count), spare, values)
    ranks = np.cumsum(repeats) - repeats / 2
    blend = _FOLLOWING * _unit(ranks) + (1 - _FOLLOWING) * _unit(values)
    return np.interp(np.linspace(blend[0], blend[-1], count), blend, values)


def _unit(ascending: Floats) -> Floats:
    return (ascending - ascending[0]) / (ascending[-1] - ascending[0])
