"""L, against the paper's Theorems 1 to 3 and the known properties of the HTV."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

import htvopt as ho


def random_mesh(dim, n=None):
    return ho.Mesh(np.random.default_rng(dim).random((n or {1: 20, 2: 40}.get(dim, 16), dim)))


def htv(mesh, c):
    return np.abs(ho.operators.htv(mesh) @ c).sum()


def paper_rows(mesh):
    """The row R_AB of each pair of neighbours, by the facet that they share."""
    d, rows = mesh.dim, {}
    for A, B in combinations(map(set, mesh.simplices.tolist()), 2):
        if len(A & B) != d:
            continue
        indices = [*(A - B), *sorted(A & B), *(B - A)]
        tau, shared, one = mesh.points[indices], slice(1, d + 1), np.ones((d, 1))
        G_A, G_B = np.linalg.inv(tau[0] - tau[shared]), np.linalg.inv(tau[d + 1] - tau[shared])
        G = np.hstack([G_A @ one, G_B - G_A, -G_B @ one]) @ np.eye(len(mesh.points))[indices]
        N = np.linalg.inv(np.column_stack([tau[: d + 1], np.ones(d + 1)]))
        u = N[:d, 0] / np.linalg.norm(N[:d, 0])
        distances = cdist(tau[shared], tau[shared], "sqeuclidean")
        gamma = (-1) ** d / (math.factorial(d - 1) ** 2 * 2 ** (d - 1))
        volume = np.sqrt(gamma * np.linalg.det(np.block([[distances, one], [one.T, 0]])))
        rows[frozenset(A & B)] = volume * u @ G
    return rows


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
def test_rows_are_those_of_theorems_1_to_3(dim):
    mesh = random_mesh(dim)
    L, rows = ho.operators.htv(mesh), paper_rows(mesh)
    assert isinstance(L, sparse.csr_array)
    assert L.shape == (len(rows), len(mesh.points))
    expected = np.array([rows[frozenset(facet)] for facet in mesh.facets.tolist()])
    errors = np.linalg.norm(L.toarray() - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < 1e-8


@pytest.mark.parametrize("dim", range(1, 10))
def test_null_space_is_the_affine_functions(dim):
    mesh = random_mesh(dim)
    L = ho.operators.htv(mesh).toarray()
    L /= np.linalg.norm(L, axis=1, keepdims=True)
    assert np.abs(L @ np.column_stack([mesh.points, np.ones(len(mesh.points))])).max() < 1e-14
    assert np.linalg.matrix_rank(L, tol=1e-8) == len(mesh.points) - dim - 1


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_invariance_under_rotation_translation_and_scale(dim):
    mesh = random_mesh(dim)
    c = np.random.default_rng(0).normal(size=len(mesh.points))
    turn = ortho_group.rvs(dim, random_state=0) if dim > 1 else -np.eye(1)
    expected = htv(mesh, c)
    assert htv(ho.Mesh(mesh.points @ turn), c) == pytest.approx(expected, rel=1e-9)
    assert htv(ho.Mesh(mesh.points + 100), c) == pytest.approx(expected, rel=1e-8)
    for scale in (1e-8, 3.0, 1e8):
        scaled = htv(ho.Mesh(scale * mesh.points), c)
        assert scaled / scale ** (dim - 2) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("dim", "side"), [(1, 9), (2, 9), (3, 9), (4, 5), (5, 3)])
@pytest.mark.parametrize("kind", ["regular", "delaunay", "rotated"])
def test_a_unit_crease_has_htv_2(dim, side, kind):
    mesh = ho.Mesh.regular(0, 1, (side,) * dim)
    c = np.abs(mesh.points[:, 0] - 0.5)
    if kind != "regular":
        turn = (
            ortho_group.rvs(dim, random_state=0) if kind == "rotated" and dim > 1 else np.eye(dim)
        )
        mesh = ho.Mesh(mesh.points @ turn)
    assert htv(mesh, c) == pytest.approx(2, rel=1e-10)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_convex_creases_are_positive(dim):
    mesh = random_mesh(dim)  # the Delaunay interpolant of a paraboloid is convex
    assert (ho.operators.htv(mesh) @ np.sum(mesh.points**2, axis=1)).min() > 0


def test_one_dimension_is_second_order_total_variation():
    rng = np.random.default_rng(0)
    x, c = np.sort(rng.random(30)), rng.normal(size=30)
    assert ho.operators.htv(ho.Mesh(x)) @ c == pytest.approx(np.diff(np.diff(c) / np.diff(x)))


def test_one_simplex_has_no_rows():
    assert ho.operators.htv(ho.Mesh(np.eye(3, 2)), cap=8).shape == (0, 3)


def test_cap_shrinks_only_long_rows_and_weights_come_after():
    mesh = random_mesh(2, 200)
    exact = ho.operators.htv(mesh).toarray()
    norms = np.linalg.norm(exact, axis=1)
    shrink = np.minimum(1, 3 * np.median(norms) / norms)
    assert 0 < np.sum(shrink < 1) < len(norms) / 2
    weights = np.random.default_rng(0).integers(3, size=len(norms))
    for options, factors in [
        ({"cap": 3}, shrink),
        ({"weights": weights}, weights),
        ({"cap": 3, "weights": weights}, shrink * weights),
    ]:
        L = ho.operators.htv(mesh, **options)
        np.testing.assert_allclose(L.toarray(), factors[:, None] * exact, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 0}, "cap must be positive"),
        ({"cap": np.nan}, "cap must be a finite number"),
        ({"weights": [1.0]}, "weights must have 2 entries, one for each row of L"),
        ({"weights": [1.0, -1.0]}, "weights must not be negative.*entry 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ho.operators.htv(ho.Mesh([0, 1, 2, 3]), **options)


@pytest.mark.parametrize(
    "call",
    [
        ho.operators.htv,
        ho.operators.gradient,
        lambda mesh: ho.operators.sample(mesh, [0, 0]),
        lambda mesh: ho.operators.derivative(mesh, [0, 0], [1, 0]),
        lambda mesh: ho.operators.line_integral(mesh, [0, 0], [1, 0]),
        lambda mesh: ho.operators.box_average(mesh, [0, 0], [0.1, 0.1]),
        lambda mesh: ho.constraints.monotone(mesh, 0),
        lambda mesh: ho.constraints.lipschitz(mesh, 1),
        lambda mesh: ho.constraints.convex(mesh),
        lambda mesh: ho.hull_projection(mesh, [0, 0]),
        lambda mesh: ho.CPWL(mesh, [0, 0, 0]),
    ],
)
def test_points_in_place_of_a_mesh_are_refused(call):
    with pytest.raises(ValueError, match=r"mesh must be a Mesh.*Mesh\(points\)"):
        call(np.eye(3, 2))
