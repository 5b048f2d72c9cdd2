"""`inside_hull` and `extrapolate="nan"` refer to the data, whatever was done to fit them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import htvopt as ho
from htvopt.estimators.data.rounding import common_step
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.span import find_span
from htvopt.prediction.hull import DataHull


def data_hull(sample):
    return DataHull.of(find_span(sample), sample.X)


def in_hull(X, queries):
    """By a linear programme: is the query a convex combination of the rows?"""
    A = np.vstack([X.T, np.ones(len(X))])
    return [linprog(np.zeros(len(X)), A_eq=A, b_eq=np.append(q, 1)).success for q in queries]


@pytest.mark.parametrize(
    ("dim", "settings"),
    [
        (1, {"grid": ho.Mesh.regular(-9, 9, 7)}),
        (2, {"grid": 60}),
        (2, {"grid": 5}),
        (2, {"grid": ho.Mesh.regular([-9, -9], [9, 9], 4)}),
        (2, {"monotonic_cst": [1, 0]}),
        (3, {"grid": 150}),
        (4, {"grid": 34}),
        (6, {"grid": 12}),
        (9, {"grid": 12}),
    ],
)
def test_the_hull_is_the_datas_on_any_mesh(dim, settings):
    rng = np.random.default_rng(dim)
    X = rng.normal(size=(80, dim))
    queries = X[:30] * rng.uniform(0.3, 1.3 + 2 / dim, (30, 1))
    model = ho.HTVRegressor(extrapolate="nan", **settings).fit(X, X.sum(axis=1))
    expected = np.array(in_hull(X, queries))
    assert 0 < expected.sum() < len(queries)
    assert_array_equal(model.inside_hull(queries), expected)
    assert_allclose(model.predict(queries), np.where(expected, queries.sum(1), np.nan), atol=1e-3)
    assert model.inside_hull(np.vstack([X, (X + X[::-1]) / 2])).all()
    assert np.isfinite(model.predict(X)).all()


def test_many_rows_in_many_dimensions():
    rng = np.random.default_rng(0)
    X = rng.random((2500, 9))
    queries = 0.5 + (X[:12] - 0.5) * np.linspace(0.8, 1.15, 12)[:, None]
    hull = data_hull(Sample(X, X[:, 0], np.ones(len(X))))
    expected = in_hull(X, queries)
    assert 2 < sum(expected) < 10
    assert_array_equal(hull.contains(queries), expected)
    assert hull.contains(X[:200]).all()


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_the_faces_of_gridded_data_are_inside(dim, offset):
    rng = np.random.default_rng(dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    X = offset + 0.1 * np.indices((4,) * dim).reshape(dim, -1).T @ turn
    assert data_hull(Sample(X, X[:, 0], np.ones(len(X)))).contains(X).all()


def test_dropped_features_still_bound_the_hull():
    t = np.linspace(0, 1, 40)
    model = ho.HTVRegressor(extrapolate="nan").fit(np.column_stack([t, 2 * t, 7 + 0 * t]), t)
    queries = [[0.5, 1, 7], [0.5, 90, 7], [0.5, 1.001, 7], [0.5, 1, 7.001], [2, 4, 7]]
    assert model.inside_hull(queries).tolist() == [True, False, False, False, False]
    assert_allclose(model.predict(queries), [0.5, np.nan, np.nan, np.nan, np.nan])


def test_the_hull_of_one_place_is_that_place():
    model = ho.HTVRegressor().fit(np.ones((3, 2)), [1.0, 2.0, 9.0])
    assert model.inside_hull([[1, 1], [1.5, 1], [1, 1.5]]).tolist() == [True, False, False]


def test_rows_without_weight_are_not_in_the_hull():
    model = ho.HTVRegressor().fit([[0], [1], [2], [9]], [0, 1, 2, 9], [1, 1, 1, 0])
    assert model.inside_hull([[2], [3]]).tolist() == [True, False]


def transect(degrees):
    """Points at a distance along a straight line of 1 km and beside it, in map coordinates."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return lambda along, beside=0.0: np.column_stack(
        [412_000 + along * cos - beside * sin, 5_100_000 + along * sin + beside * cos]
    )


