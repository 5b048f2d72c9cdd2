"""Point location misses nothing in or on the hull, and admits nothing beyond it."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

import htvopt as ho


def assert_located(mesh, X):
    simplex, weights = mesh.locate(X)
    assert (simplex >= 0).all()
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-9)
    rebuilt = np.einsum("mi,mik->mk", weights, mesh.points[mesh.simplices[simplex]])
    assert (np.abs(rebuilt - X) <= 1e-12 * np.abs(mesh.points).max(axis=0)).all()
    return weights


def test_vertices_and_centroids_are_found(awkward_points):
    mesh = ho.Mesh(awkward_points)
    assert (assert_located(mesh, mesh.points).max(axis=1) == 1).all()
    some = np.arange(len(mesh.simplices))[:: len(mesh.simplices) // 500 + 1]
    assert np.array_equal(mesh.locate(mesh.points[mesh.simplices[some]].mean(axis=1))[0], some)


def test_points_on_the_hull_are_found_and_points_beyond_are_not(awkward_points):
    mesh = ho.Mesh(awkward_points)
    if mesh.dim == 1:
        facets = np.array([[mesh.points.argmin()], [mesh.points.argmax()]])
    else:
        facets = ConvexHull((mesh.points - mesh.points[0]) / np.ptp(mesh.points, axis=0)).simplices
    rng = np.random.default_rng(0)
    corners = mesh.points[rng.choice(facets, 300)]
    blend = rng.dirichlet(np.full(mesh.dim, 0.3), 300)
    X = corners[:, 0] + np.einsum("mi,mik->mk", blend, corners - corners[:, :1])
    assert_located(mesh, X)
    assert not mesh.contains(X + 1e-3 * (X - mesh.points.mean(axis=0))).any()


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_random_points_agree_with_scipy(dim):
    rng = np.random.default_rng(dim)
    reference = Delaunay(rng.random((150, dim)))
    mesh = ho.Mesh(reference.points, reference.simplices)
    X = rng.uniform(-0.1, 1.1, (2000, dim))
    simplex, weights = mesh.locate(X)
    assert np.array_equal(simplex, reference.find_simplex(X))
    assert np.isnan(weights[simplex < 0]).all()
    assert weights[simplex >= 0].min() >= 0


def test_walks_end_on_a_twisted_mesh():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((400, 2))
    mesh = ho.Mesh(points, Delaunay(points @ [[1, 30], [0, 1]]).simplices)
    X = rng.uniform(-1, 1, (3000, 2))
    assert assert_located(mesh, X).min() >= 0


def test_the_border_is_sharp():
    mesh = ho.Mesh.regular([0, 0], [1, 1], 4)
    X = [[1, 0.3], [1 + 1e-10, 0.3], [1e300, -1e300], [-1e-10, -1e-10]]
    assert mesh.contains(X).tolist() == [True, False, False, False]


def test_no_points_give_no_answers():
    simplex, weights = ho.Mesh(np.eye(3, 2)).locate(np.empty((0, 2)))
    assert (simplex.shape, weights.shape) == ((0,), (0, 3))


@pytest.mark.parametrize("method", ["locate", "contains", "project"])
def test_bad_queries_are_refused(method):
    query = getattr(ho.Mesh(np.eye(3, 2)), method)
    with pytest.raises(ValueError, match=r"X must have shape \(n, 2\)"):
        query([[0, 0, 0]])
    with pytest.raises(ValueError, match="X contains NaN"):
        query([[0, np.nan]])
