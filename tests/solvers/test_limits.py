"""Iteration and time limits, and progress bars."""

import sys

import numpy as np
import pytest

import htvopt as ho


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "clarabel", "scs", "osqp"])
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
