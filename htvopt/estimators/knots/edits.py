"""Flip edges, remove vertices and insert them, wherever that does the energy the most good."""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.estimators.knots.cavities import Changes, Proposals
from htvopt.estimators.knots.energy import Energy
from htvopt.estimators.knots.surface import INTERIOR, Surface, Topology

_WORTH_A_FLIP = 0.05  # dispersions; gains are estimates, and smaller ones only flip to and fro
# Changes that overlap a better one are passed over. Only this many are considered for each that is
# wanted, so that poor ones do not take their place.
_SHORTLIST = 4
_ALONG_EDGE = (0.2, 0.8)  # where a vertex is tried on an edge; at random, so that each try is new


def flip(surface: Surface, energy: Energy) -> Surface:
    """Flip the edges that gain by it, and likewise move vertices onto the border."""
    topology = surface.topology
    edges = topology.edges
    if not len(edges):
        return surface
    near, sides, feet = _landings(surface)
    proposals = Proposals(
        np.vstack([_beside(topology, edges), len(topology.triangles) + near[:, None].repeat(2, 1)]),
        np.append(topology.stencils[:, 2], len(surface.vertices) + np.arange(len(near))),
        np.append(np.full(len(edges), INTERIOR), sides),
        feet,
    )
    changes = Changes(surface, energy, proposals)
    worthwhile = int(np.sum(changes.gains > _WORTH_A_FLIP * energy.dispersion))
    return changes.apply(_best(changes, worthwhile), worthwhile)


def remove(surface: Surface, energy: Energy, most: int) -> Surface:
    """Remove up to `most` of the vertices that are missed least."""
    changes = removals(surface, energy)
    return changes.apply(_best(changes, _SHORTLIST * most), most)


def removals(surface: Surface, energy: Energy) -> Changes:
    """Every way to shrink an edge to one of its ends or to its middle, keeping the polygon."""
    topology, n = surface.topology, len(surface.vertices)
    edges = _all_edges(topology)
    ends, sides = _ends(topology, edges), _sides(topology, edges)
    loose = (topology.sides[ends] == sides[:, None]) & (ends >= topology.n_corners)
    merged = loose.all(axis=1)
    gone, kept = ends[loose], ends[:, ::-1][loose]
    proposals = Proposals(
        len(topology.triangles) + np.vstack([np.column_stack([gone, gone]), ends[merged]]),
        np.append(kept, n + np.arange(merged.sum())),
        np.append(topology.sides[gone], sides[merged]),
        surface.vertices[ends[merged]].mean(axis=1),
    )
    return Changes(surface, energy, proposals)


def insert(surface: Surface, energy: Energy, most: int, rng: np.random.Generator) -> Surface:
    """Insert up to `most` vertices, where they explain the most of the residuals."""
    fractions = rng.uniform(*_ALONG_EDGE, (len(_all_edges(surface.topology)), 1))
    changes = Changes(surface, energy, _insertions(surface, fractions))
    return changes.apply(_best(changes, _SHORTLIST * most), most)


