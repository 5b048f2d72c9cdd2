"""The fitted function, inside the hull and beyond it."""

import pickle

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial.distance import cdist

import htvopt as ho

SQUARE = ho.Mesh.regular([0, 0], [1, 1], 5)


def scene(dim, kind="random"):
    """A mesh, values on it, and points of which many are outside."""
    rng = np.random.default_rng(dim)
    mesh = ho.Mesh(rng.random((30, dim))) if kind == "random" else ho.Mesh.regular(0, 1, (4,) * dim)
    return mesh, rng.normal(size=len(mesh.points)), rng.uniform(-0.4, 1.4, (400, dim))


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_values_match_scipy_and_are_nan_where_its_are(dim):
    mesh, c, X = scene(dim)
    expected = LinearNDInterpolator(mesh.points, c)(X)
    assert 0 < np.isnan(expected).sum() < len(X)
    f = ho.CPWL(mesh, c, "nan")
    np.testing.assert_allclose(f(X), expected, atol=1e-11)
    assert np.array_equal(np.isnan(f.gradient(X)).all(axis=1), np.isnan(expected))
    assert np.array_equal(f(mesh.points), c)


def test_one_dimension_matches_interp_across_chunks():
    mesh, c, _ = scene(1)
    order, x = np.argsort(mesh.points[:, 0]), np.linspace(-1, 2, 140_000)
    expected = np.interp(x, mesh.points[order, 0], c[order])
    np.testing.assert_allclose(ho.CPWL(mesh, c)(x), expected, atol=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_project_and_linear_rules_on_a_box(dim):
    mesh, c, X = scene(dim, "grid")
    on_box = ho.operators.sample(mesh, X.clip(0, 1)) @ c
    slope = np.linalg.lstsq(np.column_stack([mesh.points, np.ones(len(c))]), c)[0][:-1]
    assert ho.CPWL(mesh, c)(X) == pytest.approx(on_box, abs=1e-12)
    expected = on_box + (X - X.clip(0, 1)) @ slope
    assert ho.CPWL(mesh, c, "linear")(X) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("rule", ["linear", "tangent"])
def test_rule_continues_an_affine_function(rule):
    mesh, _, X = scene(3)
    f = ho.CPWL(mesh, mesh.points @ [1, -2, 3] + 4, rule)
    assert f(10 * X) == pytest.approx(10 * X @ [1, -2, 3] + 4, abs=1e-10)


def test_nearest_rule_takes_the_nearest_vertex():
    mesh, c, X = scene(2)
    X = X[~mesh.contains(X)]
    f = ho.CPWL(mesh, c, "nearest")
    assert np.array_equal(f(X), c[cdist(X, mesh.points).argmin(axis=1)])
    assert not f.gradient(X).any()


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["random", "grid"])
@pytest.mark.parametrize(
    ("rule", "stretch"), [("project", 1), ("project", 7), ("linear", 7), ("tangent", 7)]
)
def test_gradient_matches_finite_differences_everywhere(dim, kind, rule, stretch):
    mesh, c, X = scene(dim, kind)
    f = ho.CPWL(mesh, c, rule, scale=np.geomspace(1, stretch, dim))
    expected = np.column_stack([(f(X + h) - f(X - h)) / 2e-7 for h in 1e-7 * np.eye(dim)])
    np.testing.assert_allclose(f.gradient(X), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("rule", ["project", "nearest", "linear", "tangent"])
def test_scale_is_a_change_of_units(rule):
    mesh, c, X = scene(3)
    scale = np.array([1, 20, 0.3])
    expected = ho.CPWL(ho.Mesh(mesh.points * scale, mesh.simplices), c, rule)(X * scale)
    assert ho.CPWL(mesh, c, rule, scale=scale)(X) == pytest.approx(expected, abs=1e-9)
    assert ho.CPWL(mesh, c, rule)(X) != pytest.approx(expected, abs=1e-3)


def test_lipschitz_constant_is_attained_and_holds_outside():
    mesh, c, X = scene(2, "grid")
    f, centroids = ho.CPWL(mesh, c), mesh.points[mesh.simplices].mean(axis=1)
    slopes = [(f(centroids + h) - f(centroids)) / 1e-3 for h in 1e-3 * np.eye(2)]
    assert f.lipschitz() == pytest.approx(np.hypot(*slopes).max())
    assert (np.abs(f(X)[:, None] - f(X)) <= f.lipschitz() * cdist(X, X) + 1e-12).all()


def test_tangent_rule_continues_the_end_segments():
    f = ho.CPWL(ho.Mesh([0, 8, 9.99, 10]), [0, 8, 4.02, 4], "tangent")
    assert f([-2, 11]) == pytest.approx([-2, 2])
    assert f.gradient([-2, 11]).ravel() == pytest.approx([1, -2])


def test_tangent_rule_continues_each_plane_of_a_coarse_valley():
    mesh = ho.Mesh([[0, 0], [0.4, 0], [1, 0], [0, 1], [0.6, 1], [1, 1]])
    X = np.array([[0.2, -0.3], [0.7, -0.1], [-2, 0.5], [3, 0.5], [0.3, 1.2]])

    def valley(X):
        return np.abs(X[:, 0] - 0.4 - 0.2 * X[:, 1])

    assert ho.CPWL(mesh, valley(mesh.points), "tangent")(X) == pytest.approx(valley(X))


@pytest.mark.parametrize("dim", [2, 3])
def test_tangent_rule_is_continuous(dim):
    mesh, c, _ = scene(dim)
    f = ho.CPWL(mesh, c, "tangent")

    def largest_step(count):
        angles = np.linspace(0, 2 * np.pi, count)[:, None]
        loop = 0.5 + np.cos(angles + np.arange(dim) * np.pi / 2.2) * 0.9
        return np.abs(np.diff(f(loop))).max()

    assert largest_step(40_000) < 0.15 * largest_step(4_000)  # a jump would not shrink


@pytest.mark.parametrize("seed", range(4))
def test_tangent_rule_is_not_misled_by_slivers(seed):
    rng = np.random.default_rng(seed)
    mesh, X = ho.Mesh(rng.random((2000, 2))), rng.uniform(-0.2, 1.2, (1000, 2))
    c = np.sin(2 * mesh.points[:, 0]) + mesh.points[:, 1] ** 2
    nearest = mesh.project(X)
    slopes = np.column_stack([2 * np.cos(2 * nearest[:, 0]), 2 * nearest[:, 1]])
    rises = ho.CPWL(mesh, c, "tangent")(X) - ho.CPWL(mesh, c)(X)
    assert ho.CPWL(mesh, c).lipschitz() > 30
    assert rises == pytest.approx(np.sum(slopes * (X - nearest), axis=1), abs=0.15)


@pytest.mark.parametrize("rule", ["project", "linear", "tangent"])
def test_rules_follow_a_hole(rule):
    centres = SQUARE.points[SQUARE.simplices].mean(axis=1)
    kept = SQUARE.simplices[np.abs(centres - 0.5).max(axis=1) > 0.25]
    used, simplices = np.unique(kept, return_inverse=True)
    mesh = ho.Mesh(SQUARE.points[used], simplices.reshape(-1, 3))
    f = ho.CPWL(mesh, mesh.points @ [1, 2], rule)
    value, gradient = (1.15, [0, 2]) if rule == "project" else (1.2, [1, 2])
    assert f([0.3, 0.45]) == pytest.approx([value])
    assert f.gradient([0.3, 0.45])[0] == pytest.approx(gradient)
    assert np.isnan(ho.CPWL(mesh, f.values, "nan")([0.3, 0.45]))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_points_may_have_any_leading_shape(dim):
    mesh, c, X = scene(dim)
    f, block = ho.CPWL(mesh, c, "tangent"), X.reshape(4, 10, 10, dim)
    assert np.array_equal(f(block), f(X).reshape(4, 10, 10))
    assert np.array_equal(f.gradient(block), f.gradient(X).reshape(block.shape))
    assert f(block[:, :0]).shape == (4, 0, 10)
    with pytest.raises(ValueError, match=rf"shape \(\.\.\., {dim}\)"):
        f(np.zeros((2, 3, 4)))


def test_function_owns_its_values_and_pickles():
    mesh, c, X = scene(2)
    f = ho.CPWL(mesh, c, "linear", scale=[1, 3])
    before = f(X)
    c[:] = 0
    assert np.array_equal(f(X), before)
    assert np.array_equal(pickle.loads(pickle.dumps(f))(X), before)
    with pytest.raises(ValueError, match="read-only"):
        f.values[0] = 1


def test_shapes_of_one_point_and_of_none():
    f = ho.CPWL(SQUARE, np.zeros(25))
    assert (f([2, 2]).shape, f.gradient([2, 2]).shape) == ((1,), (1, 2))
    assert (f(np.empty((0, 2))).shape, f.gradient(np.empty((0, 2))).shape) == ((0,), (0, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ho.CPWL(SQUARE, np.zeros(24)), "values must have 25 entries"),
        (lambda: ho.CPWL(SQUARE, np.zeros((5, 5))), "values must be one-dimensional"),
        (lambda: ho.CPWL(SQUARE, np.full(25, np.nan)), "values contains NaN"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25), "wrap"), "extrapolate must be one of.*'project'"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25), scale=[1, 0]), "scale must be positive"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25), scale=[1]), "scale must have 2 entries"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25))([[0, 0, 0]]), r"X must have shape \(n, 2\)"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25)).gradient([[0, np.nan]]), "X contains NaN"),
        (lambda: ho.CPWL(SQUARE, np.zeros(25)).pieces(-1), "tol must be non-negative"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
