"""Map the mean of waiting times, with the gamma loss.

    minimise  sum_m (y_m exp(-(H c)_m) + (H c)_m) + lam ||L c||_1

Each time is drawn from an exponential distribution, and the unknown is the logarithm of its mean.
The loss is the negative log-likelihood of that, and up to a factor of any gamma distribution.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


def build(size: int = 600, seed: int = 0) -> Case[ho.Problem]:
    """`size` times, about six for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 6)
    y = rng.exponential(np.exp(3 * hill_and_hollow(X)))
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    problem = ho.Problem(y, H=H, L=L, lam=0.3, loss=ho.losses.Gamma())
    return Case(problem, mesh, X, 3 * hill_and_hollow(mesh.points))
