import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, PoissonRegressor, QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import htvopt as ho

QUERIES = np.random.default_rng(1).uniform(-0.3, 1.3, (200, 2)) * [1000, 0.1]


def test_paper_settings_give_the_papers_method(ridge):
    X, y, _ = ridge
    X, y = np.vstack([X, X[:30]]), np.append(y, y[:30] + 1)
    model = ho.HTVRegressor(0.05, cap=None, extrapolate="project", duplicates="average", tol=1e-10)
    points, group = np.unique((X - X.mean(0)) / X.std(0), axis=0, return_inverse=True)
    values = np.bincount(group, (y - y.mean()) / y.std()) / np.bincount(group)
    mesh = ho.Mesh(points)
    c = cp.Variable(len(points))
    penalty = 0.05 * cp.norm1(ho.operators.htv(mesh) @ c)
    cp.Problem(cp.Minimize(cp.sum_squares(c - values) / 2 + penalty)).solve(solver="CLARABEL")
    expected = y.mean() + y.std() * ho.CPWL(mesh, c.value)((QUERIES - X.mean(0)) / X.std(0))
    assert_allclose(model.fit(X, y).predict(QUERIES), expected, atol=1e-3)


@pytest.mark.parametrize("grid", [None, 60])
@pytest.mark.parametrize("loss", ["squared", "huber:0.2"])
def test_weights_count_as_repeated_rows(ridge, loss, grid):
    X, y, _ = ridge
    counts = np.random.default_rng(2).integers(0, 4, len(y))
    model = ho.HTVRegressor(0.1, loss=loss, grid=grid, tol=1e-9)
    weighted = clone(model).fit(X, y, sample_weight=counts)
    repeated = model.fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.predict(QUERIES), repeated.predict(QUERIES), atol=1e-3)


@pytest.mark.parametrize("grid", [None, 20, 60])
def test_units_and_row_order_do_not_matter(ridge, grid):
    X, y, _ = ridge
    plain = ho.HTVRegressor(0.1, loss="huber:0.5", grid=grid, tol=1e-9).fit(X, y)
    other = ho.HTVRegressor(0.1, loss="huber:5e5", grid=grid, tol=1e-9)
    other.fit(X[::-1] * [1e-6, 1e5] + [0, 5e6], 1e6 * y[::-1])
    moved = QUERIES * [1e-6, 1e5] + [0, 5e6]
    assert_allclose(other.predict(moved) / 1e6, plain.predict(QUERIES), atol=1e-3)


@pytest.mark.parametrize("grid", [None, 10, 60])
@pytest.mark.parametrize(
    ("loss", "linear"),
    [("squared", LinearRegression()), ("quantile:0.8", QuantileRegressor(quantile=0.8, alpha=0))],
)
def test_a_large_lam_gives_the_linear_model_everywhere(ridge, loss, linear, grid):
    X, y, _ = ridge
    model = ho.HTVRegressor(1e5, loss=loss, grid=grid, tol=1e-8).fit(X, y)
    assert_allclose(model.predict(QUERIES), linear.fit(X, y).predict(QUERIES), atol=2e-3)


def test_poisson_predicts_rates():
    rng = np.random.default_rng(3)
    X = rng.random((150, 2))
    y = rng.poisson(np.exp(1 + X[:, 0]))
    expected = PoissonRegressor(alpha=0, tol=1e-10).fit(X, y).predict(X)
    assert_allclose(ho.HTVRegressor(100, loss="poisson").fit(X, y).predict(X), expected, rtol=2e-3)


def test_a_custom_loss_sees_the_users_units(ridge):
    X, y, _ = ridge
    custom = ho.losses.Custom(lambda prediction, y: cp.square(prediction - y) / 2)
    expected = ho.HTVRegressor(0.1).fit(X, y).predict(X)
    assert_allclose(
        ho.HTVRegressor(0.1 * y.std(), loss=custom).fit(X, y).predict(X), expected, atol=5e-3
    )


@pytest.mark.parametrize("rule", ["project", "nearest", "nan", "linear"])
def test_the_function_is_in_the_users_units(ridge, rule):
    X, y, _ = ridge
    model = ho.HTVRegressor(0, extrapolate=rule, metric=[1, 3]).fit(X, y)
    assert_allclose(model.function_(X), y)
    assert_array_equal(np.unique(model.function_.mesh.points, axis=0), np.unique(X, axis=0))
    assert_array_equal(model.predict(QUERIES), model.function_(QUERIES))
    outside = ~model.inside_hull(QUERIES)
    assert outside.any()
    assert_array_equal(np.isnan(model.predict(QUERIES)), outside & (rule == "nan"))
    assert model.problem_.objective(model.solution_.c) == model.solution_.objective


@pytest.mark.parametrize("grid", [None, 60])
def test_monotonic_constraints_hold_in_every_simplex(ridge, grid):
    X, y, _ = ridge
    frame = pd.DataFrame(X, columns=["east", "depth"])
    model = ho.HTVRegressor(grid=grid, monotonic_cst={"east": -1, "depth": 1}).fit(frame, y)
    f = model.function_
    slopes = f.gradient(f.mesh.points[f.mesh.simplices].mean(axis=1)) * X.std(axis=0)
    assert slopes[:, 0].max() < 1e-5
    assert slopes[:, 1].min() > -1e-5
    assert slopes[:, 0].min() < -0.1
    assert list(model.feature_names_in_) == ["east", "depth"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[["depth", "east"]])


def test_constant_and_collinear_features_change_nothing(ridge):
    X, y, _ = ridge

    def padded(X):
        return np.column_stack([np.full(len(X), 0.1), X, X @ [0.3, -70] + 4])

    model = ho.HTVRegressor().fit(padded(X), y)
    assert model.support_.tolist() == [1, 2]
    assert_allclose(model.predict(padded(QUERIES)), ho.HTVRegressor().fit(X, y).predict(QUERIES))


