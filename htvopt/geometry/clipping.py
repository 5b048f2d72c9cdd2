"""Cut segments and boxes into pieces that each lie in one simplex.

Both functions return, for every piece, the shape it came from, its simplex, and the integrals of
that simplex's barycentric coordinates over it. What lies over a hole or a gap makes no piece.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt._jit import jit
from htvopt.geometry.boxes import BoxTree
from htvopt.geometry.frame import Frame
from htvopt.geometry.mesh import Mesh

_GRAZING = 1e-6  # a barycentric coordinate this far below 0 may still mean a crossing


def split_segments(mesh: Mesh, starts: Floats, ends: Floats) -> tuple[Indices, Indices, Floats]:
    """Pieces of segments, each parametrised from 0 to 1.

    The simplex at the middle of a stretch takes its share, and the two remainders go round again.
    Unlike a walk along the segment, this needs no special case at vertices or along edges.
    """
    steps, rounding = ends - starts, Frame.of(mesh.points).rounding
    segment, low, high = _stretches_inside(mesh, starts, ends)
    pieces = [(segment[:0], segment[:0], np.empty((0, mesh.dim + 1)))]
    while len(segment):
        middle = (low + high) / 2
        probes = starts[segment] + middle[:, None] * steps[segment]
        simplex, weights = mesh.locate(probes, nearest=True)
        gradients = mesh.hat_gradients[simplex]
        rates = np.einsum("mik,mk->mi", gradients, steps[segment])
        room = np.maximum(weights, 0) + np.abs(gradients) @ rounding
        room[mesh.neighbours[simplex] < 0] = np.inf  # the stretch never leaves the mesh
        first = np.maximum(low, middle - 1 / np.maximum((rates / room).max(axis=1), 1))
        last = np.minimum(high, middle + 1 / np.maximum((-rates / room).max(axis=1), 1))
        at_centre = weights + ((first + last) / 2 - middle)[:, None] * rates
        pieces.append((segment, simplex, (last - first)[:, None] * at_centre))

        low, high = np.append(low, last), np.append(first, high)
        left = high - low > 1e-15
        segment, low, high = np.tile(segment, 2)[left], low[left], high[left]
    segment, simplex, integrals = map(np.concatenate, zip(*pieces, strict=True))
    return segment, simplex, integrals


def _stretches_inside(mesh: Mesh, starts: Floats, ends: Floats) -> tuple[Indices, Floats, Floats]:
    """The segment, and the parameters at both ends, of each stretch between two crossings."""
    n, steps = len(starts), ends - starts
    if mesh.is_convex:
        return np.arange(n), np.zeros(n), np.ones(n)
    owners, apexes = np.nonzero(mesh.neighbours < 0)
    corners, slack = mesh.points[mesh.simplices[owners]], Frame.of(mesh.points).slack
    boxes = np.minimum(starts, ends) - slack, np.maximum(starts, ends) + slack
    cuts = [(np.arange(n), np.zeros(n)), (np.arange(n), np.ones(n))]
    for segment, facet in BoxTree(corners).near(*boxes):
        gradients, across = mesh.hat_gradients[owners[facet]], (range(len(facet)), apexes[facet])
        weights = np.einsum("mik,mk->mi", gradients, starts[segment] - corners[facet, 0])
        weights[:, 0] += 1
        rates = np.einsum("mik,mk->mi", gradients, steps[segment])
        with np.errstate(all="ignore"):  # a segment parallel to the facet does not cross it
            t = -weights[across] / rates[across]
            crosses = (t > 0) & (t < 1) & ((weights + t[:, None] * rates).min(axis=1) > -_GRAZING)
        cuts.append((segment[crosses], t[crosses]))
    segment, t = map(np.concatenate, zip(*cuts, strict=True))
    order = np.lexsort((t, segment))
    segment, low, high = segment[order[:-1]], t[order[:-1]], t[order[1:]]
    inside = (low < high) & mesh.contains(
        starts[segment] + (low + high)[:, None] / 2 * steps[segment]
    )
    return segment[inside], low[inside], high[inside]


def clip_boxes(mesh: Mesh, lower: Floats, upper: Floats) -> tuple[Indices, Indices, Floats]:
    """Pieces of rectangles in d = 2, found by spreading out from the triangle at each centre.

    A gap would stop that, so on a mesh that is not convex it starts from every triangle nearby.
    """
    if mesh.is_convex:
        seeds = np.arange(len(lower)), mesh.locate((lower + upper) / 2, nearest=True)[0]
    else:
        batches = BoxTree(mesh.points[mesh.simplices]).near(lower, upper)
        seeds = tuple(np.hstack([np.array(batch) for batch in batches]))
    return _flood(mesh.points, mesh.simplices, mesh.volumes, mesh.neighbours, lower, upper, *seeds)


@jit
def _flood(
    points: Floats,
    simplices: Indices,
    areas: Floats,
    neighbours: Indices,
    lower: Floats,
    upper: Floats,
    seeded_boxes: Indices,
    seeds: Indices,
) -> tuple[Indices, Indices, Floats]:
    boxes, triangles, integrals = [], [], []
    seen_by = np.full(len(simplices), -1)
    polygon, spare = np.empty((16, 3)), np.empty((16, 3))
    clearance = np.empty(3)
    for turn in range(len(seeds)):
        box, pending = seeded_boxes[turn], [seeds[turn]]
        if seen_by[seeds[turn]] == box:
            continue
        seen_by[seeds[turn]] = box
        while pending:
            s = pending.pop()
            for i in range(3):
                for j in range(3):
                    polygon[i, j] = 1.0 if i == j else 0.0
            size = 3
            for k in range(2):
                for i in range(3):
                    clearance[i] = points[simplices[s, i], k] - lower[box, k]
                size = _cut(polygon, size, clearance, spare)
                for i in range(3):
                    clearance[i] = upper[box, k] - points[simplices[s, i], k]
                size = _cut(spare, size, clearance, polygon)
            if size == 0:
                continue
            boxes.append(box)
            triangles.append(s)
            for i in range(3):
                integrals.append(areas[s] * _moment(polygon, size, i))
                if neighbours[s, i] >= 0 and seen_by[neighbours[s, i]] != box:
                    seen_by[neighbours[s, i]] = box
                    pending.append(neighbours[s, i])
    return np.array(boxes), np.array(triangles), np.array(integrals).reshape(-1, 3)


@jit
def _cut(polygon: Floats, size: int, clearance: Floats, out: Floats) -> int:
    """Keep the part of a polygon, in barycentric coordinates, where the clearance is positive."""
    kept = 0
    for j in range(size):
        following = (j + 1) % size
        here = there = 0.0
        for i in range(3):
            here += polygon[j, i] * clearance[i]
            there += polygon[following, i] * clearance[i]
        if here >= 0.0:
            for i in range(3):
                out[kept, i] = polygon[j, i]
            kept += 1
        if min(here, there) < 0.0 < max(here, there):
            for i in range(3):
                out[kept, i] = (here * polygon[following, i] - there * polygon[j, i]) / (
                    here - there
                )
            kept += 1
    return kept


@jit
def _moment(polygon: Floats, size: int, i: int) -> float:
    """The integral of barycentric coordinate i over the polygon, if the triangle has area 1."""
    total = 0.0
    for j in range(1, size - 1):
        a, b, c = polygon[0], polygon[j], polygon[j + 1]
        area = (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1])
        total += area * (a[i] + b[i] + c[i]) / 3
    return total
