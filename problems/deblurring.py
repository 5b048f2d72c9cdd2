"""Sharpen a blurred image, with a forward map that is a function and not a matrix.

    minimise  ||y - H c||^2 / 2 + lam ||L c||_1

H is a `LinearOperator` that blurs, and L takes the differences of neighbouring pixels. The truth is
a disc and a bar on a dark ground, and the noise is 0.02.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import htvopt as ho
from htvopt._arrays import Floats
from problems._case import Case


def build(size: int = 576, seed: int = 0) -> Case[ho.Problem]:
    """`size` pixels, in an image that is as nearly square as can be."""
    height = max(k for k in range(2, math.isqrt(size) + 1) if size % k == 0)
    shape = height, size // height
    mesh = ho.Mesh.regular([0, 0], [1, 1], shape)
    down, across = mesh.points.T
    truth = (np.hypot(down - 0.35, across - 0.4) < 0.25) + 0.6 * (np.abs(down - 0.8) < 0.08)

    def blur(c: Floats) -> Floats:  # it is its own adjoint
        return gaussian_filter(c.reshape(shape), 1.2, mode="constant").ravel()

    H = LinearOperator((size, size), matvec=blur, rmatvec=blur, dtype=float)
    y = blur(truth) + np.random.default_rng(seed).normal(0.0, 0.02, size)
    problem = ho.Problem(y, L=ho.operators.grid_difference(shape), H=H, lam=0.003)
    return Case(problem, mesh, mesh.points, truth)
