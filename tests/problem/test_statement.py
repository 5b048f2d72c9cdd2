"""Stating a problem: its meaning, its immutability, and its CVXPY form."""

import contextlib
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls

import htvopt as ho
from htvopt import constraints, losses


def test_objective_by_hand():
    problem = ho.Problem([1, 5], L=[[1, -1, 0]], lam=2, H=[[1, 0, 0], [0, 1, 1]], weights=[3, 0.5])
    assert problem.objective([0, 4, -1]) == 3 * 1 / 2 + 0.5 * 4 / 2 + 2 * 4


def test_a_weight_counts_as_repeats(problem):
    counts = 1 + np.arange(25) % 3
    rows = np.repeat(np.arange(25), counts)
    repeated = problem.replace(y=problem.y[rows], H=np.eye(25)[rows]).solve(tol=1e-10)
    assert problem.replace(weights=counts).solve(tol=1e-10).c == pytest.approx(repeated.c, abs=1e-4)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
def test_observations_of_two_kinds_match_hand_written_cvxpy(mesh, problem, solver):
    rng = np.random.default_rng(1)
    D = ho.operators.derivative(mesh, rng.random((15, 2)), [1, 0])
    slopes, weights, c = rng.normal(size=15), rng.random(15), cp.Variable(25)
    misfit = cp.sum_squares(c - problem.y) / 2 + weights @ cp.abs(D @ c - slopes)
    optimum = cp.Problem(cp.Minimize(misfit + 0.3 * cp.norm1(problem.L @ c))).solve("CLARABEL")
    both = problem.observe(slopes, D, losses.Absolute(), weights).replace(lam=0.3)
    assert both.solve(solver).objective == pytest.approx(optimum, rel=1.1e-6)
    assert both.to_cvxpy().solve("CLARABEL") == pytest.approx(optimum, rel=1e-7)
    assert problem.objective(problem.y) < both.replace(lam=problem.lam).objective(problem.y)


def test_replace_changes_only_what_is_named(problem):
    bounds = constraints.bounds(0, 1)
    first = problem.replace(weights=np.arange(25), constraints=[bounds], loss=losses.Huber(1))
    second = first.replace(lam=3)
    assert (problem.lam, problem.constraints, problem.loss) == (0.1, (), losses.Squared())
    assert (second.lam, second.constraints, second.loss) == (3, (bounds,), losses.Huber(1))
    assert second.H is None
    assert np.array_equal(second.weights, np.arange(25))
    with pytest.raises(ValueError, match=r"replace takes.*not 'alpha'"):
        problem.replace(alpha=1)


@pytest.mark.parametrize("name", ["y", "L", "lam", "H", "loss", "weights", "constraints"])
def test_attributes_cannot_be_set(problem, name):
    with pytest.raises(AttributeError):
        setattr(problem, name, None)


@pytest.mark.parametrize("pickled", [False, True])
def test_arrays_cannot_be_written(problem, pickled):
    problem = problem.replace(H=2 * np.eye(25))
    if pickled:
        problem = pickle.loads(pickle.dumps(problem))
    before = problem.objective(np.arange(25) ** 2)
    for array in (problem.y, problem.weights, problem.L.data, problem.H.data, problem.L.indices):
        with contextlib.suppress(ValueError):
            array[0] += 1
    assert problem.objective(np.arange(25) ** 2) == before


@pytest.mark.parametrize("solver", ["fista", "interior_point", "clarabel"])
def test_callers_arrays_are_neither_changed_nor_kept(solver):
    y, weights = np.array([0.0, 4.0, 1.0]), np.array([1.0, 2.0, 3.0])
    # Unsorted, with a repeated entry and a stored zero: all that SciPy would tidy in place.
    L = sparse.csr_array(([1.0, -1, -1, 1, 0], [2, 1, 1, 0, 0], [0, 4, 5]), shape=(2, 3))
    given = y, weights, L.data, L.indices
    copies = [array.copy() for array in given]
    problem = ho.Problem(y, L, 0.5, weights=weights)
    assert problem.solve(solver, 1e-9).c == pytest.approx([0.5, 3.5, 1 + 1 / 6], abs=1e-4)
    for array, copy in zip(given, copies, strict=True):
        assert np.array_equal(array, copy)
        array[:] = 0
    assert problem.objective([0, 0, 1]) == 16.5


