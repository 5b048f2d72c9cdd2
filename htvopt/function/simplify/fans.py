"""Edit a triangulation by cutting out a cavity and filling it with a fan from one vertex.

Collapsing an edge, moving a vertex and flipping an edge are all such edits. Every vertex is one of
the original's, and a removed vertex is kept as a witness in the triangle that covers it.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.function.simplify.overlay import (
    HIGH,
    LOW,
    Original,
    best_lift,
    count,
    count_spoke,
    cross,
    dot,
    following,
    kernel,
    misfit,
    preceding,
    runs_straight,
)

_THINNESS_COST = 1e-3  # of a triangle's sum of squared sides over its area: settles near-ties


class Draft(NamedTuple):
    """The mesh being edited. Lists are linked through arrays, and end with -1."""

    heights: Floats
    corners: Indices  # the vertex at each corner, or -1 in a triangle that is gone
    first_corner: Indices  # of each vertex; -1 once it is removed
    next_corner: Indices  # of the same vertex
    first_witness: Indices  # of each triangle
    next_witness: Indices  # in the same triangle
    changed: Indices  # the last sweep in which a vertex's surroundings changed


class Cavity(NamedTuple):
    """Work arrays, of which the first `sizes` entries are in use."""

    sizes: Indices  # of triangles, rim and witnesses
    triangles: Indices
    rim: Indices  # the edges that stay, with the cavity on their left
    witnesses: Indices
    ends: Indices  # where a rim that meets the border begins and ends, or -1
    surplus: Indices  # of the rim's edges that leave each vertex over those that arrive; left at 0
    worst: Floats  # the least height and the greatest slope of the old triangles, both squared
    tally: Floats


class EditLimits(NamedTuple):
    """What an edit must keep to. A triangle may be as thin or as steep as one that it replaces."""

    tol: float
    exact: bool  # heights stay those of the original
    height: float  # the least of a new triangle
    slope: float  # the greatest of a new triangle
    tries: int  # the edges of a vertex that a collapse tries, from the shortest


@kernel
def _shape(xyz: Floats, a: int, b: int, c: int, to_b: float, to_c: float) -> tuple[float, float]:
    """The squares of a triangle's least height and of its slope, given the rises from a."""
    ab, ac, both = dot(xyz, a, b, b), dot(xyz, a, c, c), dot(xyz, a, b, c)
    square = cross(xyz, a, b, c) ** 2
    slope = (to_b**2 * ac - 2 * to_b * to_c * both + to_c**2 * ab) / square
    return square / max(ab, ac, ab + ac - 2 * both), slope


@kernel
def _take(xyz: Floats, draft: Draft, cavity: Cavity, triangle: int) -> None:
    cavity.triangles[cavity.sizes[0]] = triangle
    cavity.sizes[0] += 1
    z, k = draft.heights, 3 * triangle
    a, b, c = draft.corners[k], draft.corners[k + 1], draft.corners[k + 2]
    height, slope = _shape(xyz, a, b, c, z[b] - z[a], z[c] - z[a])
    cavity.worst[0], cavity.worst[1] = min(cavity.worst[0], height), max(cavity.worst[1], slope)
    witness = draft.first_witness[triangle]
    while witness >= 0:
        cavity.witnesses[cavity.sizes[2]] = witness
        cavity.sizes[2] += 1
        witness = draft.next_witness[witness]


@kernel
def _empty(cavity: Cavity) -> None:
    cavity.sizes[0] = cavity.sizes[1] = cavity.sizes[2] = 0
    cavity.ends[0] = cavity.ends[1] = -1
    cavity.worst[0], cavity.worst[1] = np.inf, 0.0


