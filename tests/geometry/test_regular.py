"""Regular grids."""

import math

import numpy as np
import pytest

import htvopt as ho


@pytest.mark.parametrize("shape", [(5,), (4, 3), (3, 4, 2), (3, 2, 2, 3), (2,) * 5, (2,) * 7])
def test_grid_tiles_its_box_with_equal_simplices(shape, assert_tiles_hull):
    dim = len(shape)
    upper = np.arange(1.0, dim + 1)
    mesh = ho.Mesh.regular(-1, upper, shape)
    count = math.prod(side - 1 for side in shape) * math.factorial(dim)
    assert mesh.volumes == pytest.approx(np.full(count, np.prod(upper + 1) / count))
    if dim < 7:
        assert_tiles_hull(mesh)


def test_points_are_in_c_order():
    points = ho.Mesh.regular([0, 10], [1, 13], (2, 4)).points.reshape(2, 4, 2)
    assert np.array_equal(points[:, 0, 0], [0, 1])
    assert np.array_equal(points[0, :, 1], [10, 11, 12, 13])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0], [1, 1, 1], 3), "one entry for each axis"),
        (([0, 0], [1, 1], [[3, 3]]), "one entry for each axis"),
        (([], [], []), "one entry for each axis"),
        (([0, 0], [1, 1], (3, 1)), "shape.*at least 2"),
        (([0, 0], [1, 1], (3, 2.5)), "shape.*integer"),
        (([0, 1], [1, 1], 3), "lower must be below upper"),
        (([0, np.nan], [1, 1], 3), "lower contains NaN"),
        ((1e16, 1e16 + 64, 200), "double precision"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ho.Mesh.regular(*arguments)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_a_crossed_grid_conforms_and_starts_with_the_plain_one(dim, assert_tiles_hull):
    box = [0, -1, 2, 0][:dim], [1, 1, 5, 1][:dim], [3, 2, 4, 2][:dim]
    plain, crossed = ho.Mesh.regular(*box), ho.Mesh.regular(*box, crossed=True)
    assert_tiles_hull(crossed)
    assert crossed.points[: len(plain.points)] == pytest.approx(plain.points)
    assert len(crossed.simplices) == max(2 ** (dim - 1), 2) * len(plain.simplices)
    with pytest.raises(ho.MeshTooLargeError):
        ho.Mesh.regular(*box, crossed=True, max_simplices=len(crossed.simplices) - 1)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_crossed_grid_favours_neither_diagonal(dim):
    mesh = ho.Mesh.regular(0, 1, (4,) * dim, crossed=True)
    x, y = mesh.points.T[[0, -1]]
    L = ho.operators.htv(mesh)
    for diagonal in (x - y, x + y - 1):
        assert np.abs(L @ np.abs(diagonal)).sum() == pytest.approx(4)
        assert (L @ np.abs(diagonal)).min() > -1e-12
    assert np.sort(L @ (x - y) ** 2) == pytest.approx(np.sort(L @ (x + y - 1) ** 2))
