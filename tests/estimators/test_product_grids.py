"""Grids with their own knots along each feature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import htvopt as ho
from htvopt.estimators.candidates import knot_counts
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
        model = ho.HTVRegressor(grid=count * 9, metric=[count, 9]).fit(X, X[:, 1] ** 2)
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


def test_a_sum_of_curves_gets_a_product_grid_and_a_far_better_fit(table):
    X, y, X_test, truth, model = table
    assert [len(knots) for knots in knots_of(model)] == model.metric_.tolist()
    assert model.metric_[0] > model.metric_[2] > model.metric_[[1, 3]].max()
    standard = ho.HTVRegressorCV(metric="standard").fit(X, y)
    assert 1 - model.score(X_test, truth) < (1 - standard.score(X_test, truth)) / 10


def test_plain_numbers_repeat_the_fit_and_a_file_keeps_it(table, tmp_path):
    X, y, X_test, _, model = table
    assert type(model.grid_) is int
    same = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_.tolist()).fit(X, y)
    model.save(tmp_path / "model.npz")
    for other in (same, ho.load(tmp_path / "model.npz")):
        assert_array_equal(other.predict(2 * X_test), model.predict(2 * X_test))


def test_the_fit_is_the_optimum_with_the_whole_l(table):
    X, y, *_ = table
    model = ho.HTVRegressor(0.01, grid=96, metric=[8, 2, 3, 2]).fit(X, y)
    mesh, cells = model.function_.mesh, np.array([7, 1, 2, 1])
    standard = ho.Mesh(mesh.points / X.std(axis=0) * cells / 14**0.25, mesh.simplices)
    whole = model.problem_.replace(L=ho.operators.htv(standard)).solve("clarabel")
    assert model.solution_.objective == pytest.approx(whole.objective, rel=2e-6)


def test_features_that_are_left_out_get_one_knot(table):
    X, y, *_ = table
    wide = np.column_stack([np.full(400, 7.0), X[:, [0, 2]], 3 * X[:, 0]])
    model = ho.HTVRegressorCV().fit(wide, y)
    assert model.metric_.tolist() == [1, *map(len, knots_of(model)), 1]


def test_it_is_monotone_inside_and_outside(table):
    X, y, X_test, *_ = table
    model = ho.HTVRegressor(grid=96, metric=[8, 2, 3, 2], monotonic_cst=[0, 0, 1, 0]).fit(X, y)
    around = 3 * X_test - 1
    assert (model.predict(around + np.array([0, 0, 0.1, 0])) - model.predict(around)).min() > -1e-6


@pytest.mark.parametrize(
    "given", [{"extrapolate": "project"}, {"cv": "blocks", "metric": "learned"}]
)
def test_it_is_not_chosen_where_the_mesh_should_end_with_the_data(table, given):
    X, y, *_ = table
    model = ho.HTVRegressorCV(**given).fit(X[:100, [0, 2]], y[:100])
    assert model.metric_.prod() == pytest.approx(1)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"grid": [4, 3]}, r"metric=\[4, 3\]"),
        ({"grid": 10**8, "metric": [10**4] * 2}, "fewer knots"),
    ],
)
def test_a_grid_that_is_misstated_or_too_large_gets_advice(settings, advice):
    with pytest.raises(ValueError, match=advice):
        ho.HTVRegressor(**settings).fit(skewed(2), np.arange(200))


def test_from_five_features_on_nothing_is_triangulated(monkeypatch):
    monkeypatch.setattr("htvopt.estimators.design.placed_mesh", None)
    X = np.random.default_rng(0).random((80, 5))
    y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2
    assert ho.HTVRegressorCV().fit(X, y).score(X, y) > 0.99
