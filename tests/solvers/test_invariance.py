"""The origin and units of y, the units and rotation of X, and the order of rows do not matter."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import htvopt as ho
from htvopt import constraints, losses

DISGUISES = runpy.run_path(str(Path(__file__).with_name("invariance.py")))
SECOND_ORDER = ("auto", "interior_point", "clarabel")


def case_of(seed):
    return DISGUISES["draw"](seed)[0]


SURE = [s for s in range(200) if case_of(s).solver in SECOND_ORDER and case_of(s).design != "ill"]


@pytest.mark.parametrize("seed", SURE[:70])
def test_a_disguised_problem_is_solved(seed):
    word, details = DISGUISES["verdict"](seed)
    assert word in ("right", "refused", "unbounded", "no reference"), details


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed not in SURE])
def test_first_order_runs_and_ill_conditioned_problems_are_never_converged_and_wrong(seed):
    word, details = DISGUISES["verdict"](seed)
    assert word != "WRONG", details


@pytest.fixture(scope="module")
def line():
    """Irregular points, so that some rows of L are 1e8 times the size of c."""
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(10_000))
    y = abs(x - 0.5) + 0.2 * np.sin(12 * x) + 0.1 * rng.normal(size=len(x))
    return ho.Problem(y, ho.operators.htv(ho.Mesh(x)), lam=10)


@pytest.mark.parametrize("offset", [0, 101325, 1e9])
def test_an_offset_hides_no_curvature(line, offset):
    solution = line.replace(y=line.y + offset).solve()
    assert solution.objective == pytest.approx(121.8256, abs=1e-4)


def test_the_objective_and_lam_max_survive_rounding_at_a_huge_offset(denoising):
    plain = denoising(300, lam=0.1, dim=1)[0]
    shifted, best = plain.replace(y=plain.y + 1e8), plain.solve()
    assert np.abs(plain.L @ (best.c + 1e8 - 1e8)).sum() > 1.001 * np.abs(plain.L @ best.c).sum()
    assert shifted.objective(best.c + 1e8) == pytest.approx(best.objective, rel=1e-6)
    assert shifted.objective(plain.y + 1e8) == pytest.approx(plain.objective(plain.y), rel=1e-6)
    assert shifted.lam_max() == pytest.approx(plain.lam_max(), rel=1e-5)
    assert shifted.certify(best.c + 1e8, best.dual).converged
    assert ho.crosscheck(shifted, ["interior_point", "clarabel"]).agree


def test_what_double_precision_cannot_resolve_is_unconverged_with_the_cause(denoising):
    problem = denoising()[0]
    with pytest.warns(ho.ConvergenceWarning, match="cannot resolve.*subtract that level"):
        assert not problem.replace(y=problem.y + 1e15).solve().converged


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
@pytest.mark.parametrize("custom", [False, True])
@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (1e5, 1), (0, 1e9), (0, 1e-3), (0, 1e-9)])
@pytest.mark.parametrize("lower", [0.05, None])
def test_bounds_clip_at_any_level_and_in_any_units(denoising, solver, custom, offset, unit, lower):
    problem = denoising(40, lam=0)[0]
    y, high = offset + unit * problem.y, offset + unit * 0.45
    low = -10 * unit if lower is None else offset + unit * lower  # None: a bound that is far away
    stated = constraints.bounds(low, high)
    if custom and solver != "admm":
        stated = constraints.custom(lambda c: [c >= low, c <= high])
    solution = problem.replace(y=y, constraints=[stated]).solve(solver)
    assert solution.objective == pytest.approx(np.sum((y.clip(low, high) - y) ** 2) / 2, rel=1e-6)
    assert np.abs(solution.c - solution.c.clip(low, high)).max() <= 2e-7 * unit


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_rows_that_only_regularise_do_not_set_the_scale_of_an_exact_fit(solver):
    """Stiff rows with y = 0, beside blunders, must not make a poor fit look negligible."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=40) + 1e4 * (np.arange(40) % 10 == 0)
    steps = np.diff(np.eye(40), axis=0)
    problem = ho.Problem(y, steps, 0.1, loss=losses.Absolute()).observe(np.zeros(39), 1e4 * steps)
    level = problem.objective(np.full(40, np.median(y)))
    assert problem.solve(solver).objective == pytest.approx(level, rel=2e-6)


def test_one_huge_weight_does_not_excuse_the_other_observations(denoising):
    problem = denoising()[0].replace(weights=np.append(1e24, np.ones(59)), lam=0)
    wrong = np.append(problem.y[0], problem.y[1:] + 0.1)
    assert not problem.certify(wrong, np.zeros(problem.L.shape[0])).converged


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel", "admm"])
@pytest.mark.parametrize("kind", ["two levels", "steep trend"])
def test_data_of_a_huge_range_are_not_taken_for_an_exact_fit(denoising, solver, kind):
    problem, X = denoising(30)
    optimum = problem.solve().objective
    if kind == "two levels":
        y, L = np.append(problem.y, problem.y + 1e9), sparse.block_diag([problem.L] * 2)
        problem, optimum = ho.Problem(y, L, problem.lam), 2 * optimum
    else:
        problem = problem.replace(y=problem.y + 1e9 * X[:, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ho.ConvergenceWarning)
        solution = problem.solve(solver, 1e-4, max_iter=500)
    assert not solution.converged or solution.objective == pytest.approx(optimum, rel=2e-4)
    assert solution.converged or solver in ("clarabel", "admm")


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel"])
def test_data_that_differ_in_their_last_digit_come_back(denoising, solver):
    problem = denoising()[0]
    c = problem.replace(y=np.where(problem.y > 0, 0.1 + 0.2, 0.3)).solve(solver).c
    assert c == pytest.approx(0.3, rel=1e-15)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_constraint_may_set_a_huge_level_for_observed_slopes(solver):
    mesh, rng = ho.Mesh.regular([0, 0], [1, 1], 5), np.random.default_rng(0)
    slopes = ho.operators.derivative(mesh, rng.random((30, 2)), [1, 0])
    problem = ho.Problem(rng.normal(size=30), ho.operators.htv(mesh), 0.1, slopes)
    near, far = (
        problem.replace(constraints=[constraints.bounds(level, level + 0.125)]).solve(solver)
        for level in (0, 1e9)
    )
    assert far.objective == pytest.approx(near.objective, rel=2e-6)


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel"])
@pytest.mark.parametrize("noise", [1e-14, 1e-12, 1e-11, 1e-10])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_plane_that_is_exact_up_to_its_own_rounding_converges(denoising, solver, noise, sampled):
    problem, X = denoising()
    if sampled:
        mesh = ho.Mesh.regular([0, 0], [1, 1], 3)
        problem = problem.replace(L=ho.operators.htv(mesh), H=ho.operators.sample(mesh, X))
    plane = problem.replace(y=X @ [1, 2] + noise * problem.y)
    c = plane.solve(solver).c
    assert (plane.H @ c if sampled else c) == pytest.approx(plane.y, abs=1e-9)


@pytest.mark.parametrize("noise", [1e-9, 1e-8, 1e-7])
def test_a_plane_in_single_precision_gives_the_least_squares_plane(denoising, noise):
    problem, X = denoising(200)
    y = X @ [1, 2] + noise * np.random.default_rng(0).normal(size=200)
    design = np.column_stack([X, np.ones(200)])
    plane = design @ np.linalg.lstsq(design, y)[0]
    assert problem.replace(y=y).solve().c == pytest.approx(plane, abs=noise / 10)