def test_problems_and_solutions_pickle(mesh, problem):
    stated = [constraints.bounds(-1, 1), constraints.monotone(mesh, 0)]
    problem = problem.replace(loss=losses.Huber(0.5), constraints=stated).observe(problem.y)
    solution = problem.solve()
    problem_copy, solution_copy = pickle.loads(pickle.dumps((problem, solution)))
    assert np.array_equal(problem_copy.solve().c, solution_copy.c)
    assert np.array_equal(solution_copy.history.gap, solution.history.gap)


@pytest.mark.parametrize("loss", [losses.Squared(), losses.Huber(0.3), losses.Quantile(0.3)])
def test_cvxpy_form_is_dpp_and_follows_its_parameter(problem, loss):
    problem = problem.replace(
        loss=loss, weights=np.linspace(0, 2, 25), constraints=[constraints.bounds(upper=0.2)]
    )
    stated = problem.to_cvxpy()
    assert stated.is_dpp()
    assert stated.param_dict["lam"].value == 0.1
    for lam in (0.02, 0.5):
        stated.param_dict["lam"].value = lam
        optimum, same = stated.solve("CLARABEL", enforce_dpp=True), problem.replace(lam=lam)
        assert same.objective(stated.var_dict["c"].value) == pytest.approx(optimum)
        assert same.solve().objective == pytest.approx(optimum, rel=1.1e-6)
    assert problem.to_cvxpy().param_dict["lam"].value == 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [0, np.nan]}, r"y contains NaN, first at index \[1\]"),
        ({"y": [0, np.inf]}, "y contains infinity"),
        ({"y": [[0], [1]]}, "y must be one-dimensional"),
        ({"y": []}, "y is empty"),
        ({"y": [0, 1, 2]}, "y has 3 entries but L has 2 columns.*pass H"),
        ({"L": [1, -1]}, "L must be a matrix"),
        ({"L": sparse.csr_array([[np.nan, 1]])}, "L contains NaN"),
        ({"L": sparse.csr_array([[1j, 1]])}, "L must be real"),
        ({"H": np.eye(3)}, r"H must have shape \(2, 2\)"),
        ({"H": [[1, 0], [0, np.inf]]}, "H contains infinity"),
        ({"lam": -1}, "lam must be non-negative"),
        ({"lam": np.inf}, "lam must be a finite number"),
        ({"lam": [1, 2]}, "lam must be a finite number"),
        ({"weights": [1, -1]}, "weights must not be negative"),
        ({"weights": [0, 0]}, "weights are all zero"),
        ({"weights": [1]}, "weights must have 2 entries"),
        ({"constraints": ["convex"]}, "constraints must come from htvopt.constraints"),
    ],
)
def test_bad_statements_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        ho.Problem(**{"y": [0, 1], "L": [[1, -1]]} | changes)


def test_later_arguments_are_checked_too(problem):
    with pytest.raises(ValueError, match="c must have 25 entries"):
        problem.objective([1, 2])
    with pytest.raises(ValueError, match=r"H must have shape \(1, 25\)"):
        problem.observe([1], H=[[1, 1]])


@pytest.mark.parametrize("solver", ["auto", "interior_point", "admm", "clarabel"])
def test_without_l_there_is_no_such_term(solver):
    rng = np.random.default_rng(0)
    H, y = rng.normal(size=(30, 5)), rng.normal(size=30)
    problem = ho.Problem(y, H=H, constraints=[ho.constraints.bounds(0)])
    assert "lam" not in str(problem)
    assert problem.solve(solver, 1e-9).c == pytest.approx(nnls(H, y)[0], abs=1e-4)
    narrower = problem.replace(H=H[:, :2], constraints=[]).solve(solver, 1e-9)
    assert narrower.c == pytest.approx(np.linalg.lstsq(H[:, :2], y)[0], abs=1e-4)
    assert ho.Problem(y).solve(solver).c == pytest.approx(y, abs=1e-6)
