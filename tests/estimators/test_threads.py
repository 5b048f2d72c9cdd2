"""Fits leave the process as they found it, from any thread."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import htvopt as ho

RNG = np.random.default_rng(0)
X = RNG.random((150, 2))
Y = np.abs(X[:, 0] - X[:, 1]) + RNG.normal(0, 0.05, 150)
FITS = [
    lambda: ho.HTVRegressorCV().fit(X, Y).predict(X),
    lambda: ho.HTVAdditiveRegressor().fit(X, Y).predict(X),
    lambda: ho.HTVAdditiveClassifier().fit(X, Y > 0.3).decision_function(X),
    lambda: ho.FreeKnotRegressor().fit(X[:, :1], Y).predict(X[:, :1]),
    lambda: ho.HTVRegressor(solver="clarabel").fit(X, Y).predict(X),
]


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def limited_to_one():
    with threadpool_limits(1, "blas"):
        return set(blas_threads())


def test_fits_in_threads_agree_with_fits_in_turn_and_leave_no_trace():
    alone = [fit() for fit in FITS]
    before = list(warnings.filters), blas_threads()
    with ThreadPoolExecutor(5) as pool:
        together = list(pool.map(lambda fit: fit(), 2 * FITS))
        assert (list(warnings.filters), blas_threads()) == before
        assert limited_to_one() == pool.submit(limited_to_one).result() == {1}
    assert_allclose(together, 2 * alone, atol=1e-9)


def test_no_fit_touches_the_warning_filters(monkeypatch):
    """Even for a moment, they would apply to every other thread."""
    regressors = FITS[:2] + FITS[3:4]
    for fit in regressors:  # imports may add filters of their own
        fit()
    touched = []
    monkeypatch.setattr(warnings, "_add_filter", lambda *item, **_: touched.append(item))
    for fit in regressors:
        fit()
    assert not touched
