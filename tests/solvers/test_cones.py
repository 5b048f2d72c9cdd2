"""Group norms, Lipschitz bounds and budgets in the interior-point solver."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import htvopt as ho
from tests.solvers import designs


@pytest.mark.parametrize("size", [2, 3, 10])
def test_a_group_penalty_is_the_soft_threshold_of_each_length(size):
    rng = np.random.default_rng(size)
    y, weights = rng.normal(size=(40, size)), rng.choice([0, 0.5, 2, 5], 40)
    shrunk = y * np.maximum(1 - weights / np.linalg.norm(y, axis=1), 0)[:, None]
    penalty = ho.penalties.Group(sparse.eye_array(y.size), size, weights)
    solution = ho.Problem(y.ravel(), penalties=[penalty]).solve("interior_point", 1e-9)
    assert solution.c == pytest.approx(shrunk.ravel(), abs=1e-5)
    assert np.array_equal(solution.c == 0, shrunk.ravel() == 0)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("bound", [0.01, 2, 1000])
def test_a_lipschitz_bound_has_the_optimum_and_the_prices_of_cvxpy(denoising, dim, bound):
    problem, X = denoising(dim=dim)
    mesh, c = ho.Mesh(X), cp.Variable(60)
    slopes = cp.reshape(ho.operators.gradient(mesh) @ c, (len(mesh.simplices), dim), "C")
    limit = cp.norm(slopes, axis=1) <= bound
    total = cp.sum_squares(c - problem.y) / 2 + 0.01 * cp.norm1(problem.L @ c)
    optimum = cp.Problem(cp.Minimize(total), [limit]).solve("CLARABEL")
    gentle = problem.replace(constraints=[ho.constraints.lipschitz(mesh, bound)])
    solution = gentle.solve("interior_point", 1e-8)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.multipliers[0].sum() == pytest.approx(limit.dual_value.sum(), 1e-3, 1e-6)


@pytest.mark.parametrize("lam", [1e-3, 0.03, 100])
def test_a_budget_gives_the_penalised_fit_and_its_lam(denoising, lam):
    problem = denoising(lam=lam)[0]
    fit = problem.solve(tol=1e-9)
    spent = np.abs(problem.L @ fit.c)[fit.active].sum()
    budgeted = problem.replace(lam=0, constraints=[ho.constraints.budget(problem.L, spent)])
    solution = budgeted.solve("interior_point", 1e-8)
    assert solution.c == pytest.approx(fit.c, abs=1e-5)
    assert not spent or solution.multipliers[0] == pytest.approx([lam], rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_budget_of_zero_that_the_data_meet_is_solved(unit):
    limits = [
        ho.constraints.budget(ho.operators.difference(20), 0),
        ho.constraints.bounds(2 * unit),
    ]
    solution = ho.Problem(np.full(20, unit), constraints=limits).solve("interior_point")
    assert solution.c == pytest.approx(2 * unit, rel=1e-5)


def test_a_path_warm_starts_its_cones(denoising):
    problem, X = denoising()
    mesh, lams = ho.Mesh(X), np.geomspace(1e-3, 1e-2, 9)
    problem = problem.replace(
        penalties=[ho.penalties.Group(ho.operators.gradient(mesh), 2, 1e-3)],
        constraints=[ho.constraints.lipschitz(mesh, 3), ho.constraints.budget(np.eye(60), 15)],
    )
    path = problem.path(lams, "interior_point")
    cold = [problem.replace(lam=lam).solve("interior_point") for lam in lams]
    assert [s.objective for s in path] == pytest.approx([s.objective for s in cold], rel=2e-6)
    assert sum(s.iterations for s in path) < 0.8 * sum(s.iterations for s in cold)


def test_seeded_designs_reach_the_optimum_of_cvxpy():
    words = [designs.verdict(seed)[0] for seed in range(1000, 1060)]
    assert set(words) <= {"right", "no reference"}
    assert words.count("right") > 50
