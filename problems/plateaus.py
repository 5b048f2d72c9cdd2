"""Recover level ground and a level top, with a group penalty on the gradient.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1 + t * integral of ||gradient f||

The last term is the isotropic total variation: the two entries of each triangle's gradient form a
group, and vanish together. The truth is a round mesa of height 1, and the noise is 0.2.
"""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import square_grid


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about one for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size)
    problem = ho.Problem(
        _mesa(X) + rng.normal(0.0, 0.2, size),
        H=ho.operators.sample(mesh, X),
        L=ho.operators.htv(mesh),
        lam=0.005,
        penalties=[ho.penalties.Group(ho.operators.gradient(mesh), 2, 2.0 * mesh.volumes)],
    )
    return Case(problem, mesh, X, _mesa(mesh.points))


def _mesa(X: Floats) -> Floats:
    return np.clip(10 * (0.35 - np.linalg.norm(X - 0.5, axis=1)), 0.0, 1.0)
