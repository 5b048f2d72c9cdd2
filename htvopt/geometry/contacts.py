"""Whether simplices meet anywhere but in the faces that they share, when their union is not convex.

If neighbours lie on opposite sides of their facets, then any such fault involves the boundary: the
region that is covered most often has to end somewhere.
"""

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.geometry.boxes import BoxTree
from htvopt.geometry.frame import Frame
from htvopt.geometry.simplices import Cells

_FEASIBLE = 1e-13  # the residual of a system that has a solution, for entries of size 1


def first_contact(points: Floats, cells: Cells, frame: Frame) -> tuple[int, int] | None:
    """Two simplices with a common point beyond the face of their common vertices, if any."""
    corners = points[cells.simplices]
    rim = np.flatnonzero((cells.twins < 0).any(axis=1))
    lower, upper = corners[rim].min(axis=1) - frame.slack, corners[rim].max(axis=1) + frame.slack
    for query, second in BoxTree(corners).near(lower, upper):
        first = rim[query]
        for a, b in (0, 1), (1, 0):
            pair = first, second
            weights, noise, rows, columns = _seen_from(corners, cells, frame, pair[a], pair[b])
            doubtful = _not_separated(weights, noise, rows, columns)
            first, second = first[doubtful], second[doubtful]
        for k, pair_number in enumerate(np.flatnonzero(doubtful)):
            shifted = (weights[pair_number] + noise[pair_number])[rows[pair_number]]
            if _some_blend_is_positive(shifted[:, columns[pair_number]]):
                return int(first[k]), int(second[k])
    return None


def _seen_from(
    corners: Floats, cells: Cells, frame: Frame, a: Indices, b: Indices
) -> tuple[Floats, Floats, Mask, Mask]:
    """Barycentric coordinates in b (columns) of a's vertices (rows), and how rounding moves them.

    The masks leave out the common vertices. The two meet beyond those exactly if some convex blend
    of the remaining rows is non-negative in the remaining columns.
    """
    gradients = cells.gradients[b]
    weights = (corners[a] - corners[b, :1]) @ gradients.transpose(0, 2, 1)
    weights[:, :, 0] += 1
    common = cells.simplices[a][:, :, None] == cells.simplices[b][:, None, :]
    noise = (np.abs(gradients) @ frame.slack)[:, None, :]
    return weights, noise, ~common.any(axis=2), ~common.any(axis=1)


def _not_separated(weights: Floats, noise: Floats, rows: Mask, columns: Mask) -> Mask:
    """A column with no positive entry rules out its negative rows; that settles most pairs."""
    positive, negative = weights > noise, weights < -noise
    for _ in range(weights.shape[1] - 1):
        ruling = columns & ~(positive & rows[:, :, None]).any(axis=1)
        rows = rows & ~(negative & ruling[:, None, :]).any(axis=2)
    return np.asarray(rows.any(axis=1))


def _some_blend_is_positive(matrix: Floats) -> bool:
    """Whether t @ matrix = s has a solution with t, s >= 0 and sum(t) = 1."""
    from scipy.optimize import nnls

    n_rows, n_columns = matrix.shape
    scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), 1.0)
    system = np.block([[scaled.T, -np.eye(n_columns)], [np.ones(n_rows), np.zeros(n_columns)]])
    return nnls(system, np.eye(n_columns + 1)[-1])[1] < _FEASIBLE
