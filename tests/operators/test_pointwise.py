"""Samples, derivatives and stacks."""

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import LinearNDInterpolator

import htvopt as ho

SQUARE = ho.Mesh.regular([0, 0], [1, 1], 5)


def scene(dim):
    rng = np.random.default_rng(dim)
    mesh = ho.Mesh(rng.random((40, dim)))
    return mesh, rng.normal(size=40), rng.dirichlet(np.full(40, 0.1), 100) @ mesh.points


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_sample_interpolates_like_scipy(dim):
    mesh, c, X = scene(dim)
    H = ho.operators.sample(mesh, X)
    assert isinstance(H, sparse.csr_array)
    assert np.diff(H.indptr).max() == dim + 1
    assert H @ c == pytest.approx(LinearNDInterpolator(mesh.points, c)(X), abs=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_sampling_the_vertices_is_exactly_the_identity(dim):
    mesh = scene(dim)[0]
    H = ho.operators.sample(mesh, mesh.points)
    assert H.nnz == 40
    assert np.array_equal(H.toarray(), np.eye(40))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_derivative_matches_finite_differences(dim):
    mesh, c, X = scene(dim)
    directions = np.random.default_rng(0).normal(size=X.shape)
    f = ho.CPWL(mesh, c)
    for direction in (directions, directions[0]):
        expected = (f(X + 1e-8 * direction) - f(X - 1e-8 * direction)) / 2e-8
        slopes = ho.operators.derivative(mesh, X, direction) @ c
        assert slopes == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("offset", [0.0, 5e6])
def test_derivative_on_a_crease_is_taken_ahead(offset):
    mesh = ho.Mesh.regular([offset] * 2, [offset + 1] * 2, 5)
    c = np.abs(mesh.points[:, 0] - offset - 0.5)
    X = offset + np.array([[0.5, 0.5], [0.5, 0.3], [0.5, 0.0], [1.0, 0.3]])
    assert ho.operators.derivative(mesh, X, [2, 0]) @ c == pytest.approx([2, 2, 2, 2])
    assert ho.operators.derivative(mesh, X, [-2, 0]) @ c == pytest.approx([2, 2, 2, -2])


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_gradient_of_an_affine_function(dim):
    mesh, slope = scene(dim)[0], np.arange(1.0, dim + 1)
    gradients = ho.operators.gradient(mesh) @ (mesh.points @ slope + 3)
    assert gradients == pytest.approx(np.tile(slope, len(mesh.simplices)), rel=1e-9)


def test_stack_takes_dense_and_sparse_maps():
    stacked = ho.operators.stack([[1, 2]], sparse.eye(2), sparse.coo_array([[0, 3]]))
    assert isinstance(stacked, sparse.csr_array)
    assert stacked.toarray().tolist() == [[1, 2], [1, 0], [0, 1], [0, 3]]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("sample", (SQUARE, [[0, 0], [2, 0]]), r"1 of 2 points outside.*\[2.0, 0.0\].*project"),
        ("sample", (SQUARE, [[0, np.inf]]), "X contains infinity"),
        ("sample", (SQUARE, [0, 0, 0]), r"X must have shape \(n, 2\)"),
        ("derivative", (SQUARE, [[2, 0]], [1, 0]), "outside the mesh"),
        ("derivative", (SQUARE, [[0, 0]], [0, 0]), "zero vector"),
        ("derivative", (SQUARE, [[0, 0]], [1, 0, 0]), "direction must have shape"),
        ("derivative", (SQUARE, np.zeros((3, 2)), np.eye(2)), "one for each of the 3 points"),
        ("stack", (np.eye(2), np.eye(3)), r"same mesh.*\[2, 3\]"),
        ("stack", (), "one or more maps"),
        ("stack", (np.eye(2), [1, 2]), "map 1 must be a matrix"),
    ],
)
def test_bad_input_is_refused(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(ho.operators, name)(*arguments)
