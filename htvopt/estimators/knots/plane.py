"""The search in d = 2: sketch the data with as many vertices as they support, and then finish the
sketch as planes, as a smooth surface or as a rough one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.knots.corners import with_corners_on_creases
from htvopt.estimators.knots.descent import Descent
from htvopt.estimators.knots.energy import Prior
from htvopt.estimators.knots.fusion import fuse, without_idle_vertices
from htvopt.estimators.knots.guide import Guide
from htvopt.estimators.knots.objective import Objective
from htvopt.estimators.knots.sizing import has_elbow, shaken, supported
from htvopt.estimators.knots.surface import Surface

_PLAIN = Prior(price=1.0, shape=0.3, shrinkage=1.0)
# For data on planes. Creases are paid for, so vertices that only complete a plane come cheap.
_FACETED = Prior(price=0.3, shape=0.2, sparsity=1.5)
# A rough surface is predicted better by more vertices than the score allows, held more firmly.
_ROUGH, _ENRICHMENT = Prior(price=1.0, shape=4.0, shrinkage=1.5), 2

# Away from the data, a surface that is not made of planes is expected to overshoot by 3% or so.
_RESTRAINT = 1000.0

# Vertices of the first fit. Under a robust loss they must be too few to follow a clump of outliers.
_START, _ROBUST_START = 50, 12
_ROWS_PER_VERTEX, _MOST_VERTICES = 10, 2000  # limit a size that is chosen from the data
_SMALL_MESH, _ROWS_PER_VERTEX_OF_SMALL = 20, 4  # so that a few rows can still show a roof
_MOST_SHARPENED = 100  # vertices, beyond which shaking does little for the count of pieces
_FIRST_ROUNDS, _LAST_ROUNDS = 4, 10
_SAMPLE, _SAMPLE_PER_VERTEX = 10_000, 50  # rows, on which most of the search is done

_PARAMETERS_PER_VERTEX = 3
_SEARCHED_FREEDOM = 1.5  # the degrees of freedom that a parameter spends, since it was searched for
# A mesh follows the guide until its facets add this share to the guide's own squared error.
_FACETING = 0.5
_GUIDE_POINTS, _GUIDE_POINTS_PER_VERTEX = 4000, 30
_TRUST = 20.0  # what the guide's creases weigh against the data, in dispersions for each vertex


class Finished(NamedTuple):
    """A surface, with the weights of the terms that its values minimise beside the loss.

    They are lam ||L c||_1, hold / 2 ||L c - the surface's own creases||^2, and restraint / 2 times
    the squared overshoot of each vertex that has one.
    """

    surface: Surface
    lam: float
    hold: float = 0.0
    restraint: float = 0.0


def search_plane(objective: Objective, corners: Floats, n_vertices: int | None) -> Finished:
    """A surface on the polygon, with so many vertices or as many as suit the data."""
    rng = np.random.default_rng(0)
    sample = objective.thinned(max(_SAMPLE, _SAMPLE_PER_VERTEX * (n_vertices or 0)), rng)
    descent = Descent(objective, _PLAIN, rng)
    sketch, faceted = _sketch(replace(descent, objective=sample), corners, n_vertices)
    most = n_vertices or _most_vertices(objective, corners)
    if sample is not objective:
        sketch = descent.settle(descent.adopt(sketch))
        if sketch.size < most:  # all the rows may show what the sample did not
            finer = supported(descent, sketch, descent.plane(corners), most, most)
            if finer.size > sketch.size:
                sketch, faceted = finer, has_elbow(descent, finer)

    if faceted:
        return _as_planes(descent, sketch, n_vertices)
    if sketch.size == n_vertices:
        return _settled(descent, sketch)
    guide = Guide(objective, sketch.predictions)
    if n_vertices and guide.freedom > _PARAMETERS_PER_VERTEX * n_vertices:  # no noise to chase
        sizes = range(n_vertices, n_vertices + 1)
        return _settled(descent, shaken(descent, descent.resize(sketch, n_vertices), sizes))
    if guide.beats(sketch.predictions, _SEARCHED_FREEDOM * sketch.topology.parameters):
        return _as_smooth(descent, sketch, guide, range(n_vertices or len(corners), most + 1))
    descent = replace(descent, prior=_ROUGH)
    return _settled(
        descent, descent.resize(sketch, n_vertices or min(_ENRICHMENT * sketch.size, most))
    )


def _sketch(descent: Descent, corners: Floats, n_vertices: int | None) -> tuple[Surface, bool]:
    """A surface with no more vertices than the data support, and whether they lie on planes."""
    most, plane = _most_vertices(descent.objective, corners), descent.plane(corners)
    size = min(_ROBUST_START if descent.objective.is_robust else _START, most)
    start = descent.settle(descent.spread(plane, size), _FIRST_ROUNDS)
    enough = n_vertices or most
    surface = sharp = supported(descent, start, plane, max(most, enough), enough)
    if surface.size <= _MOST_SHARPENED:
        sharp = shaken(replace(descent, prior=_FACETED), surface, range(plane.size, enough + 1))
    if descent.objective.lead(descent.score(sharp), descent.score(plane)) <= 0:
        return plane, True  # vertices come cheap to a faceted surface, so noise can buy it a crease
    if has_elbow(descent, sharp):
        return sharp, True
    if surface.size == n_vertices:
        surface = shaken(descent, surface, range(enough, enough + 1))
    return surface, False


def _as_planes(descent: Descent, surface: Surface, n_vertices: int | None) -> Finished:
    sharpener = replace(descent, prior=_FACETED)
    surface = sharpener.resize(surface, n_vertices or surface.size)
    surface = sharpener.settle(surface, _LAST_ROUNDS)
    surface = with_corners_on_creases(sharpener, surface, keep_size=n_vertices is not None)
    energy = descent.energy(surface)
    surface = fuse(surface, energy, descent.reweigh)
    return Finished(surface if n_vertices else without_idle_vertices(surface, energy), energy.lam)


def _as_smooth(descent: Descent, surface: Surface, guide: Guide, sizes: range) -> Finished:
    points = max(_GUIDE_POINTS, _GUIDE_POINTS_PER_VERTEX * max(2 * surface.size, sizes[0]))
    follower = replace(descent, objective=guide.sampled(points, descent.rng))
    surface = follower.settle(follower.adopt(surface))
    for _ in range(2):  # the squared error of facets falls with the square of the vertices
        excess = surface.squares.sum() / surface.masses.sum() / (_FACETING * guide.variance)
        size = int(np.clip(surface.size * np.sqrt(excess), sizes[0], sizes[-1]))
        surface = follower.settle(follower.resize(surface, size), _FIRST_ROUNDS)
    bending = np.sum(surface.creases**2) + guide.variance
    return Finished(descent.adopt(surface), 0.0, _TRUST * guide.dispersion * size / bending)


def _settled(descent: Descent, surface: Surface) -> Finished:
    descent = replace(descent, prior=descent.prior._replace(restraint=_RESTRAINT))
    surface = descent.settle(surface, _LAST_ROUNDS)
    energy = descent.energy(surface)
    return Finished(surface, energy.lam, restraint=energy.restraint)


def _most_vertices(objective: Objective, corners: Floats) -> int:
    small = min(objective.count // _ROWS_PER_VERTEX_OF_SMALL, _SMALL_MESH)
    return min(max(objective.count // _ROWS_PER_VERTEX, small, len(corners)), _MOST_VERTICES)
