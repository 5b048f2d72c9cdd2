"""Move the polygon's corners onto the creases that end near them.

The hips of a roof end at its corners, which the samples' own outline misses by a little. Precise
data show that miss, and a polygon that stood still would need a sliver at each corner to mend it.
"""

import numpy as np

from htvopt._arrays import Floats
from htvopt.knots import edits
from htvopt.knots.descent import Descent
from htvopt.knots.sizing import pruned
from htvopt.knots.surface import LEAST_ROUNDNESS, Surface, Topology, measure, onto_sides

_NEAR = 0.1  # of the shortest side: the furthest that a corner moves, and that it absorbs a vertex
_ROUNDS = 5
_WORTH_MOVING = 12.0  # on the scale of chi-squared; noise alone gains that in one fit of fifty


def with_corners_on_creases(descent: Descent, surface: Surface, keep_size: bool) -> Surface:
    """The surface on a slightly larger polygon, if it scores clearly better there."""
    corners = surface.vertices[: surface.topology.n_corners, :2]
    near = _NEAR * np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min()
    trial = (
        surface if keep_size else edits.merge_into_corners(surface, descent.energy(surface), near)
    )
    creases = _creases_at_corners(trial, descent.energy(trial).knee)
    if not creases.any():
        return surface
    topology = trial.topology
    loose = Topology(
        topology.triangles, topology.sides, topology.tangents, creases[:, 1::-1] * (1, -1)
    )
    trial = descent.settle(Surface(loose, trial.vertices, trial.X, trial.data), _ROUNDS)
    if not keep_size:
        trial = descent.settle(pruned(descent, trial), _ROUNDS)

    vertices = _enclosing(trial, corners, creases)
    triangles, sides = trial.topology.triangles, trial.topology.sides
    moved = vertices[: len(corners), :2]
    topology = Topology.on(moved, triangles, sides)
    turns = np.linalg.det(np.stack([np.roll(topology.tangents, 1, axis=0), topology.tangents], 1))
    roundness = measure(vertices, triangles)[2]
    if (
        np.abs(moved - corners).max() > near
        or turns.min() <= 0
        or roundness.min() < LEAST_ROUNDNESS
    ):
        return surface
    trial = descent.settle(Surface(topology, vertices, trial.X, trial.data), _ROUNDS)
    lead = descent.objective.lead(descent.score(trial), descent.score(surface))
    return trial if lead > _WORTH_MOVING else surface


def _creases_at_corners(surface: Surface, least: float) -> Floats:
    """For each corner, the outward direction of its sharpest crease; 0 if none is sharp enough."""
    ends, directions = surface.topology.stencils[:, :2], np.zeros_like(surface.topology.tangents)
    for corner in range(len(directions)):
        sizes = np.abs(surface.creases) * (ends == corner).any(axis=1)
        if sizes.max(initial=0.0) > least:
            other = ends[sizes.argmax()].sum() - corner
            along = surface.vertices[corner, :2] - surface.vertices[other, :2]
            directions[corner] = along / np.linalg.norm(along)
    return directions


def _enclosing(surface: Surface, corners: Floats, creases: Floats) -> Floats:
    """The vertices, with each corner slid along its crease until it is beyond both its old sides."""
    topology, vertices = surface.topology, surface.vertices.copy()
    for k in np.flatnonzero(creases.any(axis=1)):
        outward = np.column_stack([topology.tangents[k - 1], -topology.tangents[k]])
        offset, rate = (
            np.linalg.solve(outward, v) for v in (vertices[k, :2] - corners[k], creases[k])
        )
        shift = creases[k] * np.max(-offset / rate)
        slope = surface.slopes[(topology.triangles == k).any(axis=1)].mean(axis=0)
        vertices[k] += (*shift, slope @ shift)
    vertices[:, :2] = onto_sides(vertices[:, :2], topology.sides, vertices[: len(corners), :2])
    return vertices
