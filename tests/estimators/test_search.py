import io

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

import htvopt as ho
from htvopt._errors import TriangulationError
from htvopt.estimators.search.length_scales import LengthScales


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
    flat, detailed = (ho.HTVRegressorCV().fit(X, y) for y in (plane, rough))
    assert len(flat.function_.values) < len(detailed.function_.values) / 4


@pytest.mark.parametrize("bend", [0, 10])
def test_detail_that_the_coarsest_mesh_cannot_see_is_found(bend):
    X = np.random.default_rng(0).random((1200, 2))
    y = np.sin(36 * X).prod(axis=1) + bend * X[:, 0] ** 2
    errors = ho.HTVRegressorCV().fit(X[:800], y[:800]).predict(X[800:]) - y[800:]
    assert errors.std() < 0.3  # the ripples have 0.5


def test_a_mesh_that_is_too_large_is_passed_over():
    X = np.random.default_rng(0).random((200, 2))
    y = np.sin(9 * X).prod(axis=1)
    model = ho.HTVRegressorCV(max_simplices=400).fit(X, y)
    assert len(model.function_.mesh.simplices) <= 400
    assert model.score(X, y) > 0.9


def test_the_metric_is_learned_unless_the_mesh_or_lam_is_given():
    rng = np.random.default_rng(0)
    X = rng.random((120, 2))
    y = np.sin(20 * X[:, 1]) + rng.normal(0, 0.05, 120)
    model = ho.HTVRegressorCV().fit(X, y)
    plain = ho.HTVRegressor(model.lam_, grid=model.grid_, metric=model.metric_).fit(X, y)
    assert model.score(X, np.sin(20 * X[:, 1])) > 0.99
    assert_array_equal(model.predict(X), plain.predict(X))
    for given in ({"lams": [0.01]}, {"grid": 50, "lams": 2}, {"cv": KFold(2)}):
        assert ho.HTVRegressorCV(**given).fit(X, y).metric_.tolist() == [1, 1]


def test_a_proposed_metric_that_does_worse_is_dropped(monkeypatch):
    X = np.random.default_rng(0).random((120, 2))
    misled = LengthScales(np.array([10, 0.1]), 40, 120)
    monkeypatch.setattr("htvopt.estimators.search.candidates.length_scales", lambda *_: misled)
    model = ho.HTVRegressorCV(grid=None, metric="learned").fit(X, np.sin(9 * X[:, 1]))
    assert model.metric_.tolist() == [1, 1]


def test_faint_detail_on_a_steep_trend_is_found():
    X, y = wave(300, noise=0.05)
    trend = 1e7 * X[:, 0]
    plain, steep = (ho.HTVRegressorCV().fit(X, target).predict(X) for target in (y, y + trend))
    assert np.std(steep - trend - plain) < 0.02  # the wave has 0.7


@pytest.mark.parametrize("noise", [1e-8, 1e-7, 1e-6])
def test_a_plane_with_a_few_wrong_digits_converges(noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    model = ho.HTVRegressorCV().fit(X, X.sum(axis=1) + rng.normal(0, noise, 60))
    assert model.solution_.converged
    assert_allclose(model.predict(X), X.sum(axis=1), atol=3 * noise)


def test_a_challenger_that_cannot_be_triangulated_is_passed_over(monkeypatch):
    refused = []

    def refuse(*arguments):
        refused.append(arguments)
        raise TriangulationError

    monkeypatch.setattr("htvopt.estimators.mesh.design.placed_mesh", refuse)
    X = np.random.default_rng(0).random((150, 2))
    y = np.sin(5 * X).prod(axis=1)
    assert ho.HTVRegressorCV().fit(X, y).score(X, y) > 0.99
    assert refused


def test_generalized_cross_validation_estimates_the_noise_without_folds():
    X, y = wave(1000)
    model = ho.HTVRegressorCV(cv="gcv").fit(X, y)
    assert model.cv_scores_.shape == (1, len(model.lams_))
    assert np.sqrt(2 * model.cv_scores_.min()) == pytest.approx(0.1, rel=0.1)
    assert model.score(X, np.sin(12 * X[:, 0])) > 0.999
    assert model.cv_notice_ is None


@pytest.mark.parametrize("tension", [0.0, 5.0])
def test_the_generalized_score_is_the_textbook_formula(tension):
    """The degrees of freedom come from Stein's definition, by a finite difference in each row."""
    X, y = wave(60, 5)
    model = ho.HTVRegressorCV([0.3], cv="gcv", tension=tension, tol=1e-9).fit(X, y)
    problem = model.problem_
    nudged = (problem.replace(y=problem.y + 1e-3 * unit).solve(tol=1e-10) for unit in np.eye(60))
    freedom = sum((each.c - model.solution_.c)[k] / 1e-3 for k, each in enumerate(nudged))
    expected = np.mean((model.predict(X) - y) ** 2) / 2 / (1 - freedom / 60) ** 2
    assert model.cv_scores_.item() == pytest.approx(expected, rel=0.05)


def test_generalized_cross_validation_says_when_it_is_out_of_its_depth():
    model = ho.HTVRegressorCV(cv="gcv").fit(*wave(60, 30, noise=0.01))
    assert "cv=5" in model.cv_notice_


def test_the_bars_name_their_candidates(monkeypatch, ridge):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", stream)
    ho.HTVRegressorCV(metric="standard", progress=True).fit(*ridge[:2])
    assert " vertices" in stream.getvalue()


def test_generalized_cross_validation_refuses_fits_that_interpolate():
    with pytest.raises(ValueError, match="nearly every row"):
        ho.HTVRegressorCV([0.0], cv="gcv").fit(*wave(30))


def test_several_jobs_take_the_same_steps():
    X, y = wave(100)
    with joblib.parallel_config(backend="threading"):
        shared = ho.HTVRegressorCV(n_jobs=2).fit(X, y)
    assert_array_equal(shared.cv_scores_, ho.HTVRegressorCV().fit(X, y).cv_scores_)


def test_very_many_rows_get_a_small_mesh_and_a_score_in_every_fold():
    X, y = wave(250_000)
    model = ho.HTVRegressorCV().fit(X, y)
    assert len(model.function_.values) < 25_000
    assert np.sqrt(2 * model.cv_scores_.min(axis=1)) == pytest.approx([0.1] * 5, rel=0.02)


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("blunders", [[-9999.5], np.linspace(-50, 50, 30)])
def test_blunders_cost_a_robust_search_little(dim, blunders):
    rng = np.random.default_rng(dim)
    X = rng.random((2600, dim))
    truth = np.sin(14 * X[:, 0]) + X[:, -1] ** 2
    y = truth[:600] + rng.normal(0, 0.03, 600)
    y[: len(blunders)] = blunders
    model = ho.HTVRegressorCV(loss="huber:0.05").fit(X[:600], y)
    assert np.std(model.predict(X[600:]) - truth[600:]) < 0.03


def test_a_product_of_features_is_fitted_as_well_as_on_a_plain_product_grid():
    rng = np.random.default_rng(0)
    X = rng.random((1400, 4))
    truth = np.sin(5 * X[:, 0] + 4 * X[:, 1]) + X[:, 2] * X[:, 3]
    y = truth[:400] + rng.normal(0, 0.05, 400)
    model = ho.HTVRegressorCV().fit(X[:400], y)
    plain = ho.HTVRegressorCV(grid=(12, 10, 3, 3)).fit(X[:400], y)
    ours, theirs = (1 - each.score(X[400:], truth[400:]) for each in (model, plain))
    assert ours < 1.2 * theirs
