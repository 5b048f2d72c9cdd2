"""Cross-validation of a problem, against scikit-learn and against folds that are cut by hand."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

import htvopt as ho

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 12))
Y = X[:, :3] @ [2, -1, 1] + RNG.normal(size=60)
LASSO = ho.Problem(Y, np.eye(12), H=X)
LAMS = np.geomspace(0.3, 60, 12)


def test_a_lasso_has_the_scores_and_the_choice_of_lasso_cv():
    peer = LassoCV(alphas=LAMS / 60, cv=KFold(4), fit_intercept=False, tol=1e-12).fit(X, Y)
    found = LASSO.cross_validate(LAMS[::-1], KFold(4), tol=1e-10)
    assert 2 * found.scores == pytest.approx(peer.mse_path_[::-1].T, rel=1e-4)
    assert found.lam == pytest.approx(60 * peer.alpha_)
    assert found.solution.c == pytest.approx(peer.coef_, abs=1e-4)
    means, errors = found.scores.mean(axis=0), found.scores.std(axis=0, ddof=1) / 2
    within = found.lams[means <= means.min() + errors[means.argmin()]]
    assert found.lam < found.lam_1se == within.max()


def test_the_default_finds_a_trend_filter_far_better_than_either_end():
    x = np.linspace(0, 1, 300)
    truth = np.abs(x - 0.4)
    problem = ho.Problem(1e3 + truth + RNG.normal(0, 0.05, 300), ho.operators.difference(x, 2))
    found = problem.cross_validate()
    errors = [np.std(each.c - truth) for each in problem.path(found.lams)]
    assert found.lams[-1] == pytest.approx(problem.lam_max())
    assert np.std(found.solution.c - truth) < min(errors[0], errors[-1]) / 3


def test_weights_constraints_and_the_arrays_of_a_loss_follow_their_rows():
    weights, bias = RNG.integers(3, size=60), RNG.normal(size=60)
    loss = ho.losses.Custom(lambda p, y: cp.abs(y - bias - p) ** 1.5)
    problem = LASSO.replace(loss=loss, weights=weights, constraints=[ho.constraints.bounds(0)])
    train, test, c = np.arange(40), np.arange(40, 60), cp.Variable(12)
    fitted = weights[train] @ cp.abs((Y - bias)[train] - X[train] @ c) ** 1.5
    objective = fitted * weights.sum() / weights[train].sum() + 5 * cp.norm1(c)
    cp.Problem(cp.Minimize(objective), [c >= 0]).solve("CLARABEL")
    expected = np.average(np.abs(Y - bias - X @ c.value)[test] ** 1.5, weights=weights[test])
    assert problem.cross_validate([5], [(train, test)]).scores == pytest.approx(expected, rel=1e-3)


def test_jobs_change_nothing():
    alone, shared = (LASSO.cross_validate(LAMS, n_jobs=count) for count in (None, 2))
    assert np.array_equal(alone.scores, shared.scores)


def test_folds_that_stop_short_are_reported_once():
    with pytest.warns(ho.ConvergenceWarning) as caught:
        LASSO.cross_validate(LAMS, 3, max_iter=2)
    assert ["36 of the 36 solves" in str(each.message) for each in caught] == [True, False]


def test_it_is_drawn_with_both_choices():
    found = LASSO.cross_validate(LAMS)
    marks = {
        line.get_label(): line.get_xdata()[0] for line in ho.plot.validation_curve(found).lines
    }
    assert marks[f"chosen: {found.lam:.3g}"] == found.lam
    assert marks[f"one standard error: {found.lam_1se:.3g}"] == found.lam_1se


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"cv": 1}, "at least 2"),
        ({}, {"cv": 61}, "there are 60"),
        ({}, {"cv": "loo"}, "a number of folds, a splitter"),
        ({}, {"cv": [([0, 1], [99])]}, "fold 0 of cv must index"),
        ({}, {"lams": []}, "lams is empty"),
        ({"loss": ho.losses.Custom(lambda p, y: cp.norm(y - p))}, {}, "one number"),
    ],
)
def test_bad_input_is_refused(changes, arguments, message):
    with pytest.raises(ValueError, match=message):
        LASSO.replace(**changes).cross_validate(**arguments)
