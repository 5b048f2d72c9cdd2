"""Map the rate of events from Poisson counts.

    minimise  sum_m (exp((H c)_m) - y_m (H c)_m) + lam ||L c||_1

The unknown is the logarithm of the rate, so the fitted rate is positive everywhere. The true rate
runs from about 1 in a hollow to 20 on a hill.
"""

import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


def build(size: int = 500, seed: int = 0) -> Case[ho.Problem]:
    """`size` counts, about five for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 5)
    y = rng.poisson(np.exp(_log_rate(X)))
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    problem = ho.Problem(y, H=H, L=L, lam=1.0, loss=ho.losses.Poisson())
    return Case(problem, mesh, X, _log_rate(mesh.points))


def _log_rate(X: Floats) -> Floats:
    return 1.2 + 1.8 * hill_and_hollow(X)
