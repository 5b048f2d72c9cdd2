"""Learn the log-odds of two classes that no straight line separates.

    minimise  sum_m log(1 + exp(-y_m (H c)_m)) + lam ||L c||_1

Labels +1 are likely inside a disc and -1 outside it, with overlap at the rim. As lam grows, the
fit becomes ordinary logistic regression.
"""

import numpy as np
from scipy.special import expit

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case
from problems._surfaces import square_grid


def build(size: int = 600, seed: int = 0) -> Case[ho.Problem]:
    """`size` labels, about eight for each vertex."""
    rng = np.random.default_rng(seed)
    X, mesh = rng.random((size, 2)), square_grid(size / 8)
    y = np.where(rng.random(size) < expit(_log_odds(X)), 1.0, -1.0)
    H, L = ho.operators.sample(mesh, X), ho.operators.htv(mesh)
    problem = ho.Problem(y, H=H, L=L, lam=0.2, loss=ho.losses.Logistic())
    return Case(problem, mesh, X, _log_odds(mesh.points))


def _log_odds(X: Floats) -> Floats:
    return 15 * (0.35 - np.linalg.norm(X - 0.5, axis=1))
