"""Fit a response that is known never to fall as either dose rises.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to  df/dx0 >= 0,  df/dx1 >= 0

The truth is a smooth step from 0 to 1 across the unit square, and the noise is 0.15. The
constraints hold in every triangle, and so everywhere.
"""

import numpy as np
from scipy.special import expit

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import square_grid


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about three for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 3)
    problem = ho.Problem(
        _response(X) + rng.normal(0.0, 0.15, size),
        H=ho.operators.sample(mesh, X),
        L=ho.operators.htv(mesh),
        lam=0.02,
        constraints=[ho.constraints.monotone(mesh, axis) for axis in (0, 1)],
    )
    return Case(problem, mesh, X, _response(mesh.points))


def _response(X: Floats) -> Floats:
    return expit(12 * (X[:, 0] + 0.6 * X[:, 1] - 0.8))
