"""Pick a few groups of features from ten times as many features as observations.

    minimise  ||y - H c - b||^2 / 2 + t sum_g ||c_g||_2

H holds the features, each group has five of them, and b is an intercept. There is no L. The truth
has three groups, and the noise is 0.5.
"""

import numpy as np
from scipy.sparse import eye_array

import htvopt as ho
from problems._case import Case


def build(size: int = 80, seed: int = 0) -> Case[ho.Problem]:
    """`size` observations. The mesh only lines the features up."""
    rng, n = np.random.default_rng(seed), 10 * size
    features, truth = rng.normal(size=(size, n)), np.zeros(n)
    truth[:15] = rng.normal(size=15)
    y = 10 + features @ truth + rng.normal(0.0, 0.5, size)
    groups = ho.penalties.Group(eye_array(n), 5, 10.0)
    problem = ho.Problem(y, H=features, penalties=[groups], covariates=np.ones(size))
    return Case(problem, ho.Mesh.regular(0, n - 1, n), features, truth)
