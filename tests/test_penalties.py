"""Penalties, and the constraints on any matrix, against CVXPY written out by hand."""

import contextlib
import pickle

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import ElasticNet

import htvopt as ho
from htvopt import constraints, penalties

RNG = np.random.default_rng(0)
MESH = ho.Mesh(RNG.random((30, 2)))
L, G, AREAS = ho.operators.htv(MESH), ho.operators.gradient(MESH), MESH.volumes
X = RNG.dirichlet(np.full(30, 0.1), 50) @ MESH.points
H, Y = ho.operators.sample(MESH, X), np.sin(5 * X[:, 0]) + 0.2 * RNG.normal(size=50)
PROBLEM = ho.Problem(Y, L, 0.01, H)
A = RNG.normal(size=(4, 30))
LOW, HIGH = np.array([-np.inf, 1, 2, -50]), np.array([-4, 1, np.inf, 50])


def lengths(c):
    return cp.norm(cp.reshape(G @ c, (len(AREAS), 2), order="C"), axis=1)


PENALTIES = {
    "anisotropic": (penalties.L1(G, AREAS.repeat(2)), lambda c: AREAS.repeat(2) @ cp.abs(G @ c)),
    "sparse": (penalties.L1(np.eye(30), 0.2), lambda c: 0.2 * cp.norm1(c)),
    "tension": (
        penalties.Quadratic(G, AREAS.repeat(2)),
        lambda c: AREAS.repeat(2) @ (G @ c) ** 2 / 2,
    ),
    "isotropic": (penalties.Group(G, 2, AREAS), lambda c: AREAS @ lengths(c)),
    "custom": (penalties.Custom(lambda c: cp.log_sum_exp(c)), cp.log_sum_exp),
}


def by_hand(cost=lambda c: 0, limits=lambda c: []):
    c = cp.Variable(30)
    stated = limits(c)
    objective = cp.sum_squares(H @ c - Y) / 2 + 0.01 * cp.norm1(L @ c) + cost(c)
    return cp.Problem(cp.Minimize(objective), stated).solve("CLARABEL"), stated


@pytest.mark.parametrize("solver", ["auto", "admm", "clarabel"])
@pytest.mark.parametrize(
    "names", [["anisotropic"], ["tension"], ["isotropic"], ["sparse", "tension", "isotropic"]]
)
def test_penalties_reach_the_optimum_with_a_gap(solver, names):
    optimum = by_hand(lambda c: sum(PENALTIES[name][1](c) for name in names))[0]
    problem = PROBLEM.replace(penalties=[PENALTIES[name][0] for name in names])
    solution = problem.solve(solver)
    assert solution.gap <= 1e-6
    assert solution.objective == pytest.approx(optimum, rel=1.1e-6)
    assert problem.objective(solution.c) == pytest.approx(optimum, rel=1.1e-6)
    assert problem.to_cvxpy().solve("CLARABEL") == pytest.approx(optimum, rel=1e-7)
    if solver == "auto":
        assert solution.solver == "interior_point"


def test_a_custom_penalty_reaches_the_optimum_without_one():
    penalty, cost = PENALTIES["custom"]
    solution = PROBLEM.replace(penalties=[penalty]).solve()
    assert solution.gap is None
    assert solution.objective == pytest.approx(by_hand(cost)[0], rel=1e-6)


def test_the_elastic_net_is_scikit_learns():
    features, identity = RNG.normal(size=(50, 8)), np.eye(8)
    theirs = ElasticNet(0.1, l1_ratio=0.4, fit_intercept=False, tol=1e-12).fit(features, Y)
    ours = ho.Problem(Y, identity, 2, features, penalties=[penalties.Quadratic(identity, 3)])
    assert ours.solve(tol=1e-10).c == pytest.approx(theirs.coef_, abs=1e-6)


def test_penalties_print_as_mathematics_and_pickle():
    stated = [PENALTIES[name][0] for name in ("sparse", "tension", "isotropic")]
    problem = pickle.loads(pickle.dumps(PROBLEM.replace(penalties=stated)))
    for part in ("0.2 ||A1 c||_1", "sum_i a2_i (A2 c)_i^2 / 2", "sum_g a3_g ||(A3 c)_g||_2"):
        assert part in str(problem)
    assert r"0.2 \|A^{(1)} c\|_1" in problem._repr_latex_()


