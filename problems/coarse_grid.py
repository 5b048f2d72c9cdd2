"""Summarise many noisy samples on a grid with far fewer vertices.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1

Row m of H holds the barycentric coordinates of sample m in its triangle. The truth is a smooth
hill beside a hollow, and the noise is 0.2.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


def build(size: int = 3000, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about fifteen for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 15)
    y = hill_and_hollow(X) + rng.normal(0.0, 0.2, size)
    problem = ho.Problem(y, H=ho.operators.sample(mesh, X), L=ho.operators.htv(mesh), lam=0.1)
    return Case(problem, mesh, X, hill_and_hollow(mesh.points))
