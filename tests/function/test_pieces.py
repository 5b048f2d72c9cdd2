"""The pieces of a function: how they are counted, and what they tell."""

import pickle

import numpy as np
import pytest
import shapely

import htvopt as ho

SQUARE = ho.Mesh.regular([0, 0], [1, 1], 5)


def count(mesh, values, **options):
    return len(ho.CPWL(mesh, values).pieces(**options).volumes)


def pyramid():
    """A plain of 100 m by 100 m in map coordinates, with a pyramid of 80 m by 80 m by 12 m."""
    unit = ho.Mesh.regular([0, 0], [100, 100], 11, crossed=True)
    heights = 800 + 0.3 * np.maximum(40 - np.abs(unit.points - 50).max(axis=1), 0)
    return ho.CPWL(ho.Mesh(np.add(unit.points, [512_300, 5_123_400]), unit.simplices), heights)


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
    rng = np.random.default_rng(3)
    mesh, c = ho.Mesh(rng.random((30, 3))), rng.normal(size=30)
    assert len(ho.CPWL(mesh, c).pieces().volumes) == len(mesh.simplices)
    assert len(ho.CPWL(mesh, mesh.points @ [1, 2, 3] + 1e-10 * c).pieces().volumes) == 1
    assert len(ho.CPWL(mesh, 0 * c).pieces().volumes) == 1
    stairs = ho.CPWL(ho.Mesh([0, 1, 2, 3]), [0, 0, 1, 1])  # parallel, but not connected
    assert len(stairs.pieces().volumes) == 3


def test_count_does_not_depend_on_the_solver_tolerance_or_an_offset():
    mesh = ho.Mesh(np.linspace(0, 1, 10_001))
    y = np.interp(mesh.points[:, 0], [0, 0.3, 0.7, 1], [0, 1, 0.2, 0.8])
    y += 0.05 * np.random.default_rng(1).normal(size=len(y))
    problem = ho.Problem(y, L=ho.operators.htv(mesh))
    problem = problem.replace(lam=problem.lam_max() / 2)
    fits = [problem.solve(tol=tol).c for tol in (1e-6, 1e-10)]
    assert [count(mesh, c + offset) for c in fits for offset in (0, 1e9)] == [3] * 4


@pytest.mark.parametrize("offset", [0, 101_325, 1e9])
def test_noise_on_a_fine_valley_is_no_crease(offset):
    mesh = ho.Mesh.regular([0, 0], [1, 1], 101)
    noise = 1e-6 * np.random.default_rng(0).normal(size=len(mesh.points))
    assert count(mesh, offset + np.abs(mesh.points[:, 0] - 0.5) + noise) == 2


@pytest.mark.parametrize("shape", [(100_001,), (30_001, 2)])
def test_a_smooth_bend_is_not_chained_into_one_piece(shape):
    mesh = ho.Mesh.regular(0, 1, shape)
    f = ho.CPWL(mesh, mesh.points[:, 0] ** 2)
    labels, gradients, intercepts, _ = f.pieces()
    corners = mesh.points[mesh.simplices]
    planes = np.einsum("sik,sk->si", corners, gradients[labels]) + intercepts[labels, None]
    assert np.abs(planes - f.values[mesh.simplices]).max() < 1e-4


def test_segments_run_from_left_to_right():
    pieces = ho.CPWL(ho.Mesh([7.0, 0.0, 1.0, 3.0, 2.0]), [3, 0, 2, 1, 1.5]).pieces()
    assert pieces.volumes.tolist() == [4, 2, 1]
    breakpoints, slopes, intercepts = pieces.segments
    assert breakpoints.tolist() == [1, 3]
    assert (slopes, intercepts) == (pytest.approx([2, -0.5, 0.5]), pytest.approx([0, 2.5, -0.5]))
    assert pieces.table()["end_value"] == pytest.approx([2, 1, 3])


def test_outlines_slopes_and_aspects_of_a_pyramid():
    pieces = pyramid().pieces()
    plain, *faces = pieces.outlines
    assert (len(plain.exterior.coords), [len(ring.coords) for ring in plain.interiors]) == (5, [5])
    assert [len(face.exterior.coords) for face in faces] == [4] * 4
    assert pieces.volumes == pytest.approx([3600, 1600, 1600, 1600, 1600])
    assert pieces.slopes == pytest.approx([0, 0.3, 0.3, 0.3, 0.3])
    assert np.isnan(pieces.aspects[0])
    east, north = (pieces.centroids[1:] - [512_350, 5_123_450]).T  # each falls away from the top
    assert np.sort(pieces.aspects[1:]).tolist() == [0, 90, 180, 270]
    assert np.sin(np.radians(pieces.aspects[1:])) * 80 / 3 == pytest.approx(east, abs=1e-6)
    assert np.cos(np.radians(pieces.aspects[1:])) * 80 / 3 == pytest.approx(north, abs=1e-6)


@pytest.mark.parametrize("grid", [False, True])
def test_outlines_are_valid_and_tile_the_mesh(grid):
    rng = np.random.default_rng(0)
    mesh = ho.Mesh.regular([0, 0], [1, 1], 25) if grid else ho.Mesh(rng.random((625, 2)))
    pieces = ho.CPWL(mesh, np.maximum(rng.normal(size=625), 1.4)).pieces()
    outlines = np.array(pieces.outlines)
    assert len(outlines[0].interiors) > 3
    assert shapely.is_valid(outlines).all()
    assert shapely.union_all(outlines).area == pytest.approx(mesh.volumes.sum())
    assert shapely.area(outlines) == pytest.approx(pieces.volumes)
    centres = mesh.points[mesh.simplices].mean(axis=1)
    assert shapely.contains_xy(outlines[pieces.labels], *centres.T).all()


def test_the_table_keeps_map_coordinates_whole_and_is_cut_short():
    lines = str(pyramid().pieces()).splitlines()
    assert lines[0] == "5 affine pieces"
    assert lines[2].split() == ["0", "3600", "0", "-", "512350", "5123450", "800", "0", "0", "800"]
    many = ho.CPWL(ho.Mesh(np.arange(31)), np.arange(31) % 2).pieces()
    assert str(many).endswith("... and 10 more")


def test_pieces_are_still_a_tuple_of_four():
    pieces = pickle.loads(pickle.dumps(pyramid().pieces()))
    assert list(pieces._asdict()) == ["labels", "gradients", "intercepts", "volumes"]
    assert (len(pieces), len(pieces.outlines)) == (4, 5)
    assert "labels=None" in repr(pieces._replace(labels=None))
    with pytest.raises(AttributeError, match="segments in d = 1 only"):
        pieces.segments  # noqa: B018
