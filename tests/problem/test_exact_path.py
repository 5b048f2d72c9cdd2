"""The exact path against LARS, against closed forms, and against a solver between its knots."""

import numpy as np
import pytest
from sklearn.linear_model import lars_path

import htvopt as ho
from htvopt import operators


def stated(name, seed):
    rng = np.random.default_rng(seed)
    x, H, weights = np.sort(rng.random(40)), None, rng.uniform(0.5, 2, 40)
    y = np.sin(6 * x) + 0.3 * rng.normal(size=40)
    match name.split():
        case ["order", order]:
            L = operators.difference(x if seed % 2 else 40, int(order))
        case ["graph"]:
            L = operators.incidence(rng.integers(40, size=(35 + 40 * (seed % 2), 2)), 40)
        case ["tied", "image"]:
            L, y, weights = operators.grid_difference((5, 8)), np.round(2 * y) + 1e6, None
        case ["htv"]:
            L = operators.htv(ho.Mesh(np.column_stack([x, rng.random(40)])))
        case ["sampled", "htv"]:
            mesh, X = ho.Mesh.regular([0, 0], [1, 1], 4), rng.random((200, 2))
            L, H = operators.htv(mesh), operators.sample(mesh, X)
            y, weights = np.sin(4 * X[:, 0]) * X[:, 1] + 0.1 * rng.normal(size=200), None
    return ho.Problem(y, L, H=H, weights=weights)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "name", ["order 1", "order 2", "order 4", "graph", "tied image", "htv", "sampled htv"]
)
def test_between_its_knots_it_is_what_a_solver_finds(name, seed):
    problem = stated(name, seed)
    path = problem.exact_path()
    assert path.lams[0] == pytest.approx(problem.lam_max(), rel=1e-5)
    assert (np.diff(path.lams) < 0).all()
    between = np.sqrt(path.lams[1:] * path.lams[:-1])
    for lam in [2 * path.lams[0], *between[:: len(between) // 6 + 1], path.lams[-1] / 2]:
        found, expected = path.at(lam, 1e-8), problem.replace(lam=lam).solve(tol=1e-9)
        assert found.c == pytest.approx(expected.c, abs=1e-4)
        assert found.objective == pytest.approx(expected.objective, rel=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_a_lasso_has_the_knots_and_the_coefficients_of_lars(seed):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(30, 12)) + 2 * rng.normal(size=(30, 1))) * rng.uniform(0.1, 10, 12)
    y = X[:, :4].sum(axis=1) + 3 * rng.normal(size=30)
    alphas, _, coefficients = lars_path(X, y, method="lasso")
    path = ho.Problem(y, np.eye(12), H=X).exact_path()
    assert path.lams == pytest.approx(30 * alphas[:-1], rel=1e-8)
    assert path.corners()[1] == pytest.approx(coefficients.T, abs=1e-8)
    for lam, expected in zip(path.lams, coefficients.T, strict=False):
        assert np.array_equal(path.at(lam).active, np.abs(expected) > 1e-12)


def test_the_fused_lasso_splits_one_group_at_each_knot():
    y = np.random.default_rng(0).normal(size=200)
    path = ho.Problem(y, operators.difference(200)).exact_path()
    assert path.lams[0] == pytest.approx(np.abs(np.cumsum(y - y.mean())).max())
    assert [path.at(lam).active.sum() for lam in path.lams[::20]] == list(range(0, 199, 20))
    assert path.at(0).c == pytest.approx(y)


def test_data_without_creases_have_no_knot():
    path = ho.Problem(3 * np.arange(9) - 1, operators.difference(9, 2)).exact_path()
    assert len(path.lams) == 0
    assert path.at(1).c == pytest.approx(3 * np.arange(9) - 1)


def test_max_steps_ends_it_early():
    problem = stated("htv", 0)
    path = problem.exact_path(max_steps=5)
    assert np.array_equal(path.lams, problem.exact_path().lams[:5])
    assert path.at(path.lams[-1]).converged
    with pytest.raises(ValueError, match="raise max_steps"):
        path.at(path.lams[-1] * 0.99)


def test_it_is_drawn_through_its_knots():
    path = ho.Problem([3.0, -1.0], np.eye(2)).exact_path()
    ax = ho.plot.path(path)
    lams, first = ax.lines[0].get_data()
    assert first == pytest.approx(np.maximum(3 - lams, 0))
    assert [each[0, 0] for each in ax.collections[0].get_segments()] == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": ho.losses.Huber(1)}, "needs the squared loss"),
        ({"constraints": [ho.constraints.bounds(0)]}, "no constraints"),
        ({"weights": np.arange(40)}, "full column rank"),
        ({"H": np.random.default_rng(0).random((40, 39)) @ np.eye(39, 40, 1)}, "full column rank"),
        ({"H": np.ones((40, 40)) + np.eye(40) * (np.arange(40) > 1)}, "full column rank"),
    ],
)
def test_other_problems_are_pointed_to_path(changes, message):
    with pytest.raises(ValueError, match=rf"{message}.*Use path\(lams\)"):
        stated("order 1", 0).replace(**changes).exact_path()


@pytest.mark.parametrize("seed", [6, 11, 18, 26, 27, 39])
def test_many_creases_that_open_at_once_get_their_signs_and_no_false_knot(seed):
    problem = stated("htv", seed)
    path = problem.exact_path(max_steps=8)
    assert path.lams[0] == pytest.approx(problem.lam_max(), rel=1e-6)
    assert all(path.at(lam, 1e-9).converged for lam in np.sqrt(path.lams[1:] * path.lams[:-1]))
