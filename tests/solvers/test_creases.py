"""`active` counts creases, and not a solver's noise."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

import htvopt as ho


def segments(n, noise):
    x = np.linspace(0, 1, n)
    y = np.interp(x, [0, 0.3, 0.7, 1], [0, 1, -0.5, 0.4])
    y += noise * np.random.default_rng(0).normal(size=n)
    problem = ho.Problem(y, ho.operators.htv(ho.Mesh(x)))
    return problem.replace(lam=problem.lam_max() / 2)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_three_segments_have_two_creases_at_any_tolerance(noise):
    problem = segments(10_001, noise)
    loose, tight = problem.solve(), problem.solve(tol=1e-10)
    assert np.count_nonzero(problem.L @ loose.c) > 1000
    assert np.array_equal(loose.active, tight.active)
    assert np.array_equal(loose.active, np.abs(problem.L @ tight.c) > 1e-5)
    assert 2 <= loose.active.sum() <= 4  # a kink between two vertices takes both


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "admm", "clarabel", "osqp"])
@pytest.mark.parametrize("seed", range(3))
def test_the_lasso_is_active_where_soft_thresholding_leaves_something(solver, seed):
    y = np.random.default_rng(seed).normal(size=200)
    assert np.array_equal(ho.Problem(y, np.eye(200), 0.7).solve(solver, 1e-9).active, abs(y) > 0.7)


@pytest.mark.parametrize("solver", ["auto", "fista", "interior_point", "clarabel"])
@pytest.mark.parametrize("dim", [1, 2])
def test_every_solver_finds_the_creases_of_a_far_tighter_solve(denoising, solver, dim):
    problem = denoising(80, 0.02, dim=dim)[0]
    bends = np.abs(problem.L @ problem.solve("interior_point", 1e-12).c)
    active = problem.solve(solver).active
    assert not active[bends < 1e-9].any()
    assert active[bends > 1e-3].all()


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel"])
def test_an_affine_fit_has_no_crease(denoising, solver):
    problem, X = denoising(lam=100)
    assert not problem.solve(solver).active.any()
    assert not problem.replace(y=X @ [1, 2], lam=0.01).solve(solver).active.any()
    assert not problem.replace(y=X @ [1, 2], lam=0).solve(solver).active.any()


@pytest.mark.parametrize("lam", [0, 0.01])
def test_rows_that_a_constraint_flattens_are_not_creases(lam):
    mesh = ho.Mesh.regular(0, 1, 41)
    y = np.abs(mesh.points[:, 0] - 0.5) + 0.1 * np.random.default_rng(0).normal(size=41)
    problem = ho.Problem(y, ho.operators.htv(mesh), lam, constraints=[ho.constraints.convex(mesh)])
    assert np.array_equal(problem.solve().active, problem.L @ problem.solve(tol=1e-12).c > 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_pieces_and_creases_are_those_of_a_far_tighter_solve(seed):
    rng = np.random.default_rng(seed)
    mesh = ho.Mesh(rng.random((2000, 1) if seed % 2 else (300, 2)))
    y = seed // 4 * np.abs(mesh.points[:, 0] - 0.3) + 0.03 * rng.normal(size=len(mesh.points))
    problem = ho.Problem(y, ho.operators.htv(mesh))
    share = [1.01, 1.01, 0.5, 0.5][seed % 4]
    problem = problem.replace(lam=share * problem.lam_max())
    loose, tight = problem.solve(), problem.solve(tol=1e-10)
    counts = [len(ho.CPWL(mesh, each.c).pieces().volumes) for each in (loose, tight)]
    assert counts[0] == counts[1]
    assert (counts[0] == 1) == (share > 1)
    assert np.array_equal(loose.active, tight.active)


@pytest.mark.parametrize(
    ("solver", "lam"), [("auto", 0), ("auto", 1e-5), ("auto", 0.5), ("clarabel", 0.5)]
)
def test_a_lasso_in_mixed_units_is_active_where_its_closed_form_is(solver, lam):
    rng = np.random.default_rng(0)
    columns, units = np.linalg.qr(rng.normal(size=(40, 10)))[0], np.geomspace(1e-2, 1e5, 10)
    y = rng.normal(size=40)
    active = ho.Problem(y, np.eye(10), lam, H=columns * units).solve(solver).active
    assert np.array_equal(active, np.abs(columns.T @ y) * units > lam)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_budget_has_the_creases_of_the_penalty_that_spends_it(denoising, dim):
    problem = denoising(80, 0.02, dim=dim)[0]
    penalised = problem.solve(tol=1e-10)
    bends = np.abs(problem.L @ penalised.c)
    budget = ho.constraints.budget(problem.L, bends.sum())
    active = problem.replace(lam=0, constraints=[budget]).solve().active
    assert not active[~penalised.active].any()
    assert active[bends > 1e-3].all()


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_lam_has_the_creases_of_the_exact_path(solver, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 25))
    regression = ho.Problem(X[:, :9].sum(axis=1) + rng.normal(size=60), np.eye(25), H=X)
    fused = regression.replace(L=ho.operators.difference(25))
    for problem in regression, fused, ho.Problem(rng.normal(size=80), ho.operators.difference(80)):
        path = problem.exact_path()
        for lam in path.lams[-1] * np.array([0.5, 1e-4]):
            found = problem.replace(lam=lam).solve(solver)
            assert np.array_equal(found.active, path.at(lam).active)


def is_optimal_support(y, order, lam, solution):
    """The optimality conditions of a trend filter with these signed knots, in 80 digits."""

    def sums(v):
        for k in reversed(range(order)):
            v[k:] = np.cumsum(v[k:])
        return v

    def adjoint_sums(v):
        for k in range(order):
            v[k:] = np.cumsum(v[k:][::-1])[::-1]
        return v

    knots = np.flatnonzero(solution.active)
    signs = np.sign(solution.dual[knots]).astype(int).astype(object)
    free, jumps = np.append(np.arange(order), order + knots), np.zeros(len(y), dtype=object)
    units = (free[:, None] == np.arange(len(y))).astype(int).astype(object)
    with localcontext(prec=80):
        y, lam = np.array([Decimal(each) for each in y]), Decimal(lam)
        right = adjoint_sums(y.copy())[free] - lam * np.append([0] * order, signs)
        system = np.column_stack([*(adjoint_sums(sums(e))[free] for e in units), right])
        for k in range(len(free)):
            row = system[k] / Decimal(system[k, k])
            system -= np.outer(system[:, k], row)
            system[k] = row
        jumps[free] = system[:, -1]
        u = adjoint_sums(y - sums(jumps))[order:]
        return all(system[order:, -1] * signs > 0) and all(abs(u[~solution.active]) < lam)


@pytest.mark.parametrize(
    ("n", "order", "lam", "tol"),
    [
        (5000, 3, 7630.59, 1e-7),  # at a gap of 1e-6, one of its 31 knots has not opened yet
        (5000, 4, 3e8, 1e-6),
        (20_000, 4, 1.10152e7, 1e-6),
    ],
)
def test_a_long_trend_filter_has_the_knots_of_exact_arithmetic(n, order, lam, tol):
    x = np.linspace(-6, 6, n)
    y = 1.5 * np.sin(x) + np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, n)
    problem = ho.Problem(y, ho.operators.difference(n, order), lam)
    solution = problem.solve("interior_point", tol)
    assert solution.active.sum() < 50
    assert is_optimal_support(y, order, lam, solution)
    assert problem.degrees_of_freedom(solution) == solution.active.sum() + order
