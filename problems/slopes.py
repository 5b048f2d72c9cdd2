"""Rebuild a surface from its slopes and one known height.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1   subject to  f(1/2, 1/2) = its true value

Row m of H is the derivative at a random point in a random direction, measured with noise 0.2.
Neither slopes nor the HTV see a constant, so the equality is what fixes the level.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid

_STEP = 1e-5


def build(size: int = 600, seed: int = 0) -> Case[ho.Problem]:
    """`size` slopes, about three for each vertex."""
    rng = np.random.default_rng(seed)
    X, angles = rng.random((size, 2)), rng.uniform(0.0, np.pi, size)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    rise = hill_and_hollow(X + _STEP * directions) - hill_and_hollow(X - _STEP * directions)
    mesh, centre = square_grid(size / 3), np.array([[0.5, 0.5]])
    problem = ho.Problem(
        rise / (2 * _STEP) + rng.normal(0.0, 0.2, size),
        H=ho.operators.derivative(mesh, X, directions),
        L=ho.operators.htv(mesh),
        lam=0.5,
        constraints=[
            ho.constraints.equal(ho.operators.sample(mesh, centre), hill_and_hollow(centre))
        ],
    )
    return Case(problem, mesh, X, hill_and_hollow(mesh.points))
