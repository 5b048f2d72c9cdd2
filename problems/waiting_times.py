"""Map the mean of waiting times, with a smooth loss of our own.

    minimise  sum_m (y_m exp(-(H c)_m) + (H c)_m - 1 - log y_m) + lam ||L c||_1

Each time is drawn from an exponential distribution, and the unknown is the logarithm of its mean.
The loss is the negative log-likelihood, shifted so that its least value is zero.
"""

import cvxpy as cp
import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid


class Exponential(ho.losses.Smooth):
    link = "log"

    def expression(self, prediction: cp.Expression, y: Floats) -> cp.Expression:
        return cp.exp(np.log(y) - prediction) + prediction - 1 - np.log(y)

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        return 1 - y * np.exp(-prediction)

    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        return y * np.exp(-prediction)


def build(size: int = 600, seed: int = 0) -> Case[ho.Problem]:
    """`size` times, about six for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 6)
    y = rng.exponential(np.exp(3 * hill_and_hollow(X)))
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    problem = ho.Problem(y, H=H, L=L, lam=0.3, loss=Exponential())
    return Case(problem, mesh, X, 3 * hill_and_hollow(mesh.points))
