"""Iteration and time limits, and progress bars."""

import signal
import subprocess
import sys
import threading

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho


@pytest.mark.parametrize(
    "solver", ["auto", "fista", "interior_point", "primal_dual", "clarabel", "scs", "osqp"]
)
def test_max_iter_returns_an_unconverged_point(denoising, solver):
    problem = denoising()[0]
    with pytest.warns(ho.ConvergenceWarning, match=r"gap is .*max_iter=3.*Raise") as caught:
        solution = problem.solve(solver, max_iter=3)
    assert caught[-1].filename == __file__
    assert (solution.converged, solution.iterations) == (False, 3)
    assert solution.gap > 1e-6
    assert solution.objective == pytest.approx(problem.objective(solution.c))


def test_the_best_point_is_returned(denoising):
    with pytest.warns(ho.ConvergenceWarning):
        solution = denoising(200)[0].solve("fista", 1e-12, max_iter=500)
    assert solution.gap == solution.history.gap.min()


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point"])
def test_an_expired_time_limit_starts_no_iteration(denoising, solver):
    with pytest.warns(ho.ConvergenceWarning, match="time_limit=1e-09 s"):
        solution = denoising()[0].solve(solver, time_limit=1e-9)
    assert (solution.converged, solution.iterations) == (False, 0)
    assert np.isfinite(solution.c).all()


@pytest.fixture
def endless_set_up(monkeypatch):
    """A large problem whose ordering, or compilation, does not end before the test does."""
    released = threading.Event()

    def stall(*_, **__):
        released.wait()
        raise MemoryError

    monkeypatch.setattr("htvopt.solvers.linear.normal_equations._analyse", stall)
    monkeypatch.setattr(cp.Problem, "get_problem_data", stall)
    y = np.sin(np.arange(40_000) / 500)
    yield ho.Problem(y, ho.operators.difference(len(y)), 1, loss=ho.losses.Absolute())
    released.set()


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
def test_the_time_limit_and_the_bar_cover_the_set_up(endless_set_up, solver, capsys):
    sys.stderr.isatty = lambda: True
    with pytest.warns(ho.ConvergenceWarning, match="time_limit=0.3 s"):
        solution = endless_set_up.solve(solver, time_limit=0.3, progress=True)
    assert (solution.iterations, solution.lower_bound) == (0, 0)
    assert solution.objective == pytest.approx(endless_set_up.objective(solution.c))
    assert "setting up" in capsys.readouterr().err


def test_ctrl_c_covers_the_set_up(endless_set_up, monkeypatch):
    monkeypatch.setattr("htvopt.solvers.engine._SLOW_SET_UP", 0)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            endless_set_up.solve()
    finally:
        signal.signal(signal.SIGINT, previous)


SWALLOWS_CTRL_C = """
import ctypes, signal, threading
from htvopt.solvers.conic.interrupts import interruptibly

def solve():
    ctypes.pythonapi.PyOS_setsig(signal.SIGINT, theirs)
    polled.wait()
    signal.raise_signal(signal.SIGINT)
    stopped.wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
polled, stopped, polls = threading.Event(), threading.Event(), iter(range(1000))
theirs = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda number: stopped.set())
try:
    interruptibly(solve, lambda: next(polls) > 3 and polled.set())
except KeyboardInterrupt:
    print("raised", stopped.wait(30))
"""


def test_ctrl_c_raises_and_stops_a_solver_that_has_a_handler_of_its_own():
    run = subprocess.run([sys.executable, "-c", SWALLOWS_CTRL_C], capture_output=True, text=True)
    assert run.stdout == "raised True\n", run.stderr


@pytest.mark.parametrize("solver", ["GLPK", "SCIPY", "HIGHS"])
def test_linear_programming_solvers_keep_to_both_limits(denoising, solver):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    problem = denoising(300)[0].replace(loss=ho.losses.Absolute())
    assert problem.solve(solver).converged
    with pytest.warns(ho.ConvergenceWarning, match="time_limit"):
        problem.solve(solver, time_limit=1e-9)
    with pytest.raises((ho.SolverError, ho.ConvergenceWarning), match="max_iter=3"):
        problem.solve(solver, max_iter=3)


def test_a_limit_that_a_solver_cannot_keep_to_is_refused(denoising):
    pytest.importorskip("cvxopt")
    with pytest.raises(ValueError, match="GLPK_MI cannot keep to max_iter"):
        denoising()[0].replace(loss=ho.losses.Absolute()).solve("glpk_mi", max_iter=3)
    with pytest.raises(ValueError, match="CVXOPT cannot keep to time_limit"):
        denoising(2000)[0].solve("cvxopt", time_limit=1)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
def test_an_unreachable_tol_ends_with_a_good_point(solved_by_hand, solver):
    problem, optimum = solved_by_hand("huber", "free", "sampled")
    with pytest.warns(ho.ConvergenceWarning, match="loosen tol"):
        solution = problem.solve(solver, 1e-30)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("solver", ["fista", "interior_point", "clarabel"])
def test_progress_shows_on_standard_error_only_when_asked(denoising, solver, capsys):
    problem = denoising()[0]
    problem.path([0.01], solver, progress=True)  # redirected output stays clean
    quiet = problem.solve(solver)
    problem.path([0.01, 0.02], solver)
    assert capsys.readouterr() == ("", "")
    sys.stderr.isatty = lambda: True
    assert np.array_equal(problem.solve(solver, progress=True).c, quiet.c)
    out, err = capsys.readouterr()
    assert (out, "%|" in err) == ("", True)
    problem.path([0.01, 0.02], solver, progress=True)
    assert "path" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol must be positive"),
        ({"tol": 1}, "tol is a relative gap"),
        ({"tol": np.nan}, "tol must be a finite number"),
        ({"max_iter": 0}, "max_iter must be an integer of at least 1"),
        ({"max_iter": 2.5}, "max_iter must be an integer"),
        ({"time_limit": -1}, "time_limit must be positive"),
        ({"warm_start": np.zeros(60)}, "warm_start must be a Solution"),
    ],
)
def test_bad_options_are_refused(denoising, options, message):
    with pytest.raises(ValueError, match=message):
        denoising()[0].solve(**options)
