"""Least-squares polylines in d = 1: dynamic programming for the knots, and exact moves of each.

All rows on one side of a knot bear on it only through a parabola a v^2 - 2 b v + c: their least
sum of squares if the knot's value is v, less the sum of their w y^2. The x are distinct and sorted.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit

Parabola = tuple[float, float, float]
Sums = tuple[float, float, float, float, float]  # of w, w d, w d^2, w y and w d y, for offsets d

_SINGULAR = 1e-10  # relative size of a determinant at which a line is not determined


@jit
def _with_row(sums: Sums, d: float, y: float, w: float) -> Sums:
    return sums[0] + w, sums[1] + w * d, sums[2] + w * d * d, sums[3] + w * y, sums[4] + w * d * y


@jit(error_model="numpy")
def _carry(start: Parabola, sums: Sums, length: float) -> Parabola:
    """The parabola at the far end of a segment, once the value at its start is eliminated."""
    mean, end, pull = sums[1] / length, sums[2] / length**2, sums[4] / length
    stiffness = start[0] + sums[0] - 2 * mean + end + _SINGULAR * (sums[0] + 1e-3)
    coupling, force = mean - end, start[1] + sums[3] - pull
    share = coupling / stiffness
    return end - share * coupling, pull - share * force, start[2] - force**2 / stiffness


@jit(error_model="numpy")
def programme(x: Floats, y: Floats, w: Floats, most: int, longest: int) -> Indices:
    """Entry (k, j) is the knot before site j in the best k + 1 segments that end there.

    Segments span at most `longest` sites, apart from the first and the last. Of the parabolas
    that reach a site, only the one with the lowest minimum is kept, so the result is near the
    optimum and not always at it (compare Fearnhead, Maidstone and Letchford, 2019).
    """
    n = len(x)
    previous, least = np.zeros((most, n), dtype=np.intp), np.full((n, most + 1), np.inf)
    kept = np.zeros((n, most + 1, 3))
    least[0, 0], kept[0, 0, 0], kept[0, 0, 1] = 0.0, w[0], w[0] * y[0]
    for i in range(n - 1):
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        for j in range(i + 1, n):
            sums = _with_row(sums, x[j] - x[i], y[j], w[j])
            if i > 0 and i + longest < j < n - 1:
                continue
            for k in range(min(i, 1), min(i + 1, most)):
                if least[i, k] < np.inf:
                    start = kept[i, k, 0], kept[i, k, 1], kept[i, k, 2]
                    a, b, c = _carry(start, sums, x[j] - x[i])
                    if c - b * b / a < least[j, k + 1]:
                        least[j, k + 1], previous[k, j] = c - b * b / a, i
                        kept[j, k + 1, 0], kept[j, k + 1, 1], kept[j, k + 1, 2] = a, b, c
    return previous


@jit(error_model="numpy")
def _line(start: Parabola, sums: Sums) -> tuple[float, float, float, float, float, float]:
    """The best line u + m d: its cost, u, m, and the entries uu, um and mm of their covariance."""
    uu, force = start[0] + sums[0], start[1] + sums[3]
    determinant = uu * sums[2] - sums[1] ** 2
    if not determinant > _SINGULAR * uu * sums[2]:
        return np.inf, 0.0, 0.0, 1.0, 0.0, 0.0
    scale = 1 / determinant
    u, m = (sums[2] * force - sums[1] * sums[4]) * scale, (uu * sums[4] - sums[1] * force) * scale
    return start[2] - u * force - m * sums[4], u, m, sums[2] * scale, -sums[1] * scale, uu * scale


@jit(error_model="numpy")
def scan(x: Floats, y: Floats, w: Floats, knots: Floats, move: bool) -> tuple[Floats, Floats]:
    """The best place for one knot between two others, with all values free, and its cost.

    If `move`, each inner knot in turn goes there, in place. Otherwise the knot is a further one,
    in each segment. For each split of the rows, the two best lines either cross in the gap between
    them, or are best joined at one end of it (Hudson, 1966).
    """
    n, last, span = len(x), len(knots) - 1, 2 if move else 1
    after, right, row = np.empty((last + 1, 3)), (w[n - 1], w[n - 1] * y[n - 1], 0.0), n - 2
    for k in range(last, 0, -1):
        after[k, 0], after[k, 1], after[k, 2] = right
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        while row >= 0 and x[row] >= knots[k - 1]:
            sums, row = _with_row(sums, x[row] - knots[k], y[row], w[row]), row - 1
        right = _carry(right, sums, knots[k - 1] - knots[k])

    places, costs = np.zeros(last + 1 - span), np.full(last + 1 - span, np.inf)
    lines, left, first = np.empty((n, 6)), (w[0], w[0] * y[0], 0.0), 1
    for k in range(len(places)):
        start, stop, end = knots[k], knots[k + span], first
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        while x[end] < stop:
            sums = _with_row(sums, x[end] - start, y[end], w[end])
            line = _line(left, sums)
            for i in range(6):
                lines[end, i] = line[i]
            end += 1
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        right = after[k + span, 0], after[k + span, 1], after[k + span, 2]
        for j in range(end - 2, first - 1, -1):
            sums = _with_row(sums, x[j + 1] - stop, y[j + 1], w[j + 1])
            cost, u, m, uu, um, mm = _line(right, sums)
            cost += lines[j, 0]
            if cost >= costs[k]:
                continue
            before = 0.0
            for side in range(2):
                d, e = x[j + side] - start, x[j + side] - stop
                gap = lines[j, 1] + lines[j, 2] * d - u - m * e
                spread = lines[j, 3] + (2 * lines[j, 4] + lines[j, 5] * d) * d
                joined = cost + gap**2 / (spread + uu + (2 * um + mm * e) * e)
                if before * gap < 0:
                    costs[k], places[k] = cost, x[j] + (x[j + 1] - x[j]) * before / (before - gap)
                elif joined < costs[k]:
                    costs[k], places[k] = joined, x[j + side]
                before = gap
        if move and costs[k] < np.inf:
            knots[k + 1] = places[k]
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        while first < n and x[first] <= knots[k + 1]:
            sums, first = _with_row(sums, x[first] - start, y[first], w[first]), first + 1
        left = _carry(left, sums, knots[k + 1] - start)
    return places, costs
