"""A reported gap is a bound, and the dual has one meaning."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt.constraints.base import constraint_term


def assert_bounds_excess(problem, optimum, solver, max_iter):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ho.ConvergenceWarning)
        solution = problem.solve(solver, max_iter=max_iter)
    assert solution.converged != any(w.category is ho.ConvergenceWarning for w in caught)
    assert solution.lower_bound <= optimum + 1e-8 * abs(optimum)
    assert not solution.converged or solution.lower_bound >= optimum - 1.1e-6 * abs(optimum)
    objective = problem.objective(solution.c)
    assert objective - optimum <= solution.gap * abs(objective) + 1e-8 * abs(optimum)


@pytest.mark.parametrize("solver", ["fista", "fista_plain", "admm", "osqp", "scs"])
@pytest.mark.parametrize("max_iter", [3, 30, 300])
def test_gap_of_a_truncated_first_order_run(solved_by_hand, solver, max_iter):
    assert_bounds_excess(*solved_by_hand(), solver, max_iter)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
@pytest.mark.parametrize("loss", ["squared", "huber", "quantile", "epsilon", "hinge"])
@pytest.mark.parametrize(
    ("constraint", "design"), [("free", "identity"), ("free", "sampled"), ("bounds", "sampled")]
)
def test_gap_of_a_truncated_second_order_run(solved_by_hand, solver, loss, constraint, design):
    for max_iter in (1, 3, 6, 9):
        assert_bounds_excess(*solved_by_hand(loss, constraint, design), solver, max_iter)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("design", ["identity", "sampled"])
def test_gap_of_a_truncated_smooth_fit(solved_by_hand, loss, design):
    for max_iter in (3, 6, 9):
        for solver in ("interior_point", "clarabel", "admm"):
            assert_bounds_excess(*solved_by_hand(loss, "free", design), solver, max_iter)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel", "osqp", "scs"])
def test_gap_when_a_faint_column_puts_the_minimiser_far_away(solver):
    problem = ho.Problem([0, 1, 1], L=[[1, -1, 0]], lam=0.1, H=np.diag([1, 1, 1e-9]))
    assert_bounds_excess(problem, problem.objective([0.1, 0.9, 1e9]), solver, 1000)


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "clarabel", "scs", "osqp"])
def test_dual_has_one_sign_convention(denoising, solver):
    problem = denoising(30)[0]
    solution = problem.solve(solver, 1e-8)
    u, creases = solution.dual, problem.L @ solution.c
    bent = np.abs(creases) > 1e-2
    assert bent.sum() > 5
    assert np.abs(u).max() <= problem.lam
    assert u[bent] == pytest.approx(problem.lam * np.sign(creases[bent]), rel=1e-3)
    assert solution.c == pytest.approx(problem.y - problem.L.T @ u, abs=1e-4)


@pytest.mark.parametrize("solver", ["interior_point", "clarabel"])
def test_dual_balances_the_loss_for_any_forward_map(solved_by_hand, solver):
    problem = solved_by_hand("huber", "free", "sampled")[0]
    solution = problem.solve(solver, 1e-9)
    pull = problem.weights * np.clip(problem.y - problem.H @ solution.c, -0.1, 0.1)
    assert problem.L.T @ solution.dual == pytest.approx(problem.H.T @ pull, abs=1e-4)


def test_gap_is_the_textbook_one_for_denoising(denoising):
    problem = denoising()[0]
    solution = problem.solve("fista", 1e-3)
    pulled = problem.L.T @ solution.dual
    dual_value = pulled @ problem.y - pulled @ pulled / 2
    assert solution.gap == pytest.approx(1 - dual_value / solution.objective, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel", "admm", "osqp"])
@pytest.mark.parametrize("apart", [1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
def test_gap_when_two_columns_all_but_agree(solver, apart):
    rng = np.random.default_rng(0)
    H, y = rng.normal(size=(40, 10)), rng.normal(size=40)
    H[:, 1] = H[:, 0] + apart * H[:, 1]
    separated = np.column_stack([H[:, 0], (H[:, 1] - H[:, 0]) / apart, H[:, 2:]])
    optimum = np.linalg.lstsq(separated, y)[1][0] / 2
    assert_bounds_excess(ho.Problem(y, np.eye(10), 0, H), optimum, solver, 300)


@pytest.mark.parametrize(("beyond", "converged"), [(0.5e-7, True), (2e-7, False)])
def test_constraints_must_hold_to_a_tenth_of_tol(beyond, converged):
    """The bound only touches the optimum, so no multiplier and no gap shows the violation."""
    bound = ho.constraints.bounds(upper=[np.inf, np.inf, 1])
    problem = ho.Problem([-1, 1.5, 1], [[1, -1, 0]], 1, constraints=[bound])
    verdict = problem.certify([0, 0.5, 1 + beyond * 1.25])
    assert (verdict.gap < 1e-7, verdict.converged) == (True, converged)


def test_many_slight_violations_add_up_to_a_wrong_shape():
    mesh = ho.Mesh.regular(0, 1, 10_001)
    y = np.sin(2 * mesh.points[:, 0])  # each crease is wrong by 4e-8 of the range
    term = constraint_term(ho.constraints.convex(mesh), len(y))
    assert term.violation(term.rows(y), np.ptp(y)) > 1e-5


def test_certify_gives_the_textbook_gap_of_any_vectors(denoising):
    problem, rng = denoising()[0], np.random.default_rng(0)
    L, y = problem.L, problem.y
    c, u = problem.solve().c + 1e-3 * rng.normal(size=len(y)), 0.9 * problem.solve().dual
    dual_value = (L.T @ u) @ y - np.sum((L.T @ u) ** 2) / 2
    verdict = problem.certify(c, u)
    assert verdict.gap == pytest.approx(1 - dual_value / problem.objective(c), rel=1e-9)
    assert not verdict.converged


@pytest.mark.parametrize(
    "case",
    [
        (),
        ("huber", "free", "sampled"),
        ("poisson", "free", "sampled"),
        ("absolute", "free", "sampled"),
        ("squared", "monotone"),
        ("quantile", "lipschitz", "generic"),
    ],
)
def test_certify_passes_an_optimum_and_fails_its_neighbour(solved_by_hand, case):
    problem, optimum = solved_by_hand(*case)
    best = problem.solve(tol=1e-8)
    assert problem.certify(best.c, best.dual).converged
    assert problem.certify(best.c).converged
    verdict = problem.certify(best.c + 0.02, best.dual)
    assert not verdict.converged
    assert verdict.gap * abs(verdict.objective) >= (verdict.objective - optimum) * (1 - 1e-6)


def test_certify_compares_objectives_where_there_is_no_gap(denoising):
    problem = denoising()[0]
    custom = problem.replace(constraints=[ho.constraints.custom(lambda c: [c <= 9])])
    best = problem.solve(tol=1e-8)
    assert [custom.certify(best.c + shift, best.dual).converged for shift in (0, 1e-3)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        (([1], [0]), "c must have 2"),
        (([1, 2], [0, 0]), "dual must have 1"),
        (([1, np.nan],), "NaN"),
    ],
)
def test_certify_refuses_vectors_that_do_not_fit(vectors, message):
    with pytest.raises(ValueError, match=message):
        ho.Problem([0, 4], [[1, -1]]).certify(*vectors)


@pytest.mark.filterwarnings("ignore::htvopt.ConvergenceWarning")
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("apart", [1e-2, 1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize(
    "custom",
    [
        {"loss": ho.losses.Custom(lambda p, y: cp.sum_squares(y - p) / 2)},
        {"constraints": [ho.constraints.custom(lambda c: [c[5] <= 10])]},
    ],
)
def test_a_custom_piece_is_not_converged_short_of_a_distant_minimiser(solver, apart, custom):
    rng = np.random.default_rng(0)
    H, y = rng.normal(size=(40, 10)), rng.normal(size=40)
    optimum = np.linalg.lstsq(H, y)[1][0] / 2
    H[:, 1] = H[:, 0] + apart * H[:, 1]
    solution = ho.Problem(y, np.eye(10), 0, H, **custom).solve(solver, max_iter=500)
    assert solution.converged or apart < 1e-2
    assert not solution.converged or solution.objective == pytest.approx(optimum, rel=2e-6)
