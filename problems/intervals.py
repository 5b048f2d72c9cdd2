"""Undo the rounding of heights, with linear limits.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to  y - h / 2 <= H c <= y + h / 2

The samples are of a pyramid, rounded to the nearest h = 0.2. The penalty smooths the terraces away,
and the limits make sure that the fit still rounds to the data.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import pyramid

_STEP = 0.2


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    X = np.random.default_rng(seed).random((size, 2))
    mesh, y = ho.Mesh(X), _STEP * np.round(pyramid(X) / _STEP)
    H = ho.operators.sample(mesh, X)
    limits = ho.constraints.linear(H, y - _STEP / 2, y + _STEP / 2)
    problem = ho.Problem(y, H=H, L=ho.operators.htv(mesh), lam=0.03, constraints=[limits])
    return Case(problem, mesh, X, pyramid(X))
