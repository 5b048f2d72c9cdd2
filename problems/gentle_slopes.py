"""Fit a surface that is nowhere steeper than a known limit.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to   ||grad f||_2 <= bound

The limit is a second-order cone in each triangle. The truth is a pyramid whose faces have just that
slope, and the noise is 0.1.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import pyramid, square_grid


def build(size: int = 500, seed: int = 0) -> Case[ho.Problem]:
    """`size` heights, on a grid with half as many vertices."""
    rng, mesh = np.random.default_rng(seed), square_grid(size / 2)
    X = rng.random((size, 2))
    y = pyramid(X) + rng.normal(0.0, 0.1, size)
    L, H = ho.operators.htv(mesh), ho.operators.sample(mesh, X)
    limit = ho.constraints.lipschitz(mesh, np.sqrt(2) / 0.45)
    problem = ho.Problem(y, L=L, H=H, lam=0.01, constraints=[limit])
    return Case(problem, mesh, X, pyramid(mesh.points))
