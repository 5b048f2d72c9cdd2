"""ADMM against hand-written CVXPY."""

import pytest

import htvopt as ho
from htvopt.solvers.linear.normal_equations import NormalEquations

LOSSES = ["squared", "absolute", "huber", "quantile", "epsilon", "hinge", "logistic", "poisson"]


@pytest.mark.parametrize(
    "case",
    [
        *((loss, "free", design) for loss in LOSSES for design in ("identity", "sampled")),
        *(("huber", each, "sampled") for each in ("bounds", "monotone", "equal", "lipschitz")),
        ("squared", "free", "generic"),
    ],
    ids="-".join,
)
def test_optimum(solved_by_hand, case):
    problem, optimum = solved_by_hand(*case)
    solution = problem.solve("admm")
    assert (solution.solver, solution.gap <= 1e-6) == ("admm", True)
    assert solution.objective == pytest.approx(optimum, rel=1.1e-6)


def test_one_step_size_needs_one_factorisation(solved_by_hand, monkeypatch):
    calls, honest = [], NormalEquations.factor
    monkeypatch.setattr(NormalEquations, "factor", lambda *given: calls.append(honest(*given)))
    solution = solved_by_hand()[0].solve(ho.solvers.ADMM(rho=3.0, adaptive=False))
    assert (len(calls), solution.iterations > 25) == (1, True)


def test_it_votes_on_a_swapped_loss(solved_by_hand):
    report = ho.crosscheck(solved_by_hand("huber", "free", "sampled")[0])
    assert report.agree
    assert "admm" in [run.solver for run in report.runs if run.converged]


@pytest.mark.parametrize("case", [(), ("huber", "bounds", "sampled")])
def test_a_path_starts_each_lam_from_the_last(solved_by_hand, case):
    problem = solved_by_hand(*case)[0]
    cold, warm = problem.path([problem.lam, 1.001 * problem.lam], "admm")
    assert warm.iterations <= cold.iterations / 2
    assert warm.objective == pytest.approx(problem.replace(lam=warm.lam).solve().objective, 2e-6)


def test_a_solution_of_another_solver_is_a_warm_start(solved_by_hand):
    problem = solved_by_hand("huber", "free", "sampled")[0]
    assert problem.solve("admm", warm_start=problem.solve(tol=1e-10)).iterations == 0
