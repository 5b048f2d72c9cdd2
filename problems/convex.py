"""Fit a cost that is known to be convex.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to  L c >= 0

The truth is a round bowl, and the noise is 0.15. L c >= 0 says that every crease bends upwards.
Creases must follow the mesh, so the grid is crossed: with both diagonals in each cell, it can come
close to more convex functions than a plain grid, though never to all.
"""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about three for each vertex."""
    rng = np.random.default_rng(seed)
    X, side = rng.random((size, 2)), max(round((size / 5) ** 0.5), 3)
    mesh = ho.Mesh.regular([0, 0], [1, 1], side, crossed=True)
    problem = ho.Problem(
        _bowl(X) + rng.normal(0.0, 0.15, size),
        H=ho.operators.sample(mesh, X),
        L=ho.operators.htv(mesh),
        lam=0.005,
        constraints=[ho.constraints.convex(mesh)],
    )
    return Case(problem, mesh, X, _bowl(mesh.points))


def _bowl(X: Floats) -> Floats:
    return 3 * np.sum((X - [0.45, 0.55]) ** 2, axis=1)
