"""How far a fan of triangles lies from the original surface, for any height of its centre.

The difference of two piecewise-linear functions is linear on each cell of the overlay of their
meshes, so it is largest at a corner of a cell: a vertex of either mesh, or a crossing of two edges.
At such a point it is r - w t, where t is the lift of the fan's centre above the original surface
and w is the centre's hat function.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit

# A tally holds the sums of r^(6 - k) w^k, from which the misfit sum (r - w t)^6 follows for any t,
# and then the range of t. Sixth powers act like the maximum, but reward every improvement.
LOW, HIGH, TALLY_SIZE = 7, 8, 9
_HALVINGS = 10  # find a lift to a thousandth of the tolerance

# Without reference counts, which would cost more than the arithmetic. Nothing here allocates.
kernel = jit(error_model="numpy", _nrt=False)


class Original(NamedTuple):
    """The surface to stay close to. A corner is a flat index into the rows of triangles."""

    xyz: Floats  # whitened coordinates, and values
    corners: Indices  # the vertex at each corner, anticlockwise in each triangle
    across: Indices  # the corner that faces each corner across an edge, or -1
    starts: Indices  # vertex v is at the corners around[starts[v] : starts[v + 1]]
    around: Indices
    onward: Indices  # the next vertex along the border, or -1 inside, or -2 where it forks
    slack: float  # how far rounding may have moved a vertex


@kernel
def following(corner: int) -> int:
    return corner - 2 if corner % 3 == 2 else corner + 1


@kernel
def preceding(corner: int) -> int:
    return corner + 2 if corner % 3 == 0 else corner - 1


@kernel
def cross(xyz: Floats, origin: int, a: int, b: int) -> float:
    """Twice the signed area of a triangle."""
    x, y = xyz[origin, 0], xyz[origin, 1]
    return (xyz[a, 0] - x) * (xyz[b, 1] - y) - (xyz[a, 1] - y) * (xyz[b, 0] - x)


@kernel
def dot(xyz: Floats, origin: int, a: int, b: int) -> float:
    x, y = xyz[origin, 0], xyz[origin, 1]
    return (xyz[a, 0] - x) * (xyz[b, 0] - x) + (xyz[a, 1] - y) * (xyz[b, 1] - y)


@kernel
def count(tally: Floats, r: float, w: float) -> bool:
    """Add a point to the moments of the misfit, and say if some lift keeps |r - w t| <= 1."""
    w = max(w, 1e-12)
    if r - w * tally[LOW] > 1.0:
        tally[LOW] = (r - 1.0) / w
    if r - w * tally[HIGH] < -1.0:
        tally[HIGH] = (r + 1.0) / w
    r2, w2, rw = r * r, w * w, r * w
    r4, w4, rw2 = r2 * r2, w2 * w2, rw * rw
    tally[0] += r4 * r2
    tally[1] += r4 * rw
    tally[2] += r4 * w2
    tally[3] += rw2 * rw
    tally[4] += w4 * r2
    tally[5] += w4 * rw
    tally[6] += w4 * w2
    return tally[LOW] <= tally[HIGH]


@kernel
def best_lift(tally: Floats) -> float:
    """The allowed lift with the least misfit, by bisection on the derivative."""
    low, high, m = tally[LOW], tally[HIGH], tally
    for _ in range(_HALVINGS if low < high else 0):
        t = (low + high) / 2
        if t * (5 * m[2] - t * (10 * m[3] - t * (10 * m[4] - t * (5 * m[5] - t * m[6])))) > m[1]:
            high = t
        else:
            low = t
    return 0.0 if low <= 0.0 <= high else (low + high) / 2  # what fits exactly is left exact


@kernel
def misfit(m: Floats, t: float) -> float:
    higher = 20 * m[3] - t * (15 * m[4] - t * (6 * m[5] - t * m[6]))
    return m[0] - t * (6 * m[1] - t * (15 * m[2] - t * higher))


@kernel
def runs_straight(original: Original, a: int, b: int) -> bool:
    """Whether the border leads from vertex a to vertex b in a straight line."""
    xyz, v = original.xyz, a
    square = dot(xyz, a, b, b)
    reached = 0.0
    while v != b:
        v = original.onward[v]
        if v < 0 or cross(xyz, a, b, v) ** 2 > original.slack**2 * square:
            return False
        if not reached < dot(xyz, a, b, v) <= square:
            return False
        reached = dot(xyz, a, b, v)
    return True


@kernel
def count_spoke(
    original: Original, centre: int, end: int, rise: float, unit: float, tally: Floats
) -> bool:
    """Walk from the centre to the end of a spoke, and count the edges that it crosses.

    `rise` is the height of the end above the original's at the centre, and `unit` is one over the
    tolerance. A walk that loses its way, or leaves the mesh, fails.
    """
    xyz, corners = original.xyz, original.corners
    square = dot(xyz, centre, end, end)
    slack, base = original.slack * np.sqrt(square), xyz[centre, 2]
    v = centre
    while v != end:
        reached, ahead, facing = dot(xyz, centre, end, v), -1, -1
        right = left = 0
        for k in range(original.starts[v], original.starts[v + 1]):
            corner = original.around[k]
            right, left = corners[following(corner)], corners[preceding(corner)]
            off_right, off_left = cross(xyz, centre, end, right), cross(xyz, centre, end, left)
            if abs(off_right) <= slack and dot(xyz, centre, end, right) > reached:
                ahead = right
            elif abs(off_left) <= slack and dot(xyz, centre, end, left) > reached:
                ahead = left
            elif off_right < -slack and off_left > slack:
                facing = corner
            if ahead >= 0 or facing >= 0:
                break
        while ahead < 0:
            if facing < 0 or original.across[facing] < 0:
                return False
            share = off_right / (off_right - off_left)
            s = dot(xyz, centre, end, right) * (1 - share) + dot(xyz, centre, end, left) * share
            s /= square
            height = xyz[right, 2] - base + share * (xyz[left, 2] - xyz[right, 2])
            if s > 1.0 or not count(tally, (height - s * rise) * unit, 1.0 - s):
                return False
            corner = original.across[facing]
            apex = corners[corner]
            off = cross(xyz, centre, end, apex)
            if abs(off) <= slack:
                ahead = apex
            elif off < 0.0:
                right, off_right, facing = apex, off, preceding(corner)
            else:
                left, off_left, facing = apex, off, following(corner)
        v, s = ahead, dot(xyz, centre, end, ahead) / square
        if not reached / square < s <= 1.0:
            return False
        if v != end and not count(tally, (xyz[v, 2] - base - s * rise) * unit, 1.0 - s):
            return False
    return True
