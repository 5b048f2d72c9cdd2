"""Degrees of freedom against counts, closed forms and their definition as a covariance."""

import numpy as np
import pytest
from scipy import sparse

import htvopt as ho
from htvopt import constraints, losses, penalties


def noisy_steps(n, seed=0):
    y = np.repeat([0.0, 2, 1, 3], n // 4) + np.random.default_rng(seed).normal(size=n)
    return y, sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))


def groups(c):
    return 1 + np.sum(np.abs(np.diff(c)) > 1e-6)


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel"])
@pytest.mark.parametrize("lam", [0, 0.3, 3, 300])
def test_the_fused_lasso_has_one_for_each_group(solver, lam):
    problem = ho.Problem(*noisy_steps(120), lam)
    expected = groups(problem.solve("interior_point", 1e-12).c)
    assert problem.degrees_of_freedom(problem.solve(solver, 1e-9)) == expected


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_a_large_or_loose_solution_gets_an_estimate(tol):
    problem = ho.Problem(*noisy_steps(4000), lam=2)
    expected = groups(problem.solve("interior_point", 1e-12).c)
    assert problem.degrees_of_freedom(problem.solve(tol=tol)) == pytest.approx(expected, rel=0.1)


def test_a_long_flat_line_is_not_taken_for_a_flexible_one():
    x = np.linspace(0, 1, 20_000)
    problem = ho.Problem(np.sin(9 * x), ho.operators.htv(ho.Mesh(x)), lam=1e4)
    assert problem.degrees_of_freedom(problem.solve()) == pytest.approx(2, abs=1)


def test_ridge_regression_has_the_trace_of_its_hat_matrix():
    rng = np.random.default_rng(0)
    H, identity = rng.normal(size=(30, 8)), np.eye(8)
    problem = ho.Problem(
        rng.normal(size=30), identity, 0, H, penalties=[penalties.Quadratic(identity, 20)]
    )
    squares = np.linalg.svdvals(H) ** 2
    assert problem.degrees_of_freedom(problem.solve()) == pytest.approx(
        np.sum(squares / (squares + 20))
    )


def test_constraints_and_a_budget_take_degrees_away():
    y, steps = noisy_steps(120)
    rising = ho.Problem(y, steps, 0, constraints=[constraints.linear(steps, 0)])
    assert rising.degrees_of_freedom(rising.solve()) == groups(rising.solve(tol=1e-12).c)
    penalised = ho.Problem(y, steps, 2).solve("interior_point", 1e-12).c
    spent = rising.replace(constraints=[constraints.budget(steps, np.abs(steps @ penalised).sum())])
    assert spent.degrees_of_freedom(spent.solve(tol=1e-8)) == groups(penalised) - 1


@pytest.mark.parametrize("loss", [losses.Squared(), losses.Huber(0.2), losses.Absolute()])
def test_a_surface_has_the_divergence_of_its_predictions(loss):
    rng = np.random.default_rng(1)
    X = rng.random((40, 2))
    mesh, y = ho.Mesh.regular([0, 0], [1, 1], 5), np.sin(4 * X[:, 0]) + 0.3 * rng.normal(size=40)
    H = ho.operators.sample(mesh, X)
    problem = ho.Problem(y, ho.operators.htv(mesh), 0.05, H, loss, rng.uniform(0.5, 2, 40))
    here = H @ problem.solve(tol=1e-12).c
    moved = [
        (H @ problem.replace(y=y + 1e-4 * e).solve(tol=1e-12).c - here) @ e for e in np.eye(40)
    ]
    assert problem.degrees_of_freedom(problem.solve()) == pytest.approx(sum(moved) / 1e-4, abs=0.05)


def test_its_mean_is_the_covariance_of_fit_and_data(mesh):
    rng, truth = np.random.default_rng(0), np.abs(mesh.points @ [1, 0.5] - 0.7)
    L, counts, covariances = ho.operators.htv(mesh), [], []
    for noise in 0.2 * rng.normal(size=(100, 25)):
        problems = [ho.Problem(truth + sign * noise, L, 0.02) for sign in (1, -1)]
        solutions = [problem.solve("interior_point") for problem in problems]
        counts.append(problems[0].degrees_of_freedom(solutions[0]))
        covariances.append((solutions[0].c - solutions[1].c) @ noise / (2 * 0.2**2))
    error = np.std(np.subtract(counts, covariances)) / np.sqrt(100)
    assert np.mean(counts) == pytest.approx(np.mean(covariances), abs=3 * error)
    assert error < 0.05 * np.mean(counts)


def test_what_it_cannot_count_is_refused(mesh, problem):
    with pytest.raises(ValueError, match="a Solution of this problem"):
        problem.degrees_of_freedom(ho.Problem([0, 1], [[1, -1]]).solve())
    grouped = problem.replace(penalties=[penalties.Group(ho.operators.gradient(mesh), 2, 0.01)])
    with pytest.raises(ValueError, match="Group"):
        grouped.degrees_of_freedom(grouped.solve())


