"""Forward maps that are known only by their products."""

import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import htvopt as ho
from tests.solvers import designs

KERNEL = np.outer([1, 3, 4, 2, 1], [2, 3, 1]) / 66


def blur(side, mode="constant"):
    def apply(function):
        return lambda c: function(c.reshape(side, side), KERNEL, mode=mode).ravel()

    shape = side**2, side**2
    return LinearOperator(shape, apply(ndimage.convolve), apply(ndimage.correlate), dtype=float)


def deblurring(side=16, level=0.0):
    image = float(level) + (np.hypot(*np.ogrid[:side, :side]) < 0.7 * side)
    y = blur(side) @ image.ravel() + np.random.default_rng(0).normal(0, 0.02, side**2)
    return ho.Problem(y, ho.operators.grid_difference((side, side)), 0.005, blur(side))


def by_hand(problem):
    c = cp.Variable(problem.H.shape[1])
    misfit = cp.sum_squares((problem.H @ np.eye(c.size)) @ c - problem.y) / 2
    total = cp.Minimize(misfit + problem.lam * cp.norm1(problem.L @ c))
    return cp.Problem(total).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)


@pytest.mark.parametrize("level", [0, 1e6])
@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_deblurring_brackets_the_optimum(tol, level):
    solution, optimum = deblurring(level=level).solve(tol=tol), by_hand(deblurring())
    assert solution.solver == "primal_dual"
    assert solution.lower_bound <= optimum * (1 + 1e-8)
    assert optimum * (1 - 1e-8) <= solution.objective <= optimum * (1 + tol)


@pytest.mark.parametrize("count", [30, 100])
def test_a_run_that_is_cut_short_proves_a_bound(count):
    problem = deblurring()
    with pytest.warns(ho.ConvergenceWarning, match="max_iter"):
        solution = problem.solve(max_iter=count)
    assert 0.5 * by_hand(problem) < solution.lower_bound < by_hand(problem)


def test_a_run_that_is_cut_short_keeps_its_bounds():
    problem = deblurring().replace(constraints=[ho.constraints.bounds(0, 1)])
    with pytest.warns(ho.ConvergenceWarning, match="the gap is"):
        c = problem.solve(max_iter=20).c
    assert 0 == c.min() < c.max() <= 1


def test_seeded_operators_never_give_a_wrong_answer_or_bound():
    words = [designs.verdict(seed, "operator")[0] for seed in range(1000, 1016)]
    assert "WRONG" not in words
    assert words.count("right") >= 12


@pytest.mark.parametrize("loss", ["squared", "absolute", "logistic", "poisson", "hinge"])
@pytest.mark.parametrize("constraint", ["free", "bounds", "lipschitz"])
def test_losses_and_constraints_reach_their_optima(solved_by_hand, loss, constraint):
    problem, optimum = solved_by_hand(loss, constraint, "sampled")
    solution = problem.replace(H=aslinearoperator(problem.H)).solve(tol=1e-4)
    assert solution.objective == pytest.approx(optimum, rel=1e-4)
    assert solution.lower_bound <= optimum + 1e-7 * abs(optimum)


def test_memory_is_that_of_a_few_vectors_for_each_row():
    problem = deblurring(128)
    tracemalloc.start()
    problem.solve(tol=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 8 * (len(problem.y) + problem.L.shape[0])


def test_an_operator_of_pylops_is_taken():
    pylops = pytest.importorskip("pylops")
    H = pylops.signalprocessing.Convolve2D((16, 16), KERNEL, offset=(2, 1))
    problem = deblurring()
    assert problem.replace(H=H).solve().objective == pytest.approx(by_hand(problem), rel=1e-6)


def test_paths_folds_and_certificates_need_no_entries():
    operator = deblurring(10)
    matrix, lams = operator.replace(H=operator.H @ np.eye(100)), [1e-3, 1e-2, 1e-1]
    ours, theirs = (each.cross_validate(lams, 2, tol=1e-6) for each in (operator, matrix))
    assert ours.scores == pytest.approx(theirs.scores, rel=1e-2)
    exact = matrix.solve(tol=1e-9)
    assert operator.certify(exact.c, exact.dual).converged
    assert not operator.certify(exact.c + 0.01, exact.dual).converged
    assert operator.solve(warm_start=exact).iterations < operator.solve().iterations


def test_an_operator_may_work_in_place_and_is_kept_as_given():
    def doubled(c):
        c *= 2
        return c

    H = LinearOperator((2, 2), doubled, doubled, dtype=float)
    problem = ho.Problem([0.0, 8.0], [[-1, 1]], 2, H)
    assert problem.H is H
    assert problem.solve().c == pytest.approx([0.5, 3.5], abs=1e-3)
    copy = pickle.loads(pickle.dumps(problem.replace(H=aslinearoperator(2 * np.eye(2)))))
    assert copy.solve().c == pytest.approx([0.5, 3.5], abs=1e-3)


def single(c):
    return (c * 1.1).astype(np.float32)


@pytest.mark.parametrize(
    ("H", "message"),
    [
        (blur(16, "nearest"), "adjoint .* does not match"),
        (LinearOperator((256, 256), np.cumsum, np.cumsum), "adjoint .* does not match"),
        (LinearOperator((256, 256), single, single), "double precision"),
        (LinearOperator((256, 256), np.cumsum), "needs a rmatvec"),
        (LinearOperator((256, 256), np.fft.fft, np.fft.ifft), "must be real"),
        (aslinearoperator(np.full((256, 256), np.nan)), "NaN"),
        (np.cumsum, "H is a function; wrap it"),
        (aslinearoperator(np.eye(255)), "H must have shape"),
    ],
)
def test_a_bad_operator_is_refused(H, message):
    with pytest.raises(ValueError, match=message):
        deblurring().replace(H=H)


@pytest.mark.parametrize(
    ("name", "request_of"),
    [
        ("lam_max", lambda p: p.lam_max()),
        ("lam_max", lambda p: p.cross_validate()),
        ("exact_path", lambda p: p.exact_path()),
        ("to_cvxpy", lambda p: p.to_cvxpy()),
        ("degrees_of_freedom", lambda p: p.degrees_of_freedom(p.solve(tol=0.1))),
        ("cross-check", ho.crosscheck),
        ("interior_point", lambda p: p.solve("interior_point")),
        ("admm", lambda p: p.solve("admm")),
        ("clarabel", lambda p: p.solve("clarabel")),
        ("custom penalty", lambda p: p.replace(penalties=[ho.penalties.Custom(cp.max)]).solve()),
    ],
)
def test_what_needs_entries_is_refused_by_name(name, request_of):
    with pytest.raises(ValueError, match=f"{name}.*needs the entries of H.*LinearOperator"):
        request_of(deblurring())


def test_only_h_may_be_an_operator():
    with pytest.raises(ValueError, match=r"L must be a matrix.*LinearOperator"):
        ho.Problem([1, 2], aslinearoperator(sparse.eye_array(2)))
