"""Fit around a wall, on a mesh that is not convex.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1

The region is a square with a slot cut into it. The truth rises along one side of the slot and falls
along the other, and the noise is 0.1. No row of L crosses the slot, so the two sides do not mix.
"""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case

_OUTLINE = [(0, 0), (1, 0), (1, 0.48), (0.3, 0.48), (0.3, 0.52), (1, 0.52), (1, 1), (0, 1)]


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about three for each vertex."""
    rng = np.random.default_rng(seed)
    mesh = ho.Mesh.of_domain(_OUTLINE, max(size // 3, 2 * len(_OUTLINE)))
    X = mesh.project(rng.random((size, 2)))
    y = _ramps(X) + rng.normal(0.0, 0.1, size)
    problem = ho.Problem(y, H=ho.operators.sample(mesh, X), L=ho.operators.htv(mesh), lam=0.1)
    return Case(problem, mesh, X, _ramps(mesh.points))


def _ramps(X: Floats) -> Floats:
    return np.sign(X[:, 1] - 0.5) * np.maximum(X[:, 0] - 0.3, 0.0)
