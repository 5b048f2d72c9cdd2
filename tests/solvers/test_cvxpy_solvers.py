"""CVXPY's solvers, held to the same certificate as the native ones."""

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import htvopt as ho
from htvopt.solvers.conic.form import Epigraph


@pytest.mark.parametrize("solver", ["clarabel", "Scs", "OSQP", "piqp", "highs", "cvxopt"])
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_each_solver_meets_tol(solved_by_hand, solver, tol):
    if solver.upper() not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    problem, optimum = solved_by_hand()
    solution = problem.solve(solver, tol)
    assert solution.solver == solver.upper()
    assert solution.gap <= tol
    assert solution.objective == pytest.approx(optimum, rel=1.01 * tol)


@pytest.mark.parametrize(
    "loss", ["squared", "absolute", "huber", "quantile", "epsilon", "hinge", "logistic", "poisson"]
)
@pytest.mark.parametrize("constraint", ["free", "bounds", "lipschitz"])
@pytest.mark.parametrize("design", ["identity", "sampled"])
def test_clarabel_is_certified_for_every_loss(solved_by_hand, loss, constraint, design):
    problem, optimum = solved_by_hand(loss, constraint, design)
    solution = problem.solve("clarabel")
    assert solution.gap <= 1e-6
    assert solution.objective == pytest.approx(optimum, rel=2e-6)


def test_a_solvers_own_optimal_is_not_trusted(denoising, monkeypatch):
    honest = Epigraph.point

    def shifted(self):
        point = honest(self)
        return point._replace(c=point.c + 0.01)

    monkeypatch.setattr(Epigraph, "point", shifted)
    with pytest.warns(ho.ConvergenceWarning, match="CLARABEL did not converge"):
        assert not denoising()[0].solve("clarabel").converged


def test_a_crash_is_reported(denoising, monkeypatch):
    def crash(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(SolvingChain, "solve_via_data", crash)
    with pytest.raises(ho.SolverError, match="Try another solver"):
        denoising()[0].solve("clarabel")