def test_the_units_of_regressors_do_not_matter():
    rng = np.random.default_rng(0)
    H = rng.normal(size=(30, 5)) * [1, 1e11, 1e-6, 1, 1]
    problem = ho.Problem(rng.normal(size=30), np.eye(5), 0, H)
    assert problem.degrees_of_freedom(problem.solve()) == 5


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
@pytest.mark.parametrize("seed", range(4))
def test_a_lasso_has_the_support_of_its_exact_path_and_exact_zeros(seed, solver):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(50, 20))
    problem = ho.Problem(X[:, :3].sum(axis=1) + rng.normal(size=50), np.eye(20), H=X)
    path = problem.exact_path()
    for lam in (1.1 * path.lams[0], *np.sqrt(path.lams[1:] * path.lams[:-1])[::6]):
        found, exact = problem.replace(lam=lam).solve(solver), path.at(lam)
        assert np.array_equal(found.active, exact.active)
        assert np.array_equal(found.c != 0, exact.c != 0)
        assert problem.degrees_of_freedom(found) == exact.active.sum()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_trend_filter_has_its_knots_and_its_order(order):
    x = np.linspace(-6, 6, 900)
    y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, len(x))
    problem = ho.Problem(y, ho.operators.difference(len(x), order))
    path = problem.exact_path(max_steps=150)
    lam = np.sqrt(path.lams[-1] * path.lams[-2])
    found = problem.replace(lam=lam).solve()
    assert problem.degrees_of_freedom(found) == path.at(lam).active.sum() + order


def waves(n, order):
    x = np.linspace(-6, 6, n)
    y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, n)
    return x, ho.Problem(y, ho.operators.difference(n, order), 0.2 * (n / 25) ** order)


def splines(solution, order):
    """A basis of the flat rows' null space: repeated sums of a unit at each start and knot."""
    starts = np.append(np.arange(order), order + np.flatnonzero(solution.active))
    basis = 1.0 * (np.arange(len(solution.active) + order)[:, None] == starts)
    for k in reversed(range(order)):
        basis[k:] = np.cumsum(basis[k:], axis=0)
    return np.linalg.qr(basis)[0]


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("kind", ["gap", "sampled", "huber", "poisson", "covariates"])
def test_a_long_trend_filter_has_the_dimension_of_its_splines_on_the_data(kind, order):
    n, rng = 1200, np.random.default_rng(1)
    x, plain = waves(n, order)
    H, X = sparse.eye_array(n, format="csr"), np.zeros((n, 0))
    if kind == "gap":
        weights = 1.0 * (np.abs(x - 1) > 1.5)
        problem, H = plain.replace(weights=weights), H[weights > 0]
    elif kind == "sampled":
        H = ho.operators.sample(ho.Mesh(x), rng.uniform(-6, 6, n))
        problem = plain.replace(y=H @ plain.y, H=H)
    elif kind == "huber":
        problem = plain.replace(loss=losses.Huber(0.3))
    elif kind == "poisson":
        problem = plain.replace(y=rng.poisson(np.exp(plain.y)), loss=losses.Poisson())
    else:
        X = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])  # the first adds nothing
        L = sparse.hstack([sparse.csr_array((n - order, 3)), plain.L])
        problem = ho.Problem(plain.y, L, plain.lam / 100, sparse.hstack([X, H]))
    solution = problem.solve()
    seen = np.hstack([H @ splines(solution, order), X[: H.shape[0]]])
    assert problem.degrees_of_freedom(solution) == np.linalg.matrix_rank(seen, 1e-7)


@pytest.mark.parametrize("order", [3, 4])
def test_each_touch_of_a_bound_takes_one_degree_and_its_neighbours_none(order):
    _, plain = waves(3000, order)
    limits = constraints.linear(sparse.eye_array(3000), -1.5, 1.5)
    problem = plain.replace(constraints=[limits])
    solution = problem.solve()
    touches = np.sum(np.abs(solution.multipliers[0]) > 1e-2)
    assert touches >= 4
    assert problem.degrees_of_freedom(solution) == solution.active.sum() + order - touches


def test_a_ridge_shrinks_each_degree_of_a_long_trend_filter():
    _, plain = waves(2000, 4)
    problem = plain.replace(penalties=[penalties.Quadratic(sparse.eye_array(2000), 3)])
    solution = problem.solve()
    assert problem.degrees_of_freedom(solution) == pytest.approx((solution.active.sum() + 4) / 4)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_wide_design_has_the_rank_of_its_free_columns(order):
    rng = np.random.default_rng(0)
    H = rng.normal(size=(30, 810))
    L = ho.operators.difference(810, order) if order else sparse.eye_array(810)
    problem = ho.Problem(H[:, :40].sum(axis=1) + rng.normal(size=30), L, 20, H)
    solution = problem.solve()
    expected = np.linalg.matrix_rank(H @ splines(solution, order))
    assert problem.degrees_of_freedom(solution) == expected


def test_a_large_image_has_one_for_each_patch():
    L = ho.operators.grid_difference((40, 40))
    problem = ho.Problem(np.random.default_rng(0).normal(size=1600), L, 0.4)
    levels = np.sort(problem.solve("interior_point", 1e-12).c)
    assert problem.degrees_of_freedom(problem.solve("interior_point")) == groups(levels)


def test_an_estimate_that_would_take_flat_rows_for_flexible_ones_is_refused():
    _, problem = waves(20_000, 4)
    flat = ho.Solution(
        np.zeros(20_000), np.zeros(19_996), problem.lam, 1.0, 1e-4, True, "", 0, np.recarray(0, [])
    )
    with pytest.raises(ValueError, match=r"ill-conditioned.*a gap of 1e-06"):
        problem.degrees_of_freedom(flat)
