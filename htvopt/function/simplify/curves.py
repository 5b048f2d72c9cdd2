"""The broken line with the fewest vertices that stays within a tolerance of another.

H. Imai and M. Iri, "An optimal algorithm for approximating a piecewise linear function", Journal
of Information Processing 9 (1986).
"""

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt._jit import jit
from htvopt.geometry import Mesh

_HALVINGS = 30  # of the interval that holds the least error for the same number of vertices
_LEAST_GAP = 1e-9  # between new vertices, as a share of the width: a mesh takes no shorter segment


def simplify_curve(mesh: Mesh, values: Floats, tol: float, noise: float) -> tuple[Mesh, Floats]:
    """Simplify each unbroken stretch of a mesh in d = 1. Differences below `noise` are none."""
    order = np.argsort(mesh.points[:, 0])
    x, y = mesh.points[order, 0], values[order]
    ends = np.sort(mesh.points[mesh.boundary_facets.ravel(), 0]).reshape(-1, 2)
    gap = max(_LEAST_GAP * np.ptp(x), 64 * np.spacing(np.abs(x).max()))
    stretches = [
        _fewest(x[first : last + 1], y[first : last + 1], tol, noise, gap)
        for first, last in np.searchsorted(x, ends)
    ]
    knots, heights = np.hstack(stretches)
    lasts = np.cumsum([stretch.shape[1] for stretch in stretches]) - 1
    starts = np.delete(np.arange(len(knots)), lasts)
    return Mesh(knots, np.column_stack([starts, starts + 1]), check=False), heights


def _fewest(x: Floats, y: Floats, tol: float, noise: float, gap: float) -> Floats:
    """Rows of knots and heights: the fewest within `tol`, and of those, about the closest."""
    best = np.array([x, y])[:, _needed(x, y, noise)]
    if tol <= noise:
        return best
    best = np.array([x, y])[:, _needed(x, y, tol)] if best.shape[1] > 2 else best
    origin = np.array([[x[0]], [y[0]]])
    offsets, rises = x - x[0], y - y[0]

    def within(width: float) -> Floats:
        return origin + _through_tube(offsets, rises, width)

    def error(line: Floats) -> float:
        # Both are linear between their knots, so the largest difference is at a knot of either.
        return max(
            np.abs(np.interp(x, line[0], line[1]) - y).max(),
            np.abs(np.interp(line[0], x, y) - line[1]).max(),
        )

    count, low, high = within(tol).shape[1], 0.0, tol
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if within(middle).shape[1] <= count else (middle, high)
    # A tube that only just admits a line can crowd its knots together; another width then will not.
    for width in (high, (high + tol) / 2, 0.9999 * tol, 0.99 * tol):
        line = within(width)
        line[0, -1] = x[-1]
        if np.isfinite(line).all() and np.diff(line[0]).min() > gap and error(line) <= tol + noise:
            best = min(best, line, key=lambda each: (each.shape[1], error(each)))
    return best


@jit
def _needed(x: Floats, y: Floats, tol: float) -> Mask:
    """Vertices whose chords stay within `tol` of the rest, each chord as long as it can be."""
    keep = np.zeros(len(x), dtype=np.bool_)
    keep[0] = keep[-1] = True
    start, least, most = 0, -np.inf, np.inf
    for i in range(1, len(x)):
        if not least <= (y[i] - y[start]) / (x[i] - x[start]) <= most:
            start, least, most = i - 1, -np.inf, np.inf
            keep[start] = True
        least = max(least, (y[i] - y[start] - tol) / (x[i] - x[start]))
        most = min(most, (y[i] - y[start] + tol) / (x[i] - x[start]))
    return keep


@jit(inline="always")
def _slope(a: complex, b: complex) -> float:
    return (b.imag - a.imag) / (b.real - a.real) if b.real > a.real else np.inf


@jit(inline="always")
def _above(point: complex, a: complex, b: complex) -> float:
    """The height of a point above the line from a to b."""
    return point.imag - a.imag - _slope(a, b) * (point.real - a.real)


