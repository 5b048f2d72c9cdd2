"""Smooth losses in the interior-point method, where they straighten out, go flat or end."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

import htvopt as ho

POISSON, LOGISTIC = ho.losses.Poisson(), ho.losses.Logistic()


def stated(X, y, loss, shape=None):
    mesh = ho.Mesh(X) if shape is None else ho.Mesh.regular(X.min(axis=0), X.max(axis=0), shape)
    H = None if shape is None else ho.operators.sample(mesh, X)
    return ho.Problem(y, ho.operators.htv(mesh), H=H, loss=loss)


def sparse_data(name):
    rng = np.random.default_rng(2)
    X, x = rng.random((300, 2)), np.linspace(-8, 8, 200)[:, None]
    match name:
        case "a peak among zeros":
            rates = 20 * np.exp(-20 * ((X[:60] - 0.3) ** 2).sum(axis=1))
            return stated(X[:60], rng.poisson(rates), POISSON, 10)
        case "rare events":
            return stated(X, rng.poisson(0.03, len(X)), POISSON, 10)
        case "a histogram with empty tails":
            return stated(x, np.histogram(rng.normal(size=3000), 200, (-8, 8))[0], POISSON)
        case "counts from none to a million":
            return stated(x, rng.poisson(1e6 * np.exp(-(x[:, 0] ** 2))), POISSON)
        case "a histogram in the plane":
            counts = np.histogram2d(*rng.normal(0, [1, 0.5], (800, 2)).T, 12, [(-5, 5)] * 2)[0]
            return stated(ho.Mesh.regular([0, 0], [1, 1], 12).points, counts.ravel(), POISSON)
        case "labels that can be separated":
            chance = expit(4 * np.sin(6 * X[:, 0]) + 2 * X[:, 1] - 1)
            return stated(X, np.where(rng.random(len(X)) < chance, 1, -1), LOGISTIC, 12)


@pytest.mark.parametrize(
    "name",
    [
        "a peak among zeros",
        "rare events",
        "a histogram with empty tails",
        "counts from none to a million",
        "a histogram in the plane",
        "labels that can be separated",
    ],
)
def test_a_whole_path_converges_in_few_steps(name):
    problem = sparse_data(name)
    path = problem.path(np.geomspace(1e-5, 1e3, 9), "interior_point", max_iter=60)
    assert all(solution.converged for solution in path)
    assert path[5].objective == pytest.approx(by_hand(problem, path[5].lam), rel=2e-6)


def by_hand(problem, lam):
    c = cp.Variable(problem.L.shape[1])
    losses = problem.loss.expression(c if problem.H is None else problem.H @ c, problem.y)
    return cp.Problem(cp.Minimize(cp.sum(losses) + lam * cp.norm1(problem.L @ c))).solve("CLARABEL")


@pytest.mark.parametrize("power", [1.01, 1.05, 1.1, 8])
@pytest.mark.parametrize("lam", [0.003, 0.3])
def test_a_power_whose_slope_or_its_inverse_is_nearly_level(power, lam):
    rng = np.random.default_rng(1)
    X = rng.random((72, 2))
    y = np.sin(5 * X[:, 0]) + 0.2 * rng.standard_t(4, 72)
    problem = stated(X, y, ho.losses.Power(power), 6).replace(lam=lam)
    solution = problem.solve("interior_point", max_iter=60)
    assert solution.objective == pytest.approx(by_hand(problem, lam), rel=2e-6)


# The expression, derivative and curvature.
OWN = {
    "flat at its least": (
        lambda p, y: cp.power(p - y, 4),
        lambda p, y: 4 * (p - y) ** 3,
        lambda p, y: 12 * (p - y) ** 2,
    ),
    "flat over a stretch": (
        lambda p, y: cp.pos(y - p) ** 2 + cp.pos(p - 2 * y) ** 2,
        lambda p, y: 2 * (np.maximum(p - 2 * y, 0) - np.maximum(y - p, 0)),
        lambda p, y: 2.0 * ((p < y) | (p > 2 * y)),
    ),
    "straight on both sides": (
        lambda p, y: cp.huber(p - y, 0.1) / 2,
        lambda p, y: np.clip(p - y, -0.1, 0.1),
        lambda p, y: 1.0 * (np.abs(p - y) <= 0.1),
    ),
    "log-cosh": (
        lambda p, y: cp.logistic(2 * (p - y)) - (p - y),
        lambda p, y: np.tanh(p - y),
        lambda p, y: 1 - np.tanh(p - y) ** 2,
    ),
    "gamma": (
        lambda p, y: cp.multiply(y, cp.exp(-p)) + p,
        lambda p, y: 1 - y * np.exp(-p),
        lambda p, y: y * np.exp(-p),
    ),
    "only for positive predictions": (
        lambda p, y: p - cp.multiply(y, cp.log(p)),
        lambda p, y: 1 - y / p,
        lambda p, y: y / p**2,
    ),
}


@pytest.mark.parametrize("lam", [0.01, 10.0])
@pytest.mark.parametrize("name", OWN)
def test_a_users_awkward_loss_reaches_the_optimum(name, lam):
    methods = zip(("expression", "derivative", "curvature"), OWN[name], strict=True)
    loss = type("Own", (ho.losses.Smooth,), {key: staticmethod(each) for key, each in methods})()
    rng = np.random.default_rng(0)
    X = rng.random((150, 2))
    problem = stated(X, 1.0 + rng.poisson(np.exp(2 * np.sin(5 * X[:, 0]) + X[:, 1])), loss, 7)
    solution = problem.replace(lam=lam).solve("interior_point", max_iter=60)
    assert solution.objective == pytest.approx(by_hand(problem, lam), rel=2e-6)
