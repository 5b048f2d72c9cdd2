"""Small seeded problems, and their optima from CVXPY code that is written out by hand."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt import constraints, losses

LOSSES = {
    "squared": (losses.Squared(), lambda p, y: cp.square(y - p) / 2),
    "absolute": (losses.Absolute(), lambda p, y: cp.abs(y - p)),
    "huber": (losses.Huber(0.1), lambda p, y: cp.huber(y - p, 0.1) / 2),
    "quantile": (losses.Quantile(0.8), lambda p, y: 0.8 * cp.pos(y - p) + 0.2 * cp.pos(p - y)),
    "epsilon": (losses.EpsilonInsensitive(0.1), lambda p, y: cp.pos(cp.abs(y - p) - 0.1)),
    "hinge": (losses.Hinge(), lambda p, y: cp.pos(1 - cp.multiply(y, p))),
    "logistic": (losses.Logistic(), lambda p, y: cp.logistic(-cp.multiply(y, p))),
    "poisson": (losses.Poisson(), lambda p, y: cp.exp(p) - cp.multiply(y, p)),
}


@cache
def _solved_by_hand(loss="squared", constraint="free", design="identity", seed=0):
    """A problem and its optimum. Sampled designs have unobserved vertices and zero weights."""
    rng = np.random.default_rng(seed)
    dim, n = 1 + (seed + 1) % 3, 30
    mesh = ho.Mesh(rng.random((n, dim)))
    L = creases = ho.operators.htv(mesh)
    H, sites, weights = np.eye(n), mesh.points, rng.uniform(0.3, 3, n)
    if design != "identity":
        sites = rng.dirichlet(np.full(n, 0.1), 45) @ mesh.points
        H, weights = ho.operators.sample(mesh, sites), rng.integers(4, size=45).astype(float)
    if design == "generic":
        H, L = rng.normal(size=(45, n)), rng.normal(size=(20, n)) * np.logspace(-2, 2, 20)[:, None]
    y = np.sin(5 * sites[:, 0]) + sites[:, -1] + 0.4 * rng.normal(size=len(sites))
    if loss in ("hinge", "logistic"):
        y = np.where(y + rng.normal(size=len(y)) > np.median(y), 1.0, -1.0)
    if loss == "poisson":
        y = rng.poisson(np.exp(1 + y)).astype(float)
    lam = 10 ** rng.uniform(-2.5, -0.5)

    c, A, G = cp.Variable(n), rng.normal(size=(3, n)), ho.operators.gradient(mesh)
    slopes = cp.reshape(G @ c, (len(mesh.simplices), dim), order="C")
    ours, theirs = {
        "free": ([], []),
        "bounds": ([constraints.bounds(-0.2, 0.7)], [c >= -0.2, c <= 0.7]),
        "monotone": ([constraints.monotone(mesh, 0, False)], [slopes[:, 0] <= 0]),
        "concave": ([constraints.concave(mesh)], [creases @ c <= 0]),
        "equal": ([constraints.equal(A, [1, 2, 3])], [A @ c == np.array([1, 2, 3])]),
        "lipschitz": ([constraints.lipschitz(mesh, 1)], [cp.norm(slopes, axis=1) <= 1]),
    }[constraint]
    stated, formula = LOSSES[loss]
    sizes = abs(L).sum(axis=1)  # Clarabel needs rows of one size to reach its tolerance
    penalty = sizes @ cp.abs((np.diag(1 / sizes) @ L) @ c)
    objective = weights @ formula(H @ c, y) + lam * penalty
    by_hand = cp.Problem(cp.Minimize(objective), theirs)
    by_hand.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    assert by_hand.status == cp.OPTIMAL
    return ho.Problem(y, L, lam, H, stated, weights, ours), by_hand.value


@pytest.fixture(scope="session")
def solved_by_hand():
    return _solved_by_hand


@pytest.fixture(scope="session")
def denoising():
    """Noisy values of a smooth function at random points."""

    def make(n=60, lam=0.01, scale=1.0, dim=2):
        rng = np.random.default_rng(0)
        X = rng.random((n, dim))
        y = np.sin(4 * X[:, 0]) * X[:, -1] + 0.1 * rng.normal(size=n)
        return ho.Problem(y, L=ho.operators.htv(ho.Mesh(scale * X)), lam=lam), X

    return make
