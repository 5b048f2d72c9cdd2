"""Find the few kinks in a noisy time series.

    minimise  ||y - c||^2 / 2 + lam ||L c||_1

In one dimension each row of L is a change of slope, so this is l1 trend filtering. The truth is a
broken line with three kinks, sampled at even steps with noise 0.1.
"""

import numpy as np

import htvopt as ho
from problems._case import Case


def build(size: int = 200, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    mesh = ho.Mesh(np.linspace(0.0, 1.0, size))
    truth = np.interp(mesh.points[:, 0], [0.0, 0.25, 0.5, 0.7, 1.0], [0.0, 1.0, 0.2, 0.2, 1.2])
    y = truth + np.random.default_rng(seed).normal(0.0, 0.1, size)
    return Case(ho.Problem(y, L=ho.operators.htv(mesh), lam=0.02), mesh, mesh.points, truth)
