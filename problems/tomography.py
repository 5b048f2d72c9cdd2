"""Recover a density from fewer line integrals than it has unknowns.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to  c >= 0

Row m of H integrates along ray m, which joins random points on two sides of the unit square. The
truth is a pyramid, and the noise is 0.002. The data are integrals of the pyramid itself, not of
its values on the mesh, so the fit meets a real discretisation error.
"""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import pyramid, square_grid

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
_QUADRATURE_NODES = 400


def build(size: int = 150, seed: int = 0) -> Case[ho.Problem]:
    """`size` rays, and about three vertices for each. `X[m]` holds the two ends of ray m."""
    rng = np.random.default_rng(seed)
    first = rng.integers(4, size=size)
    sides = np.column_stack([first, (first + rng.integers(1, 4, size=size)) % 4])
    rays = _CORNERS[sides] + rng.random((size, 2, 1)) * (_CORNERS[sides - 1] - _CORNERS[sides])
    y = np.array([_integral(start, end) for start, end in rays]) + rng.normal(0.0, 0.002, size)
    mesh = square_grid(3 * size)
    problem = ho.Problem(
        y,
        H=ho.operators.line_integral(mesh, rays[:, 0], rays[:, 1]),
        L=ho.operators.htv(mesh),
        lam=2e-5,
        constraints=[ho.constraints.bounds(lower=0)],
    )
    return Case(problem, mesh, rays, pyramid(mesh.points))


def _integral(start: Floats, end: Floats) -> float:
    midpoints = (np.arange(_QUADRATURE_NODES)[:, None] + 0.5) / _QUADRATURE_NODES
    return float(pyramid(start + midpoints * (end - start)).mean() * np.linalg.norm(end - start))