@jit(error_model="numpy")
def _through_tube(x: Floats, y: Floats, width: float) -> Floats:
    """Rows of the knots and heights of a line with the fewest links within `width` of y.

    Points are complex numbers. Side 0 is the tube's ceiling; side 1 is its floor, mirrored so that
    the same code serves. Of the lines that reach the current x, the one that climbs most towards a
    side runs from the front of the other side's convex hull to the back of this side's.
    """
    n = len(x)
    hulls = np.empty((2, n + 1), dtype=np.complex128)
    front, back = np.zeros(2, dtype=np.intp), np.zeros(2, dtype=np.intp)
    hulls[0, 0], hulls[1, 0] = complex(x[0], y[0] + width), complex(x[0], width - y[0])
    knots, count = np.empty((2, n + 1)), 0
    near, far = hulls[0, 0], hulls[1, 0].conjugate()  # the window that the next link must cross
    for i in range(1, n + 1):
        blocked = -1
        for side in range(2 if i < n else 0):
            a, b = hulls[1 - side, front[1 - side]].conjugate(), hulls[side, back[side]]
            if b.real > a.real and _above(complex(x[i], (1 - 2 * side) * y[i] - width), a, b) > 0:
                blocked = side
        if blocked >= 0 or i == n:
            # The link is the line that gets furthest or, at the end, midway between the extremes.
            slope = height = 0.0
            for side in range(2):
                share = (1 - 2 * side) * (0.5 if i == n else 1.0 * (side == blocked))
                a, b = hulls[1 - side, front[1 - side]].conjugate(), hulls[side, back[side]]
                if share:
                    slope += share * _slope(a, b)
                    height += share * (a.imag + _slope(a, b) * (near.real - a.real))
            first, second = height - near.imag, height + slope * (far - near).real - far.imag
            knot = near + (far - near) * min(max(first / (first - second), 0.0), 1.0)
            knots[0, count], knots[1, count] = knot.real, knot.imag
            count += 1
            if i == n:
                knots[0, count], knots[1, count] = x[-1], height + slope * (x[-1] - near.real)
                break
            # The next window runs along it, from where it touches one side to where it leaves.
            side, sign = blocked, 1 - 2 * blocked
            a, b = hulls[1 - side, front[1 - side]].conjugate(), hulls[side, back[side]]
            before = complex(x[i - 1], sign * y[i - 1] - width)
            after = complex(x[i], sign * y[i] - width)
            inside, beyond = max(-_above(before, a, b), 0.0), _above(after, a, b)
            leaves = before + (after - before) * (inside / (inside + beyond))
            near, far = (b.conjugate(), leaves.conjugate()) if side else (b, leaves)
            hulls[side, 0], hulls[1 - side, 0] = b, leaves.conjugate()
            front[:] = back[:] = 0
            j = i
            while x[j - 1] > b.real:
                j -= 1
            for k in range(j, i):
                _push(hulls[side], front, back, side, complex(x[k], sign * y[k] + width))
        for side in range(2):
            point, other = complex(x[i], (1 - 2 * side) * y[i] + width), 1 - side
            a, b = hulls[other, front[other]].conjugate(), hulls[side, back[side]]
            if b.real <= a.real or _above(point, a, b) < 0:
                while front[other] < back[other]:
                    following = hulls[other, front[other] + 1].conjugate()
                    if _slope(following, point) > _slope(a, point):
                        break
                    front[other], a = front[other] + 1, following
                _push(hulls[side], front, back, side, point)
    return knots[:, : count + 1]


@jit
def _push(hull: np.ndarray, front: np.ndarray, back: np.ndarray, side: int, point: complex) -> None:
    """Add a point to the right of a lower convex hull."""
    k = back[side]
    while k > front[side] and _slope(hull[k - 1], hull[k]) >= _slope(hull[k], point):
        k -= 1
    hull[k + 1], back[side] = point, k + 1
