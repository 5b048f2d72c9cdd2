"""Infeasible and unbounded problems say so, and their near misses are solved."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

import htvopt as ho
from htvopt import constraints, losses

MESH = ho.Mesh.regular([0, 0], [1, 1], 5)
PROBLEM = ho.Problem(np.sin(np.arange(25)), L=ho.operators.htv(MESH), lam=0.1)
SEPARABLE = np.where(MESH.points[:, 0] > 0.4, 1, -1)
DROP = constraints.equal(ho.operators.sample(MESH, [[0.1, 0.5], [0.9, 0.5]]), [1, 0])


@pytest.mark.parametrize("solver", ["auto", "interior_point", "clarabel"])
@pytest.mark.parametrize(
    "stated",
    [
        [constraints.bounds(lower=1), constraints.bounds(upper=0)],
        [constraints.equal(np.ones((2, 25)), [0, 1])],
        [constraints.equal(np.zeros((1, 25)), 1)],
        [DROP, constraints.monotone(MESH, 0)],
        [DROP, constraints.bounds(0, 0.99)],
    ],
)
def test_contradictions_raise(solver, stated):
    with pytest.raises(ho.InfeasibleError, match=r"infeasible.*Relax or drop"):
        PROBLEM.replace(constraints=stated).solve(solver)


def test_a_lipschitz_bound_just_too_tight_raises_and_one_just_wide_enough_does_not():
    with pytest.raises(ho.InfeasibleError, match="lipschitz"):
        PROBLEM.replace(constraints=[DROP, constraints.lipschitz(MESH, 1.24)]).solve()
    assert PROBLEM.replace(constraints=[DROP, constraints.lipschitz(MESH, 1.26)]).solve().converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": SEPARABLE, "loss": losses.Logistic()}, "separable"),
        ({"y": np.ones(25), "loss": losses.Logistic()}, "separable"),
        ({"y": (-1) ** np.arange(25), "loss": losses.Logistic(), "lam": 0}, "positive lam"),
        ({"y": np.zeros(25), "loss": losses.Poisson()}, "counts are zero"),
        ({"loss": losses.Custom(lambda p, y: p - y)}, "falls without limit"),
    ],
)
def test_unbounded_problems_raise_and_bounds_cure_them(changes, message):
    problem = PROBLEM.replace(**changes)
    with pytest.raises(ho.UnboundedError, match=message):
        problem.solve()
    c = problem.replace(constraints=[constraints.bounds(-3, 3)]).solve().c
    assert np.abs(c).max() == pytest.approx(3, abs=1e-3)


def test_separable_classes_have_a_hinge_minimiser():
    solution = PROBLEM.replace(y=SEPARABLE, loss=losses.Hinge()).solve()
    assert (SEPARABLE * solution.c).min() >= 1 - 1e-6
    assert solution.objective == pytest.approx(0, abs=1e-8)


def test_one_central_count_bounds_a_poisson_fit():
    c = PROBLEM.replace(y=np.eye(25)[12], loss=losses.Poisson()).solve().c
    assert np.exp(c).sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("status", ["infeasible", "infeasible_inaccurate", "unbounded"])
@pytest.mark.parametrize(
    "stated", [constraints.bounds(0, 1), constraints.custom(lambda c: [c >= 0])]
)
def test_a_solvers_word_is_not_evidence(monkeypatch, status, stated):
    monkeypatch.setattr("htvopt.solvers.conic.engine.call", lambda *_: status)
    with pytest.raises(ho.SolverError, match=status):
        PROBLEM.replace(constraints=[stated]).solve("clarabel")


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e9, 1), (0, 1e9), (0, 1e-9)])
@pytest.mark.parametrize("custom", [False, True])
def test_a_narrow_contradiction_raises_in_any_units(solver, offset, unit, custom):
    def problem(room):
        top = offset + unit * (1 + room)
        cap = constraints.custom(lambda c: [c <= top]) if custom else constraints.bounds(upper=top)
        one = constraints.equal(ho.operators.sample(MESH, [[0.3, 0.4]]), offset + unit)
        return PROBLEM.replace(y=offset + unit * PROBLEM.y, lam=0.1 * unit, constraints=[cap, one])

    assert problem(1e-3).solve(solver).converged
    with pytest.raises(ho.InfeasibleError):
        problem(-1e-3).solve(solver)


@pytest.mark.parametrize(
    "stated",
    [
        constraints.budget(ho.operators.gradient(MESH), 1),
        constraints.custom(lambda c: [cp.norm(c) <= 0.5]),
    ],
)
def test_a_cone_or_a_budget_that_is_too_small_raises(stated):
    with pytest.raises(ho.InfeasibleError):
        PROBLEM.replace(constraints=[DROP, stated]).solve()


def test_classes_that_one_point_keeps_from_being_separable_have_a_minimiser():
    x = np.append(np.linspace(0, 1, 200), [0.4999, 0.5001])
    y = np.append(np.where(x[:200] > 0.5, 1, -1), [1, -1])
    problem = ho.Problem(y, [[0, 0]], 0, np.column_stack([x, 1 - x]), losses.Logistic())
    assert np.abs(problem.solve().c).min() > 100
    with pytest.raises(ho.UnboundedError):
        problem.replace(weights=np.arange(202) < 200).solve()


def test_a_custom_loss_with_a_distant_minimiser_is_not_called_unbounded(monkeypatch):
    monkeypatch.setattr("htvopt.solvers.conic.engine.call", lambda *_: "unbounded")
    distant = losses.Custom(lambda p, y: cp.norm1(p - y - 1e11))
    with pytest.raises(ho.SolverError):
        PROBLEM.replace(loss=distant).solve()


def test_separable_classes_raise_whatever_the_units_of_their_features():
    X, labels = load_breast_cancer(return_X_y=True)
    H = np.column_stack([np.ones(len(X)), X])
    with pytest.raises(ho.UnboundedError, match="separable"):
        ho.Problem(2 * labels - 1, np.eye(31), 0, H, losses.Logistic()).solve()
