"""Bridge a wide gap in the data like a stretched membrane, with a quadratic penalty.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1 + t / 2 * integral of ||gradient f||^2

The samples are of a hill and a hollow, with noise 0.05, and none lies in a strip along the north.
The HTV would carry the last slope on through that strip for free. Tension charges for the slope.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


def build(size: int = 400, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about two for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)) * [1, 0.85], square_grid(size / 2)
    tension = ho.penalties.Quadratic(ho.operators.gradient(mesh), 0.05 * mesh.volumes.repeat(2))
    problem = ho.Problem(
        hill_and_hollow(X) + rng.normal(0.0, 0.05, size),
        H=ho.operators.sample(mesh, X),
        L=ho.operators.htv(mesh),
        lam=0.005,
        penalties=[tension],
    )
    return Case(problem, mesh, X, hill_and_hollow(mesh.points))
