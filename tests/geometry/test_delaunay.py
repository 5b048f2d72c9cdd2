"""Delaunay meshes: conforming on awkward data, true in general position, and repeatable."""

import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay
from scipy.stats import special_ortho_group

import htvopt as ho


def as_set(simplices):
    return set(map(tuple, np.sort(simplices, axis=1).tolist()))


def test_mesh_tiles_the_hull_and_keeps_every_point(awkward_points, assert_tiles_hull):
    mesh = ho.Mesh(awkward_points)
    assert np.array_equal(mesh.points, awkward_points)
    assert_tiles_hull(mesh)


def test_own_output_passes_validation(awkward_points):
    mesh = ho.Mesh(awkward_points)
    assert np.array_equal(ho.Mesh(awkward_points, mesh.simplices).simplices, mesh.simplices)


def test_mesh_does_not_depend_on_the_order_of_the_points(awkward_points):
    order = np.random.default_rng(0).permutation(len(awkward_points))
    shuffled = ho.Mesh(awkward_points[order])
    assert as_set(order[shuffled.simplices]) == as_set(ho.Mesh(awkward_points).simplices)


@pytest.mark.parametrize(
    ("dim", "n"), [(2, 3000), (3, 1000), (4, 300), (5, 70), (6, 35), (7, 24), (8, 20), (9, 19)]
)
@pytest.mark.parametrize("law", ["uniform", "normal"])
def test_general_position_gives_the_true_delaunay_triangulation(dim, n, law):
    points = getattr(np.random.default_rng(dim), law)(size=(n, dim)) * np.linspace(1, 3, dim)
    assert as_set(ho.Mesh(points).simplices) == as_set(Delaunay(points).simplices)


def test_far_points_get_the_triangulation_of_their_centred_copy():
    points = np.random.default_rng(0).integers(2**27, size=(2000, 2)) / 2**20
    far = ho.Mesh(points + np.array([394_000, 5_092_000]))
    assert as_set(far.simplices) == as_set(Delaunay(points).simplices)


@pytest.mark.parametrize(("dim", "side"), [(2, 9), (3, 5), (4, 3)])
def test_ties_on_a_grid_are_broken_within_its_cells(dim, side):
    mesh = ho.Mesh(np.indices((side,) * dim).reshape(dim, -1).T)
    assert (np.ptp(mesh.points[mesh.simplices], axis=1) == 1).all()


@pytest.mark.parametrize(("dim", "side"), [(2, 12), (3, 5)])
@pytest.mark.parametrize("rounding", [np.float32, lambda x: x.round(6), lambda x: x.round(10)])
def test_a_rounded_lattice_is_rid_of_its_slivers(dim, side, rounding):
    turn = special_ortho_group.rvs(dim, random_state=0)
    mesh = ho.Mesh(rounding(np.indices((side,) * dim).reshape(dim, -1).T @ turn / side))
    assert mesh.volumes.min() > 0.4 * np.median(mesh.volumes)
    assert mesh.volumes.sum() == pytest.approx((1 - 1 / side) ** dim, rel=1e-5)


def test_an_outlier_does_not_get_honest_simplices_peeled():
    points = np.vstack([np.random.default_rng(0).random((200, 2)), [7e4, 7e4]])
    boundary = len(ConvexHull(points).vertices)
    assert len(ho.Mesh(points).simplices) == 2 * len(points) - 2 - boundary  # Euler's formula


def test_one_dimension_joins_sorted_neighbours():
    mesh = ho.Mesh([3.0, 0.0, 1.0])
    assert as_set(mesh.simplices) == {(1, 2), (0, 2)}
    assert sorted(mesh.volumes) == [1, 2]