@kernel
def cut_around(original: Original, draft: Draft, cavity: Cavity, u: int, v: int) -> bool:
    """Cut out the triangles at two neighbours, or at one vertex if u = v; say if a fan can fit."""
    _empty(cavity)
    rim, edges = cavity.rim, 0
    for turn in range(1 if u == v else 2):
        vertex = v if turn else u
        cavity.witnesses[cavity.sizes[2]] = vertex
        cavity.sizes[2] += 1
        corner = draft.first_corner[vertex]
        while corner >= 0:
            p, q = draft.corners[following(corner)], draft.corners[preceding(corner)]
            if p != u and q != u:
                _take(original.xyz, draft, cavity, corner // 3)
                if p != v and q != v:
                    rim[edges, 0], rim[edges, 1] = p, q
                    edges += 1
            corner = draft.next_corner[corner]
    cavity.sizes[1] = edges
    if original.onward[u] == -1 and original.onward[v] == -1:
        return True
    loose, surplus = 0, cavity.surplus
    for k in range(edges):
        surplus[rim[k, 0]] += 1
        surplus[rim[k, 1]] -= 1
    for k in range(edges):
        for end in range(2):
            if surplus[rim[k, end]]:
                cavity.ends[int(surplus[rim[k, end]] < 0)] = rim[k, end]
                loose, surplus[rim[k, end]] = loose + abs(surplus[rim[k, end]]), 0
    return loose == 2


@kernel
def cut_pair(xyz: Floats, draft: Draft, cavity: Cavity, corner: int) -> int:
    """Cut out a corner's triangle and the one that it faces; return the latter's apex, or -1."""
    p, q = draft.corners[following(corner)], draft.corners[preceding(corner)]
    other = draft.first_corner[q]
    while other >= 0 and draft.corners[following(other)] != p:
        other = draft.next_corner[other]
    if other < 0:
        return -1
    _empty(cavity)
    _take(xyz, draft, cavity, corner // 3)
    _take(xyz, draft, cavity, other // 3)
    cavity.sizes[1] = 2
    return draft.corners[preceding(other)]


@kernel
def _sector(
    xyz: Floats, cavity: Cavity, centre: int, point: int, k: int
) -> tuple[int, float, float]:
    """The triangle of the fan that holds a point, sought from k on, and its two outer weights."""
    best, margin = (k, 0.0, 0.0), -np.inf
    for _ in range(cavity.sizes[1]):
        p, q = cavity.rim[k, 0], cavity.rim[k, 1]
        area = cross(xyz, centre, p, q)
        on_p, on_q = cross(xyz, centre, point, q) / area, cross(xyz, centre, p, point) / area
        if min(on_p, on_q) > margin:  # rounding can leave a point of the border in none
            best, margin = (k, on_p, on_q), min(on_p, on_q)
            if margin >= 0.0:
                break
        k = k + 1 if k + 1 < cavity.sizes[1] else 0
    return best


@kernel
def _well_shaped(
    xyz: Floats, z: Floats, cavity: Cavity, limits: EditLimits, centre: int, height: float
) -> bool:
    for k in range(cavity.sizes[1]):
        p, q = cavity.rim[k, 0], cavity.rim[k, 1]
        least, slope = _shape(xyz, centre, p, q, z[p] - height, z[q] - height)
        if least < min(limits.height**2, cavity.worst[0]):
            return False
        if slope > max(limits.slope**2, cavity.worst[1]):
            return False
    return True


@kernel
def try_fan(
    original: Original, draft: Draft, cavity: Cavity, limits: EditLimits, centre: int, pinned: bool
) -> tuple[float, float]:
    """The best height for the centre of a fan, and the fan's cost; infinite if it is not allowed.

    A pinned centre is a vertex of the cavity's outline, and keeps its height.
    """
    xyz, z, rim, tally = original.xyz, draft.heights, cavity.rim, cavity.tally
    edges, refused, thinness = cavity.sizes[1], (0.0, np.inf), 0.0
    for k in range(edges):
        p, q = rim[k, 0], rim[k, 1]
        area = cross(xyz, centre, p, q)
        if area <= 0.0:
            return refused
        thinness += (dot(xyz, centre, p, p) + dot(xyz, centre, q, q) + dot(xyz, p, q, q)) / area
    first, last = cavity.ends[0], cavity.ends[1]
    if first >= 0 and not (
        runs_straight(original, last, centre) and runs_straight(original, centre, first)
    ):
        return refused

    base, unit = xyz[centre, 2], 1.0 / limits.tol
    for k in range(LOW):
        tally[k] = 0.0
    tally[LOW], tally[HIGH] = -1.0, 1.0
    if pinned or limits.exact:
        tally[LOW] = tally[HIGH] = (z[centre] - base) * unit if pinned else 0.0
    k = 0
    for i in range(cavity.sizes[2]):
        witness = cavity.witnesses[i]
        k, on_p, on_q = _sector(xyz, cavity, centre, witness, k)
        r = xyz[witness, 2] - base - on_p * (z[rim[k, 0]] - base) - on_q * (z[rim[k, 1]] - base)
        if not count(tally, r * unit, 1.0 - on_p - on_q):
            return refused
    for k in range(1 if pinned else edges):  # an edge of the border crosses none
        end = rim[k, 1]
        if end != last and not count_spoke(original, centre, end, z[end] - base, unit, tally):
            return refused

    lift = best_lift(tally)
    height = z[centre] if pinned else base + lift * limits.tol
    while not _well_shaped(xyz, z, cavity, limits, centre, height):
        if pinned or lift == 0.0 or not tally[LOW] <= 0.0 <= tally[HIGH]:
            return refused
        lift, height = 0.0, base  # among close vertices, any lift makes a cliff
    return height, (0.0 if limits.exact else misfit(tally, lift)) + _THINNESS_COST * thinness


@kernel
def fill(xyz: Floats, draft: Draft, cavity: Cavity, centre: int, height: float, sweep: int) -> None:
    """Replace the cavity's triangles by the fan."""
    for k in range(cavity.sizes[0]):
        triangle = cavity.triangles[k]
        draft.first_witness[triangle] = -1
        for corner in range(3 * triangle, 3 * triangle + 3):
            vertex, draft.corners[corner] = draft.corners[corner], -1
            before = draft.first_corner[vertex]
            if before == corner:
                draft.first_corner[vertex] = draft.next_corner[corner]
            else:
                while draft.next_corner[before] != corner:
                    before = draft.next_corner[before]
                draft.next_corner[before] = draft.next_corner[corner]
    draft.heights[centre] = height
    for k in range(cavity.sizes[1]):
        for i in range(3):
            corner, vertex = 3 * cavity.triangles[k] + i, cavity.rim[k, i] if i < 2 else centre
            draft.corners[corner], draft.changed[vertex] = vertex, sweep
            draft.next_corner[corner] = draft.first_corner[vertex]
            draft.first_corner[vertex] = corner
    k = 0
    for i in range(cavity.sizes[2]):
        witness = cavity.witnesses[i]
        if witness != centre:
            k = _sector(xyz, cavity, centre, witness, k)[0]
            draft.next_witness[witness] = draft.first_witness[cavity.triangles[k]]
            draft.first_witness[cavity.triangles[k]] = witness
