"""Projection onto the hull, against closed forms, its optimality condition and the QP."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

import htvopt as ho


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_projection_onto_a_box_clips(dim):
    X = np.random.default_rng(dim).uniform(-2, 3, (500, dim))
    X[:100] = X[:100].round()  # straight off corners and edges
    assert ho.Mesh.regular(0, 1, (3,) * dim).project(X) == pytest.approx(X.clip(0, 1), abs=1e-13)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_projection_onto_a_rotated_far_box_clips(dim):
    turn = special_ortho_group.rvs(dim, random_state=0)
    mesh = ho.Mesh(ho.Mesh.regular(0, 1, (3,) * dim).points @ turn + 1e4)
    X = np.random.default_rng(dim).uniform(-2, 3, (500, dim))
    assert mesh.project(X @ turn + 1e4) == pytest.approx(X.clip(0, 1) @ turn + 1e4, abs=1e-9)


@pytest.mark.parametrize("dim", [2, 5, 9])
def test_projection_onto_the_unit_simplex_thresholds(dim):
    X = np.random.default_rng(dim).normal(0.3, 1, (200, dim))
    shift = ((np.cumsum(-np.sort(-X), axis=1) - 1) / np.arange(1, dim + 1)).max(axis=1)
    expected = np.maximum(X - np.maximum(shift, 0)[:, None], 0)
    assert ho.Mesh(np.eye(dim + 1, dim)).project(X) == pytest.approx(expected, abs=1e-13)


def test_projections_are_in_the_hull_and_no_vertex_is_downhill(awkward_points):
    mesh = ho.Mesh(awkward_points)
    extent = np.ptp(mesh.points, axis=0)
    X = mesh.points.mean(axis=0) + extent * np.random.default_rng(0).normal(size=(100, mesh.dim))
    P = mesh.project(X)
    assert mesh.contains(P).all()
    slopes = np.einsum("mk,mvk->mv", X - P, mesh.points - P[:, None])
    assert slopes.max() <= 1e-9 * extent.max() ** 2


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 6])
def test_native_projection_solves_the_qp(dim):
    rng = np.random.default_rng(dim)
    mesh, X = ho.Mesh(rng.normal(size=(25, dim))), 3 * rng.normal(size=(12, dim))
    qp = ho.hull_projection(mesh, X)
    qp.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    assert qp.is_qp()
    assert mesh.project(X) == pytest.approx(qp.var_dict["projection"].value, abs=1e-5)


@pytest.mark.parametrize(("dim", "shape"), [(1, (4,)), (1, (4, 1)), (2, (2,)), (2, (3, 2))])
def test_result_has_the_shape_of_the_query(dim, shape):
    mesh, X = ho.Mesh.regular(0, 1, (2,) * dim), np.full(shape, 2.0)
    assert np.array_equal(mesh.project(X), np.ones(shape))
    assert ho.hull_projection(mesh, X).var_dict["projection"].shape == shape
    assert (X == 2).all()


def test_inside_points_stay_exactly_where_they_are():
    X = np.random.default_rng(0).random((50, 3))
    assert np.array_equal(ho.Mesh.regular(0, 1, (3, 3, 3)).project(X), X)


@pytest.mark.parametrize("distance", [1e6, 1e12, 1e200])
def test_remote_points_land_on_the_corner_that_faces_them(distance):
    signs = np.array([[1, 1], [-1, 2], [3, -1], [-1, -1]])
    assert np.array_equal(ho.Mesh.regular([0, 0], [1, 1], 3).project(distance * signs), signs > 0)


def test_qp_needs_a_point():
    with pytest.raises(ValueError, match="X is empty"):
        ho.hull_projection(ho.Mesh(np.eye(3, 2)), np.empty((0, 2)))
