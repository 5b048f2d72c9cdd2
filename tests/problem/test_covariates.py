"""Unpenalised columns beside H."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import splu
from sklearn.linear_model import Lasso, lars_path

import htvopt as ho

RNG = np.random.default_rng(0)
X = RNG.normal(3, 1, (50, 8))
Y = 100 + X[:, :3] @ [2, -1, 0.5] + RNG.normal(size=50)
LASSO = ho.Problem(Y, np.eye(8), 10, X, covariates=np.ones(50))

SITES, SURVEY = RNG.random((300, 2)), np.arange(300) % 3
MESH = ho.Mesh.regular([0, 0], [1, 1], 8)
H, L = ho.operators.sample(MESH, SITES), ho.operators.htv(MESH)
BIASES = np.array([0.5, -0.2, -0.3])
HEIGHTS = np.abs(SITES[:, 0] - 0.5) + BIASES[SURVEY] + RNG.normal(0, 0.01, 300)


@pytest.mark.parametrize("solver", ["auto", "admm", "primal_dual", "clarabel"])
def test_an_intercept_is_scikit_learns(solver):
    theirs = Lasso(10 / 50, tol=1e-14).fit(X, Y)
    solution = LASSO.solve(solver, 1e-9)
    assert solution.c == pytest.approx(theirs.coef_, abs=1e-4)
    assert solution.coefficients == pytest.approx([theirs.intercept_], abs=1e-3)
    assert np.array_equal(solution.c != 0, theirs.coef_ != 0)


def test_the_path_lam_max_and_the_degrees_of_freedom_leave_the_intercept_free():
    knots = 50 * lars_path(X - X.mean(axis=0), Y - Y.mean(), method="lasso")[0][:-1]
    path, solution = LASSO.exact_path(), LASSO.solve()
    assert path.lams == pytest.approx(knots)
    assert LASSO.lam_max() == pytest.approx(knots[0])
    assert path.at(10).coefficients == pytest.approx(solution.coefficients)
    assert path.corners()[1].shape[1] == 8
    assert LASSO.degrees_of_freedom(solution) == np.count_nonzero(solution.c) + 1


def test_folds_predict_with_the_intercept():
    folds = [(np.arange(40), np.arange(40, 50))]
    theirs = Lasso(10 / 50, tol=1e-14).fit(X[:40], Y[:40]).predict(X[40:])
    found = LASSO.cross_validate([10], folds)
    assert found.scores[0, 0] == pytest.approx(np.mean((theirs - Y[40:]) ** 2) / 2, rel=1e-5)


@pytest.mark.parametrize("level", [0, 6.4e6])
@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_biases_that_the_level_could_take_up_sum_to_zero(level, solver):
    c, b = cp.Variable(64), cp.Variable(3)
    total = cp.sum_squares(H @ c + b[SURVEY] - HEIGHTS) / 2 + 0.01 * cp.norm1(L @ c)
    optimum = cp.Problem(cp.Minimize(total), [cp.sum(b) == 0]).solve("CLARABEL")
    solution = ho.Problem(level + HEIGHTS, L, 0.01, H, covariates=np.eye(3)[SURVEY]).solve(solver)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.coefficients == pytest.approx(b.value, abs=1e-5)
    assert solution.c - level == pytest.approx(c.value, abs=1e-3)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-9), (0, 1e9), (2000, 1), (1.7e9, 86_400)])
def test_a_partially_linear_model_does_not_depend_on_a_covariates_unit_or_origin(origin, unit):
    rng = np.random.default_rng(1)
    z = rng.normal(size=200)
    y = np.abs(np.linspace(-1, 1, 200)) + 2 * z + rng.normal(0, 0.1, 200)
    plain = ho.Problem(y, ho.operators.difference(200, 2), 5, covariates=z)
    expected, solution = plain.solve(), plain.replace(covariates=origin + unit * z).solve()
    assert expected.coefficients == pytest.approx([2], abs=0.03)
    assert solution.coefficients * unit == pytest.approx(expected.coefficients, rel=1e-5)
    assert solution.objective == pytest.approx(expected.objective, rel=1e-6)


def test_custom_pieces_and_further_observations_see_c_alone():
    problem = LASSO.replace(
        penalties=[ho.penalties.Custom(cp.max)],
        constraints=[
            ho.constraints.custom(lambda c: [cp.sum(c) <= 1]),
            ho.constraints.bounds(-0.5),
        ],
    ).observe([1.0], np.eye(8)[-1:])
    c, b = cp.Variable(8), cp.Variable()
    total = (cp.sum_squares(X @ c + b - Y) + (c[-1] - 1) ** 2) / 2 + 10 * cp.norm1(c) + cp.max(c)
    optimum = cp.Problem(cp.Minimize(total), [cp.sum(c) <= 1, c >= -0.5]).solve("CLARABEL")
    assert problem.solve().objective == pytest.approx(optimum, rel=1e-6)
    stated = problem.to_cvxpy()
    assert stated.solve("CLARABEL") == pytest.approx(optimum, rel=1e-6)
    assert stated.var_dict["b"].value == pytest.approx([float(b.value)], rel=1e-4)


def test_other_peoples_vectors_need_their_coefficients():
    solution = LASSO.solve()
    c, b = solution.c, solution.coefficients
    assert LASSO.objective(c, b) == pytest.approx(solution.objective)
    assert LASSO.certify(c, solution.dual, coefficients=b).converged
    assert not LASSO.certify(c, solution.dual, coefficients=b + 1).converged
    assert ho.crosscheck(LASSO).agree
    for request in (LASSO.objective, LASSO.certify):
        with pytest.raises(ValueError, match="has covariates, so c needs their coefficients"):
            request(c)


def test_a_problem_shows_and_keeps_its_covariates():
    assert "(H c + Z b)_m" in str(LASSO)
    assert (LASSO.H.shape, LASSO.L.shape, LASSO.covariates.shape) == ((50, 8), (8, 8), (50, 1))
    assert LASSO.replace(covariates=None).solve().coefficients.shape == (0,)


@pytest.mark.parametrize(
    ("Z", "message"),
    [
        (np.ones(49), "covariates must have 50 rows"),
        (np.ones((2, 50)), "covariates must have 50 rows"),
        (np.full(50, np.nan), "covariates contains NaN"),
        (["a"] * 50, "covariates must be a rectangular array"),
        (1.0, "covariates must be a matrix"),
    ],
)
def test_bad_covariates_are_refused(Z, message):
    with pytest.raises(ValueError, match=message):
        LASSO.replace(covariates=Z)


def test_dense_covariates_do_not_fill_the_pivoted_factor_of_a_long_trend_filter(monkeypatch):
    entries = []

    def counted(matrix):
        entries.append((lu := splu(matrix)).nnz)
        return lu

    monkeypatch.setattr("htvopt.solvers.linear.augmented_system.splu", counted)
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(2000, 3))
    y = np.sin(np.linspace(-6, 6, 2000)) + Z @ [1, 2, 3] + rng.normal(0, 0.2, 2000)
    solution = ho.Problem(y, ho.operators.difference(2000, 4), 1e7, covariates=Z).solve()
    assert solution.coefficients == pytest.approx([1, 2, 3], abs=0.02)
    assert 0 < max(entries) < 200 * len(y)


def test_biases_sum_to_zero_among_many_rows_and_beside_a_repeated_column():
    rng = np.random.default_rng(2)
    sites, survey = rng.random((20_000, 2)), rng.integers(3, size=20_000)
    y = -3000 + sites[:, 0] + BIASES[survey] + sites[:, 1] ** 2
    Z = np.c_[np.eye(3)[survey], sites[:, 1] ** 2, 3 * sites[:, 1] ** 2]
    problem = ho.Problem(y, L, 1, ho.operators.sample(MESH, sites), covariates=Z)
    solution = problem.solve()
    assert solution.coefficients == pytest.approx([*BIASES, 0.1, 0.3], abs=1e-6)
    other = solution.coefficients + np.array([1, 1, 1, 3, -1])
    assert problem.objective(solution.c - 1, other) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("months", [11, 12])
def test_a_cubic_trend_beside_month_dummies_is_least_squares_at_a_large_lam(months):
    x, Z = np.linspace(-1, 1, 1500), np.eye(12)[np.arange(1500) % 12, :months]
    y = x**3 + Z @ np.arange(months) + np.random.default_rng(0).normal(0, 0.2, 1500)
    design = np.c_[np.vander(x, 4), Z]
    solution = ho.Problem(y, ho.operators.difference(1500, 4), 1e9, covariates=Z).solve()
    fitted = solution.c + Z @ solution.coefficients
    assert fitted == pytest.approx(design @ np.linalg.lstsq(design, y)[0], abs=1e-3)


@pytest.mark.parametrize("share", [1e-4, 1e-7, 1e-9])
def test_zeros_and_active_rows_agree_on_products_of_raw_features(share):
    rng = np.random.default_rng(0)
    raw = np.c_[np.ones(60), rng.lognormal(size=(60, 16)) * np.geomspace(1, 1e7, 16)]
    first, second = np.triu_indices(17)
    H = (raw[:, first] * raw[:, second])[:, 1:]
    y = raw[:, 8] + raw[:, 16] / 1e3 + rng.normal(0, 1e3, 60)
    lam = share * np.abs(H.T @ (y - y.mean())).max()
    solution = ho.Problem(y, np.eye(152), lam, H, covariates=np.ones(60)).solve()
    assert np.array_equal(solution.c != 0, solution.active)
    assert 0 < solution.active.sum() < 60


def test_the_default_lams_go_on_down_to_the_best_for_raw_features():
    problem = LASSO.replace(H=X * [1, 1, 1, 1e8, 1, 1, 1, 1])
    found = problem.cross_validate(cv=3)
    assert found.lams[0] < found.lam < 1e-6 * problem.lam_max()
    assert found.scores.mean(axis=0).min() < 1  # the noise alone gives 0.5


def test_lams_are_refused_where_they_would_change_nothing():
    groups = LASSO.replace(L=None, penalties=[ho.penalties.Group(np.eye(8), 2, 10)])
    assert groups.cross_validate(cv=2).scores.shape == (2, 1)
    with pytest.raises(ValueError, match="lam multiplies nothing"):
        groups.cross_validate([1, 10])
