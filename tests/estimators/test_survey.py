"""The Gaussian process that proposes a metric, against its textbook formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from htvopt.estimators.features import Sample
from htvopt.estimators.survey import _Points, _Process, survey

LOGS = np.log([2.0, 0.5, 0.2])


def points(n):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(n, 2))
    y = np.sin(2 * Z[:, 0]) + rng.normal(0, 0.2, n)
    columns = np.linalg.qr(np.column_stack([Z, np.ones(n), y]))[0]
    return _Points(Z, columns, rng.uniform(0.5, 2, n))


def surveyed(X, y, weights=None):
    return survey(Sample(X, y, np.ones(len(y)) if weights is None else weights))


@pytest.mark.parametrize("n", [40, 300])
def test_the_gradient_is_that_of_the_cost(n):
    process = _Process(points(n), LOGS)
    assert_allclose(process(LOGS)[1], approx_fprime(LOGS, process.cost, 1e-6), rtol=1e-4)


def test_the_summary_is_that_of_universal_kriging():
    data = points(30)
    planes, y = data.columns[:, :-1], data.columns[:, -1]
    signal = Matern(np.exp(-LOGS[:2]), nu=1.5)(data.Z)
    K = signal + np.exp(LOGS[-1]) * np.diag(data.noises)

    def kriging_weights(rows):
        system = np.block(
            [[K[np.ix_(rows, rows)], planes[rows]], [planes[rows].T, np.zeros((3, 3))]]
        )
        return np.linalg.solve(system, np.vstack([signal[rows], planes.T]))[: len(rows)].T

    others = [np.delete(np.arange(30), k) for k in range(30)]
    misses = [y[k] - kriging_weights(rows)[k] @ y[rows] for k, rows in enumerate(others)]
    expected = kriging_weights(np.arange(30)).trace(), np.square(misses).sum()
    assert_allclose(_Process(data, LOGS).summary(LOGS), expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_lengths_of_a_known_process_are_found(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((500, 2))
    K = Matern([0.1, 0.6], nu=1.5)(X) + 0.01 * np.eye(500)
    found = surveyed(X, np.linalg.cholesky(K) @ rng.normal(size=500))
    assert found.factors[0] / found.factors[1] == pytest.approx(6, rel=0.3)
    assert found.factors.prod() == pytest.approx(1)


def test_fine_detail_beside_a_broad_bend_is_not_taken_for_noise():
    X = np.random.default_rng(0).random((600, 4))
    found = surveyed(X, np.sin(60 * X[:, 0]) + 8 * (X[:, 1] - 0.5) ** 2)
    assert found.factors.argmax() == 0
    assert found.left < 0.1


def test_units_origins_and_a_plane_change_nothing():
    rng = np.random.default_rng(0)
    X = rng.random((200, 3))
    y = np.sin(7 * X[:, 1]) + rng.normal(0, 0.1, 200)
    moved = surveyed(X * [1e-6, 1, 1e6] + [0, 2000, 0], 1e20 * (y + X @ [5, 6, 7]))
    assert_allclose(moved.factors, surveyed(X, y).factors, rtol=1e-5)


@pytest.mark.parametrize("case", ["plane", "constant", "one spike", "wild weights", "thin"])
def test_awkward_data_give_finite_lengths(case):
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    X[:, 1] = X[:, 0] + 1e-5 * X[:, 1] if case == "thin" else X[:, 1]
    flat = {"plane": X.sum(axis=1), "constant": np.ones(200), "one spike": np.eye(200)[0]}
    weights = np.exp(20 * rng.normal(size=200)) if case == "wild weights" else None
    found = surveyed(X, flat.get(case, np.sin(4 * X[:, 0])), weights)
    assert np.isfinite([*np.log(found.factors), found.freedom, found.left]).all()
