"""Extreme units and extreme lam give the answers that symmetry and least squares dictate."""

import numpy as np
import pytest

pytestmark = pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "clarabel"])


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("what", ["y", "X", "weights"])
def test_units_do_not_matter(denoising, solver, what, factor):
    problem = denoising(30, dim=3)[0]
    expected = problem.solve("interior_point", 1e-9).objective
    if what == "y":
        scaled = problem.replace(y=factor * problem.y, lam=factor * problem.lam)
    elif what == "X":  # in d = 3 the HTV grows in proportion to X
        scaled = denoising(30, problem.lam / factor, factor, dim=3)[0]
    else:
        scaled = problem.replace(weights=np.full(30, factor), lam=factor * problem.lam)
    c = scaled.solve(solver).c / (factor if what == "y" else 1)
    assert problem.objective(c) == pytest.approx(expected, rel=1.01e-6)


def test_an_offset_in_y_does_not_matter(denoising, solver):
    problem = denoising()[0]
    c = problem.replace(y=problem.y + 1e4).solve(solver).c - 1e4
    assert problem.objective(c) == pytest.approx(problem.solve().objective, rel=2e-6)


@pytest.mark.parametrize("lam", [0, 1e-10])
def test_no_penalty_returns_the_data(denoising, solver, lam):
    problem = denoising(lam=lam)[0]
    assert problem.solve(solver).c == pytest.approx(problem.y, abs=1e-6)


@pytest.mark.parametrize("lam", [1e2, 1e6, 1e10])
def test_huge_lam_gives_the_least_squares_plane(denoising, solver, lam):
    problem, X = denoising(20, lam)
    design = np.column_stack([X, np.ones(20)])
    plane = design @ np.linalg.lstsq(design, problem.y)[0]
    assert problem.solve(solver).c == pytest.approx(plane, abs=1e-3)


@pytest.mark.parametrize("level", [0, 1e-8, 3, 1e8])
def test_constant_data_come_back(denoising, solver, level):
    c = denoising()[0].replace(y=np.full(60, level)).solve(solver).c
    assert c == pytest.approx(level, rel=1e-7, abs=0 if level else 1e-9)


def test_affine_data_come_back(denoising, solver):
    problem, X = denoising()
    assert problem.replace(y=X @ [2, -1]).solve(solver).c == pytest.approx(X @ [2, -1], abs=1e-6)
