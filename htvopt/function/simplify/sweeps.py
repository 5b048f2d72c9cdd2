"""Passes over the vertices of a draft, each making the edits of one kind that the limits allow.

Each visits the vertices whose surroundings changed in sweep `since` or later, and counts its edits.
"""

import numpy as np

from htvopt._arrays import Floats
from htvopt.function.simplify.fans import (
    Cavity,
    Draft,
    EditLimits,
    cut_around,
    cut_pair,
    fill,
    try_fan,
)
from htvopt.function.simplify.overlay import Original, dot, following, kernel, preceding

_GAIN = 0.98  # an edit that removes nothing must cut the cost to this share, or sweeps never settle
_NOTICED = 0.1  # of the tolerance: a new height that gives the neighbours another turn
_STRIDES = (0.4, 0.15, 0.05)  # the shares of the way to a neighbour that moves try in turn


@kernel
def _witness_near(original: Original, cavity: Cavity, a: int, b: int, share: float) -> int:
    """The witness that could be a centre and is nearest to the point a + share (b - a)."""
    xyz: Floats = original.xyz
    x = xyz[a, 0] + share * (xyz[b, 0] - xyz[a, 0])
    y = xyz[a, 1] + share * (xyz[b, 1] - xyz[a, 1])
    best, least = -1, np.inf
    for k in range(cavity.sizes[2]):
        witness = cavity.witnesses[k]
        distance = (xyz[witness, 0] - x) ** 2 + (xyz[witness, 1] - y) ** 2
        nearer = distance < least and witness != a and witness != b
        if nearer and (cavity.ends[0] < 0 or original.onward[witness] >= 0):
            best, least = witness, distance
    return best


@kernel
def _next_shortest(xyz: Floats, draft: Draft, u: int, last: tuple[float, int]) -> tuple[float, int]:
    """The squared length and the far end of the edge at u that follows `last` in that order."""
    best, corner = (np.inf, -1), draft.first_corner[u]
    while corner >= 0:
        for v in (draft.corners[following(corner)], draft.corners[preceding(corner)]):
            edge = dot(xyz, u, v, v), v
            if last < edge < best:
                best = edge
        corner = draft.next_corner[corner]
    return best


@kernel
def collapse(
    original: Original, draft: Draft, cavity: Cavity, limits: EditLimits, sweep: int, since: int
) -> int:
    """Merge a vertex into a neighbour, or both into a witness between them.

    Beside a fresh edit a vertex waits for the next sweep, so that the mesh coarsens evenly.
    """
    edits, pinned = 0, sweep < 0  # a constant False would compile `try_fan` once more
    for u in range(len(draft.heights)):
        if not since <= draft.changed[u] < sweep:
            continue
        edge = (0.0, -1)
        for _ in range(limits.tries):
            edge = _next_shortest(original.xyz, draft, u, edge)
            v = edge[1]
            if v < 0:
                break
            inward = original.onward[u] != -1 and original.onward[v] == -1
            if inward or not cut_around(original, draft, cavity, u, v):
                continue
            centre = _witness_near(original, cavity, u, v, 0.5) if v > u else -1
            height, cost = 0.0, np.inf
            if centre >= 0:
                height, cost = try_fan(original, draft, cavity, limits, centre, pinned)
            if cost == np.inf:
                centre, (height, cost) = v, try_fan(original, draft, cavity, limits, v, pinned)
            if cost < np.inf:
                fill(original.xyz, draft, cavity, centre, height, sweep)
                edits += 1
                break
    return edits


@kernel
def move(
    original: Original, draft: Draft, cavity: Cavity, limits: EditLimits, sweep: int, since: int
) -> int:
    """Give a vertex its best height, there or at a witness that lies towards a neighbour."""
    edits, pinned = 0, sweep < 0
    for v in range(len(draft.heights)):
        if draft.changed[v] < since or draft.first_corner[v] < 0:
            continue
        if not cut_around(original, draft, cavity, v, v):
            continue
        best, (best_height, least) = v, try_fan(original, draft, cavity, limits, v, pinned)
        if least < np.inf:
            if abs(best_height - draft.heights[v]) > _NOTICED * limits.tol:
                draft.changed[v] = sweep
                for k in range(cavity.sizes[1]):
                    draft.changed[cavity.rim[k, 0]] = sweep
            draft.heights[v] = best_height
        least, centre = least * _GAIN, -1
        for k in range(cavity.sizes[1] + (cavity.ends[0] >= 0)):
            target = cavity.rim[k, 1] if k < cavity.sizes[1] else cavity.ends[0]
            stride = _STRIDES[(sweep + k) % len(_STRIDES)]
            last, centre = centre, _witness_near(original, cavity, v, target, stride)
            if centre >= 0 and centre != last:
                height, cost = try_fan(original, draft, cavity, limits, centre, pinned)
                if cost < least:
                    best, best_height, least = centre, height, cost
        if best != v:
            fill(original.xyz, draft, cavity, best, best_height, sweep)
            edits += 1
    return edits


@kernel
def flip(
    original: Original, draft: Draft, cavity: Cavity, limits: EditLimits, sweep: int, since: int
) -> int:
    """Swap the diagonal p q of the quadrilateral c p d q for c d."""
    edits, pinned, rim = 0, sweep >= 0, cavity.rim
    for corner in range(len(draft.corners)):
        c = draft.corners[corner]
        p, q = draft.corners[following(corner)], draft.corners[preceding(corner)]
        if c < 0 or p > q or max(draft.changed[p], draft.changed[q]) < since:
            continue
        d = cut_pair(original.xyz, draft, cavity, corner)
        if d < 0:
            continue
        rim[0, 0], rim[0, 1], rim[1, 0], rim[1, 1] = p, d, d, q
        height, cost = try_fan(original, draft, cavity, limits, c, pinned)
        if cost < np.inf:
            rim[0, 0], rim[0, 1], rim[1, 0], rim[1, 1] = d, q, q, c
            if cost < _GAIN * try_fan(original, draft, cavity, limits, p, pinned)[1]:
                rim[0, 0], rim[0, 1], rim[1, 0], rim[1, 1] = p, d, d, q
                fill(original.xyz, draft, cavity, c, height, sweep)
                edits += 1
    return edits
