"""Find the simplex of each point by walking from a nearby simplex towards it."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from htvopt._arrays import Floats, Indices
from htvopt._jit import SMALL, fma, jit
from htvopt.geometry.boxes import BoxTree, improvements
from htvopt.geometry.frame import Frame
from htvopt.geometry.simplices import Cells

_GREEDY_STEPS = 64  # after these the walk picks its exits at random, which ends any cycle
_MOST_BOXES = 2**21  # in the table of starts, which then takes 16 MB
_SNAP = 1e-14  # smaller barycentric coordinates are rounding noise


class Walker:
    """A table from the cells of a coarse box grid to simplices, from which walks start."""

    def __init__(self, points: Floats, cells: Cells, frame: Frame) -> None:
        n, width = cells.simplices.shape
        self._mesh = points, cells.simplices, cells.gradients, cells.twins
        self._frame = frame
        side = max(int(min(2 * n, _MOST_BOXES) ** (1 / (width - 1))), 1)
        self._grid = frame.lower, side / frame.extent, side
        centroids = sum(points[corner] for corner in cells.simplices.T) / width
        boxes = _boxes(centroids, *self._grid)
        table = np.full(side ** (width - 1), -1, dtype=np.intp)
        table[boxes] = np.arange(n)
        table = table.reshape((side,) * (width - 1))
        nearest_filled = distance_transform_edt(
            table < 0, return_distances=False, return_indices=True
        )
        self._table = table[tuple(nearest_filled)].ravel()

    def walk(self, X: Floats, *, patient: bool = False) -> tuple[Indices, Floats, Floats]:
        """The last simplex of each walk, the barycentric coordinates in it, and the overshoot.

        The overshoot is the distance beyond the boundary in standard deviations, or 0 if the point
        is inside to within rounding. It is infinite if the walk was given up, which a `patient` one
        in a convex mesh never is.
        """
        starts = self._table[_boxes(X, *self._grid)]
        return self._walk_from(starts, X, _GREEDY_STEPS + patient * 8 * len(self._mesh[1]))

    def search(self, X: Floats) -> tuple[Indices, Floats, Floats]:
        """As `walk`, but from every simplex that may hold the point, so that no gap can stop it."""
        simplex, overshoot = np.zeros(len(X), dtype=np.intp), np.full(len(X), np.inf)
        weights = np.full((len(X), X.shape[1] + 1), np.nan)
        for query, starts in self._tree.near(X - self._frame.slack, X + self._frame.slack):
            ends, found, beyond = self._walk_from(starts, X[query], _GREEDY_STEPS)
            best = improvements(query, beyond, overshoot)
            simplex[query[best]], weights[query[best]] = ends[best], found[best]
        return simplex, weights, overshoot

    def _walk_from(self, starts: Indices, X: Floats, steps: int) -> tuple[Indices, Floats, Floats]:
        slacks = _SNAP * self._frame.extent, self._frame.slack
        return _walk(X, starts, steps, *self._mesh, self._frame.axes, *slacks)

    @cached_property
    def _tree(self) -> BoxTree:
        points, simplices, *_ = self._mesh
        return BoxTree(points[simplices])

    def interpolate_plain(self, X: Floats, values: Floats) -> Floats:
        """Vertex values blended at the points that lie well inside a well-shaped simplex.

        That is nearly all of them, at a fraction of the cost of `walk`. The rest get NaN.
        """
        table = self._table, *self._grid
        return _interpolate_plain(X, values, *self._mesh, *table, tuple(range(X.shape[1])))


@jit(inline="always")
def _box(X: Floats, m: int, lower: Floats, density: Floats, side: int) -> int:
    box = 0
    for k in range(X.shape[1]):
        box = box * side + int(min(max((X[m, k] - lower[k]) * density[k], 0.0), side - 1.0))
    return box


@jit(small=SMALL)
def _boxes(X: Floats, lower: Floats, density: Floats, side: int) -> Indices:
    boxes = np.empty(len(X), dtype=np.intp)
    for m in range(len(X)):
        boxes[m] = _box(X, m, lower, density, side)
    return boxes


@jit(small=SMALL, error_model="numpy")
def _interpolate_plain(
    X: Floats,
    values: Floats,
    points: Floats,
    simplices: Indices,
    gradients: Floats,
    twins: Indices,
    table: Indices,
    lower: Floats,
    density: Floats,
    side: int,
    axes: tuple[int, ...],
) -> Floats:
    """Each walk starts where the last one ended, if that is close. Results do not depend on it."""
    dim = len(axes)  # a tuple's length is known when compiling, so the loops unroll
    result = np.full(len(X), np.nan)
    weights = np.empty(dim + 1)
    s = 0
    for m in range(len(X)):
        for step in range(_GREEDY_STEPS):
            origin = simplices[s, 0]
            least, leave = np.inf, 0
            for i in range(dim + 1):
                weight = 1.0 if i == 0 else 0.0
                for k in range(dim):
                    weight = fma(gradients[s, i, k], X[m, k] - points[origin, k], weight)
                weights[i] = weight
                leave = i if weight < least else leave
                least = min(least, weight)
            if least > -1e-9:
                value, size = values[origin], 0.0
                for i in range(1, dim + 1):
                    value = fma(weights[i], values[simplices[s, i]] - values[origin], value)
                    for k in range(dim):
                        size += abs(gradients[s, i, k] * (X[m, k] - points[origin, k]))
                if least > 1e-9 and size < 1e3:
                    result[m] = value
                break
            if step == 0 and (least < -1.5 or twins[s, leave] < 0):
                s = table[_box(X, m, lower, density, side)]
            elif twins[s, leave] >= 0:
                s = twins[s, leave] // (dim + 1)
            else:
                break
    return result


@jit(small=SMALL, error_model="numpy")
def _walk(
    X: Floats,
    starts: Indices,
    steps: int,
    points: Floats,
    simplices: Indices,
    gradients: Floats,
    twins: Indices,
    axes: Floats,
    inner_slack: Floats,
    outer_slack: Floats,
) -> tuple[Indices, Floats, Floats]:
    n, dim = X.shape
    width = dim + 1
    weights = np.empty((n, width))
    overshoot = np.zeros(n)
    offset = np.empty(dim)
    for m in range(n):
        s = starts[m]
        state = 1
        for step in range(steps):
            starts[m] = s
            for k in range(dim):
                offset[k] = X[m, k] - points[simplices[s, 0], k]
            leave, urge, top = -1, 0.0, 0
            for i in range(width):
                weight = 1.0 if i == 0 else 0.0
                for k in range(dim):
                    weight = fma(gradients[s, i, k], offset[k], weight)
                weights[m, i] = weight
                if weight > weights[m, top]:
                    top = i
                if weight < 0.0 and twins[s, i] >= 0:
                    noise = 0.0
                    for k in range(dim):
                        noise += abs(gradients[s, i, k]) * inner_slack[k]
                    score = -weight
                    if step >= _GREEDY_STEPS:
                        state = state * 48271 % 2147483647
                        score = state
                    if -weight > noise * (1 + step // _GREEDY_STEPS) and score > urge:
                        leave, urge = i, score
            if leave < 0:
                break
            s = twins[s, leave] // width
        s = starts[m]

        # Measuring from the dominant vertex is exact at vertices. The second pass refines, so
        # that thin simplices reproduce affine functions to rounding too.
        anchor = simplices[s, top]
        for k in range(dim):
            offset[k] = X[m, k] - points[anchor, k]
        largest = 0.0
        for i in range(width):
            weight = size = 0.0
            for k in range(dim):
                weight += gradients[s, i, k] * offset[k]
                size += abs(gradients[s, i, k] * offset[k])
            weights[m, i] = weight
            largest = max(largest, size)
        if largest > 100.0:
            for i in range(width):
                for k in range(dim):
                    edge = points[simplices[s, i], k] - points[anchor, k]
                    offset[k] = fma(-weights[m, i], edge, offset[k])
            for i in range(width):
                for k in range(dim):
                    weights[m, i] = fma(gradients[s, i, k], offset[k], weights[m, i])
        rest = 0.0
        for i in range(width):
            if abs(weights[m, i]) < _SNAP:
                weights[m, i] = 0.0
            if i != top:
                rest += weights[m, i]
        weights[m, top] = 1.0 - rest

        for i in range(width):
            if twins[s, i] < 0 and not weights[m, i] >= 0.0:
                noise = square = 0.0
                for j in range(dim):
                    noise += abs(gradients[s, i, j]) * outer_slack[j]
                    component = 0.0
                    for k in range(dim):
                        component += gradients[s, i, k] * axes[k, j]
                    square += component * component
                if not -weights[m, i] <= noise:
                    overshoot[m] = max(overshoot[m], abs(weights[m, i]) / np.sqrt(square))
        if (leave >= 0 and steps <= _GREEDY_STEPS) or not np.isfinite(rest):
            overshoot[m] = np.inf
    return starts, weights, overshoot


@jit(small=SMALL)
def interpolate(simplices: Indices, values: Floats, simplex: Indices, weights: Floats) -> Floats:
    """Vertex values blended by the barycentric coordinates of located points."""
    result = np.zeros(len(simplex))
    for m in range(len(simplex)):
        for i in range(weights.shape[1]):
            result[m] += weights[m, i] * values[simplices[simplex[m], i]]
    return result
