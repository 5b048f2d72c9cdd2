"""Fit a surface although a tenth of the samples are wild.

    minimise  sum_m huber(y_m - c_m) + lam ||L c||_1

The truth is a pyramid of height 1, the noise is 0.05, and each outlier is 1 to 3 too high. Beyond
delta the Huber loss grows only linearly, which bounds the pull of any one sample.
"""

import numpy as np

import htvopt as ho
from problems._case import Case
from problems._surfaces import pyramid


def build(size: int = 500, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    rng = np.random.default_rng(seed)
    X = rng.random((size, 2))
    truth = pyramid(X)
    y = truth + rng.normal(0.0, 0.05, size)
    wild = rng.choice(size, size // 10, replace=False)
    y[wild] += rng.uniform(1.0, 3.0, len(wild))
    mesh = ho.Mesh(X)
    problem = ho.Problem(y, L=ho.operators.htv(mesh), lam=0.02, loss=ho.losses.Huber(0.05))
    return Case(problem, mesh, X, truth)
