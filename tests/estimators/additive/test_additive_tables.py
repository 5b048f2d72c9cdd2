"""Weights, and columns that are not what they seem."""

import numpy as np
import pandas as pd
import pytest

import htvopt as ho

Additive = ho.HTVAdditiveRegressor


@pytest.mark.parametrize("largest", [2, 10, 5000])
def test_whole_weights_do_not_make_noise_look_like_signal(largest):
    rng = np.random.default_rng(0)
    X, y, weights = rng.random((300, 4)), rng.normal(size=300), rng.integers(1, largest + 1, 300)
    whole, nudged = (Additive(0, cv=2).fit(X, y, w).predict(X) for w in (weights, weights + 1e-6))
    np.testing.assert_allclose(whole, nudged, atol=1e-3)
    assert whole.std() < 0.12


def test_a_table_of_frequencies():
    X = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 2)
    counts = np.array([900, 500, 500, 100, 100, 500, 500, 900])
    model = ho.HTVAdditiveClassifier().fit(X, np.arange(8) >= 4, counts)
    np.testing.assert_allclose(model.predict_proba(X[:4])[:, 1], [0.1, 0.5, 0.5, 0.9], atol=0.005)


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