@pytest.mark.parametrize(("loss", "expected"), [("squared", 4.0), ("absolute", 2.0)])
def test_with_no_varying_feature_the_fit_is_a_constant(loss, expected):
    model = ho.HTVRegressor(loss=loss).fit(np.ones((3, 2)), [1.0, 2.0, 9.0])
    assert_allclose(model.predict([[1, 1], [7, -3]]), expected, atol=1e-4)


def test_a_constant_target_is_reproduced(ridge):
    model = ho.HTVRegressorCV().fit(ridge[0], np.full(200, 0.1))
    assert_allclose(model.predict(QUERIES), 0.1)


def test_rows_that_differ_only_by_rounding_are_merged(ridge):
    X, y, _ = ridge
    noisy = np.vstack([X * (1 + k * 2e-16) for k in range(3)])
    assert len(ho.HTVRegressor().fit(noisy, np.tile(y, 3)).function_.mesh.points) == len(X)


@pytest.mark.parametrize(
    ("dim", "grid"),
    [(1, 2), (1, 30), (2, 3), (2, 30), (2, 500), (3, 40), (3, 300), (4, 200), (6, 20)],
)
def test_an_integer_grid_has_that_many_vertices_and_covers_the_data(dim, grid):
    X = np.random.default_rng(dim).lognormal(0, 0.5, (2000, dim))
    model = ho.HTVRegressor(grid=grid).fit(X, X.sum(axis=1))
    assert len(model.function_.mesh.points) == grid
    assert model.inside_hull(X).all()
    assert_allclose(model.predict(X), X.sum(axis=1), atol=1e-5)


@pytest.mark.parametrize(("dim", "grid"), [(1, 50), (2, 200), (4, 500)])
def test_an_integer_grid_is_well_spread(dim, grid):
    """No data point is much further from a vertex than vertices are from each other."""
    X = np.random.default_rng(0).random((5000, dim))
    vertices = ho.HTVRegressor(grid=grid).fit(X, X[:, 0]).function_.mesh.points
    nearest = np.linalg.norm(X[:, None] - vertices, axis=2).min(axis=1)
    apart = np.sort(np.linalg.norm(vertices[:, None] - vertices, axis=2), axis=1)[:, 1]
    assert nearest.max() < 1.1 * np.median(apart)


def test_a_mesh_is_used_as_given(ridge):
    X, y, truth = ridge
    mesh = ho.Mesh.regular([0, 0], [1000, 0.1], (5, 3))
    model = ho.HTVRegressor(0.1, grid=mesh).fit(X, y)
    assert model.function_.mesh is mesh
    assert_allclose(model.function_.values, truth(mesh.points), atol=0.4)
    with pytest.raises(ValueError, match="outside the mesh"):
        model.fit(2 * X, y)


def test_a_failed_fit_leaves_the_model_as_it_was(ridge):
    X, y, _ = ridge
    model = ho.HTVRegressor()
    with pytest.raises(ValueError, match="change its units"):
        model.fit(1e200 * X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)
    before = model.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="change its units"):
        model.fit(1e200 * X[:, :1], y)
    assert_array_equal(model.predict(X), before)


def test_pipeline_grid_search_and_pickle(ridge):
    X, y, _ = ridge
    pipeline = make_pipeline(MinMaxScaler(), ho.HTVRegressor(loss=ho.losses.Huber(1.0)))
    search = GridSearchCV(pipeline, {"htvregressor__lam": [0, 0.05, 1e3]}, cv=3).fit(X, y)
    assert search.best_params_ == {"htvregressor__lam": 0.05}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(QUERIES), search.predict(QUERIES))


def test_the_refusal_names_a_grid_that_works():
    X = np.random.default_rng(0).random((3000, 5))
    with pytest.raises(ho.MeshTooLargeError, match=r"grid=\d+") as refusal:
        ho.HTVRegressor(max_simplices=50_000).fit(X, X[:, 0])
    grid = int(str(refusal.value).split("grid=")[1].split(",")[0])
    assert (
        ho.HTVRegressor(grid=grid, max_simplices=50_000).fit(X, X[:, 0]).score(X, X[:, 0]) > 0.999
    )


def test_too_many_features_are_refused():
    X = np.random.default_rng(0).random((100, 40))
    with pytest.raises(ho.MeshTooLargeError, match="SelectKBest"):
        ho.HTVRegressor().fit(X, X[:, 0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lam": -1}, "lam must be non-negative"),
        ({"loss": "huber"}, "huber:DELTA"),
        ({"loss": "quantile:2"}, "between 0 and 1"),
        ({"loss": ho.losses.Hinge()}, "classification"),
        ({"grid": 2}, "at least 3"),
        ({"grid": "auto"}, "grid"),
        ({"grid": ho.Mesh([0.0, 1.0])}, "d = 1"),
        ({"monotonic_cst": [1]}, "2 entries"),
        ({"monotonic_cst": [2, 0]}, "-1, 0 and 1"),
        ({"monotonic_cst": {"a": 1}}, "data frame"),
        ({"metric": "learned"}, "HTVRegressorCV"),
        ({"metric": [1, 0]}, "positive"),
        ({"cap": 0}, "cap"),
        ({"extrapolate": "far"}, "extrapolate"),
        ({"duplicates": "drop"}, "duplicates"),
        ({"solver": "simplex"}, "These can"),
    ],
)
def test_bad_parameters_are_named(ridge, settings, message):
    with pytest.raises(ValueError, match=message):
        ho.HTVRegressor(**settings).fit(*ridge[:2])
