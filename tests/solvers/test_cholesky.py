"""Every Cholesky back end, and what happens when one fails or cannot fit."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import htvopt as ho
from htvopt import ConvergenceWarning, SolverError, _memory
from htvopt.solvers.linear import augmented_system, banded, ordering, schedule, supernodal, threads
from htvopt.solvers.linear.banded import Banded
from htvopt.solvers.linear.dense import Dense
from htvopt.solvers.linear.graph import Adjacency
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.linear.panels import PanelLayout
from htvopt.solvers.linear.supernodal import Supernodal


@pytest.fixture(params=[Supernodal, Banded, Dense])
def back_end(request, monkeypatch):
    """Steer the choice to one back end, and give its class."""
    monkeypatch.setattr(banded, "_MOST_PAIRS", np.inf)
    monkeypatch.setattr(banded, "_MOST_FLOPS", np.inf)
    if request.param is not Banded:
        monkeypatch.setattr(Banded, "if_narrow", lambda A: None)
    monkeypatch.setattr(Dense, "suits", lambda A: request.param is Dense)
    return request.param


def with_identity(L):
    return sparse.vstack([L, sparse.eye_array(L.shape[1])], format="csr")


def mesh_rows(n, dim):
    return with_identity(ho.operators.htv(ho.Mesh(np.random.default_rng(0).random((n, dim)))))


def awkward_rows(seed):
    """Random patterns: with many parts, twin columns, a full column, or dense all through."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 7, 60, 300]))
    A = sparse.random_array(
        (int(rng.integers(1, 3 * n + 1)), n), density=min(rng.uniform(0.3, 5) / n, 1), rng=rng
    )
    extras = [[], [A.tocsc()[:, : n // 2 + 1]], [np.ones((A.shape[0], 2))], []][seed % 4]
    A = sparse.hstack([A, *map(sparse.coo_array, extras)])
    if seed % 8 == 3:
        A = sparse.vstack([A, sparse.coo_array(rng.normal(size=(2, n)))])
    return with_identity(A)


def assert_solves(system, A, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(2):  # one analysis serves changing weights
        D, b = rng.uniform(0.5, 2, A.shape[0]), rng.normal(size=A.shape[1])
        system.factor(D)
        expected = np.linalg.solve(((A.T * D) @ A).toarray(), b)
        assert np.abs(system.solve(b) - expected).max() < 1e-8 * np.abs(expected).max()


def test_solutions_agree_with_dense_algebra(back_end, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_BRANCH", 1e3)
    monkeypatch.setattr(supernodal, "_SHARED_SOLVE", 0)
    for seed in range(40):
        A = awkward_rows(seed)
        assert_solves(NormalEquations(A), A, seed)


def test_a_column_that_no_row_touches_is_left_alone(back_end):
    system = NormalEquations(sparse.csr_array([[2.0, 0, 0], [0, 0, 0], [0, 0, 1.0]]))
    system.factor(np.array([1.0, 1.0, 0.0]))
    assert system.solve(np.array([8.0, 0, 0])) == pytest.approx([2, 0, 0])


def test_unsorted_and_repeated_entries_are_summed(back_end):
    A = sparse.csr_array(([1.0, 2, 3, 1, 1], [1, 0, 1, 0, 1], [0, 3, 4, 5]), (3, 2))
    assert_solves(NormalEquations(A), A.copy())


@pytest.mark.parametrize("bad", [-0.9, np.nan])
def test_an_indefinite_matrix_is_noticed_and_the_next_one_works(back_end, bad):
    A = sparse.csr_array([[1.0, 1.0], [1.0, -1.0], [0.0, 1.0]])
    system = NormalEquations(A)
    with pytest.raises(np.linalg.LinAlgError, match="factorisation failed"):
        system.factor(np.array([1.0, bad, 0.0]))
    system.reset()
    assert_solves(system, A)


@pytest.mark.parametrize(("n", "dim"), [(1500, 2), (700, 4), (200, None)])
def test_threads_change_no_digit(monkeypatch, n, dim):
    monkeypatch.setattr(Banded, "if_narrow", lambda A: None)
    monkeypatch.setattr(schedule, "_LEAST_BRANCH", 1e3)
    monkeypatch.setattr(supernodal, "_SHARED_SOLVE", 0)
    monkeypatch.setattr(schedule, "_LEAST_STRETCH", 5e3)
    wide = with_identity(sparse.random_array((600, n), density=0.2, rng=0))
    A = mesh_rows(n, dim) if dim else wide
    system, answers = NormalEquations(A), []
    for count in (1, 2, 5, 5):
        monkeypatch.setattr(threads, "count", lambda count=count: count)
        assert_solves(system, A)
        answers.append(system.solve(np.arange(n)))
    assert all(np.array_equal(each, answers[0]) for each in answers)


@pytest.mark.parametrize(("n", "dim"), [(3000, 2), (1000, 3)])
def test_the_order_fills_no_more_than_minimum_degree(n, dim):
    A = mesh_rows(n, dim)
    tree = ordering.eliminate(Adjacency.of(A))
    width = tree.width.astype(float)
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "relax": 1}
    theirs = splu((A.T @ A).tocsc(), **options).L.nnz
    assert 0.7 * theirs < width @ (tree.border + (width + 1) / 2) < 1.05 * theirs


def test_a_tree_that_is_one_long_chain_is_not_cut_into_countless_tasks():
    L = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(199_998, 200_000))
    A = with_identity(L)
    tasks = schedule.Schedule(PanelLayout(Adjacency.of(A)))
    assert len(tasks.branches) + len(tasks.stretches) < 50
    system, x = Supernodal(A), np.random.default_rng(0).normal(size=A.shape[1])
    assert system.factor(np.ones(A.shape[0]), 0.0)
    assert np.abs(system.solve(A.T @ (A @ x)) - x).max() < 1e-12


def test_the_order_survives_running_out_of_room(monkeypatch):
    graph = Adjacency.of(mesh_rows(500, 2))
    expected = ordering.eliminate(graph)
    monkeypatch.setattr(ordering, "_ROOM", 1)
    assert all(map(np.array_equal, ordering.eliminate(graph), expected))


@pytest.mark.parametrize(
    "case", [(), ("quantile", "bounds", "sampled"), ("huber", "equal", "generic")]
)
def test_every_back_end_reaches_the_optimum(back_end, solved_by_hand, case):
    problem, optimum = solved_by_hand(*case)
    assert problem.solve("interior_point").objective == pytest.approx(optimum, rel=1.1e-6)


def sabotage(monkeypatch, back_end, fails):
    """Spoil the factorisations whose number satisfies `fails`, and list all the calls."""
    factor, calls = back_end.factor, []

    def unreliable(self, D, shift):
        calls.append(fails(len(calls)))
        return not calls[-1] and factor(self, D, shift)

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


@pytest.mark.parametrize("free", [1e5, 2e6], ids=["no room for the graph", "nor for the factor"])
def test_a_factor_that_cannot_fit_is_refused_beforehand(denoising, monkeypatch, free):
    problem = denoising(2000, lam=1e-4)[0]
    monkeypatch.setattr(_memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(_memory, "available", lambda: free)
    calls = sabotage(monkeypatch, Supernodal, lambda k: False)
    with pytest.raises(MemoryError, match=r"GB.*coarser mesh.*fista"):
        problem.solve("interior_point")
    assert problem.solve(tol=1e-3).solver == "fista"
    assert not calls
