"""Find the ground under vegetation, with a loss of our own.

    minimise  sum_m E(y_m - (H c)_m) + lam ||L c||_1

Half of the samples hit a bush, and are up to 1 too high; none is far too low. So E is Huber's loss
above the fit, and the squared loss below it. The ground is a hill and a hollow, with noise 0.02.
"""

import cvxpy as cp
import numpy as np

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import hill_and_hollow, square_grid

_DELTA = 0.01


def one_sided_huber(prediction: cp.Expression, y: Floats) -> cp.Expression:
    return (cp.huber(cp.pos(y - prediction), _DELTA) + cp.neg(y - prediction) ** 2) / 2


def build(size: int = 800, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, about six for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 6)
    y = hill_and_hollow(X) + rng.normal(0.0, 0.02, size) + rng.uniform(-1, 1, size).clip(0)
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    problem = ho.Problem(y, H=H, L=L, lam=0.005, loss=ho.losses.Custom(one_sided_huber))
    return Case(problem, mesh, X, hill_and_hollow(mesh.points))
