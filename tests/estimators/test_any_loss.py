"""Every regressor takes the losses with a link, and a loss that is only an expression."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

import htvopt as ho
from htvopt.losses import Custom

RNG = np.random.default_rng(0)
X = RNG.random((400, 1))
SCORE = 3 * np.abs(X[:, 0] - 0.4) - 1
TRIALS = RNG.integers(5, 30, 400)
NOISY = SCORE + RNG.normal(0, 0.1, 400)
ESTIMATORS = {
    "one fit": lambda loss: ho.HTVRegressor(0.5, loss=loss),
    "cross-validated": lambda loss: ho.HTVRegressorCV(loss=loss),
    "additive": lambda loss: ho.HTVAdditiveRegressor(loss=loss),
    "free knots": lambda loss: ho.FreeKnotRegressor(loss=loss),
}
# The observations, their weights, and their true mean.
CASES = {
    "gamma": (1e6 * np.exp(SCORE) * RNG.gamma(20, 1 / 20, 400), None, 1e6 * np.exp(SCORE)),
    "tweedie:1.5": (RNG.gamma(RNG.poisson(6 * np.exp(SCORE)), 1 / 6), None, np.exp(SCORE)),
    "binomial": (RNG.binomial(TRIALS, expit(SCORE)) / TRIALS, TRIALS, expit(SCORE)),
    "expectile:0.8": (100 + NOISY, None, 100 + SCORE + 0.0549),  # that of the normal noise
    "power:1.5": (1e3 * NOISY, None, 1e3 * SCORE),
}


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("loss", CASES)
def test_a_named_loss_predicts_its_mean_and_is_saved(loss, estimator, tmp_path):
    y, weights, mean = CASES[loss]
    model = ESTIMATORS[estimator](loss).fit(X, y, sample_weight=weights)
    assert model.solution_.gap <= 1e-6
    assert np.sqrt(np.mean((model.predict(X) - mean) ** 2)) < 0.2 * mean.std()
    model.save(tmp_path / "model.npz")
    assert np.array_equal(ho.load(tmp_path / "model.npz").predict(X), model.predict(X))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("fn", "y", "mean"),
    [
        (lambda p, y: cp.abs(y - p) ** 1.5, NOISY, SCORE),
        (lambda p, y: cp.kl_div(y, p), RNG.poisson(4 * SCORE + 4.2, (3, 400)), 4 * SCORE + 4.2),
        (lambda p, y: cp.multiply(y, cp.exp(-p)) + p, CASES["gamma"][0] / 1e4, SCORE + np.log(100)),
    ],
    ids=["power", "counts", "log of the mean"],
)
def test_an_expression_is_solved_natively(fn, y, mean, estimator):
    errors = []
    for draw in np.atleast_2d(y):  # on small counts, the folds of one draw in ten mislead a search
        model = ESTIMATORS[estimator](Custom(fn)).fit(X, draw)
        assert (model.solution_.solver, model.solution_.gap <= 1e-6) == ("interior_point", True)
        errors.append(np.sqrt(np.mean((model.predict(X) - mean) ** 2)))
    assert np.mean(errors) < 0.2 * mean.std()


def test_arrays_in_a_loss_stay_with_their_rows():
    bias = RNG.normal(size=400)
    corrected = Custom(lambda p, y: cp.abs(y - bias - p))
    found = ho.HTVRegressor(0.5, loss=corrected).fit(X, NOISY + bias).solution_
    expected = ho.HTVRegressor(0.5, loss=Custom(lambda p, y: cp.abs(y - p))).fit(X, NOISY).solution_
    assert found.objective == pytest.approx(expected.objective, rel=2e-6)


@pytest.mark.parametrize("estimator", list(ESTIMATORS)[1:])
@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda p, y: cp.abs(y - SCORE - p), "holds arrays"),
        (lambda p, y: cp.norm(y - p), "is one number"),
    ],
)
def test_a_search_refuses_a_loss_that_needs_all_the_rows(fn, message, estimator):
    with pytest.raises(ValueError, match=f"{message}.*Use HTVRegressor"):
        ESTIMATORS[estimator](Custom(fn)).fit(X, NOISY)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_data_outside_the_domain_are_named_by_the_users_row(estimator):
    with pytest.raises(ValueError, match="positive values, but y contains 0 in row 123"):
        ESTIMATORS[estimator]("gamma").fit(X, np.arange(400.0) != 123)
