"""Solvers as objects: ours with their options, and a user's own."""

import pickle

import numpy as np
import pytest

import htvopt as ho
from htvopt.solvers import ADMM, CVXPY, FISTA, InteriorPoint, Solver
from htvopt.solvers.conic.dialects import DIALECTS


class ISTA(Solver):
    """For the LASSO proper, where L is the identity and H is anything."""

    def objection(self, problem):
        return None if problem.H is not None else "it wants a forward map"

    def iterate(self, problem):
        H, y, c = problem.H.toarray(), problem.y, np.zeros(problem.H.shape[1])
        step = np.linalg.norm(H, 2) ** -2
        while True:
            ahead = c + step * H.T @ (y - H @ c)
            c = np.sign(ahead) * np.maximum(abs(ahead) - step * problem.lam, 0)
            yield c, H.T @ (y - H @ c)


@pytest.fixture(params=[(30, 10), (15, 30)], ids=["tall", "wide"])
def lasso(request):
    rng = np.random.default_rng(0)
    H = rng.normal(size=request.param)
    return ho.Problem(rng.normal(size=len(H)), np.eye(H.shape[1]), 2.0, H)


def test_a_users_solver_is_certified_on_a_path_and_votes(lasso):
    for ours, theirs in zip(lasso.path([1, 3]), lasso.path([1, 3], ISTA()), strict=True):
        assert (theirs.solver, theirs.gap <= 1e-6) == ("ISTA", True)
        assert theirs.objective == pytest.approx(ours.objective, rel=1e-6)
    assert ho.crosscheck(lasso, [ISTA(), "clarabel"]).agree


def test_a_users_solver_that_is_wrong_does_not_converge(lasso):
    class HalfThreshold(ISTA):
        def iterate(self, problem):
            return super().iterate(problem.replace(lam=problem.lam / 2))

    with pytest.warns(ho.ConvergenceWarning, match="HalfThreshold did not converge"):
        solution = lasso.solve(HalfThreshold(), max_iter=500)
    assert solution.gap >= 1 - lasso.solve().objective / solution.objective > 1e-3
    assert not ho.crosscheck(lasso, [HalfThreshold(), "clarabel"], max_iter=500).agree


def test_the_last_point_of_a_finite_run_is_judged(lasso):
    class Late(Solver):
        def iterate(self, problem):
            best = problem.solve(tol=1e-9)
            return [(0 * best.c, 0 * best.dual)] * 100 + [(best.c, best.dual)]

    assert lasso.solve(Late()).iterations == 101


def test_a_users_solver_that_diverges_returns_its_best_point(lasso):
    class Wild(Solver):
        def iterate(self, problem):
            n = problem.L.shape[1]
            return [(np.zeros(n), np.zeros(n)), (np.full(n, np.nan), np.zeros(n))]

    with pytest.warns(ho.ConvergenceWarning, match="not finite"):
        assert not lasso.solve(Wild()).c.any()


@pytest.mark.parametrize(
    "solver",
    [FISTA(restarts=False), InteriorPoint(corrections=0), ADMM(rho=2), CVXPY("scs", alpha=1.6)],
    ids=repr,
)
def test_objects_reach_the_optimum_and_pickle(solved_by_hand, solver):
    problem, optimum = solved_by_hand()
    solution = problem.solve(pickle.loads(pickle.dumps(solver)))
    assert solution.solver == solver.name
    assert solution.objective == pytest.approx(optimum, rel=1.1e-6)


def test_options_take_effect(denoising):
    problem = denoising()[0]
    assert problem.solve(FISTA(restarts=False)).iterations > problem.solve(FISTA()).iterations
    with pytest.warns(ho.ConvergenceWarning):
        assert problem.solve(CVXPY("clarabel", max_iter=2)).iterations == 2
    assert ho.crosscheck(problem, [FISTA(), FISTA(restarts=False)]).agree


@pytest.mark.parametrize("kind", [FISTA, InteriorPoint, ADMM, CVXPY])
def test_only_a_verbose_solver_prints(denoising, kind, capfd):
    denoising()[0].solve(kind())
    assert capfd.readouterr() == ("", "")
    solution = denoising()[0].solve(kind(verbose=True))
    assert capfd.readouterr().out.count("objective") >= len(solution.history)


@pytest.mark.parametrize("name", ["clarabel", "scs", "osqp", "highs", "piqp", "cvxopt"])
def test_an_option_that_cvxpys_solver_does_not_know_is_refused_by_name(name):
    with pytest.raises(ValueError, match="step_sise"):
        CVXPY(name, step_sise=1)


@pytest.mark.parametrize("kind", [FISTA, InteriorPoint, ADMM])
def test_an_option_that_a_native_solver_does_not_know_is_refused_by_name(kind):
    with pytest.raises(TypeError, match="step_sise"):
        kind(step_sise=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ADMM(rho=0), "rho must be positive"),
        (lambda: InteriorPoint(corrections=-1), "corrections must be an integer"),
        (lambda: CVXPY("newton"), "no solver named 'newton'"),
        (lambda: ADMM, r"pass an instance, ADMM\(\)"),
        (ISTA, "'ISTA' cannot take this problem: it wants a forward map"),
    ],
)
def test_bad_solvers_are_refused(denoising, make, message):
    with pytest.raises(ValueError, match=message):
        denoising()[0].solve(make())


def test_mosek_is_given_no_tolerance_that_it_refuses():
    options = DIALECTS["MOSEK"].accuracy(1e-8)
    assert list(options) == ["mosek_params"]
    assert all("INTPNT" in name for name in options["mosek_params"])
