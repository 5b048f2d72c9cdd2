"""The Gaussian process that proposes a metric, against its textbook formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from htvopt.estimators.data.sample import Sample
from htvopt.estimators.search.length_scales import Surrogate, length_scales
from htvopt.losses import Squared

LOGS = np.log([2.0, 0.5, 0.2])


def points(n):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(n, 2))
    y = np.sin(2 * Z[:, 0]) + rng.normal(0, 0.2, n)
    columns = np.linalg.qr(np.column_stack([Z, np.ones(n), y]))[0]
    return Sample(Z, columns, rng.uniform(0.5, 2, n))


def scales_of(X, y, weights=None):
    return length_scales(Sample(X, y, np.ones(len(y)) if weights is None else weights), Squared())


@pytest.mark.parametrize("n", [40, 300])
def test_the_gradient_is_that_of_the_cost(n):
    surrogate = Surrogate(points(n), LOGS)
    expected = approx_fprime(LOGS, lambda logs: surrogate(logs)[0], 1e-6)
    assert_allclose(surrogate(LOGS)[1], expected, rtol=1e-4)


def test_the_degrees_of_freedom_are_those_of_universal_kriging():
    data = points(30)
    planes, signal = data.y[:, :-1], Matern(np.exp(-LOGS[:2]), nu=1.5)(data.X)
    K = signal + np.exp(LOGS[-1]) * np.diag(1 / data.weights)
    system = np.block([[K, planes], [planes.T, np.zeros((3, 3))]])
    smoother = np.linalg.solve(system, np.vstack([signal, planes.T]))[:30]
    assert Surrogate(data, LOGS).degrees_of_freedom(LOGS) == pytest.approx(smoother.trace())


@pytest.mark.parametrize("seed", range(3))
def test_the_lengths_of_a_known_process_are_found(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((500, 2))
    K = Matern([0.1, 0.6], nu=1.5)(X) + 0.01 * np.eye(500)
    found = scales_of(X, np.linalg.cholesky(K) @ rng.normal(size=500))
    assert found.factors[0] / found.factors[1] == pytest.approx(6, rel=0.3)
    assert found.factors.prod() == pytest.approx(1)


def test_fine_detail_beside_a_broad_bend_is_not_taken_for_noise():
    X = np.random.default_rng(0).random((600, 4))
    found = scales_of(X, np.sin(60 * X[:, 0]) + 8 * (X[:, 1] - 0.5) ** 2)
    assert found.factors.argmax() == 0
    assert found.degrees_of_freedom > 100


def test_units_origins_and_a_plane_change_nothing():
    rng = np.random.default_rng(0)
    X = rng.random((200, 3))
    y = np.sin(7 * X[:, 1]) + rng.normal(0, 0.1, 200)
    moved = scales_of(X * [1e-6, 1, 1e6] + [0, 2000, 0], 1e20 * (y + X @ [5, 6, 7]))
    assert_allclose(moved.factors, scales_of(X, y).factors, rtol=1e-5)


@pytest.mark.parametrize("case", ["plane", "constant", "one spike", "wild weights", "thin"])
def test_awkward_data_give_finite_lengths(case):
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    X[:, 1] = X[:, 0] + 1e-5 * X[:, 1] if case == "thin" else X[:, 1]
    flat = {"plane": X.sum(axis=1), "constant": np.ones(200), "one spike": np.eye(200)[0]}
    weights = np.exp(20 * rng.normal(size=200)) if case == "wild weights" else None
    found = scales_of(X, flat.get(case, np.sin(4 * X[:, 0])), weights)
    assert np.isfinite([*np.log(found.factors), found.degrees_of_freedom]).all()
