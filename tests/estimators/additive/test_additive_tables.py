"""Weights, and columns that are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import QuantileRegressor

import htvopt as ho

Additive = ho.HTVAdditiveRegressor


@pytest.mark.parametrize("largest", [2, 10, 5000])
def test_whole_weights_do_not_make_noise_look_like_signal(largest):
    spreads = []
    for rng in map(np.random.default_rng, range(6)):
        X, y, weights = rng.random((300, 4)), rng.normal(size=300), rng.integers(largest, size=300)
        spreads.append(Additive(0, cv=2).fit(X, y, weights + 1).predict(X).std())
    assert np.mean(spreads) < 0.08


def test_a_table_of_frequencies():
    X = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 2)
    counts = np.array([900, 500, 500, 100, 100, 500, 500, 900])
    model = ho.HTVAdditiveClassifier().fit(X, np.arange(8) >= 4, counts)
    np.testing.assert_allclose(model.predict_proba(X[:4])[:, 1], [0.1, 0.5, 0.5, 0.9], atol=0.005)


def test_a_table_of_frequencies_with_one_row_for_each_category_and_label():
    X, counts = pd.DataFrame({"speed": list("abc") * 2}), [990, 900, 700, 10, 100, 300]
    model = ho.HTVAdditiveClassifier().fit(X, np.arange(6) >= 3, counts)
    np.testing.assert_allclose(model.predict_proba(X[:3])[:, 1], [0.01, 0.1, 0.3], atol=0.005)


def test_a_table_of_frequencies_is_as_good_as_its_rows():
    rng = np.random.default_rng(0)
    X = rng.integers(6, size=(20_000, 3))
    chance = 1 / (1 + np.exp(-np.sin(X[:, 0]) - 0.1 * (X[:, 1] - 2) * (X[:, 2] - 2)))
    y = rng.random(20_000) < chance
    rows, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    counted, listed = (
        np.std(ho.HTVAdditiveClassifier().fit(*data).predict_proba(X)[:, 1] - chance)
        for data in ((rows[:, :3], rows[:, 3], counts), (X, y))
    )
    assert counted < 1.2 * listed


def test_equal_rows_of_coarse_features_all_count():
    X = np.random.default_rng(0).integers(2, size=(400, 2))
    model = ho.HTVAdditiveClassifier(cv=2).fit(X, X[:, 0] != X[:, 1])
    assert model.predict_proba([[0, 1], [1, 1]])[:, 1] == pytest.approx([1, 0], abs=0.02)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"age": rng.integers(20, 50, 200)}), rng.normal(size=200)


def test_identifiers_are_ignored(frame):
    X, y = frame
    named = X.assign(id=[f"row {k}" for k in range(200)])
    with pytest.warns(UserWarning, match="own category in column 'id'"):
        model = Additive(cv=2).fit(named, y)
    assert model.term_importances_["id",] == 0
    np.testing.assert_allclose(model.predict(named), Additive(cv=2).fit(X, y).predict(X))


def test_too_many_categories_are_refused():
    X = pd.DataFrame({"id": [f"row {k}" for k in range(1200)]})
    with pytest.raises(ValueError, match="1,200 categories in column 'id'"):
        Additive().fit(X, np.arange(1200))


def test_numbers_with_one_word_are_remarked(frame):
    X, y = frame
    X = X.astype(object)
    X.loc[3, "age"] = "?"
    with pytest.warns(UserWarning, match=r"column 'age'.*numbers, but for '\?'"):
        Additive(cv=2).fit(X, y)


def test_dates_as_text_are_remarked(frame):
    X, y = frame
    with pytest.warns(UserWarning, match="column 'day'.*dates"):
        Additive(cv=2).fit(pd.DataFrame({"day": [f"19{age}-03-01" for age in X.age]}), y)


@pytest.mark.parametrize("kind", [str, "category"])
def test_whole_numbers_may_be_codes(frame, kind):
    X, y = frame
    assert Additive(cv=2).fit(X.astype(kind), y).columns_.kinds == ("category",)


def test_blocked_folds_with_gaps(frame):
    X, y = frame
    model = Additive(cv="blocks").fit(X.where(X.age > 22), y)
    assert model.cv_loss_ == pytest.approx(y.var() / 2, rel=0.1)


@pytest.mark.parametrize("other", [None, "category", "gaps"])
def test_the_hull_is_that_of_the_data_and_not_their_box(other, tmp_path):
    X = pd.DataFrame(np.sort(np.random.default_rng(0).random((200, 2))), columns=["x", "y"])
    new = pd.DataFrame({"x": [0.3, 0.7], "y": [0.7, 0.3]})
    if other == "category":
        X["kind"], new["kind"] = ["a", "b", None, "c"] * 50, ["b", None]
    if other == "gaps":
        X.loc[:9, "x"] = np.nan
    Additive(0, extrapolate="nan", cv=2).fit(X, X["y"] ** 2).save(tmp_path / "model.npz")
    model = ho.load(tmp_path / "model.npz")
    assert model.inside_hull(X).all()
    assert model.inside_hull(new).tolist() == [True, False]
    np.testing.assert_allclose(model.predict(new), [0.49, np.nan], atol=0.01)


def test_a_raster_ends_at_the_hull():
    pytest.importorskip("xarray")
    X = np.sort(np.random.default_rng(0).random((400, 2)))
    cells = Additive(0, cv=2).fit(X, X[:, 1] ** 2).raster(0.02, [0, 1, 0, 1])
    assert float(cells.notnull().mean()) == pytest.approx(0.48, abs=0.03)


@pytest.mark.parametrize("labels", [["no", "yes"], [3, 5, 7], [False, True]])
def test_no_label_is_invented_outside(labels):
    X = np.linspace(0, 1, 90)[:, None]
    y = np.repeat(labels, 90 // len(labels))
    model = ho.HTVAdditiveClassifier(extrapolate="nan", cv=2).fit(X, y)
    inside, outside = model.predict([[0.95], [2.0]])
    assert (inside, pd.isna(outside)) == (labels[-1], True)
    assert np.isnan(model.predict_proba([[2.0]])).all()
    assert model.predict(X).dtype == y.dtype


def test_a_high_quantile_of_mostly_zeros_rises():
    rng, found = np.random.default_rng(0), []
    for _ in range(5):
        X = rng.random((1500, 3))
        y = (rng.random(1500) < 0.05 + 0.4 * X[:, 0]) * rng.exponential(10, 1500)
        model = Additive(0, loss="quantile:0.95").fit(X, y)
        rise = np.diff(model.predict([[0.05, 0.5, 0.5], [0.95, 0.5, 0.5]])).item()
        found.append(rise / (0.9 * QuantileRegressor(quantile=0.95, alpha=0).fit(X, y).coef_[0]))
    assert min(found) > 0.5  # the penalty shrinks a weak trend, but must not flatten it
