"""Each loss against its formula, and its fits against statistics and scikit-learn."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import expectile
from sklearn import linear_model, svm

import htvopt as ho
from htvopt import losses

RNG = np.random.default_rng(0)
X = RNG.random((80, 2))
L = ho.operators.htv(ho.Mesh(X))
TREND = X @ [2.0, -1.0]
REALS = TREND + 0.3 * RNG.standard_t(3, 80)
LABELS = np.where(TREND + RNG.logistic(0, 0.4, 80) > 0.5, 1.0, -1.0)
COUNTS = RNG.poisson(np.exp(TREND + 1)).astype(float)
WEIGHTS = RNG.uniform(0.5, 2, 80)


def huber(r, delta):
    return np.where(np.abs(r) <= delta, r**2 / 2, delta * (np.abs(r) - delta / 2))


def affine_fit(loss, y):
    return ho.Problem(y, L=L, lam=100, loss=loss, weights=WEIGHTS).solve(tol=1e-8).c


def location(loss, y):
    """The constant that fits y best."""
    return ho.Problem(y, L=[[0]], H=np.ones((len(y), 1)), loss=loss).solve(tol=1e-8).c[0]


@pytest.mark.parametrize(
    ("loss", "y", "formula"),
    [
        (losses.Squared(), REALS, lambda p, y: (y - p) ** 2 / 2),
        (losses.Absolute(), REALS, lambda p, y: np.abs(y - p)),
        (losses.Huber(0.7), REALS, lambda p, y: huber(y - p, 0.7)),
        (losses.Quantile(0.2), REALS, lambda p, y: np.maximum(0.2 * (y - p), -0.8 * (y - p))),
        (losses.EpsilonInsensitive(0.5), REALS, lambda p, y: np.maximum(np.abs(y - p) - 0.5, 0)),
        (losses.EpsilonInsensitive(0), REALS, lambda p, y: np.abs(y - p)),
        (losses.Hinge(), LABELS, lambda p, y: np.maximum(1 - y * p, 0)),
        (losses.Logistic(), LABELS, lambda p, y: np.log1p(np.exp(-y * p))),
        (losses.Expectile(0.2), REALS, lambda p, y: np.abs(0.2 - (y < p)) * (y - p) ** 2),
        (losses.Power(1.5), REALS, lambda p, y: np.abs(y - p) ** 1.5 / 1.5),
        (losses.Poisson(), COUNTS, lambda p, y: np.exp(p) - y * p),
        (losses.Custom(lambda p, y: cp.abs(y - p) ** 3), REALS, lambda p, y: np.abs(y - p) ** 3),
    ],
)
def test_value_and_cvxpy_form_follow_the_formula(loss, y, formula):
    p = np.linspace(-3, 3, 80)
    assert loss(p, y) == pytest.approx(formula(p, y))
    assert loss.expression(cp.Constant(p), y).value == pytest.approx(formula(p, y))


@pytest.mark.parametrize(
    ("loss", "y", "model"),
    [
        (losses.Squared(), REALS, linear_model.LinearRegression()),
        (losses.Absolute(), REALS, linear_model.QuantileRegressor(quantile=0.5, alpha=0)),
        (losses.Quantile(0.8), REALS, linear_model.QuantileRegressor(quantile=0.8, alpha=0)),
        (losses.Logistic(), LABELS, linear_model.LogisticRegression(C=1e12, tol=1e-10)),
        (losses.Poisson(), COUNTS, linear_model.PoissonRegressor(alpha=0, tol=1e-10)),
    ],
)
def test_large_lam_gives_scikit_learns_linear_model(loss, y, model):
    model.fit(X, y, sample_weight=WEIGHTS)
    assert affine_fit(loss, y) == pytest.approx(
        X @ model.coef_.ravel() + model.intercept_, abs=1e-3
    )


TRIALS = RNG.integers(1, 9, 80)
AMOUNTS = np.exp(TREND) * RNG.gamma(3, 1 / 3, 80)
LOG = sm.families.links.Log()


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
@pytest.mark.parametrize(
    ("loss", "y", "family"),
    [
        (losses.Gamma(), AMOUNTS, sm.families.Gamma(LOG)),
        (losses.Gamma(), 1e9 * AMOUNTS, sm.families.Gamma(LOG)),
        (losses.Tweedie(1.3), AMOUNTS * (COUNTS > 2), sm.families.Tweedie(LOG, 1.3)),
        (losses.Binomial(), RNG.binomial(TRIALS, X[:, 0]) / TRIALS, sm.families.Binomial()),
        (losses.Expectile(0.5), REALS, sm.families.Gaussian()),
        (losses.Power(2), REALS, sm.families.Gaussian()),
    ],
)
def test_without_a_penalty_the_coefficients_are_those_of_a_glm(loss, y, family, solver):
    design = sm.add_constant(X)
    expected = sm.GLM(y, design, family, var_weights=TRIALS).fit(tol=1e-12).params
    solution = ho.Problem(y, np.eye(3), 0, design, loss, TRIALS).solve(solver, tol=1e-8)
    # A gap leaves c open by its square root, though Newton's method ends far nearer.
    assert solution.c == pytest.approx(expected, abs=1e-5 if solver == "auto" else 1e-3)


def test_large_lam_gives_scikit_learns_huber_regression():
    model = linear_model.HuberRegressor(alpha=0, tol=1e-10).fit(X, REALS, sample_weight=WEIGHTS)
    fit = affine_fit(losses.Huber(model.epsilon * model.scale_), REALS)
    assert fit == pytest.approx(model.predict(X), abs=1e-3)


@pytest.mark.parametrize(
    ("loss", "y", "model"),
    [
        (losses.Hinge(), LABELS, svm.SVC(kernel="linear", C=1e3, tol=1e-6)),
        (losses.EpsilonInsensitive(0.2), REALS, svm.SVR(kernel="linear", C=1e3, epsilon=0.2)),
    ],
)
def test_large_lam_gives_the_loss_of_a_support_vector_machine(loss, y, model):
    model.fit(X, y, sample_weight=WEIGHTS)
    theirs = WEIGHTS @ loss(X @ model.coef_.ravel() + model.intercept_, y)
    assert 0.999 * theirs <= WEIGHTS @ loss(affine_fit(loss, y), y) <= theirs * (1 + 1e-8)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_quantile_fit_has_the_stated_coverage(q):
    rng = np.random.default_rng(1)
    mesh, sites = ho.Mesh.regular([0, 0], [1, 1], 4), rng.random((1000, 2))
    y, H = np.sin(4 * sites[:, 0]) + rng.exponential(size=1000), ho.operators.sample(mesh, sites)
    fit = H @ ho.Problem(y, ho.operators.htv(mesh), 0.1, H, losses.Quantile(q)).solve(tol=1e-9).c
    assert q - 0.02 <= np.mean(y < fit - 1e-5) <= q <= np.mean(y <= fit + 1e-5) <= q + 0.02


def test_constant_fits_are_the_classical_statistics():
    assert location(losses.Squared(), REALS) == pytest.approx(REALS.mean(), abs=1e-4)
    assert location(losses.Expectile(0.8), REALS) == pytest.approx(expectile(REALS, 0.8), abs=1e-4)
    assert location(losses.Power(1), REALS[1:]) == pytest.approx(np.median(REALS[1:]), abs=1e-4)
    assert location(losses.Absolute(), REALS[1:]) == pytest.approx(np.median(REALS[1:]), abs=1e-4)
    assert location(losses.Poisson(), COUNTS) == pytest.approx(np.log(COUNTS.mean()), abs=1e-4)
    odds = np.sum(LABELS > 0) / np.sum(LABELS < 0)
    assert location(losses.Logistic(), LABELS) == pytest.approx(np.log(odds), abs=1e-4)


def test_a_new_loss_is_one_small_class():
    class Expectile(losses.Loss):
        def expression(self, prediction, y):
            return 0.9 * cp.pos(y - prediction) ** 2 + 0.1 * cp.pos(prediction - y) ** 2

    residuals = REALS - location(Expectile(), REALS)
    assert np.mean(np.where(residuals > 0, 0.9, 0.1) * residuals) == pytest.approx(0, abs=1e-6)
    assert "Expectile()" in str(ho.Problem(REALS, L=L, loss=Expectile()))


def test_custom_loss_reaches_the_optimum_of_its_built_in_twin():
    problem = ho.Problem(REALS, L=L, lam=0.02, loss=losses.Huber(0.2), weights=WEIGHTS)
    solution = problem.replace(loss=losses.Custom(lambda p, y: cp.huber(y - p, 0.2) / 2)).solve()
    assert solution.gap <= 1e-6
    assert solution.objective == pytest.approx(problem.solve().objective, rel=2e-6)


def test_a_built_in_formula_cannot_be_overridden_behind_the_solvers_back():
    with pytest.raises(TypeError, match=r"subclass htvopt\.losses\.Loss"):
        type("Mine", (losses.Squared,), {"expression": lambda self, p, y: cp.abs(y - p)})


def test_losses_are_immutable_values():
    assert losses.Huber(1) == losses.Huber(1.0) != losses.Huber(2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        losses.Huber(1).delta = 2


@pytest.mark.parametrize(
    ("kind", "argument", "message"),
    [
        (losses.Huber, 0, "delta must be positive"),
        (losses.Huber, np.inf, "delta must be a finite number"),
        (losses.Huber, "1", "delta must be a finite number"),
        (losses.Quantile, 0, "quantile q must"),
        (losses.Quantile, 1, "strictly between 0 and 1"),
        (losses.EpsilonInsensitive, -1, "eps must be non-negative"),
        (losses.Expectile, 1, "expectile q must lie strictly between"),
        (losses.Power, 0.5, "at least 1"),
        (losses.Tweedie, 2, "strictly between 1 and 2"),
        (losses.Custom, 3, "needs a function"),
    ],
)
def test_bad_parameters_are_refused(kind, argument, message):
    with pytest.raises(ValueError, match=message):
        kind(argument)


def root(prediction, y):
    return cp.sqrt(cp.abs(y - prediction))


@pytest.mark.parametrize(
    ("loss", "y", "message"),
    [
        (losses.Hinge(), LABELS > 0, r"Hinge\(\) needs labels -1 and \+1.*2 \* y - 1"),
        (losses.Logistic(), 2 * LABELS, r"Logistic\(\) needs labels"),
        (losses.Poisson(), COUNTS - 1, "non-negative counts.*-1"),
        (losses.Custom(root), REALS, r"Custom\(root\) is not convex"),
        (losses.Gamma(), np.append(COUNTS[1:] + 1, 0), "positive values.*0 in row 79"),
        (losses.Tweedie(1.5), COUNTS - 1, "non-negative values.*-1 in row"),
        (losses.Binomial(), COUNTS, "shares from 0 to 1.*trials as weights"),
        (losses.Custom(lambda p, y: np.log1p(p)), REALS, "failed on a CVXPY variable"),
        (losses.Squared, REALS, "loss must be an instance"),
        ("huber", REALS, "loss must be an instance"),
    ],
)
def test_bad_losses_and_observations_are_refused_when_the_problem_is_made(loss, y, message):
    with pytest.raises(ValueError, match=message):
        ho.Problem(y, L=L, loss=loss)
