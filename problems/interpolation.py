"""Pass through exact samples with the least Hessian total variation.

    minimise  ||L c||_1   subject to  H c = y

The samples are of a pyramid, and the mesh is much finer than they are. The loss is zero wherever
the constraint holds, so lam only scales the objective. The least HTV is unique; the minimiser
need not be.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import pyramid, square_grid


def build(size: int = 80, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, and about five vertices for each."""
    X, mesh = np.random.default_rng(seed).random((size, 2)), square_grid(5 * size)
    H, y = ho.operators.sample(mesh, X), pyramid(X)
    exact = ho.constraints.equal(H, y)
    problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=1.0, constraints=[exact])
    return Case(problem, mesh, X, pyramid(mesh.points))
