"""A reported gap is a bound, and the dual has one meaning."""

import warnings

import numpy as np
import pytest

import htvopt as ho


def assert_bounds_excess(problem, optimum, solver, max_iter):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ho.ConvergenceWarning)
        solution = problem.solve(solver, max_iter=max_iter)
    assert solution.converged != any(w.category is ho.ConvergenceWarning for w in caught)
    objective = problem.objective(solution.c)
    assert objective - optimum <= solution.gap * abs(objective) + 1e-8 * abs(optimum)


@pytest.mark.parametrize("solver", ["fista", "fista_plain", "osqp", "scs"])
@pytest.mark.parametrize("max_iter", [3, 30, 300])
def test_gap_of_a_truncated_first_order_run(solved_by_hand, solver, max_iter):
    assert_bounds_excess(*solved_by_hand(), solver, max_iter)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
@pytest.mark.parametrize("loss", ["squared", "huber", "quantile", "epsilon", "hinge"])
@pytest.mark.parametrize(
    ("constraint", "design"), [("free", "identity"), ("free", "sampled"), ("bounds", "sampled")]
)
def test_gap_of_a_truncated_second_order_run(solved_by_hand, solver, loss, constraint, design):
    for max_iter in (1, 3, 6, 9):
        assert_bounds_excess(*solved_by_hand(loss, constraint, design), solver, max_iter)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("design", ["identity", "sampled"])
def test_gap_of_a_truncated_smooth_fit(solved_by_hand, loss, design):
    for max_iter in (3, 6, 9):
        assert_bounds_excess(*solved_by_hand(loss, "free", design), "clarabel", max_iter)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel", "osqp", "scs"])
def test_gap_when_a_faint_column_puts_the_minimiser_far_away(solver):
    problem = ho.Problem([0, 1, 1], L=[[1, -1, 0]], lam=0.1, H=np.diag([1, 1, 1e-9]))
    assert_bounds_excess(problem, problem.objective([0.1, 0.9, 1e9]), solver, None)


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "clarabel", "scs", "osqp"])
def test_dual_has_one_sign_convention(denoising, solver):
    problem = denoising(30)[0]
    solution = problem.solve(solver, 1e-8)
    u, creases = solution.dual, problem.L @ solution.c
    bent = np.abs(creases) > 1e-2
    assert bent.sum() > 5
    assert np.abs(u).max() <= problem.lam
    assert u[bent] == pytest.approx(problem.lam * np.sign(creases[bent]), rel=1e-3)
    assert solution.c == pytest.approx(problem.y - problem.L.T @ u, abs=1e-4)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
def test_dual_balances_the_loss_for_any_forward_map(solved_by_hand, solver):
    problem = solved_by_hand("huber", "free", "sampled")[0]
    solution = problem.solve(solver, 1e-9)
    pull = problem.weights * np.clip(problem.y - problem.H @ solution.c, -0.1, 0.1)
    assert problem.L.T @ solution.dual == pytest.approx(problem.H.T @ pull, abs=1e-4)


def test_gap_is_the_textbook_one_for_denoising(denoising):
    problem = denoising()[0]
    solution = problem.solve("fista", 1e-3)
    pulled = problem.L.T @ solution.dual
    dual_value = pulled @ problem.y - pulled @ pulled / 2
    assert solution.gap == pytest.approx(1 - dual_value / solution.objective, rel=1e-6)
