import os

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GroupKFold, KFold, cross_validate

import htvopt as ho
from htvopt.estimators.mesh import design


def test_scores_are_the_held_out_loss_in_use(ridge):
    X, y, _ = ridge
    lams, folds = [0.1, 0.3, 10.0], KFold(3)
    model = ho.HTVRegressorCV(lams[::-1], loss="quantile:0.8", cv=folds).fit(X, y)
    expected = [
        [
            mean_pinball_loss(y[test], fit.predict(X[test]), alpha=0.8)
            for fit in (
                ho.HTVRegressor(lam, loss="quantile:0.8").fit(X[train], y[train]) for lam in lams
            )
        ]
        for train, test in folds.split(X)
    ]
    assert_allclose(model.cv_scores_, expected, rtol=0.02)
    assert model.lam_ == lams[np.argmin(np.mean(expected, axis=0))]


def test_the_refit_is_a_plain_fit_with_the_chosen_settings(ridge):
    X, y, _ = ridge
    tuned = ho.HTVRegressorCV(metric="learned").fit(X, y)
    plain = ho.HTVRegressor(tuned.lam_, grid=tuned.grid_, metric=tuned.metric_).fit(X, y)
    assert_array_equal(tuned.predict(1.1 * X), plain.predict(1.1 * X))


def test_each_fold_triangulates_once(ridge, monkeypatch):
    sizes = []
    place = design.placed_mesh
    monkeypatch.setattr(
        design, "placed_mesh", lambda sites, *rest: sizes.append(len(sites)) or place(sites, *rest)
    )
    ho.HTVRegressorCV(grid=None, cv=4).fit(*ridge[:2])
    assert sorted(sizes) == [150] * 4 + [200]


@pytest.mark.parametrize(("n", "dim"), [(50, 1), (1000, 1), (50, 2), (300, 2), (100, 3), (80, 4)])
def test_the_range_of_lam_runs_from_interpolation_to_an_affine_fit(n, dim):
    rng = np.random.default_rng(n)
    X = rng.random((n, dim))
    y = np.sin(4 * X[:, 0]) + rng.normal(0, 0.1, n)
    model = ho.HTVRegressorCV(grid=None, cv=2).fit(X, y)
    assert ho.HTVRegressor(model.lams_[0]).fit(X, y).score(X, y) > 0.99
    assert model.lams_[-1] > model.problem_.lam_max() > model.lam_


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_the_defaults_beat_a_plane_on_fifty_rows(dim, loss):
    rng = np.random.default_rng(dim)
    X = rng.uniform(-1, 1, (550, dim))
    truth = np.abs(X[:, 0]) + X[:, -1]
    y = truth[:50] + rng.normal(0, 0.05, 50)
    ours, plane = (
        np.mean((model.fit(X[:50], y).predict(X[50:]) - truth[50:]) ** 2)
        for model in (ho.HTVRegressorCV(loss=loss), LinearRegression())
    )
    assert ours < plane / 2


def test_the_chosen_mesh_beats_vertices_on_the_data_for_a_smooth_surface():
    rng = np.random.default_rng(0)
    X = rng.random((900, 2))
    truth = np.sin(5 * X[:, 0]) * np.cos(4 * X[:, 1])
    y = truth[:400] + rng.normal(0, 0.05, 400)
    auto, on_data = (ho.HTVRegressorCV(grid=grid).fit(X[:400], y) for grid in ("auto", None))
    assert on_data.grid_ is None
    assert auto.score(X[400:], truth[400:]) > on_data.score(X[400:], truth[400:])


def test_the_learned_metric_plays_down_an_idle_feature():
    rng = np.random.default_rng(0)
    X = rng.random((700, 2))
    truth = np.sin(20 * X[:, 1])
    y = truth[:200] + rng.normal(0, 0.05, 200)
    learned, standard = (
        ho.HTVRegressorCV(metric=metric).fit(X[:200], y) for metric in ("learned", "standard")
    )
    assert 1 - learned.score(X[200:], truth[200:]) < (1 - standard.score(X[200:], truth[200:])) / 3


def test_rows_of_zero_weight_have_no_say(ridge):
    X, y, _ = ridge
    weights = np.append(np.ones(150), np.zeros(50))
    spoiled = ho.HTVRegressorCV(5).fit(X, y + 1e3 * (weights == 0), sample_weight=weights)
    assert_allclose(spoiled.cv_scores_, ho.HTVRegressorCV(5).fit(X[:150], y[:150]).cv_scores_)


def test_groups_reach_the_splitter_and_nan_does_not_reach_the_scores(ridge):
    X, y, _ = ridge
    groups = X[:, 0] // 250
    model = ho.HTVRegressorCV([0.1], cv=GroupKFold(4), extrapolate="nan").fit(X, y, groups=groups)
    pairs = list(GroupKFold(4).split(X, y, groups))
    assert_array_equal(model.cv_scores_, ho.HTVRegressorCV([0.1], cv=pairs).fit(X, y).cv_scores_)
    assert np.isfinite(model.cv_scores_).all()


@pytest.mark.parametrize("kind", [ho.HTVRegressorCV, ho.HTVAdditiveRegressor])
def test_routed_groups_reach_a_splitter_that_asks_for_them(ridge, kind):
    X, y, _ = ridge
    groups, outer = X[:, 0] // 100, GroupKFold(2)
    train = next(outer.split(X, y, groups))[0]
    for cv, given in ((GroupKFold(2), {"groups": groups[train]}), (2, {})):
        with sklearn.config_context(enable_metadata_routing=True):
            found = cross_validate(
                kind(cv=cv), X, y, cv=outer, params={"groups": groups}, return_estimator=True
            )
        expected = kind(cv=cv).fit(X[train], y[train], **given)
        assert_array_equal(found["estimator"][0].predict(X), expected.predict(X))


def test_a_dask_cluster_takes_the_folds(ridge):
    distributed = pytest.importorskip("distributed")
    X, y, _ = ridge
    alone = ho.HTVRegressorCV([0.01, 0.1], cv=3).fit(X, y)
    cluster = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        distributed.Client(**cluster, dashboard_address="127.0.0.1:0") as client,
        joblib.parallel_config(backend="dask"),
    ):
        shared = ho.HTVRegressorCV([0.01, 0.1], cv=3).fit(X, y)
        done = client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count))
    ((process, tasks),) = done.values()
    assert process != os.getpid()
    assert tasks > 0
    assert_allclose(shared.cv_scores_, alone.cv_scores_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lams": []}, "empty"),
        ({"lams": [-1]}, "non-negative"),
        ({"lams": 1}, "at least 2"),
        ({"metric": "best"}, "learned"),
        ({"grid": "fine"}, "grid"),
        ({"cv": []}, "folds"),
        ({"cv": "regions"}, "blocks.*gcv"),
        ({"lams": 0.1}, r"for one, \[0.1\]"),
        ({"tension": "auto"}, "blocks"),
        ({"cv": "gcv", "loss": "absolute"}, "squared loss"),
    ],
)
def test_bad_parameters_are_named(ridge, settings, message):
    with pytest.raises(ValueError, match=message):
        ho.HTVRegressorCV(**settings).fit(*ridge[:2])