def test_meshing_repeats_and_leaves_the_global_generator_alone():
    points = np.indices((4, 4, 4)).reshape(3, -1).T
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert np.array_equal(ho.Mesh(points).simplices, ho.Mesh(points).simplices)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_mesh_is_immutable_and_apart_from_the_callers_array():
    points = np.random.default_rng(0).random((20, 2))
    original = points.copy()
    mesh = ho.Mesh(points)
    assert np.array_equal(points, original)
    points[:] = 0
    assert np.array_equal(mesh.points, original)
    for name in ("points", "simplices", "volumes"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(mesh, name)[0] = 0
        with pytest.raises(AttributeError):
            setattr(mesh, name, None)


def test_pickled_mesh_has_the_same_operators():
    mesh = ho.Mesh(np.random.default_rng(0).random((40, 3)))
    copy = pickle.loads(pickle.dumps(mesh))
    assert np.array_equal(copy.simplices, mesh.simplices)
    assert (ho.operators.htv(copy) != ho.operators.htv(mesh)).nnz == 0


@pytest.mark.parametrize("dim", [2, 3])
def test_scales_beyond_double_precision_are_refused_and_no_point_is_dropped(dim):
    points = np.random.default_rng(0).random((100, dim))
    for extra in (0.4 + 1e-8 * points, np.full(dim, 1e8)):
        with pytest.raises(ValueError, match=r"double precision.*near-duplicate.*far outliers"):
            ho.Mesh(np.vstack([points, extra]))


def test_housing_positions_are_meshed(shared_data, assert_tiles_hull):
    table = np.loadtxt(shared_data("housing.csv"), delimiter=",", skiprows=1)
    assert_tiles_hull(ho.Mesh(np.unique(table[:, :2], axis=0)))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [1, 0], [0, np.nan]], r"points contains NaN.*\[2, 1\].*drop or fill"),
        ([[0, 0], [1, 0], [0, np.inf]], "points contains infinity"),
        ([[0, 0], [1, 0], [0]], "points must be a rectangular array"),
        ([["a", "b"]] * 3, "points must be a rectangular array of real numbers"),
        (np.eye(3, 2) * 1j, "complex"),
        (np.ma.masked_equal(np.eye(3, 2), 1), "points has masked entries"),
        (np.zeros((3, 2, 2)), r"points must have shape \(n, d\)"),
        (np.zeros((3, 0)), r"points must have shape \(n, d\)"),
        ([], "too few points"),
        ([[0, 0], [1, 1]], "too few points.*at least 3"),
        ([[0, 0], [1, 0], [0, 1], [1, 0]], "duplicates: rows 1 and 3.*np.unique"),
        ([0.0, 1.0, -0.0], "duplicates: rows 0 and 2"),
        ([[0, 0], [1, 1], [2, 2], [3, 3]], r"subspace \(1 of 2.*Drop"),
        ([[0, 5, 0], [1, 5, 0], [0, 5, 1], [2, 5, 3]], r"subspace \(2 of 3"),
        (5e6 + np.outer(np.arange(9), [0.1, 0.7]), r"subspace \(1 of 2"),
        ([[0, 0], [1, 0], [0, 1], [0.3, 0.3], [0.3, 0.3 + 1e-16]], "Merge near-duplicate"),
    ],
)
def test_bad_points_are_refused_with_the_cause(points, message):
    with pytest.raises(ValueError, match=message) as caught:
        ho.Mesh(points)
    assert "qh" not in str(caught.value).lower()


def test_chance_slivers_leave_single_precision_points_their_delaunay_triangulation():
    points = np.random.default_rng(0).random((3000, 3)).astype(np.float32).astype(float) * [
        1,
        64,
        1,
    ]
    ours, theirs = (
        set(map(frozenset, simplices.tolist()))
        for simplices in (ho.Mesh(points).simplices, Delaunay(points).simplices)
    )
    assert ours <= theirs
    assert len(ours) > 0.999 * len(theirs)


def test_triangles_run_anticlockwise():
    for mesh in ho.Mesh(np.random.default_rng(0).random((50, 2))), ho.Mesh.regular(0, 1, (3, 4)):
        corners = mesh.points[mesh.simplices]
        assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
