"""Units, the order of the rows and weights change a tuned fit only as they should."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import htvopt as ho
from htvopt.estimators.data.sample import Sample
from htvopt.estimators.data.weights import Observations

# Each estimator, its number of features, and whether they are whole numbers.
CASES = {
    "search": (ho.HTVRegressorCV, 2, False),
    "search, coarse": (ho.HTVRegressorCV, 2, True),
    "gcv": (lambda **given: ho.HTVRegressorCV(cv="gcv", **given), 1, False),
    "blocks": (lambda **given: ho.HTVRegressorCV(cv="blocks", **given), 1, False),
    "additive": (ho.HTVAdditiveRegressor, 3, False),
    "additive, coarse": (ho.HTVAdditiveRegressor, 3, True),
    "free knots": (ho.FreeKnotRegressor, 1, False),
    "classifier": (ho.HTVAdditiveClassifier, 3, False),
    "classifier, coarse": (ho.HTVAdditiveClassifier, 3, True),
}
REGRESSORS = [case for case in CASES if "classifier" not in case]
# Of a fit with six degrees of freedom. A close choice may tip, and move the fit by less than this.
STANDARD_ERROR = 0.3 * np.sqrt(6 / 120)
every_case = pytest.mark.parametrize("case", CASES)
seeds = pytest.mark.parametrize("seed", range(2))


def table(case, seed):
    _, dim, is_coarse = CASES[case]
    rng = np.random.default_rng(seed)
    X = rng.integers(6, size=(120, dim)) / 5 if is_coarse else rng.random((120, dim))
    y = 4 * np.abs(X[:, 0] - 0.4) + X[:, -1] + rng.normal(0, 0.3, 120)
    return X, y > 1.5 if "classifier" in case else y, rng.integers(1, 11, 120) * 1.0


def fitted(case, X, y, weights, at, **settings):
    model = CASES[case][0](**settings).fit(X, y, weights)
    return model.predict_proba(at)[:, 1] if "classifier" in case else model.predict(at)


@cache
def plain(case, seed):
    X, y, weights = table(case, seed)
    return fitted(case, X, y, weights, X)


@every_case
@seeds
def test_the_unit_of_the_weights_and_the_order_of_the_rows_change_nothing(case, seed):
    X, y, weights = table(case, seed)
    order, unit = np.random.default_rng(seed).permutation(120), [3.15e7, 1e-9][seed]
    found = fitted(case, X[order], y[order], unit * weights[order], X)
    assert_allclose(found, plain(case, seed), atol=2e-3)


@pytest.mark.parametrize("case", REGRESSORS)
@seeds
def test_the_fit_follows_the_unit_and_the_origin_of_y(case, seed):
    X, y, weights = table(case, seed)
    unit = [3e-7, 7e8][seed]
    found = fitted(case, X, unit * (y + 1e4), weights, X)
    assert_allclose(found / unit - 1e4, plain(case, seed), atol=2e-3)


@every_case
@seeds
def test_a_nudge_to_one_weight_moves_the_fit_little(case, seed):
    X, y, weights = table(case, seed)
    weights[weights.argmax()] += [1e-3, 1][seed]
    most = [2e-3, STANDARD_ERROR][seed]
    assert np.std(fitted(case, X, y, weights, X) - plain(case, seed)) < most


@pytest.mark.parametrize("case", ["search", "additive", "free knots", "classifier"])
def test_copies_of_a_row_are_its_weight(case):
    X, y, weights = table(case, 0)
    copies = np.repeat(np.arange(120), weights.astype(int))
    assert np.std(fitted(case, X[copies], y[copies], None, X) - plain(case, 0)) < 0.02


@pytest.mark.parametrize("case", ["search", "additive", "free knots"])
@pytest.mark.parametrize("loss", ["poisson", "tweedie:1.5"])
def test_exposures_may_be_in_any_unit(case, loss):
    X, rate, exposure = table(case, 0)
    counts = np.random.default_rng(0).poisson(exposure * np.exp(rate / 2))
    years, seconds = (
        time * fitted(case, X, counts / time, time, X, loss=loss)
        for time in (exposure, 3.15e7 * exposure)
    )
    assert_allclose(seconds, years, rtol=5e-3)
    assert seconds.sum() == pytest.approx(counts.sum(), rel=1e-3 if loss == "poisson" else 0.02)


def test_balancing_the_classes_keeps_the_ranking():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(11_500, 6))
    y = rng.random(11_500) < expit(X[:, 0] + np.abs(X[:, 1]) / 2 - 4.8)
    weights = np.where(y[:1500], 1 / y[:1500].mean(), 1)
    unweighted, balanced = (
        ho.HTVAdditiveClassifier().fit(X[:1500], y[:1500], w).decision_function(X[1500:])
        for w in (None, weights)
    )
    assert roc_auc_score(y[1500:], balanced) > roc_auc_score(y[1500:], unweighted) - 0.02


@pytest.mark.parametrize("is_precision", [False, True])
def test_the_effective_count_gives_the_variance_of_a_weighted_mean(is_precision):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.1, 3, 20_000) ** 2
    deviations = weights**-0.5 if is_precision else np.ones(20_000)
    rows = Observations.of(Sample(rng.random((20_000, 2)), rng.normal(0, deviations), weights))
    estimate = np.average(rows.y**2, weights=rows.weights) / rows.effective_count(rows.y)
    assert estimate == pytest.approx(np.sum((weights * deviations / weights.sum()) ** 2), rel=0.05)


@pytest.mark.parametrize("case", ["additive", "free knots"])
def test_one_row_of_overwhelming_weight_does_not_silence_the_others(case):
    X, y, _ = table(case, 0)
    truth = 4 * np.abs(X[:, 0] - 0.4) + X[:, -1]
    y[0], weights = truth[0], np.append(1e5, np.ones(119))
    assert np.std(fitted(case, X, y, weights, X) - truth) < 0.15


@pytest.mark.parametrize("case", ["search, coarse", "additive, coarse", "free knots"])
def test_repeating_a_table_adds_no_evidence(case):
    X, y, _ = table(case, 0)
    once = fitted(case, X, y, None, X)
    repeated = fitted(case, np.tile(X, (10, 1)), np.tile(y, 10), None, X)
    assert np.std(repeated - once) < (STANDARD_ERROR if "search" in case else 1e-3)


def test_oversampling_coarse_features_is_like_weighting_them():
    rng = np.random.default_rng(0)
    X = rng.integers([2, 2, 3, 5, 60], size=(1500, 5))
    y = rng.random(1500) < expit(X[:, 3] + X[:, 0] - 6.5)
    weights = np.where(y, 20, 1)
    copies = np.repeat(np.arange(1500), weights)
    weighted, oversampled = (
        ho.HTVAdditiveClassifier().fit(*data) for data in ((X, y, weights), (X[copies], y[copies]))
    )
    assert oversampled.cv_loss_ == pytest.approx(weighted.cv_loss_, rel=0.05)
    assert np.std(oversampled.predict_proba(X) - weighted.predict_proba(X)) < 0.02
