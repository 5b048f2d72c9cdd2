import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.utils.estimator_checks import parametrize_with_checks

import htvopt as ho

Classifier = ho.HTVAdditiveClassifier


def test_probabilities_are_near_the_true_ones():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1500, 4))
    chance = expit(3 * np.abs(X[:, 0]) - 1.5 + 4 * X[:, 1] * X[:, 2])
    model = Classifier(cv=2).fit(X, np.where(rng.random(1500) < chance, "yes", "no"))
    assert model.solution_.converged
    assert (1, 2) in model.terms_
    assert np.abs(model.predict_proba(X)[:, 1] - chance).mean() < 0.05
    log_odds = model.intercept_ + model.contributions(X).sum(axis=1)
    np.testing.assert_allclose(expit(log_odds), model.predict_proba(X)[:, 1], atol=1e-12)


def test_three_classes(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (900, 3))
    chances = softmax(3 * np.column_stack([X[:, 0], -X[:, 0], 2 * X[:, 1] * X[:, 2]]), axis=1)
    labels = np.array([30, 10, 20])[(chances.cumsum(axis=1) < rng.random((900, 1))).sum(axis=1)]
    model = Classifier(cv=2).fit(X, labels)
    assert model.classes_.tolist() == [10, 20, 30]
    assert np.abs(model.predict_proba(X) - chances[:, [1, 2, 0]]).mean() < 0.06
    parts = model.contributions(X)
    np.testing.assert_allclose(model.intercept_ + parts.sum(axis=1), model.decision_function(X))
    np.testing.assert_allclose(model.terms_[0,](X[:, 0]), parts[:, 0])
    model.save(tmp_path / "model.npz")
    loaded = ho.load(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    with pytest.raises(ValueError, match="two classes"):
        Classifier(monotonic_cst=[1, 0, 0]).fit(X, labels)


def test_separable_classes():
    X = np.random.default_rng(0).normal(size=(200, 3))
    X[:, 0] += np.sign(X[:, 0]) / 4
    model = Classifier(cv=2, monotonic_cst=[1, 0, 0]).fit(X, X[:, 0] > 0)
    assert model.solution_.converged
    assert model.score(X, X[:, 0] > 0) == 1
    assert model.predict_proba([[2.0, 0, 0]])[0, 1] > 0.99


def test_a_class_of_one_row():
    X = np.random.default_rng(0).normal(size=(60, 2))
    model = Classifier().fit(X, np.arange(60) == 0)
    assert model.predict_proba(X)[:, 1].mean() == pytest.approx(1 / 60, rel=0.01)


@parametrize_with_checks([ho.HTVAdditiveRegressor(), Classifier()])
def test_scikit_learn_check(estimator, check):
    check(estimator)
