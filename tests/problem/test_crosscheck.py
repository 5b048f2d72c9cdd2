"""The cross-check agrees when it should, and can fail."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt.solvers.runner import Runner


def test_solvers_agree_on_denoising(problem):
    report = ho.crosscheck(problem)
    assert (report.agree, report.consistent) == (True, True)
    assert {"fista", "interior_point", "CLARABEL"} <= {run.solver for run in report.runs}
    header, *rows, verdict = str(report).splitlines()
    assert all(
        word in header for word in ("lower bound", "objective", "excess", "dHc", "gap", "seconds")
    )
    assert verdict.startswith("AGREE")
    best = min(report.runs, key=lambda run: run.objective)
    for run, row in zip(report.runs, rows, strict=True):
        assert row.startswith(run.solver)
        assert run.objective == problem.objective(run.solution.c)
        assert run.lower_bound <= best.objective * (1 + 1e-12)
        assert run.excess == pytest.approx(run.objective / best.objective - 1, abs=1e-14)
        assert run.difference == np.abs(run.solution.c - best.solution.c).max()


def test_only_what_is_unique_is_compared():
    median = ho.Problem([0, 1], L=[[1, -1]], lam=5, loss=ho.losses.Absolute())
    report = ho.crosscheck(median)  # any constant from 0 to 1 is optimal
    assert report.agree
    assert all(run.difference is None for run in report.runs)


@pytest.fixture
def tamper(monkeypatch):
    """Pass the solutions of the named solvers through a function."""

    def install(names, change):
        honest = Runner.run

        def run(self, lam, limits):
            solution, shortfall = honest(self, lam, limits)
            return change(solution) if self.engine.name in names else solution, shortfall

        monkeypatch.setattr(Runner, "run", run)

    return install


@pytest.mark.parametrize(("excess", "agree"), [(1.5e-6, True), (3e-6, False), (1e-2, False)])
def test_an_answer_that_claims_convergence_is_held_to_twice_tol(problem, tamper, excess, agree):
    best = problem.solve(tol=1e-12)
    shift = np.sqrt(2 * excess * best.objective / len(best.c))  # a constant costs only misfit
    tamper(["fista"], lambda solution: dataclasses.replace(solution, c=best.c + shift))
    report = ho.crosscheck(problem, ["fista", "clarabel"])
    assert report.agree == agree
    assert report.verdict.startswith("AGREE" if agree else "DISAGREE: fista")


def test_native_solvers_alone_do_not_make_an_agreement(problem, tamper):
    tamper(["CLARABEL", "SCS", "OSQP"], lambda found: dataclasses.replace(found, converged=False))
    report = ho.crosscheck(problem)
    assert [run.solver for run in report.runs if run.converged] == [
        "fista",
        "interior_point",
        "admm",
    ]
    assert not report.agree


def test_a_named_solver_that_stops_short_spoils_agreement(problem):
    report = ho.crosscheck(problem, ["fista_plain", "interior_point", "clarabel"], max_iter=25)
    assert [run.converged for run in report.runs] == [False, True, True]
    assert not report.agree
    assert "fista_plain did not converge" in report.verdict


def test_no_agreement_when_nothing_converges(problem):
    assert not ho.crosscheck(problem, max_iter=2).agree


def test_a_solver_that_fails_outright_is_shown(problem, tamper):
    def fail(*_):
        raise ho.SolverError

    tamper(["fista"], fail)
    report = ho.crosscheck(problem, ["fista", "clarabel"])
    assert not report.agree
    assert "failed" in str(report)


@pytest.mark.parametrize("solvers", ["fista", ["fista"], [], ["fista", "FISTA"]])
def test_one_solver_is_no_comparison(problem, solvers):
    with pytest.raises(ValueError, match="at least two"):
        ho.crosscheck(problem, solvers)


def test_a_lower_bound_above_another_solvers_objective_is_a_contradiction(problem, tamper):
    tamper(["fista"], lambda s: dataclasses.replace(s, lower_bound=s.objective * (1 + 1e-5)))
    report = ho.crosscheck(problem, ["interior_point", "fista"])
    assert (report.consistent, report.agree) == (False, False)
    assert "interior_point is below the lower bound of fista" in report.verdict


def test_a_point_that_breaks_a_constraint_contradicts_nothing(problem):
    bounded = problem.replace(constraints=[ho.constraints.bounds(upper=problem.y.min() - 1)])
    report = ho.crosscheck(bounded, ["admm", "interior_point"], max_iter=12)
    early, optimum = report.runs[0], bounded.solve()
    assert (early.feasible, report.consistent) == (False, True)
    assert early.lower_bound <= optimum.objective


@pytest.mark.parametrize("other", ["auto", ho.solvers.CVXPY("clarabel")])
def test_a_solver_votes_once(problem, other):
    conic = problem.replace(loss=ho.losses.Custom(lambda p, y: cp.norm(y - p)))
    report = ho.crosscheck(conic, [other, "clarabel"])
    assert (report.agree, report.consistent) == (False, True)
    assert "every run was CLARABEL" in report.verdict


def test_slow_solvers_stop_at_their_budget_and_their_brackets_count():
    x = np.linspace(-6, 6, 1000)
    y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, 1000)
    report = ho.crosscheck(ho.Problem(y, np.diff(np.eye(1000), 4, axis=0), lam=1e6))
    runs = {run.solver: run for run in report.runs}
    assert report.consistent
    assert report.verdict.startswith("PROVED: interior_point proves the optimum")
    for slow in (runs["fista"], runs["admm"]):
        assert slow.solution.iterations < 5000
        assert 0 < slow.lower_bound < runs["interior_point"].objective < slow.objective


def test_a_named_solver_has_no_budget():
    y = np.random.default_rng(0).normal(size=100)
    report = ho.crosscheck(ho.Problem(y, np.diff(np.eye(100), 3, axis=0), 1e3), ["fista", "auto"])
    assert (report.agree, report.runs[0].solution.iterations > 100_000) == (True, True)
