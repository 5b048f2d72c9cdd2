"""FISTA, tuned and as the paper has it."""

from itertools import islice

import numpy as np
import pytest

import htvopt as ho
from htvopt.solvers.fista import kernel, method
from htvopt.solvers.linear.kernels import SplitRows


@pytest.mark.parametrize("seed", range(6))
def test_optimum_with_weights(solved_by_hand, seed):
    problem, optimum = solved_by_hand(seed=seed)
    solution = problem.solve("fista")
    assert (solution.solver, solution.converged) == ("fista", True)
    assert solution.objective == pytest.approx(optimum, rel=1.01e-6)


def test_identity_penalty_soft_thresholds():
    y = np.linspace(-2, 2, 21)
    expected = np.sign(y) * np.maximum(np.abs(y) - 0.5, 0)
    assert ho.Problem(y, np.eye(21), 0.5).solve("fista").c == pytest.approx(expected, abs=1e-9)


def test_plain_fista_is_algorithm_1():
    L = ho.operators.htv(ho.Mesh.regular([0, 0], [1, 1], 8)).toarray()
    y, lam = np.random.default_rng(0).normal(size=64), 0.3
    alpha = 0.999 / (2 * np.linalg.norm(L, 2) ** 2)
    u, v, t = np.zeros(len(L)), np.zeros(len(L)), 1.0
    for _ in range(60):
        u_next = np.clip(v - alpha * (-2 * L @ y + 2 * L @ L.T @ v), -lam, lam)
        t_next = (1 + np.sqrt(4 * t**2 + 1)) / 2
        v = u_next + (t - 1) / t_next * (u_next - u)  # the paper misprints this factor
        u, t = u_next, t_next
    with pytest.warns(ho.ConvergenceWarning):
        solution = ho.Problem(y, L, lam).solve("fista_plain", max_iter=60)
    assert solution.dual == pytest.approx(u, abs=1e-7)
    assert solution.c == pytest.approx(y - L.T @ u, abs=1e-7)


@pytest.mark.parametrize("dim", [1, 2, 3])  # rows of fewer than four entries, four, and more
@pytest.mark.parametrize("lines", [method.algorithm_1, method.greedy])
def test_the_fused_kernel_is_the_array_lines(denoising, dim, lines):
    problem, rng = denoising(dim=dim)[0], np.random.default_rng(1)
    L, y, W, lam = problem.L, problem.y.copy(), rng.uniform(0.5, 2, 60), 0.05
    is_greedy, u = lines is method.greedy, rng.uniform(-lam, lam, L.shape[0])
    step, state = method.step_sizes(L, W, True, is_greedy), kernel.State.at(u, L.T @ u)
    iterates = method.averaged(lines(L, y, W, lam, step, u))
    for count in (1, 2, 30, 47):
        kernel.advance(SplitRows.of(L), y, 1 / W, lam, step, state, count, is_greedy)
        *_, (u, mean) = islice(iterates, count)
        assert state.u == pytest.approx(u, abs=1e-10)
        assert state.mean == pytest.approx(mean, abs=1e-8)


def test_the_mean_of_the_primal_points_is_reported_where_it_is_better(denoising):
    problem = denoising(1000, lam=1.0)[0]
    optimum = problem.solve().objective
    with pytest.warns(ho.ConvergenceWarning):
        solution = problem.solve(ho.solvers.FISTA(restarts=False), max_iter=3000)
    last = problem.objective(problem.y - problem.L.T @ solution.dual)
    assert solution.objective - optimum < (last - optimum) / 2


def test_row_steps_converge_where_the_plain_iteration_has_not(denoising):
    problem = denoising(200)[0]
    needed = problem.solve("fista").iterations
    with pytest.warns(ho.ConvergenceWarning):
        assert not problem.solve("fista_plain", max_iter=5 * needed).converged


def test_warm_starts_save_iterations(denoising):
    problem = denoising(200)[0]
    cold = problem.solve("fista")
    dual = cold.dual.copy()
    assert problem.solve("fista", warm_start=cold).iterations == 0
    near = problem.replace(lam=problem.lam * 1.001)
    assert near.solve("fista", warm_start=cold).iterations < near.solve("fista").iterations
    assert np.array_equal(cold.dual, dual)


@pytest.mark.parametrize("lam", [0, 1e-4, 0.1])
def test_a_far_warm_start_reaches_the_same_optimum(denoising, lam):
    problem = denoising()[0]
    start, other = problem.solve("clarabel"), problem.replace(lam=lam)
    expected = other.solve("clarabel").objective
    assert other.solve("fista", warm_start=start).objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("solver", ["fista", "interior_point"])
def test_history_runs_from_the_start_to_the_solution(denoising, solver):
    solution = denoising()[0].solve(solver)
    history = solution.history
    assert set(history.solver) == {solver}
    assert (history.iteration[0], history.iteration[-1]) == (0, solution.iterations)
    assert (np.diff(history.iteration) > 0).all()
    assert (np.diff(history.seconds) >= 0).all()
    assert (history.objective[-1], history.gap[-1]) == (solution.objective, solution.gap)
    assert history.gap[-1] <= 1e-6 < history.gap[:-1].min()