@pytest.mark.parametrize(
    ("degrees", "decimals"),
    [(31, 3), (31, 1), (31, 0), (89.9, 2), (0.0004, 3), (89.9996, 3), (3e-5, 3)],
)
def test_a_rounded_transect_is_a_line(degrees, decimals):
    place, along = transect(degrees), np.linspace(0, 1000, 173)
    X = place(along).round(decimals)
    model = ho.HTVRegressor(1e-4).fit(X, np.sin(along / 100))
    assert len(model.support_) == 1
    assert model.inside_hull(X).all()
    middle = along[20:-20] + 2
    assert model.inside_hull(place(middle)).all()
    for beside in (3.0, -50.0):
        assert not model.inside_hull(place(middle, beside)).any()
        assert_allclose(model.predict(place(middle, beside)), np.sin(middle / 100), atol=0.02)


@pytest.mark.parametrize(
    "store",
    [lambda X: X.round(2), lambda X: X.astype(np.float32), lambda X: X.round(3) / 0.3048],
    ids=["decimals", "single precision", "converted"],
)
def test_twelve_rounded_features_of_a_plane_are_two(store):
    rng = np.random.default_rng(0)
    Z = rng.random((100, 2))
    X = store(500 + Z @ rng.normal(0, 100, (2, 12)))
    model = ho.HTVRegressor().fit(X, Z[:, 0])
    assert len(model.support_) == 2
    assert model.inside_hull(X).all()


@pytest.mark.parametrize("longest", [2, 300])
def test_a_thin_direction_that_matters_is_kept(longest):
    rng = np.random.default_rng(0)
    start, duration = rng.integers(0, 10_000 * longest, 200), rng.integers(0, longest, 200)
    model = ho.HTVRegressor(0).fit(np.column_stack([start, start + duration]), duration / longest)
    assert model.support_.tolist() == [0, 1]


def test_coarse_features_are_not_rounding_of_each_other():
    rng = np.random.default_rng(0)
    grade = rng.integers(0, 8, 200)
    X = np.column_stack([grade, grade + rng.integers(0, 2, 200), rng.integers(1, 3, 200) / 10])
    assert len(ho.HTVRegressor().fit(X, rng.random(200)).support_) == 3


@pytest.mark.parametrize(("dim", "apart"), [(1, 1e-9), (2, 1e-11), (3, 1e-13), (4, 1e-9)])
def test_rows_that_were_merged_are_all_inside(dim, apart):
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(8, dim)), 3, axis=0) + apart * rng.normal(size=(24, dim))
    model = ho.HTVRegressor(0, extrapolate="nan").fit(X, X[:, 0])
    assert_allclose(model.predict(X), X[:, 0], atol=1e-5)
    assert np.isnan(model.predict(X + 100)).all()


ROUNDINGS = {
    "single precision": lambda X: (X + np.array([412_345, 5_123_456])).astype(np.float32),
    "half metres": lambda X: (2 * X).round() / 2,
    "metres, as feet from another origin": lambda X: X.round() / 0.3048 - 77.123456789,
    "four digits": lambda X: np.vectorize(lambda x: float(f"{x:.4g}"))(1.5 * X + 3),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("n", [6, 173])
def test_any_kind_of_rounding_leaves_a_line(rounded, n):
    rng = np.random.default_rng(n)
    along = np.append([0, 1000], rng.uniform(0, 1000, n - 2))
    model = ho.HTVRegressor().fit(rounded(np.outer(along, [0.8, 0.6])), along / 1000)
    beside = rounded(np.array([[400.0 - 30, 300 + 40]]))
    assert_allclose(model.predict(beside), 0.5, atol=0.005)
    assert len(model.support_) == 1
    assert not model.inside_hull(beside)[0]


@pytest.mark.parametrize("seed", range(20))
def test_a_common_step_is_found_in_any_unit_and_none_is_invented(seed):
    rng = np.random.default_rng(seed)
    step, origin = 10 ** rng.uniform(-8, 8), rng.uniform(-1e5, 1e5)
    assert_allclose(common_step(step * (origin + rng.integers(10_000, size=40))), step, rtol=1e-6)
    assert common_step(step * rng.random(40)) == 0
