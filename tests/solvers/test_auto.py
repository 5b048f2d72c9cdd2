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
        (("squared", "lipschitz"), "CLARABEL"),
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
        (("squared", "lipschitz"), "interior_point", "lipschitz.*can:.*CLARABEL"),
        (("logistic",), "osqp", "lacks a cone.*can:.*CLARABEL"),
        ((), "newton", "no solver of that name.*can:.*fista"),
        ((), None, "no solver of that name"),
    ],
)
def test_an_unsuitable_solver_is_refused_and_able_ones_named(solved_by_hand, case, solver, message):
    with pytest.raises(ValueError, match=message):
        solved_by_hand(*case)[0].solve(solver)


@pytest.mark.parametrize("where", ["constraint", "penalty", "H"])
def test_one_dense_row_goes_to_cvxpy_and_is_still_certified(where):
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
    assert set(solution.history.solver) == {"CLARABEL"}
    assert solution.gap <= 1e-6
