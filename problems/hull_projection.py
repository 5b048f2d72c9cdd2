"""Project points onto the convex hull of a mesh.

    minimise  ||P - X||^2   subject to  P = W V,  W >= 0,  W 1 = 1

The rows of V are the hull's vertices. This quadratic programme is how the paper extends a fit to
all of space. It is a `cvxpy.Problem`, and its truth is what `Mesh.project` finds geometrically.
"""

import cvxpy as cp
import numpy as np

import htvopt as ho
from problems._case import Case


def build(size: int = 50, seed: int = 0) -> Case[cp.Problem]:
    """`size` points, most of them outside a mesh of 40 vertices."""
    rng = np.random.default_rng(seed)
    mesh = ho.Mesh(rng.random((40, 2)))
    X = rng.uniform(-0.5, 1.5, (size, 2))
    return Case(ho.hull_projection(mesh, X), mesh, X, mesh.project(X))
