"""Vertices that fill the data's bounding box, so that a shape constraint holds on all of it."""

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats
from htvopt.prediction.hull import DataHull, Span

_MOST_FOR_GRID = 5  # dimensions; above, the box's corners alone make too many simplices
_CLEARANCE = 0.3  # of the spacing: a node that is nearer to a point would make slivers


def box_filling(points: Floats, count: int) -> Floats:
    """Of about `count` nodes of a grid on the box, those outside the hull of the points.

    The corners alone would do to cover the box, but one value at each cannot follow the fit along
    the border, and would force it to be nearly affine there. In high d a simplex encloses the box.
    """
    dim = points.shape[1]
    lower, upper = points.min(axis=0), points.max(axis=0)
    if dim > _MOST_FOR_GRID:
        return lower + (upper - lower) * (np.eye(dim + 1, dim, -1) * (dim + 1) - 0.5 / dim)
    cells = max(round(count ** (1 / dim)) - 1, 1)
    shares = np.indices((cells + 1,) * dim).reshape(dim, -1).T / cells
    distances = KDTree((points - lower) / (upper - lower)).query(shares)[0]
    wanted = (distances > _CLEARANCE / cells) | np.isin(shares, (0, 1)).all(axis=1)
    nodes = (lower * (1 - shares) + upper * shares)[wanted]
    return nodes[~DataHull.of(Span.whole(dim), points).contains(nodes)]
