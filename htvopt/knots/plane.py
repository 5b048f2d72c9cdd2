"""The search in d = 2: from an HTV fit on an even mesh, grow, prune, shake and fuse."""

from dataclasses import replace

import numpy as np

from htvopt._arrays import Floats
from htvopt.knots.descent import Descent
from htvopt.knots.energy import Prior
from htvopt.knots.fusion import fuse, without_idle_vertices
from htvopt.knots.objective import Objective
from htvopt.knots.sizing import has_elbow, shaken, supported
from htvopt.knots.surface import Surface

_PLAIN = Prior(price=1.0, shape=0.3, shrinkage=1.0)
# For data on planes. Creases are paid for, so vertices that only complete a plane come cheap.
_FACETED = Prior(price=0.3, shape=0.2, sparsity=1.5)
# A curved surface is predicted better by more vertices than the score allows, held more firmly.
_CURVED, _ENRICHMENT = Prior(price=1.0, shape=4.0, shrinkage=1.5), 7

# Vertices of the first fit. Under a robust loss they must be too few to follow a clump of outliers.
_START, _ROBUST_START = 50, 12
_ROWS_PER_VERTEX, _MOST_VERTICES = 10, 2000  # limit a size that is chosen from the data
_SMALL_MESH, _ROWS_PER_VERTEX_OF_SMALL = 20, 4  # so that a few rows can still show a roof
_MOST_SHARPENED = 100  # vertices, beyond which shaking does little for the count of pieces
_FIRST_ROUNDS, _LAST_ROUNDS = 4, 10
_SAMPLE, _SAMPLE_PER_VERTEX = 10_000, 50  # rows, on which most of the search is done


def search_plane(
    objective: Objective, corners: Floats, n_vertices: int | None
) -> tuple[Surface, float]:
    """A surface on the polygon, with so many vertices or as many as suit the data; and its lam."""
    rng = np.random.default_rng(0)
    sample = objective.thinned(max(_SAMPLE, _SAMPLE_PER_VERTEX * (n_vertices or 0)), rng)
    descent = Descent(objective, _PLAIN, rng)
    surface, faceted = _sketch(replace(descent, objective=sample), corners, n_vertices)
    most = n_vertices or _most_vertices(objective, corners)
    if sample is not objective:
        surface = descent.settle(descent.adopt(surface))
        if surface.size < most:  # all the rows may show what the sample did not
            finer = supported(descent, surface, descent.plane(corners), most, most)
            if finer.size > surface.size:
                surface, faceted = finer, has_elbow(descent, finer)

    if faceted:
        sharpener = replace(descent, prior=_FACETED)
        surface = sharpener.resize(surface, n_vertices or surface.size)
        surface = sharpener.settle(surface, _LAST_ROUNDS)
        energy = descent.energy(surface)
        surface = fuse(surface, energy, descent.reweigh)
        return surface if n_vertices else without_idle_vertices(surface, energy), energy.lam
    if surface.size < most:
        descent = replace(descent, prior=_CURVED)
        surface = descent.resize(surface, n_vertices or min(_ENRICHMENT * surface.size, most))
    surface = descent.settle(surface, _LAST_ROUNDS)
    return surface, descent.energy(surface).lam


def _sketch(descent: Descent, corners: Floats, n_vertices: int | None) -> tuple[Surface, bool]:
    """A surface with no more vertices than the data support, and whether they lie on planes."""
    most, plane = _most_vertices(descent.objective, corners), descent.plane(corners)
    size = min(_ROBUST_START if descent.objective.is_robust else _START, most)
    start = descent.settle(descent.spread(plane, size), _FIRST_ROUNDS)
    enough = n_vertices or most
    surface = sharp = supported(descent, start, plane, max(most, enough), enough)
    if surface.size <= _MOST_SHARPENED:
        sharp = shaken(replace(descent, prior=_FACETED), surface, range(plane.size, enough + 1))
    if has_elbow(descent, sharp):
        return sharp, True
    if surface.size == enough:
        surface = shaken(descent, surface, range(enough, enough + 1))
    return surface, False


def _most_vertices(objective: Objective, corners: Floats) -> int:
    small = min(objective.count // _ROWS_PER_VERTEX_OF_SMALL, _SMALL_MESH)
    return min(max(objective.count // _ROWS_PER_VERTEX, small, len(corners)), _MOST_VERTICES)
