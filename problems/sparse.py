"""Find a few peaks on a baseline of exactly zero, with a second l1 penalty.

    minimise  ||y - c||^2 / 2 + lam ||L c||_1 + t ||c||_1

The first penalty keeps the peaks' flanks straight, and the second switches the fit off between
them. The truth is two triangular peaks, and the noise is 0.1.
"""

import numpy as np
from scipy.sparse import eye_array

import htvopt as ho
from problems._case import Case


def build(size: int = 300, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    x = np.linspace(0.0, 1.0, size)
    truth = np.interp(x, [0.15, 0.25, 0.35, 0.65, 0.7, 0.8], [0.0, 1.0, 0.0, 0.0, 1.5, 0.0])
    y, mesh = truth + np.random.default_rng(seed).normal(0.0, 0.1, size), ho.Mesh(x)
    off = ho.penalties.L1(eye_array(size), 0.05)
    problem = ho.Problem(y, L=ho.operators.htv(mesh), lam=0.002, penalties=[off])
    return Case(problem, mesh, mesh.points, truth)
