"""The interior-point solver against hand-written CVXPY."""

from itertools import product

import numpy as np
import pytest

import htvopt as ho

LOSSES = ["squared", "absolute", "huber", "quantile", "epsilon", "hinge"]
CONSTRAINTS = ["free", "bounds", "monotone", "concave", "equal"]
CASES = list(product(["identity", "sampled", "generic"], LOSSES, CONSTRAINTS))


@pytest.mark.parametrize(("design", "loss", "constraint"), CASES)
def test_optimum(solved_by_hand, design, loss, constraint):
    seed = CASES.index((design, loss, constraint))
    problem, optimum = solved_by_hand(loss, constraint, design, seed)
    solution = problem.solve("interior_point")
    assert solution.gap <= 1e-6
    assert solution.objective == pytest.approx(optimum, rel=1.1e-6, abs=1e-8)
    assert solution.objective == pytest.approx(problem.objective(solution.c), rel=1e-12)


@pytest.mark.parametrize("lam", [0, 1e-6, 1])
@pytest.mark.parametrize("count", [1, 2, 12])
def test_few_observations_of_a_plane_are_fitted_exactly(lam, count):
    mesh, X = ho.Mesh.regular([0, 0], [1, 1], 12), np.random.default_rng(0).random((count, 2))
    H, y = ho.operators.sample(mesh, X), X @ [1, -2] + 3
    c = ho.Problem(y, ho.operators.htv(mesh), lam, H).solve("interior_point").c
    assert H @ c == pytest.approx(y, abs=1e-5)
    assert lam * np.abs(ho.operators.htv(mesh) @ c).sum() < 1e-6


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
def test_zero_weights_remove_observations(denoising, solver):
    problem = denoising()[0]
    kept = np.arange(60) % 3 > 0
    masked = problem.replace(y=np.where(kept, problem.y, 1e9), weights=kept)
    dropped = problem.replace(y=problem.y[kept], H=np.eye(60)[kept])
    assert masked.solve(solver).objective == pytest.approx(dropped.solve().objective, rel=2e-6)


def test_a_vertex_in_no_row_is_harmless():
    problem = ho.Problem([0, 4], L=[[-1, 1, 0], [0, 0, 0]], lam=1, H=np.eye(2, 3))
    assert problem.solve("interior_point", 1e-10).c[:2] == pytest.approx([1, 3], abs=1e-5)


@pytest.mark.parametrize("solver", ["auto", "fista", "fista_plain", "interior_point", "clarabel"])
def test_a_mesh_of_one_simplex_returns_the_data(solver):
    problem = ho.Problem([1, 2, 4], L=ho.operators.htv(ho.Mesh(np.eye(3, 2))))
    assert problem.solve(solver).c == pytest.approx([1, 2, 4], abs=1e-6)