@pytest.mark.parametrize("solver", ["interior_point", "admm", "clarabel"])
def test_linear_limits_and_their_multipliers(solver):
    optimum, stated = by_hand(limits=lambda c: [A[0] @ c <= -4, A[1] @ c == 1, A[2] @ c >= 2])
    solution = PROBLEM.replace(constraints=[constraints.linear(A, LOW, HIGH)]).solve(solver, 1e-8)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    expected = [stated[0].dual_value, stated[1].dual_value, -stated[2].dual_value, 0]
    assert solution.multipliers[0] == pytest.approx(expected, abs=1e-4)
    assert np.count_nonzero(np.abs(expected) > 1e-3) >= 2


@pytest.mark.parametrize("solver", ["auto", "admm"])
def test_a_budget_is_the_penalised_problem_at_its_multiplier(solver):
    penalised = PROBLEM.solve(tol=1e-10)
    spend = constraints.budget(L, np.abs(L @ penalised.c).sum())
    solution = PROBLEM.replace(lam=0, constraints=[spend]).solve(solver)
    assert solution.gap <= 1e-6
    assert H @ solution.c == pytest.approx(H @ penalised.c, abs=1e-3)
    assert solution.multipliers[0] == pytest.approx([PROBLEM.lam], rel=1e-3)


def test_a_budget_of_zero_leaves_the_least_squares_plane():
    design = np.column_stack([X, np.ones(50)])
    solution = PROBLEM.replace(lam=0, constraints=[constraints.budget(L, 0)]).solve()
    assert H @ solution.c == pytest.approx(design @ np.linalg.lstsq(design, Y)[0], abs=1e-4)


@pytest.mark.parametrize(
    "limit",
    [
        lambda t: constraints.bounds(upper=t),
        lambda t: constraints.lipschitz(MESH, 4 * t),
        lambda t: constraints.custom(lambda c: [c <= t]),
        lambda t: constraints.custom(lambda c: [1e4 * cp.sum_squares(c) <= 1e4 * t]),
    ],
)
def test_multipliers_give_the_rate_at_which_the_optimum_falls(limit):
    tight, here, loose = (
        PROBLEM.replace(constraints=[limit(t)]).solve(tol=1e-7) for t in (0.49, 0.5, 0.51)
    )
    scale = 4 if "lipschitz" in repr(limit(1)) else 1e4 if here.multipliers[0].size == 1 else 1
    rate = (tight.objective - loose.objective) / 0.02
    assert scale * here.multipliers[0].sum() == pytest.approx(rate, rel=1e-2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: penalties.L1(np.eye(3)), r"L1\(A: 3 x 3.*3 columns, but L has 30"),
        (
            lambda: penalties.Quadratic(G, -1),
            "weight of the penalty Quadratic must be non-negative",
        ),
        (lambda: penalties.L1(A, [1, 1, -1, 1]), "penalty L1 must not be negative, but entry 2"),
        (lambda: penalties.L1(A, [1, 1]), "must have 4 entries, one for each row"),
        (lambda: penalties.L1(A, np.nan), "penalty L1 contains NaN"),
        (lambda: penalties.Group(A, 3), "groups of size=3, but A has 4 rows"),
        (lambda: penalties.Group(A, 2, [1, 1, 1, 1]), "2 entries, one for each group"),
        (lambda: penalties.Custom(cp.min), r"Custom\(min\) is not convex"),
        (lambda: penalties.Custom(cp.abs), "must give a CVXPY scalar"),
        (lambda: penalties.Custom(lambda c: cp.norm(c - cp.Variable())), "no other variable"),
        (lambda: penalties.Custom(3), "needs a function"),
        (lambda: constraints.bounds(0, 1), "penalties must come from htvopt.penalties"),
    ],
)
def test_bad_penalties_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        PROBLEM.replace(penalties=[make()])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: constraints.linear(A, [0, 0]), "4 entries, one for each row of A"),
        (lambda: constraints.linear(A, 1, 0), "lower must not exceed upper"),
        (lambda: constraints.linear(np.eye(3), 0), "on 3 vertex values"),
        (lambda: constraints.budget(L, -1), "bound must be non-negative"),
    ],
)
def test_bad_limits_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        PROBLEM.replace(constraints=[make()])


@pytest.mark.filterwarnings("ignore::htvopt.ConvergenceWarning")
def test_a_heavy_custom_penalty_is_not_converged_on_the_solvers_word():
    optimum = PROBLEM.replace(constraints=[constraints.equal(A, 0)]).solve(tol=1e-9).objective
    excesses = []
    for weight in np.logspace(3, 11, 9):
        heavy = penalties.Custom(lambda c, weight=weight: weight * cp.norm_inf(A @ c))
        with contextlib.suppress(ho.SolverError):
            solution = PROBLEM.replace(penalties=[heavy]).solve()
            excesses += [solution.objective / optimum - 1] if solution.converged else []
    assert max(excesses) <= 1e-6
