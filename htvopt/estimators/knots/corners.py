"""Move the polygon's corners onto the creases that end near them.

The hips of a roof end at its corners, which the samples' own outline misses by a little. Precise
data show that miss, and a polygon that stood still would need a sliver at each corner to mend it.
"""

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.knots.descent import Descent
from htvopt.estimators.knots.edits import merge_into_corners
from htvopt.estimators.knots.sizing import pruned
from htvopt.estimators.knots.surface import LEAST_ROUNDNESS, Surface, Topology, measure, onto_sides

_NEAR = 0.1  # of the shortest side: the furthest that a corner moves, and that it absorbs a vertex
_ROUNDS = 5
_WORTH_MOVING = 10.0  # in chi-squared, unless a vertex is saved; noise gains that in one fit of 25


def with_corners_on_creases(descent: Descent, surface: Surface, keep_size: bool) -> Surface:
    """The surface on a slightly larger polygon, if it scores better there."""
    corners, energy = surface.corners, descent.energy(surface)
    near = _NEAR * np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min()
    trial = surface if keep_size else merge_into_corners(surface, energy, near)
    creases = _creases_at_corners(trial, energy.knee, np.zeros_like(corners))
    if not creases.any():
        return surface
    topology, across = trial.topology, creases[:, ::-1] * (1, -1)
    loose = Topology(topology.triangles, topology.sides, topology.tangents, across)
    trial = descent.settle(Surface(loose, trial.vertices, trial.X, trial.data), _ROUNDS)
    if not keep_size:
        trial = descent.settle(pruned(descent, trial), _ROUNDS)

    vertices = _enclosing(trial, corners, _creases_at_corners(trial, energy.knee, creases))
    moved, triangles = vertices[: len(corners), :2], trial.topology.triangles
    if not np.abs(moved - corners).max() <= near:
        return surface
    topology = Topology.on(moved, triangles, trial.topology.sides)
    turns = np.linalg.det(np.stack([np.roll(topology.tangents, 1, axis=0), topology.tangents], 1))
    if turns.min() <= 0 or measure(vertices, triangles)[2].min() < LEAST_ROUNDNESS:
        return surface
    trial = descent.settle(Surface(topology, vertices, trial.X, trial.data), _ROUNDS)
    lead = descent.objective.lead(descent.score(trial), descent.score(surface))
    return trial if lead > _WORTH_MOVING * (trial.size == surface.size) else surface


def _creases_at_corners(surface: Surface, least: float, otherwise: Floats) -> Floats:
    """For each corner, the outward direction of its sharpest crease, if that is sharp enough."""
    ends, directions = surface.topology.stencils[:, :2], otherwise.copy()
    for corner in range(len(directions)):
        sizes = np.abs(surface.creases) * (ends == corner).any(axis=1)
        if sizes.max(initial=0.0) > least:
            other = ends[sizes.argmax()].sum() - corner
            along = surface.corners[corner] - surface.vertices[other, :2]
            directions[corner] = along / np.linalg.norm(along)
    return directions


def _enclosing(surface: Surface, corners: Floats, creases: Floats) -> Floats:
    """The vertices, once each corner has slid along its crease to lie beyond both its old sides."""
    topology, vertices = surface.topology, surface.vertices.copy()
    for k in np.flatnonzero(creases.any(axis=1)):
        to_sides = np.linalg.inv(np.column_stack([topology.tangents[k - 1], -topology.tangents[k]]))
        offsets, rates = to_sides @ (surface.corners[k] - corners[k]), to_sides @ creases[k]
        # No slide serves if the crease runs along a side, and NaN then has the trial dropped.
        shift = creases[k] * (np.max(-offsets / rates) if rates.min() > 0 else np.nan)
        slope = surface.slopes[(topology.triangles == k).any(axis=1)].mean(axis=0)
        vertices[k] += (*shift, slope @ shift)
    vertices[:, :2] = onto_sides(vertices[:, :2], topology.sides, vertices[: len(corners), :2])
    return vertices
