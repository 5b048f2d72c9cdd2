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


def test_linear_rule_continues_an_affine_function():
    mesh, _, X = scene(3)
    f = ho.CPWL(mesh, mesh.points @ [1, -2, 3] + 4, "linear")
    assert f(10 * X) == pytest.approx(10 * X @ [1, -2, 3] + 4, abs=1e-10)


def test_nearest_rule_takes_the_nearest_vertex():
    mesh, c, X = scene(2)
    X = X[~mesh.contains(X)]
    f = ho.CPWL(mesh, c, "nearest")
    assert np.array_equal(f(X), c[cdist(X, mesh.points).argmin(axis=1)])
    assert not f.gradient(X).any()


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["random", "grid"])
@pytest.mark.parametrize(("rule", "stretch"), [("project", 1), ("project", 7), ("linear", 7)])
def test_gradient_matches_finite_differences_everywhere(dim, kind, rule, stretch):
    mesh, c, X = scene(dim, kind)
    f = ho.CPWL(mesh, c, rule, scale=np.geomspace(1, stretch, dim))
    expected = np.column_stack([(f(X + h) - f(X - h)) / 2e-7 for h in 1e-7 * np.eye(dim)])
    np.testing.assert_allclose(f.gradient(X), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("rule", ["project", "nearest", "linear"])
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


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_pieces_of_a_roof(unit):
    f = ho.CPWL(SQUARE, unit * (np.abs(SQUARE.points[:, 0] - 0.25) + 2 * SQUARE.points[:, 1]))
    pieces = f.pieces()
    assert pieces.volumes == pytest.approx([0.75, 0.25])
    assert pieces.gradients / unit == pytest.approx(np.array([[1, 2], [-1, 2]]))
    assert pieces.intercepts / unit == pytest.approx([-0.25, 0.25])
    assert np.array_equal(pieces.labels, SQUARE.points[SQUARE.simplices, 0].mean(axis=1) < 0.25)
    assert f.htv() / unit == pytest.approx(2)


def test_piece_counts():
    mesh, c, _ = scene(3)
    assert len(ho.CPWL(mesh, c).pieces().volumes) == len(mesh.simplices)
    assert len(ho.CPWL(mesh, mesh.points @ [1, 2, 3] + 1e-10 * c).pieces().volumes) == 1
    assert len(ho.CPWL(mesh, 0 * c).pieces().volumes) == 1
    stairs = ho.CPWL(ho.Mesh([0, 1, 2, 3]), [0, 0, 1, 1])  # parallel, but not connected
    assert len(stairs.pieces().volumes) == 3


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
