"""Find regions of equal value on a graph: the fused lasso, whose exact path can be followed.

    minimise  ||y - c||^2 / 2 + lam sum over the edges (i, j) of |c_i - c_j|

The graph is that of a triangulation. The truth has three levels, and the noise is 0.3.
"""

import numpy as np

import htvopt as ho
from problems._case import Case


def build(size: int = 200, seed: int = 0) -> Case[ho.Problem]:
    """`size` nodes, each with one observation."""
    rng = np.random.default_rng(seed)
    mesh = ho.Mesh(rng.random((size, 2)))
    truth = 1.0 * (mesh.points > [0.4, 0.6]).sum(axis=1)
    y = truth + rng.normal(0.0, 0.3, size)
    problem = ho.Problem(y, L=ho.operators.incidence(mesh.edges, size), lam=0.12)
    return Case(problem, mesh, mesh.points, truth)
