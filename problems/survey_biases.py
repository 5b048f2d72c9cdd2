"""Join three surveys of one terrain, each of which has a bias of its own.

    minimise  ||y - H c - Z b||^2 / 2 + lam ||L c||_1

Z has a column for each survey, and b comes back as `solution.coefficients`. The surveys overlap in
strips, their biases are 0.3, -0.1 and -0.2, and the noise is 0.03.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid

BIASES = np.array([0.3, -0.1, -0.2])


def build(size: int = 900, seed: int = 0) -> Case[ho.Problem]:
    """`size` heights, on a grid with a third as many vertices."""
    rng, mesh = np.random.default_rng(seed), square_grid(size / 3)
    survey, X = np.arange(size) % 3, rng.random((size, 2))
    X[:, 0] = X[:, 0] / 2 + survey / 4
    y = hill_and_hollow(X) + BIASES[survey] + rng.normal(0.0, 0.03, size)
    L, H = ho.operators.htv(mesh), ho.operators.sample(mesh, X)
    problem = ho.Problem(y, L=L, H=H, lam=0.005, covariates=np.eye(3)[survey])
    return Case(problem, mesh, X, hill_and_hollow(mesh.points))
