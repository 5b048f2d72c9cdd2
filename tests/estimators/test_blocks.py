import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import htvopt as ho
from htvopt.estimators.data.blocks import block_folds, is_clustered


@pytest.fixture
def clusters():
    """Thirty tight clusters of ten rows, each with an offset of its own from a plane."""
    rng = np.random.default_rng(0)
    label = np.repeat(np.arange(30), 10)
    X = rng.random((30, 2))[label] + rng.normal(0, 0.003, (300, 2))
    return X, X[:, 0] + rng.normal(0, 0.3, 30)[label] + rng.normal(0, 0.03, 300), label


def test_a_cluster_is_held_out_whole(clusters):
    X, _, label = clusters
    fold = block_folds(X * [1, 1e6], 5)
    assert len(set(zip(label, fold, strict=True))) == 30
    assert len(set(fold)) == 5


def test_blocks_of_a_series_are_long_stretches_in_even_folds():
    fold = block_folds(np.arange(900.0)[:, None], 5)
    assert np.count_nonzero(np.diff(fold)) < 30
    assert np.ptp(np.bincount(fold)) < 40


def test_blocks_need_two_places():
    with pytest.raises(ValueError, match="two places"):
        ho.HTVRegressorCV(cv="blocks").fit(np.ones((9, 2)), np.arange(9))


def test_only_clumps_and_tracks_count_as_clustered(clusters):
    rng = np.random.default_rng(0)
    tracks = np.column_stack([rng.random(3000), rng.integers(8, size=3000)])
    lattice = np.indices((12, 12)).reshape(2, -1).T.repeat(3, axis=0) * 1.0
    assert is_clustered(clusters[0])
    assert is_clustered(tracks)
    assert is_clustered(np.flatnonzero(np.arange(1500) // 75 % 4 != 2)[:, None] * 1.0)
    for X in (
        lattice,
        rng.random((500, 2)),
        rng.normal(size=(500, 3)),
        rng.lognormal(size=(500, 2)),
    ):
        assert not is_clustered(X)


@pytest.mark.filterwarnings("ignore:Where there are no data")
@pytest.mark.parametrize("cv", [5, "gcv"])
def test_flattering_scores_get_a_notice(clusters, cv):
    X, y, _ = clusters
    assert "cv='blocks'" in ho.HTVRegressorCV(cv=cv, grid=None).fit(X, y).cv_notice_


def test_clusters_alone_get_no_notice(clusters):
    X = clusters[0]
    y = X[:, 0] + np.random.default_rng(1).normal(0, 0.1, len(X))
    assert ho.HTVRegressorCV().fit(X, y).cv_notice_ is None


def test_blocks_report_the_error_at_a_new_cluster(clusters):
    model = ho.HTVRegressorCV(cv="blocks").fit(*clusters[:2])
    assert np.sqrt(2 * model.cv_scores_.mean(axis=0).min()) == pytest.approx(0.3, rel=0.3)
    assert model.cv_notice_ is None


def test_blocks_see_through_noise_that_lingers():
    t = np.linspace(0, 1, 600)[:, None]
    trend = 4 * np.abs(t[:, 0] - 0.4)
    y = trend + lfilter([0.1], [1, -0.8], np.random.default_rng(0).normal(size=600))
    blocks, shuffled = (ho.HTVRegressorCV(cv=cv).fit(t, y).score(t, trend) for cv in ("blocks", 5))
    assert 1 - blocks < (1 - shuffled) / 3


def test_blocks_choose_a_tension_that_a_plain_fit_reproduces():
    """A random walk, seen in short spells: its height carries across a gap, but not its slope."""
    rng = np.random.default_rng(0)
    t = np.flatnonzero(np.arange(2000) % 100 < 15)
    X, y = t[:, None] * 1.0, rng.normal(size=2000).cumsum()[t]
    model = ho.HTVRegressorCV(cv="blocks").fit(X, y)
    plain = ho.HTVRegressor(model.lam_, grid=model.grid_, tension=model.tension_).fit(X, y)
    assert model.tension_ > 0
    assert_array_equal(model.predict(X), plain.predict(X))
    assert ho.HTVRegressorCV(cv="blocks", tension=0.25).fit(X, y).tension_ == 0.25


def test_a_steep_plane_gets_no_tension():
    rng = np.random.default_rng(0)
    X = rng.random((150, 1))
    assert ho.HTVRegressorCV(cv="blocks").fit(X, X[:, 0] + rng.normal(0, 0.01, 150)).tension_ == 0


def test_blocks_are_as_good_as_shuffled_folds_between_survey_lines():
    rng = np.random.default_rng(0)
    lines = np.stack(np.meshgrid(np.arange(0, 1001, 4), np.arange(0, 1001, 100)), -1).reshape(-1, 2)
    X = np.vstack([lines, rng.uniform(0, 1000, (2000, 2))])
    truth = np.sin(X[:, 0] / 50) + np.cos(X[:, 1] / 300)
    y = truth[: len(lines)] + rng.normal(0, 0.03, len(lines))
    model = ho.HTVRegressorCV(cv="blocks").fit(lines, y)
    assert np.std(model.predict(X[len(lines) :]) - truth[len(lines) :]) < 0.011


@pytest.mark.parametrize("kind", [ho.HTVRegressorCV, ho.HTVAdditiveRegressor])
def test_named_coordinates_give_the_error_at_a_new_site(kind):
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(25), 8)
    X = pd.DataFrame(np.c_[rng.random((200, 2)), rng.random((25, 2))[site]], columns=[*"abxy"])
    offsets = rng.normal(size=25)
    y = X["a"] + offsets[site] + rng.normal(0, 0.1, 200)
    for cv in ("blocks:x,y", "blocks:2, 3"):
        model = kind(cv=cv).fit(X, y)
        loss = model.cv_loss_ if hasattr(model, "cv_loss_") else model.cv_scores_.mean(axis=0).min()
        assert np.sqrt(2 * loss) == pytest.approx(offsets.std(), rel=0.3)
        assert model.cv_notice_ is None
    assert "blocks:a,b" in kind(cv="blocks").fit(X, y).cv_notice_
    with pytest.raises(ValueError, match="names 'z', but the features are"):
        kind(cv="blocks:x,z").fit(X, y)
