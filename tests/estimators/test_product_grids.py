"""Grids with their own knots along each feature."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import htvopt as ho
from htvopt.estimators.search.candidates import knot_counts
from htvopt.geometry.product import levels, product_grid
from htvopt.operators.regulariser import product_htv

SHAPES = [(7, 3), (5, 2, 4), (4, 3, 3, 2), (3, 2, 3, 2, 2)]


def skewed(dim, n=200):
    return np.random.default_rng(dim).lognormal(size=(n, dim))


def knots_of(model):
    return [np.unique(x) for x in model.function_.mesh.points.T]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = rng.random((900, 4))
    truth = np.sin(9 * X[:, 0]) + 2 * np.abs(X[:, 2] - 0.4) + X[:, 3]
    y = truth[:400] + rng.normal(0, 0.1, 400)
    return X[:400], y, X[400:], truth[400:], ho.HTVRegressorCV().fit(X[:400], y)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_grid_tiles_the_box_and_the_short_l_keeps_the_htv(shape):
    X = skewed(len(shape))
    mesh = ho.Mesh(*product_grid(X, shape, 10**6))
    assert mesh.is_convex
    assert mesh.volumes.sum() == pytest.approx(np.ptp(X, axis=0).prod())
    whole, short = ho.operators.htv(mesh), product_htv(mesh)
    c = np.random.default_rng(0).normal(size=(len(mesh.points), 5))
    assert_allclose(np.abs(short @ c).sum(axis=0), np.abs(whole @ c).sum(axis=0))
    assert (short.shape[0] < whole.shape[0]) == (len(shape) > 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sum_of_curves_pays_each_curves_turns_times_its_cross_section(shape):
    X = skewed(len(shape))
    mesh = ho.Mesh(*product_grid(X, shape, 10**6))
    sides, expected = np.ptp(X, axis=0), 0.0
    for x, side in zip(mesh.points.T, sides, strict=True):
        knots = np.unique(x)
        turns = np.abs(np.diff(np.diff(np.sin(knots)) / np.diff(knots))).sum()
        expected += turns * sides.prod() / side
    c = np.sin(mesh.points).sum(axis=1)
    assert np.abs(product_htv(mesh) @ c).sum() == pytest.approx(expected)


def test_knots_fall_on_few_values_and_crowd_where_many_do():
    X = skewed(2)
    X[:, 0] = np.resize([1990, 1991, 1995, 2010], 200)
    for count in (4, 6):
        model = ho.HTVRegressor(grid=(count, 9)).fit(X, X[:, 1] ** 2)
        years, sizes = knots_of(model)
        assert len(years) == count
        assert {1990, 1991, 1995, 2010} <= set(years)
        assert_array_equal(sizes[[0, -1]], [X[:, 1].min(), X[:, 1].max()])
        assert np.diff(sizes)[0] < np.diff(sizes)[-1] / 5


def test_values_that_nearly_agree_are_one_level_but_a_dense_run_is_many():
    assert len(levels(np.add.outer([0.0, 0.5, 1.0], [-1e-9, 0, 1e-9]).ravel())) == 3
    assert len(levels(np.linspace(0, 1, 10**6))) > 5_000


@pytest.mark.parametrize("metric", [[8, 5.5], [8, 4], [40, 1]])
def test_any_other_metric_only_stretches(metric):
    X = np.random.default_rng(0).random((200, 2))
    model = ho.HTVRegressor(grid=44 if metric[1] == 5.5 else 40, metric=metric).fit(X, X[:, 0] ** 2)
    assert np.prod([len(knots) for knots in knots_of(model)]) > len(model.function_.values)


def test_cells_follow_the_factors_within_the_size_and_the_values():
    assert knot_counts(np.array([4.0, 1.0, 0.01]), np.array([99, 99, 99]), 104) == (13, 4, 2)
    assert knot_counts(np.array([4.0, 1.0]), np.array([3, 5]), 104) == (3, 5)


def test_a_sum_of_curves_is_fitted_far_better_than_without_product_grids(table):
    X, y, X_test, truth, model = table
    standard = ho.HTVRegressorCV(metric="standard").fit(X, y)
    assert 1 - model.score(X_test, truth) < (1 - standard.score(X_test, truth)) / 10


def test_the_chosen_settings_repeat_the_fit_and_a_file_keeps_it(table, tmp_path):
    X, y, X_test, _, model = table
    same = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_.tolist()).fit(X, y)
    model.save(tmp_path / "model.npz")
    loaded = ho.load(tmp_path / "model.npz")
    again = clone(ho.HTVRegressor(loaded.lam_, grid=loaded.grid_, metric=loaded.metric_)).fit(X, y)
    for other in (same, loaded, again, pickle.loads(pickle.dumps(again)).fit(X, y)):
        assert_array_equal(other.predict(2 * X_test), model.predict(2 * X_test))


def test_the_fit_is_the_optimum_with_the_whole_l(table):
    X, y, *_ = table
    model = ho.HTVRegressor(0.01, grid=(8, 2, 3, 2)).fit(X, y)
    mesh, cells = model.function_.mesh, np.array([7, 1, 2, 1])
    standard = ho.Mesh(mesh.points / X.std(axis=0) * cells / 14**0.25, mesh.simplices)
    whole = model.problem_.replace(L=ho.operators.htv(standard)).solve("clarabel")
    assert model.solution_.objective == pytest.approx(whole.objective, rel=2e-6)


def test_features_that_are_left_out_get_no_knots(table):
    X, y, *_ = table
    wide = np.column_stack([np.full(400, 7.0), X[:, [0, 2]], 3 * X[:, 0]])
    model = ho.HTVRegressor(grid=(4, 9, 5, 3)).fit(wide, y)
    assert list(map(len, knots_of(model))) == [9, 5]


def test_it_is_monotone_inside_and_outside(table):
    X, y, X_test, *_ = table
    model = ho.HTVRegressor(grid=(8, 2, 3, 2), monotonic_cst=[0, 0, 1, 0]).fit(X, y)
    around = 3 * X_test - 1
    assert (model.predict(around + np.array([0, 0, 0.1, 0])) - model.predict(around)).min() > -1e-6


def test_a_fit_that_is_level_outside_the_data_gets_no_grid_on_their_box(table):
    X, y, *_ = table
    triangle = np.flatnonzero(X[:, 0] > X[:, 2])
    model = ho.HTVRegressorCV(extrapolate="project").fit(X[triangle][:, [0, 2]], y[triangle])
    assert not model.function_.mesh.contains([[0.1, 0.9]]).any()


@pytest.mark.parametrize("kind", [ho.HTVRegressor, partial(ho.HTVRegressorCV, [0.01, 0.1])])
def test_every_spelling_gives_the_same_grid(table, kind):
    X, y, X_test, *_ = table
    older = kind(grid=96, metric=[8, 2, 3, 2]).fit(X, y)
    assert older.metric_.tolist() == [8, 2, 3, 2]
    for grid in ((8, 2, 3, 2), [8, 2, 3, 2], np.array([8, 2, 3, 2]), ho.ProductGrid((8, 2, 3, 2))):
        assert_array_equal(kind(grid=grid).fit(X, y).predict(X_test), older.predict(X_test))


@pytest.mark.parametrize("metric", [[20, 5], [15, 10]])
def test_a_metric_is_only_factors_if_the_grid_is_chosen(metric):
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    y = X[:, 0] + rng.normal(0, 0.1, 200)
    model = ho.HTVRegressorCV(metric=metric).fit(X, y)
    same = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_).fit(X, y)
    assert np.prod(list(map(len, knots_of(model)))) > len(model.function_.values)
    assert_array_equal(same.predict(X), model.predict(X))


@pytest.mark.parametrize("shape", SHAPES)
def test_only_what_is_no_sum_of_curves_pays_for_interaction(shape):
    mesh = ho.Mesh(*product_grid(skewed(len(shape)), shape, 10**6))
    curves, twist = np.sin(mesh.points).sum(axis=1), mesh.points[:, 0] * mesh.points[:, 1]
    plain, dear, dearer = (
        np.abs(product_htv(mesh, factor) @ np.column_stack([curves, twist])).sum(axis=0)
        for factor in (1, 2, 3)
    )
    assert dearer[0] == pytest.approx(plain[0])
    assert dearer[1] - dear[1] == pytest.approx(dear[1] - plain[1])
    assert dear[1] > 1.1 * plain[1]


def test_grids_are_equal_if_they_give_the_same_fit():
    assert ho.ProductGrid((4, 3)) == (4, 3) != ho.ProductGrid((4, 3), 10)
    assert ho.ProductGrid((4, 3), 10) == ho.ProductGrid([4, 3], 10.0)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"grid": (4, 3, 2)}, "knots of 3 features, but there are 2"),
        ({"grid": (4, 1)}, "at least 2"),
        ({"grid": (4, 2.5)}, "number of knots"),
        ({"grid": (10**4, 10**4)}, "fewer knots"),
        ({"grid": (4, 4), "domain": [[0, 0], [99, 0], [0, 99]]}, "number of vertices"),
    ],
)
def test_a_grid_that_is_misstated_or_too_large_gets_advice(settings, advice):
    with pytest.raises(ValueError, match=advice):
        ho.HTVRegressor(**settings).fit(skewed(2), np.arange(200))


def test_from_five_features_on_nothing_is_triangulated(monkeypatch):
    monkeypatch.setattr("htvopt.estimators.mesh.design.placed_mesh", None)
    X = np.random.default_rng(0).random((80, 5))
    y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2
    assert ho.HTVRegressorCV().fit(X, y).score(X, y) > 0.99
