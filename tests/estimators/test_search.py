import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

import htvopt as ho
from htvopt.estimators.freedom import Freedom
from htvopt.estimators.grid_sizes import grid_sizes


def wave(n, frequency=12, noise=0.1):
    rng = np.random.default_rng(n)
    X = rng.random((n, 1))
    return X, np.sin(frequency * X[:, 0]) + rng.normal(0, noise, n)


@pytest.mark.parametrize("frequency", [3, 40])
def test_few_solves_find_what_the_whole_range_finds(frequency):
    X, y = wave(300, frequency)
    searched, whole = (ho.HTVRegressorCV(grid=grid).fit(X, y) for grid in ("auto", None))
    means = searched.cv_scores_.mean(axis=0)
    assert len(searched.lams_) < len(whole.lams_) / 3
    assert searched.lam_ == searched.lams_[means.argmin()]
    assert means.min() < 1.01 * whole.cv_scores_.mean(axis=0).min()


def test_the_scores_are_those_of_plain_fits_on_the_chosen_mesh_in_the_folds_order(ridge):
    X, y, _ = ridge
    folds = list(KFold(3).split(X))  # the last trains on the most rows, and so is raced first
    model = ho.HTVRegressorCV(cv=folds).fit(X, y)
    plain = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_)
    expected = [np.mean((plain.fit(X[a], y[a]).predict(X[b]) - y[b]) ** 2) / 2 for a, b in folds]
    assert_allclose(model.cv_scores_[:, model.lams_ == model.lam_].ravel(), expected, rtol=0.01)


def test_the_mesh_grows_with_the_detail():
    rng = np.random.default_rng(0)
    X, noise = rng.random((700, 2)), rng.normal(0, 0.05, 700)
    plane, rough = X @ [1, 2] + noise, np.sin(20 * X[:, 0]) * np.sin(20 * X[:, 1]) + noise
    assert ho.HTVRegressorCV().fit(X, plane).grid_ < 100
    assert ho.HTVRegressorCV().fit(X, rough).grid_ == 1400


@pytest.mark.parametrize("dim", range(1, 10))
def test_many_rows_never_become_vertices(dim):
    assert grid_sizes(10, dim) == [None]
    sizes = grid_sizes(10**6, dim)
    assert None not in sizes
    assert sizes == sorted(sizes)
    assert sizes[-1] <= 200_000


def test_a_mesh_that_is_too_large_is_passed_over():
    X = np.random.default_rng(0).random((200, 2))
    model = ho.HTVRegressorCV(max_simplices=250).fit(X, np.sin(9 * X).prod(axis=1))
    assert model.grid_ == 100


def test_the_metric_is_learned_unless_the_mesh_or_lam_is_given():
    rng = np.random.default_rng(0)
    X = rng.random((120, 2))
    y = np.sin(20 * X[:, 1]) + rng.normal(0, 0.05, 120)
    model = ho.HTVRegressorCV().fit(X, y)
    plain = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_).fit(X, y)
    assert model.metric_[1] > 5 * model.metric_[0]
    assert_array_equal(model.predict(X), plain.predict(X))
    for given in ({"lams": [0.01]}, {"grid": 50, "lams": 2}, {"cv": KFold(2)}):
        assert ho.HTVRegressorCV(**given).fit(X, y).metric_.tolist() == [1, 1]


def test_a_proposed_metric_that_does_worse_is_dropped(monkeypatch):
    X = np.random.default_rng(0).random((120, 2))
    monkeypatch.setattr(
        "htvopt.estimators.cross_validation.propose_metric", lambda *_, **__: np.array([10, 0.1])
    )
    assert ho.HTVRegressorCV().fit(X, np.sin(9 * X[:, 1])).metric_.tolist() == [1, 1]


@pytest.mark.parametrize(("grid", "tension"), [(None, 0.0), (40, 0.0), (None, 0.5)])
def test_degrees_of_freedom_are_the_divergence_of_the_fit(grid, tension):
    """Stein's definition, by a finite difference in each observation."""
    rng = np.random.default_rng(1)
    X = rng.random((25, 2))
    model = ho.HTVRegressor(grid=grid, tension=tension)
    design = model._design(X, np.abs(X[:, 0] - 0.5) + rng.normal(0, 0.05, 25), None)
    problem = design.problem.replace(lam=0.02)
    H = np.eye(25) if problem.H is None else problem.H
    fitted = H @ problem.solve(tol=1e-10).c
    nudged = (problem.replace(y=problem.y + 1e-3 * unit).solve(tol=1e-10) for unit in np.eye(25))
    divergence = sum((H @ each.c - fitted)[k] / 1e-3 for k, each in enumerate(nudged))
    assert Freedom(design)(problem.solve(tol=1e-6)) == pytest.approx(divergence, rel=0.1)


def test_generalized_cross_validation_estimates_the_noise_without_folds():
    X, y = wave(1000)
    model = ho.HTVRegressorCV(cv="gcv").fit(X, y)
    assert model.cv_scores_.shape == (1, len(model.lams_))
    assert np.sqrt(2 * model.cv_scores_.min()) == pytest.approx(0.1, rel=0.1)
    assert model.score(X, np.sin(12 * X[:, 0])) > 0.999