def bisect(surface: Surface, energy: Energy, most: int) -> Surface:
    """Halve up to `most` edges, the long ones among many rows first, whatever the residuals."""
    topology = surface.topology
    edges = _all_edges(topology)
    ends = surface.vertices[_ends(topology, edges), :2]
    rows = np.bincount(surface.homes, minlength=len(topology.triangles))
    claims = np.sum((ends[:, 0] - ends[:, 1]) ** 2, axis=1)
    claims *= np.sqrt(1 + rows[_beside(topology, edges)].mean(axis=1))
    ranked = np.argsort(-claims, kind="stable")
    changes = Changes(surface, energy, _insertions(surface, 0.5))
    return changes.apply(ranked[: len(edges) // 3], most)


def jolt(surface: Surface, energy: Energy, rng: np.random.Generator) -> Surface:
    """Remove a vertex at random, whatever it costs."""
    changes = removals(surface, energy)
    return changes.apply(rng.permutation(len(changes.gains)), 1)


def merge_into_corners(surface: Surface, energy: Energy, reach: float) -> Surface:
    """Merge into the corners their neighbours on the border that are within reach of them."""
    topology = surface.topology
    ends = np.sort(_ends(topology, np.flatnonzero(topology.twins < 0)), axis=1)
    lengths = np.linalg.norm(np.subtract(*surface.vertices[ends.T, :2]), axis=1)
    is_corner = ends < topology.n_corners
    corners, gone = ends[is_corner[:, 0] & ~is_corner[:, 1] & (lengths < reach)].T
    if not len(gone):
        return surface
    stars = len(topology.triangles) + np.column_stack([gone, gone])
    mergers = Proposals(stars, corners.copy(), topology.sides[gone], np.empty((0, 3)))
    merged = Changes(surface, energy, mergers).apply(np.arange(len(gone)), len(gone))
    return surface if merged is surface else merge_into_corners(merged, energy, reach)


def _landings(surface: Surface) -> tuple[Indices, Indices, Floats]:
    """Interior vertices that face just one edge of the border, its side, and their feet on it."""
    topology = surface.topology
    edges = np.flatnonzero(topology.twins < 0)
    near = topology.triangles.ravel()[edges]
    alone = (topology.sides[near] == INTERIOR) & (np.bincount(near)[near] == 1)
    edges, near = edges[alone], near[alone]
    sides, feet = _sides(topology, edges), surface.vertices[near]
    origins, along = surface.vertices[sides, :2], topology.tangents[sides]
    shifts = origins + along * np.sum((feet[:, :2] - origins) * along, axis=1, keepdims=True)
    shifts -= feet[:, :2]
    rises = np.sum(shifts * surface.slopes[edges // 3], axis=1)
    return near, sides, feet + np.column_stack([shifts, rises])


def _insertions(surface: Surface, fractions: Floats | float) -> Proposals:
    """A vertex at these fractions of the edges, and then one in each triangle."""
    topology, (targets, weights) = surface.topology, surface.data
    edges, m = _all_edges(topology), len(topology.triangles)
    corners = surface.vertices[topology.triangles]
    # The centre of the triangle's worst residuals, drawn a little towards its own centre.
    misfit = (weights * (targets - surface.predictions) ** 2) ** 2
    centres = corners.mean(axis=1)
    offsets = surface.X - centres[surface.homes, :2]
    totals = np.bincount(surface.homes, misfit, m) * 1.2 + np.finfo(float).tiny
    for k in range(2):
        shift = np.bincount(surface.homes, misfit * offsets[:, k], m) / totals
        centres[:, k] += shift
        centres[:, 2] += shift * surface.slopes[:, k]
    tails, heads = surface.vertices[_ends(topology, edges).T]
    return Proposals(
        np.vstack([_beside(topology, edges), np.arange(m).repeat(2).reshape(m, 2)]),
        len(surface.vertices) + np.arange(len(edges) + m),
        np.append(_sides(topology, edges), np.full(m, INTERIOR)),
        np.vstack([tails + fractions * (heads - tails), centres]),
    )


def _best(changes: Changes, count: int) -> Indices:
    return np.argsort(-changes.gains, kind="stable")[:count]


def _all_edges(topology: Topology) -> Indices:
    return np.append(topology.edges, np.flatnonzero(topology.twins < 0))


def _ends(topology: Topology, edges: Indices) -> Indices:
    return np.column_stack([topology.tails[edges], topology.heads[edges]])


def _sides(topology: Topology, edges: Indices) -> Indices:
    return np.where(topology.twins[edges] < 0, topology.sides[topology.tails[edges]], INTERIOR)


def _beside(topology: Topology, edges: Indices) -> Indices:
    """The two triangles of each edge; on the border, the same one twice."""
    twins = topology.twins[edges]
    return np.column_stack([edges, np.where(twins < 0, edges, twins)]) // 3
