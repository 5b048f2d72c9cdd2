"""A convex polygon with few corners around the data, for the mesh to cover."""

import numpy as np
from scipy.spatial import ConvexHull

from htvopt._arrays import Floats

# A polygon fits if its area is at most this multiple of the hull's. A disc then gets six corners.
_SNUG = 1.13
_TELLING_SIDE = 1.05  # a side stays if the polygon would grow by this factor without it
# The box is the easiest to read, so it is taken unless another polygon is this much smaller.
_BOX_PREFERENCE = 1.06
_MOST_SIDES = 256  # of the hull's, which are thinned first if there are more
_MARGIN = 1e-9  # relative; keeps the data inside in spite of rounding


def outline(X: Floats, most_corners: int) -> Floats:
    """The corners, anticlockwise, of the simplest polygon that fits around the rows of X.

    >>> outline(np.array([[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.1, 1.0]]), 8).tolist()
    [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]]
    """
    lower, upper = X.min(axis=0), X.max(axis=0)
    in_box = (X - lower) / (upper - lower)
    polygon = in_box[ConvexHull(in_box).vertices]
    # A few rows leave the corners of a box empty by chance: about 3 log(n) / n of its area.
    limit, chance = _SNUG * _area(polygon), 1 + 3 * np.log(len(X)) / len(X)
    while len(polygon) > 3:
        simpler = _without_cheapest_sides(polygon)
        allowed = min(limit, max(_TELLING_SIDE, chance) * _area(polygon))
        if len(polygon) <= most_corners and _area(simpler) > allowed:
            break
        polygon = simpler
    if most_corners >= 4 and _BOX_PREFERENCE * chance * _area(polygon) >= 1:
        return np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    return lower + (upper - lower) * (polygon + _MARGIN * (polygon - polygon.mean(axis=0)))


def _cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _area(polygon: Floats) -> float:
    spokes = polygon - polygon[0]
    return float(_cross(spokes[:-1], spokes[1:]).sum() / 2)


def _without_cheapest_sides(polygon: Floats) -> Floats:
    """Drop the side whose neighbours, extended until they meet, add the least area."""
    side = np.roll(polygon, -1, axis=0) - polygon
    before, after = np.roll(side, 1, axis=0), np.roll(side, -1, axis=0)
    turn = _cross(before, after)
    meet = turn > 0
    reach = np.divide(_cross(side, after), turn, out=np.zeros(len(side)), where=meet)
    added = np.where(meet, reach * _cross(before, side) / 2, np.inf)
    if len(polygon) == 4 and added.min() > _area(polygon):  # nearly a parallelogram
        return _triangle_around(polygon)
    dropped = np.array([added.argmin()])
    if len(polygon) > _MOST_SIDES:
        alternate = np.arange(0, len(polygon) - 1, 2)
        dropped = alternate[added[alternate] <= np.median(added[alternate])]
    corners = polygon.copy()
    corners[dropped] += reach[dropped, None] * before[dropped]
    return np.delete(corners, (dropped + 1) % len(polygon), axis=0)


def _triangle_around(quadrilateral: Floats) -> Floats:
    origin = quadrilateral[0]
    sides = quadrilateral[[1, 3]] - origin
    stretch = np.linalg.solve(sides.T, quadrilateral[2] - origin).sum()
    return np.vstack([origin, origin + stretch * sides])
