"""Every Cholesky back end, and what happens when one fails or cannot fit."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

from htvopt import ConvergenceWarning, SolverError
from htvopt.solvers.linear import augmented_system, cholesky


@pytest.fixture(params=["Supernodal", "Simplicial", "Dense"])
def back_end(request, monkeypatch):
    """Steer the choice to one back end, and give its class."""
    if request.param == "Supernodal":
        pytest.importorskip("cvxopt")
    else:
        cost = 1.0 if request.param == "Dense" else 1e30
        monkeypatch.setattr(cholesky, "has_cholmod", lambda: False)
        monkeypatch.setattr(cholesky.Dense, "cost_for", staticmethod(lambda n: cost))
    return getattr(cholesky, request.param)


def lower_triangle(matrix):
    return sparse.csc_array(sparse.tril(sparse.coo_array(matrix)))


def test_one_analysis_serves_changing_values(back_end):
    rng = np.random.default_rng(0)
    A = sparse.random_array((80, 50), density=0.05, rng=rng)
    matrix, b = (A.T @ A).toarray() + np.eye(50), rng.normal(size=50)
    solver = cholesky.analyse(lower_triangle(matrix))
    assert type(solver) is back_end
    for changed in (matrix, 3 * matrix + np.diag(rng.random(50))):
        solver.factor(lower_triangle(changed).data)
        assert solver.solve(b) == pytest.approx(np.linalg.solve(changed, b), rel=1e-10)


def test_an_indefinite_matrix_is_noticed_and_the_next_one_works(back_end):
    solver = cholesky.analyse(lower_triangle(np.ones((2, 2))))

    def solve(values):
        solver.factor(np.array(values))
        return solver.solve(np.array([1.0, -1.0]))

    with pytest.raises(LinAlgError):
        solve([1.0, 2.0, 1.0])
    assert solve([2.0, 1.0, 2.0]) == pytest.approx([1, -1])


@pytest.mark.parametrize(
    "case", [(), ("quantile", "bounds", "sampled"), ("huber", "equal", "generic")]
)
def test_every_back_end_reaches_the_optimum(back_end, solved_by_hand, case):
    problem, optimum = solved_by_hand(*case)
    assert problem.solve("interior_point").objective == pytest.approx(optimum, rel=1.1e-6)


def sabotage(monkeypatch, back_end, fails):
    """Make the factorisations whose number satisfies `fails` raise, and list all the calls."""
    factor, calls = back_end.factor, []

    def unreliable(self, values):
        calls.append(fails(len(calls)))
        if calls[-1]:
            raise LinAlgError("the matrix is not positive definite")
        factor(self, values)

    monkeypatch.setattr(back_end, "factor", unreliable)
    return calls


def test_a_passing_failure_is_recovered_from(back_end, solved_by_hand, monkeypatch):
    problem, optimum = solved_by_hand()
    calls = sabotage(monkeypatch, back_end, lambda k: k in (0, 3))
    assert problem.solve("interior_point").objective == pytest.approx(optimum, rel=1.1e-6)
    assert sum(calls) == 2


def test_lu_takes_over_from_a_cholesky_that_keeps_failing(back_end, solved_by_hand, monkeypatch):
    problem, optimum = solved_by_hand("quantile", "bounds", "sampled")
    sabotage(monkeypatch, back_end, lambda k: True)
    assert problem.solve("interior_point").objective == pytest.approx(optimum, rel=1.1e-6)


@pytest.fixture
def broken_lu(monkeypatch):
    def singular(*_, **__):
        raise RuntimeError("Factor is exactly singular")

    monkeypatch.setattr(augmented_system, "splu", singular)


@pytest.mark.usefixtures("broken_lu")
def test_a_lasting_failure_is_reported(back_end, solved_by_hand, monkeypatch):
    sabotage(monkeypatch, back_end, lambda k: k > 2)
    with pytest.warns(ConvergenceWarning, match="factorisation failed"):
        assert not solved_by_hand()[0].solve("interior_point").converged


@pytest.mark.usefixtures("broken_lu")
def test_failure_from_the_start_raises_but_auto_goes_on(back_end, solved_by_hand, monkeypatch):
    problem, optimum = solved_by_hand("huber")
    sabotage(monkeypatch, back_end, lambda k: True)
    with pytest.raises(SolverError, match="factorisation failed"):
        problem.solve("interior_point")
    solution = problem.solve()
    assert solution.solver == "CLARABEL"
    assert solution.objective == pytest.approx(optimum, rel=1.1e-6)


def test_a_factor_that_cannot_fit_is_refused_beforehand(back_end, denoising, monkeypatch):
    problem = denoising(2000, lam=1e-4)[0]
    monkeypatch.setattr(cholesky, "available_memory", lambda: 1e5)
    calls = sabotage(monkeypatch, back_end, lambda k: False)
    with pytest.raises(MemoryError, match=r"GB.*coarser mesh.*fista"):
        problem.solve("interior_point")
    assert problem.solve(tol=1e-3).solver == "fista"
    assert not calls
