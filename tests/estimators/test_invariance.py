"""A fit does not depend on the origin or the units of X and y, or on the order of the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import htvopt as ho

SETTINGS = [
    lambda a, b: {},
    lambda a, b: {"grid": 50, "tension": 0.3},
    lambda a, b: {"loss": f"huber:{0.2 * a!r}", "extrapolate": "tangent"},
    lambda a, b: {"bounds": (b + 0.3 * a, b + 1.2 * a), "extrapolate": "project"},
    lambda a, b: {"monotonic_cst": [0, 1, 0]},
    lambda a, b: {"loss": "quantile:0.7", "tension": 0.3},
]


@pytest.mark.parametrize("seed", [*range(18), 211, 223])
def test_a_fit_moves_with_its_data(seed):
    rng = np.random.default_rng(seed)
    settings = SETTINGS[seed % len(SETTINGS)]
    expand = np.array([[1, 0, 2], [0, 1, -1]])  # the third feature is collinear
    X, queries = rng.random((50, 2)) @ expand, rng.uniform(-0.2, 1.2, (60, 2)) @ expand
    y, weights = np.abs(X[:, 0] - 0.5) + X[:, 1] + rng.normal(0, 0.1, 50), rng.uniform(1, 2, 50)
    plain = ho.HTVRegressor(0.05, tol=1e-9, **settings(1.0, 0.0)).fit(X, y, weights)

    y_unit = float(10.0 ** rng.choice([-8, 0, 8]))
    y_origin = float(y_unit * y.std() * rng.choice([-1e9, 1e5, 1e9]))
    x_units = 10.0 ** rng.choice([-8, 0, 8], 3)
    x_origin, order = x_units * rng.choice([0, -1e3, 1e6], 3), rng.permutation(50)
    moved = ho.HTVRegressor(0.05, tol=1e-9, **settings(y_unit, y_origin))
    moved.fit((x_origin + x_units * X)[order], (y_origin + y_unit * y)[order], weights[order])

    there = x_origin + x_units * queries
    assert_allclose((moved.predict(there) - y_origin) / y_unit, plain.predict(queries), atol=1e-3)
    assert_allclose(moved.solution_.objective, plain.solution_.objective, rtol=1e-5)
    assert_array_equal(moved.inside_hull(there), plain.inside_hull(queries))
    assert_array_equal(moved.support_, plain.support_)


@pytest.mark.parametrize("seed", range(6))
def test_a_fit_turns_with_the_axes(seed):
    """Each feature is standardised on its own, so the turns are those that keep axes axes."""
    rng = np.random.default_rng(seed)
    dim, rule = 2 + seed % 2, ["linear", "tangent", "project"][seed % 3]
    X, queries = rng.random((40, dim)), rng.uniform(-0.2, 1.2, (60, dim))
    y = np.abs(X[:, 0] - X[:, 1]) + rng.normal(0, 0.1, 40)
    turn = np.roll(np.eye(dim), 1, axis=0) * rng.choice([-1, 1], dim)
    plain, turned = (
        ho.HTVRegressor(0.05, extrapolate=rule, tol=1e-9).fit(points, values)
        for points, values in ((X, y), (X @ turn, -y))
    )
    assert_allclose(-turned.predict(queries @ turn), plain.predict(queries), atol=1e-3)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_cross_validation_chooses_the_same_in_any_units(unit):
    rng = np.random.default_rng(0)
    X = rng.random((60, 1))
    y = np.abs(X[:, 0] - 0.5) + rng.normal(0, 0.05, 60)
    plain = ho.HTVRegressorCV().fit(X, y)
    moved = ho.HTVRegressorCV().fit((X + 1e6) / unit, unit * (y + 1e8))
    assert_allclose(moved.lam_, plain.lam_, rtol=1e-4)
    assert_allclose(moved.predict((X + 1e6) / unit) / unit - 1e8, plain.predict(X), atol=1e-3)
