"""Wide designs and other dense rows, which stay out of the sparse factor."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, optimize, sparse
from sklearn.linear_model import Lasso

import htvopt as ho
from htvopt.solvers.linear.forecast import dense_rows, factor_cost
from htvopt.solvers.linear.normal_equations import NormalEquations

RNG = np.random.default_rng(0)
X = RNG.normal(size=(30, 900))
Y = X[:, 100:110].sum(axis=1) + RNG.normal(size=30)
SPARSE_PARTS = {
    "diagonal": sparse.eye_array(900),
    "singular": ho.operators.difference(900),
    "empty columns": sparse.eye_array(900).tocsr()[5:],
    "image": sparse.vstack([ho.operators.grid_difference((30, 30))] * 12),
}


@pytest.mark.parametrize("name", SPARSE_PARTS)
def test_the_schur_complement_solves_the_whole_system(name):
    rng = np.random.default_rng(1)
    A = sparse.vstack([SPARSE_PARTS[name], X], format="csr")
    assert np.array_equal(np.flatnonzero(dense_rows(A)), A.shape[0] - 30 + np.arange(30))
    D, b = 10 ** rng.uniform(-2, 2, A.shape[0]), rng.normal(size=900)
    D[-3:] = 0
    system = NormalEquations(A)
    system.factor(D)
    expected = np.linalg.solve(A.T.toarray() * D @ A.toarray(), b)
    assert np.abs(system.solve(b) - expected).max() < 1e-6 * np.abs(expected).max()


def test_rows_that_fill_nothing_or_are_too_many_stay_in():
    block_means = sparse.kron(sparse.eye_array(400), np.ones((1, 50)), format="csr")
    assert not dense_rows(block_means).any()
    assert not dense_rows(sparse.csr_array(np.ones((400, 300)))).any()
    assert dense_rows(sparse.random_array((100, 3000), density=0.02, format="csr", rng=0)).all()


@pytest.mark.parametrize(("side", "width"), [(40, 7), (70, 5), (120, 3)])
def test_the_forecast_is_near_the_cost_that_the_ordering_finds(side, width):
    along = sparse.diags_array([1.0] * width, offsets=range(width), shape=(side, side))
    A = sparse.kron(along, along, format="csr")
    assert 1 / 5 < factor_cost(A) / NormalEquations(A).cost < 5


def test_a_wide_lasso_is_scikit_learns_with_its_zeros():
    lam = np.abs(X.T @ Y).max() / 20
    theirs = Lasso(lam / 30, fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, Y).coef_
    problem = ho.Problem(Y, sparse.eye_array(900), lam, X)
    solution = problem.solve()
    assert solution.solver == "interior_point"
    assert np.array_equal(solution.c != 0, theirs != 0)
    assert problem.solve(tol=1e-12).c == pytest.approx(theirs, abs=1e-6)
    assert problem.lam_max() == pytest.approx(20 * lam)


def test_a_wide_fused_lasso_reaches_the_optimum():
    c = cp.Variable(900)
    by_hand = cp.Problem(cp.Minimize(cp.sum_squares(X @ c - Y) / 2 + 3 * cp.tv(c)))
    solution = ho.Problem(Y, ho.operators.difference(900), 3, X).solve("interior_point")
    assert solution.objective == pytest.approx(by_hand.solve("CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("noise", [0.1, 0.001])
def test_a_long_non_negative_deconvolution_is_that_of_nnls(noise):
    rng = np.random.default_rng(0)
    H = linalg.convolution_matrix(np.exp(-(np.linspace(-5, 5, 1001) ** 2) / 2), 500)
    y = H @ (rng.random(500) < 0.02) + rng.normal(0, noise, len(H))
    solution = ho.Problem(y, H=H, constraints=[ho.constraints.bounds(0)]).solve()
    assert solution.objective == pytest.approx(optimize.nnls(H, y)[1] ** 2 / 2, rel=1e-6)
