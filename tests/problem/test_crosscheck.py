"""The cross-check agrees when it should, and can fail."""

import dataclasses

import numpy as np
import pytest

import htvopt as ho
from htvopt.solvers.runner import Runner


def test_solvers_agree_on_denoising(problem):
    report = ho.crosscheck(problem)
    assert report.agree
    assert {"fista", "interior_point", "CLARABEL"} <= {run.solver for run in report.runs}
    header, *rows, verdict = str(report).splitlines()
    assert all(word in header for word in ("objective", "excess", "dHc", "gap", "seconds"))
    assert verdict.startswith("AGREE")
    best = min(report.runs, key=lambda run: run.objective)
    for run, row in zip(report.runs, rows, strict=True):
        assert row.startswith(run.solver)
        assert run.objective == problem.objective(run.solution.c)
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
