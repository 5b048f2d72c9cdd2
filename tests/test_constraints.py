"""Each constraint, judged by what the fitted function does between the vertices."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.isotonic import IsotonicRegression

import htvopt as ho
from htvopt import constraints

RNG = np.random.default_rng(0)
MESH = ho.Mesh.regular([0, 0], [1, 1], 7)
Y = np.sin(5 * MESH.points[:, 0]) * np.cos(4 * MESH.points[:, 1]) + 0.1 * RNG.normal(size=49)
PROBLEM = ho.Problem(Y, L=ho.operators.htv(MESH), lam=1e-3)
A, B = RNG.random((2, 2000, 2))
LINE = ho.Mesh(np.sort(RNG.random(30)))


def fit(*stated):
    return ho.CPWL(MESH, PROBLEM.replace(constraints=stated).solve(tol=1e-8).c)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-0.3, 0.4), (0, None), (None, 0), (np.where(Y < -0.5, 0, -np.inf), 0.5), (0.2, 0.2)],
)
def test_bounds_clip_when_there_is_no_penalty(lower, upper):
    problem = PROBLEM.replace(lam=0, constraints=[constraints.bounds(lower, upper)])
    assert problem.solve(tol=1e-10).c == pytest.approx(Y.clip(lower, upper), abs=1e-5)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("increasing", [True, False])
def test_monotone_fit_never_turns_back(axis, increasing):
    ahead, sign = A + 0.05 * np.eye(2)[axis], 1 if increasing else -1
    free, f = fit(), fit(constraints.monotone(MESH, axis, increasing))
    assert (sign * (free(ahead) - free(A))).min() < -0.01
    assert (sign * (f(ahead) - f(A))).min() > -1e-8
    assert (sign * (f(ahead) - f(A))).max() > 0.01


def test_monotone_in_one_dimension_is_isotonic_regression():
    x = LINE.points[:, 0]
    y = x + 0.3 * Y[:30]
    problem = ho.Problem(y, ho.operators.htv(LINE), 0, constraints=[constraints.monotone(LINE, 0)])
    expected = IsotonicRegression().fit_transform(x, y)
    assert problem.solve(tol=1e-10).c == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("shape", "sign"), [(constraints.convex, 1), (constraints.concave, -1)])
def test_chords_lie_on_one_side(shape, sign):
    f = fit(shape(MESH))
    sag = sign * ((f(A) + f(B)) / 2 - f((A + B) / 2))
    assert sag.min() > -1e-8
    assert sag.max() > 1e-3


def test_lipschitz_bound_is_met_and_attained_in_the_euclidean_norm():
    f = fit(constraints.lipschitz(MESH, 1.5))
    slopes = np.hypot(*((f(A + h) - f(A)) / 1e-7 for h in 1e-7 * np.eye(2)))
    assert np.quantile(slopes, 0.9) == pytest.approx(1.5, rel=1e-5)
    assert (np.abs(f(A) - f(B)) / np.linalg.norm(A - B, axis=1)).max() <= 1.5 + 1e-6


def test_lipschitz_in_one_dimension_and_at_zero():
    stated = [constraints.lipschitz(LINE, 2)]
    c = ho.Problem(Y[:30], ho.operators.htv(LINE), 0, constraints=stated).solve(tol=1e-9).c
    assert np.abs(np.diff(c) / np.diff(LINE.points[:, 0])).max() == pytest.approx(2, rel=1e-5)
    assert fit(constraints.lipschitz(MESH, 0)).values == pytest.approx(Y.mean(), abs=1e-6)


def test_least_htv_interpolant_in_one_dimension_costs_what_joining_the_dots_does():
    mesh, x, y = ho.Mesh.regular(0, 1, 41), np.array([0.1, 0.25, 0.5, 0.6, 0.9]), Y[10:15]
    H = ho.operators.sample(mesh, x)
    problem = ho.Problem(y, ho.operators.htv(mesh), 1, H, constraints=[constraints.equal(H, y)])
    f = ho.CPWL(mesh, problem.solve().c)
    assert f(x) == pytest.approx(y, abs=1e-7)
    assert f.htv() == pytest.approx(np.abs(np.diff(np.diff(y) / np.diff(x))).sum(), rel=1e-5)


def test_fixing_the_sum_shifts_the_fit_even_if_stated_twice():
    free = fit().values
    shifted = fit(constraints.equal(np.ones((2, 49)), 49)).values
    assert shifted == pytest.approx(free - free.mean() + 1, abs=1e-3)


def test_custom_ball_shrinks_the_data():
    ball = constraints.custom(lambda c: [cp.norm(c) <= 1])
    solution = PROBLEM.replace(lam=0, constraints=[ball]).solve()
    assert solution.gap is None
    assert solution.c == pytest.approx(Y / np.linalg.norm(Y), abs=1e-5)


def test_custom_constraint_may_have_variables_of_its_own():
    def narrow(c):
        floor = cp.Variable()
        return [floor <= c, c <= floor + 0.5]

    c = PROBLEM.replace(constraints=[constraints.custom(narrow)]).solve().c
    assert np.ptp(c) == pytest.approx(0.5, abs=1e-6)


def test_constraints_combine():
    f = fit(constraints.bounds(upper=0.1), constraints.monotone(MESH, 1), constraints.concave(MESH))
    assert f(A).max() <= 0.1 + 1e-8
    assert (f(A + np.array([0, 0.1])) - f(A)).min() > -1e-8
    assert (f((A + B) / 2) - (f(A) + f(B)) / 2).min() > -1e-8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: constraints.bounds(1, 0), "lower must not exceed upper"),
        (lambda: constraints.bounds(np.inf), "infeasible"),
        (lambda: constraints.bounds(np.nan), "lower contains NaN"),
        (lambda: constraints.bounds([0, 0], [1, 1, 1]), "one entry for each vertex"),
        (lambda: constraints.bounds([0, 0]), "each of 49 vertices"),
        (lambda: constraints.monotone(MESH, 2), "axis must be from 0 to 1"),
        (lambda: constraints.monotone(MESH, -1), "axis must be an integer"),
        (lambda: constraints.monotone(MESH, 0, -1), "increasing must be True or False"),
        (lambda: constraints.convex(LINE), "same mesh"),
        (lambda: constraints.lipschitz(MESH, -1), "bound must be non-negative"),
        (lambda: constraints.equal(np.eye(49), [1, 2]), "b must have 49 entries"),
        (lambda: constraints.equal(np.ones(49), 1), "A must be a matrix"),
        (lambda: constraints.custom([]), "needs a function"),
        (lambda: constraints.custom(lambda c: [True]), "list of CVXPY constraints"),
        (lambda: constraints.custom(lambda c: [cp.norm(c) >= 1]), "not convex"),
        (lambda: constraints.custom(lambda c: [c <= np.ones(3)]), "failed on a CVXPY variable"),
        (lambda: cp.Variable(49) >= 0, r"constraints\.custom"),
    ],
)
def test_bad_constraints_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        PROBLEM.replace(constraints=[make()])
