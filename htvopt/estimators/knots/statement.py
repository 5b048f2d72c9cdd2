"""From rows of data to a small mesh, and to the convex problem for its values."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from htvopt import operators
from htvopt._arrays import Floats, Indices, Mask, row_norms, scale_rows
from htvopt._messages import Message, Setting
from htvopt.estimators.data.weights import Observations
from htvopt.estimators.knots.line import LineSearch
from htvopt.estimators.knots.objective import Objective
from htvopt.estimators.knots.outline import outline
from htvopt.estimators.knots.plane import search_plane
from htvopt.estimators.knots.surface import onto_sides
from htvopt.geometry import Mesh
from htvopt.losses import Loss
from htvopt.problem import Problem

_FEWEST_CORNERS, _MOST_CORNERS = 4, 8  # that the outline may take; at most a third of the vertices
_FLAT = 1e-6  # of the range of the fit: the bulge of two triangles whose crease has been fused
_SAME_SITE = 1e-9  # standard deviations; sites that are closer cannot both be knots
# In d = 1, lam in deviations of the noise. It ensures a minimiser, as for zero counts, and gives
# an exact fit an objective that is more than rounding.
_SLIGHT_LAM = 1e-4


class FreeMesh(NamedTuple):
    """A mesh in the units of X, and the problem whose solution is the values at its vertices."""

    mesh: Mesh
    problem: Problem


def search(rows: Observations, loss: Loss, n_vertices: int | None) -> FreeMesh:
    """Search for a mesh. X has one or two independent columns."""
    return (_on_line if rows.X.shape[1] == 1 else _in_plane)(rows, loss, n_vertices)


def _on_line(rows: Observations, loss: Loss, n_vertices: int | None) -> FreeMesh:
    x = rows.X[:, 0]
    standard = (x - x.mean()) / x.std()
    begins = np.append(True, np.diff(standard) > _SAME_SITE)
    _check_size(n_vertices, int(begins.sum()))
    sites = standard[begins]
    objective = Objective(rows._replace(X=sites[np.cumsum(begins) - 1, None]), loss)
    knots, p, score = LineSearch(objective).run(n_vertices)
    plain = loss.is_least_squares and score.dispersion > objective.least_dispersion
    lam = 0.0 if plain else _SLIGHT_LAM * np.sqrt(score.dispersion)
    problem = _values_problem(objective, Mesh(knots), p, np.zeros(len(knots) - 2, dtype=bool), lam)
    return FreeMesh(Mesh(np.interp(knots, sites, np.append(x[begins][:-1], x[-1]))), problem)


def _in_plane(rows: Observations, loss: Loss, n_vertices: int | None) -> FreeMesh:
    X = rows.X
    _check_size(n_vertices, 1 + int((X[1:] != X[:-1]).any(axis=1).sum()))
    most = _MOST_CORNERS
    if n_vertices is not None:
        most = min(max(_FEWEST_CORNERS, n_vertices // 3), _MOST_CORNERS, n_vertices)
    corners = outline(X, most)
    # The search sees the polygon as round, so neither the units nor a rotation of X matter.
    centre, extent = corners.mean(axis=0), np.ptp(corners, axis=0)
    variances, directions = np.linalg.eigh(np.cov(((corners - centre) / extent).T, bias=True))
    whiten = directions / np.sqrt(variances) @ directions.T / extent[:, None]
    white = (X - centre) @ whiten
    objective = Objective(rows._replace(X=white).take(_snake(white)), loss)
    polygon = (corners - centre) @ whiten
    surface, lam, hold, restraint = search_plane(objective, polygon, n_vertices)

    topology, points = surface.topology, surface.vertices[:, :2]
    mesh = Mesh(points, topology.triangles)
    L, values = operators.htv(mesh), surface.vertices[:, 2]
    flat = np.abs(L @ values) <= _FLAT * np.ptp(surface.predictions) * row_norms(L)
    problem = _values_problem(objective, mesh, surface.predictions, flat, lam)
    if hold and L.shape[0]:
        problem = problem.observe(L @ values, H=L, weights=np.full(L.shape[0], hold))
    if restraint and len(wild := np.flatnonzero(surface.overshoots)):
        H, limits = sparse.eye_array(surface.size, format="csr")[wild], values - surface.overshoots
        problem = problem.observe(limits[wild], H=H, weights=np.full(len(wild), restraint))
    # The border is placed from the corners, so that a side of a box stays on its line exactly.
    restore = np.linalg.inv(whiten)
    corners = corners + (surface.corners - polygon) @ restore
    placed = onto_sides(centre + points @ restore, topology.sides, corners)
    return FreeMesh(Mesh(placed, topology.triangles, check=False), problem)


def _check_size(n_vertices: int | None, sites: int) -> None:
    if n_vertices is not None and n_vertices > sites:
        raise ValueError(
            Message(
                Setting("n_vertices", n_vertices),
                f" is more than the {sites:,} distinct points of the data can determine; "
                "ask for fewer.",
            )
        )


def _snake(X: Floats) -> Indices:
    """An order of the rows that runs up and down narrow strips."""
    strips = np.argsort(np.argsort(X[:, 0], kind="stable")) // int(2 * np.sqrt(len(X)))
    return np.lexsort((np.where(strips % 2, -X[:, 1], X[:, 1]), strips))


def _values_problem(objective: Objective, mesh: Mesh, p: Floats, flat: Mask, lam: float) -> Problem:
    """loss + lam HTV, with the flat creases weighted so heavily that they stay flat.

    They are not constrained, because around a ring of planes their equations are dependent but
    for rounding, and holding them exactly would flatten the whole ring.
    """
    homes, coordinates = mesh.locate(objective.X, nearest=True)
    starts = np.arange(len(homes) + 1) * (mesh.dim + 1)
    entries = coordinates.ravel(), mesh.simplices[homes].ravel(), starts
    H, L = sparse.csr_array(entries, (len(homes), len(mesh.points))), operators.htv(mesh)
    targets, weights = objective.quadratic(p)
    all_pulls = weights @ np.abs(targets - p) + lam
    L = scale_rows(L, np.where(flat, all_pulls / row_norms(L), lam))
    return Problem(objective.y, L, 1.0, H, objective.loss, objective.weights)
