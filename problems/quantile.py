"""Find the surface that a share q of the samples lie below.

    minimise  sum_m max(q r_m, (q - 1) r_m) + lam ||L c||_1,   r = y - H c

The noise grows from west to east, so the quantile surfaces are not shifts of one another. The
problem is a linear programme, and its minimiser need not be unique.
"""

import numpy as np
from scipy.special import ndtri

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


def build(size: int = 1200, seed: int = 0, q: float = 0.9) -> Case[ho.Problem]:
    """`size` samples, about ten for each vertex. The data do not depend on `q`."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 10)
    y = hill_and_hollow(X) + (0.05 + 0.3 * X[:, 0]) * rng.standard_normal(size)
    truth = hill_and_hollow(mesh.points) + (0.05 + 0.3 * mesh.points[:, 0]) * ndtri(q)
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    return Case(ho.Problem(y, H=H, L=L, lam=0.3, loss=ho.losses.Quantile(q)), mesh, X, truth)
