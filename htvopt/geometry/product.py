"""Product grids: each feature has its own knots, and every combination of them is a vertex.

A curve along one feature has its creases in whole planes of such a grid, and pays only its true
HTV. So does a sum of such curves, which is what many tables nearly are.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.geometry.regular import regular_grid

# How far the knots follow the values, rather than even steps. Quantiles alone would leave a long
# tail to one cell, and even steps would put most points of a skewed feature in one.
_FOLLOWING = 0.75
_CLOSEST = 1e-4  # of the range; thinner cells would make the problem too stiff to solve


def product_grid(
    points: Floats, shape: tuple[int, ...], max_simplices: int
) -> tuple[Floats, Indices]:
    """The vertices and simplices of `Mesh.regular` on the points' box, with uneven steps."""
    places, simplices = regular_grid(0, np.subtract(shape, 1), shape, False, max_simplices)
    knots = map(_knots, points.T, shape)
    axes = [axis[at] for axis, at in zip(knots, places.T.round().astype(np.intp), strict=True)]
    return np.column_stack(axes), simplices


def levels(x: Floats) -> Floats:
    """The values that x takes, ascending. Those that nearly agree count as one."""
    ordered, closest = np.sort(x), _CLOSEST * np.ptp(x)
    firsts = ordered[np.diff((ordered - ordered[0]) // closest, prepend=-1) > 0]
    apart = firsts[np.diff(firsts, prepend=-np.inf) > closest / 2]
    return np.append(apart[:-1], ordered[-1])


def _knots(x: Floats, count: int) -> Floats:
    values = levels(x)
    if count >= len(values):  # a knot on each value, and any others between them
        places = np.linspace(0, count - 1, len(values)).round()
    else:
        even = (values - values[0]) / (values[-1] - values[0])
        ranks = np.linspace(0, 1, len(values))
        places = (count - 1) * (_FOLLOWING * ranks + (1 - _FOLLOWING) * even)
    return np.interp(np.arange(count), places, values)
