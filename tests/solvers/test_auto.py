"""Which solver runs."""

import itertools
import time

import numpy as np
import pytest
from scipy import sparse

import htvopt as ho


@pytest.mark.parametrize("H", [None, np.eye(60), sparse.eye(60), sparse.eye_array(60).tocoo()])
def test_the_identity_goes_to_fista_however_it_is_given(denoising, H):
    assert denoising(lam=1e-4)[0].replace(H=H).solve().solver == "fista"


@pytest.mark.parametrize(
    ("case", "solver"),
    [
        (("squared", "free", "sampled"), "interior_point"),
        (("huber",), "interior_point"),
        (("squared", "bounds"), "interior_point"),
        (("squared", "lipschitz"), "interior_point"),
        (("logistic",), "interior_point"),
    ],
)
def test_other_problems_go_where_print_says(solved_by_hand, case, solver):
    problem = solved_by_hand(*case)[0]
    assert set(problem.solve().history.solver) == {solver}
    assert str(problem).endswith(solver)


@pytest.mark.parametrize("H", [2 * np.eye(60), np.eye(60)[::-1], np.eye(60) + np.eye(60, k=1)])
def test_a_near_identity_is_not_mistaken_for_one(denoising, H):
    assert denoising()[0].replace(H=H).solve().history.solver[0] == "interior_point"


def test_a_stalling_fista_hands_over_whatever_the_clock_says(denoising, monkeypatch):
    problem = denoising(1000, lam=1)[0]
    first = problem.solve()
    assert (first.history.solver[0], first.solver) == ("fista", "interior_point")
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=1000.0).__next__)
    second = problem.solve()
    assert np.array_equal(second.history.iteration, first.history.iteration)
    assert np.array_equal(second.c, first.c)


@pytest.mark.parametrize(
    ("case", "solver", "message"),
    [
        (("squared", "free", "sampled"), "fista", "H to be the identity.*can:.*interior_point"),
        (("huber",), "fista", "squared loss.*can:.*interior_point"),
        (("squared", "bounds"), "fista_plain", "no constraints"),
        (("logistic",), "osqp", "lacks a cone.*can:.*CLARABEL"),
        ((), "newton", "no solver of that name.*can:.*fista"),
        ((), None, "no solver of that name"),
    ],
)
def test_an_unsuitable_solver_is_refused_and_able_ones_named(solved_by_hand, case, solver, message):
    with pytest.raises(ValueError, match=message):
        solved_by_hand(*case)[0].solve(solver)


@pytest.mark.parametrize("where", ["constraint", "penalty", "H"])
def test_one_dense_row_stays_out_of_the_factor(where):
    """It would make the vertex-sized system dense: 2.25 million entries in place of 4,500."""
    n = 1500
    y, mean = np.sin(np.arange(n) / 100), np.full((1, n), 1 / n)
    problem = ho.Problem(y, ho.operators.htv(ho.Mesh.regular(0, n, n)), 1, H=2 * sparse.eye(n))
    assert str(problem).endswith("interior_point")
    problem = {
        "constraint": problem.replace(constraints=[ho.constraints.equal(mean, 1)]),
        "penalty": problem.replace(penalties=[ho.penalties.Quadratic(mean, 5)]),
        "H": problem.observe([1], mean),
    }[where]
    solution = problem.solve()
    assert set(solution.history.solver) == {"interior_point"}
    assert solution.objective == pytest.approx(problem.to_cvxpy().solve("CLARABEL"), rel=1e-6)


def blur(side, width):
    along = sparse.diags_array(
        np.hanning(width + 2)[1:-1] / (width + 1) * 2,
        offsets=range(-(width // 2), width // 2 + 1),
        shape=(side, side),
    )
    H = sparse.kron(along, along, format="csr")
    image = np.arange(side)[:, None] > np.arange(side) / 2
    y = H @ image.ravel() + np.random.default_rng(0).normal(0, 0.01, side**2)
    return ho.Problem(y, ho.operators.grid_difference((side, side)), 1e-3, H)


def test_a_dear_factor_is_foreseen_without_an_ordering(monkeypatch):
    monkeypatch.delattr("htvopt.solvers.linear.supernodal.PanelLayout")
    assert str(blur(48, 11)).endswith("auto solver  interior_point")
    problem = blur(160, 11)
    assert str(problem).endswith("primal_dual, then interior_point if that is cheaper")
    solution = problem.solve(tol=0.3)
    assert (solution.solver, solution.converged) == ("primal_dual", True)


def test_the_primal_dual_method_hands_over_once_a_factor_would_have_paid(monkeypatch):
    monkeypatch.setattr("htvopt.solvers.auto._FIRST_ORDER_STEPS", 0)
    solution = blur(36, 11).solve()
    assert (solution.history.solver[0], solution.solver) == ("primal_dual", "interior_point")
    assert solution.gap <= 1e-6


def test_a_huge_group_goes_to_cvxpy():
    y = np.arange(300.0)
    problem = ho.Problem(y, penalties=[ho.penalties.Group(np.eye(300), 300, np.linalg.norm(y) / 2)])
    assert "no group of more than" in str(problem)
    assert problem.solve().c == pytest.approx(y / 2, abs=1e-2)
