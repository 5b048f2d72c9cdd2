"""Paths of lam, and the lam at which they end."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

import htvopt as ho

LAMS = [0.1, 0.001, 0.0, 0.03, 0.001, 0.01, 0.003, 5.0]


@pytest.mark.parametrize(
    ("solver", "case"),
    [
        *((solver, ()) for solver in ("auto", "fista", "interior_point", "clarabel")),
        ("auto", ("quantile", "bounds", "sampled")),
        ("auto", ("huber", "monotone", "sampled")),
        ("auto", ("poisson", "bounds")),
    ],
)
def test_path_matches_separate_solves_in_the_order_given(solved_by_hand, solver, case):
    problem = solved_by_hand(*case)[0]
    path = problem.path(LAMS, solver)
    assert [solution.lam for solution in path] == LAMS
    expected = [problem.replace(lam=lam).solve().objective for lam in LAMS]
    assert [each.objective for each in path] == pytest.approx(expected, rel=2e-6, abs=1e-10)


def test_path_takes_fewer_iterations_than_separate_solves(denoising):
    problem, lams = denoising(200)[0], np.geomspace(1e-3, 1e-1, 20)
    how = "interior_point", 1e-5  # a tighter solve adds steps to sort its creases, however it began
    cold = sum(problem.replace(lam=lam).solve(*how).iterations for lam in lams)
    assert sum(each.iterations for each in problem.path(lams, *how)) < 0.8 * cold


def test_empty_and_bad_paths(denoising):
    problem = denoising()[0]
    assert problem.path([]) == []
    with pytest.raises(ValueError, match="lams must be non-negative"):
        problem.path([1, -1])
    with pytest.raises(ValueError, match="lams contains NaN"):
        problem.path([np.nan])


@pytest.mark.parametrize("design", ["identity", "sampled", "generic"])
@pytest.mark.parametrize("seed", range(3))
def test_lam_max_solves_its_linear_programme(solved_by_hand, design, seed):
    problem = solved_by_hand("squared", "free", design, seed)[0]
    L, H, root = problem.L.toarray(), problem.H.toarray(), np.sqrt(problem.weights)
    flat = H @ null_space(L)
    fit = flat @ np.linalg.lstsq(root[:, None] * flat, root * problem.y)[0]
    m, n = L.shape
    least = linprog(
        np.eye(m + 1)[m],
        A_ub=np.column_stack([np.vstack([np.eye(m), -np.eye(m)]), -np.ones(2 * m)]),
        b_ub=np.zeros(2 * m),
        A_eq=np.column_stack([L.T, np.zeros(n)]),
        b_eq=H.T @ (problem.weights * (problem.y - fit)),
        bounds=(None, None),
    )
    assert problem.lam_max() == pytest.approx(least.fun, rel=1e-5)


def test_fit_is_affine_just_above_lam_max_and_not_below(denoising):
    problem = denoising(200)[0]
    below, above = problem.path(problem.lam_max() * np.array([0.95, 1.05]), tol=1e-9)
    assert np.abs(problem.L @ above.c).sum() < 1e-6
    assert np.abs(problem.L @ below.c).sum() > 1e-3


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_lam_max_is_proportional_to_y(denoising, factor):
    problem = denoising()[0]
    scaled = problem.replace(y=factor * problem.y).lam_max()
    assert scaled / factor == pytest.approx(problem.lam_max(), rel=1e-5)


def test_lam_max_of_affine_data_is_zero(denoising):
    problem, X = denoising()
    for y in (np.zeros(60), np.full(60, 3.0), X @ [1, 2]):
        assert problem.replace(y=y).lam_max() == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("design", ["identity", "sampled"])
@pytest.mark.parametrize(
    "loss", ["absolute", "huber", "quantile", "epsilon", "hinge", "logistic", "poisson"]
)
def test_lam_max_of_any_loss_is_where_the_creases_end(solved_by_hand, loss, design):
    problem = solved_by_hand(loss, "free", design)[0]
    lams = problem.lam_max() * np.array([0.999, 1.001, 100])
    below, above, far = problem.path(lams, tol=1e-11)
    assert np.abs(problem.L @ below.c).sum() > 1e3 * np.abs(problem.L @ above.c).sum()
    assert below.objective < above.objective == pytest.approx(far.objective, rel=1e-10)


def test_lam_max_of_a_median_with_ties_has_a_closed_form():
    """The three 0s can share the slope that the two 1s leave, so no u is above 1."""
    problem = ho.Problem([1, 0, 0, 0, 1], np.diff(np.eye(5), axis=0), loss=ho.losses.Absolute())
    assert problem.lam_max() == pytest.approx(1, rel=1e-6)
    assert problem.replace(y=[1e12, 0, 0, 0, 1]).lam_max() == pytest.approx(1, rel=1e-6)


def test_lam_max_says_what_it_cannot_take(solved_by_hand):
    with pytest.raises(ValueError, match="without constraints"):
        solved_by_hand("squared", "bounds")[0].lam_max()
    with pytest.raises(ValueError, match=r"elementwise.*one number"):
        solved_by_hand()[0].replace(
            loss=ho.losses.Custom(lambda p, y: cp.norm(y - p)), weights=None
        ).lam_max()
    with pytest.raises(ho.UnboundedError, match="separable"):
        ho.Problem([-1, -1, 1], [[1, -2, 1]], loss=ho.losses.Logistic()).lam_max()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_irregular_points_on_a_line_reach_the_least_squares_line(seed, tol):
    rng = np.random.default_rng(seed)
    x = rng.random(1000)
    y = np.sin(4 * x) + rng.normal(0, 0.1, 1000)
    problem = ho.Problem(y, L=ho.operators.htv(ho.Mesh(x[:, None])))
    path = problem.path(np.geomspace(1, 1e4, 8), "interior_point", tol)
    line = np.polyval(np.polyfit(x, y, 1), x)
    assert all(each.converged for each in path)
    assert path[-1].objective == pytest.approx(np.sum((y - line) ** 2) / 2, rel=1.01 * tol)
