"""The user's own triangulation is kept if it conforms, and refused with the cause if not."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import htvopt as ho
from htvopt.geometry.mesh import stored_mesh

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
CENTRED = [*SQUARE, [1, 1]]


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_non_delaunay_simplices_are_kept_in_any_orientation(dim, assert_tiles_hull):
    rng = np.random.default_rng(dim)
    points = rng.random((60, dim))
    simplices = rng.permuted(Delaunay(points * np.geomspace(1, 30, dim)).simplices, axis=1)
    mesh = ho.Mesh(points, simplices)
    assert np.array_equal(mesh.simplices, simplices)
    assert_tiles_hull(mesh)


def test_the_chosen_diagonal_decides_the_function():
    values = [1.0, 0.0, 1.0, 0.0]
    ridge = ho.Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]])
    valley = ho.Mesh(SQUARE, np.array([[0.0, 1, 3], [1, 2, 3]]))
    assert ho.CPWL(ridge, values)([1, 1]) == pytest.approx([1])
    assert ho.CPWL(valley, values)([1, 1]) == pytest.approx([0])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_any_one_missing_simplex_is_noticed(dim):
    mesh = ho.Mesh.regular(0, 1, (6 - dim,) * dim)
    centres = mesh.points[mesh.simplices].mean(axis=1)
    for k in range(len(centres)):
        rest = np.delete(mesh.simplices, k, axis=0)
        if len(np.unique(rest)) == len(mesh.points):
            holed = ho.Mesh(mesh.points, rest)
            assert not holed.is_convex
            assert np.flatnonzero(~holed.contains(centres)).tolist() == [k]


def test_a_small_hole_near_the_border_of_a_large_mesh_is_noticed():
    mesh = ho.Mesh.regular([0, 0], [1, 1], 60)
    assert not ho.Mesh(mesh.points, np.delete(mesh.simplices, 125, axis=0)).is_convex


@pytest.mark.parametrize("depth", [0.03, 0.0003])
def test_a_shallow_bay_is_noticed(depth):
    mesh = ho.Mesh.regular([-1, 0], [1, 1], (400, 3))
    x, y = mesh.points.T
    bay = ho.Mesh(np.column_stack([x, y + depth * x**2]), mesh.simplices)
    assert bay.project([[0, 1 + depth / 2]])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("seed", [20, 25, 75, 318])
def test_a_stored_mesh_may_have_slivers_that_rounding_turns_over(seed):
    rng = np.random.default_rng(seed)
    dim = rng.integers(2, 5)
    X = rng.normal(size=(rng.choice([5, 8, 20]), dim))
    X = np.vstack([X, X * (1 + 10.0 ** rng.integers(-9, -5) * rng.normal(size=X.shape))])
    simplices = ho.Mesh((X - X.mean(axis=0)) / X.std(axis=0)).simplices
    mesh = stored_mesh(X, simplices)
    assert mesh.is_convex
    assert mesh.contains(X).all()
    with pytest.raises(ValueError, match="simplices overlap"):
        stored_mesh(np.array(SQUARE), np.array([[0, 1, 2], [0, 1, 3]]))


def test_a_fan_that_winds_twice_is_noticed():
    angles = 4 * np.pi * np.arange(7) / 7
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    with pytest.raises(ValueError, match="overlaps"):
        ho.Mesh(points, [[k, (k + 1) % 7, 7] for k in range(7)])


@pytest.mark.parametrize(
    ("points", "simplices", "message"),
    [
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "overlaps"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [0, 2, 3]], "overlaps"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]], "overlaps"),
        ([[0, 0], [9, 0], [0, 9], [1, 1], [2, 1], [1, 2]], [[0, 1, 2], [3, 4, 5]], "conforming"),
        ([0, 1, 2, 3], [[0, 2], [1, 3]], "conforming"),
        ([0, 1, 2, 30], [[0, 3], [1, 2]], "conforming"),
        (CENTRED, [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "hanging vertex"),
        ([*SQUARE[:3], [1, 0], [0, -1], [2, -1]], [[0, 1, 2], [3, 4, 5]], "hanging vertex"),
        ([*SQUARE[:3], [1, 0], [0, -1]], [[0, 1, 2], [0, 3, 4]], "hanging vertex"),
        (CENTRED, [[0, 1, 2], [0, 4, 2], [0, 4, 3], [4, 2, 3]], r"simplices\[1\] is flat"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [0, 0, 1]], r"simplices\[2\] is flat"),
        (CENTRED, [[0, 1, 2], [0, 2, 3]], r"points\[4\] is unused"),
        (SQUARE, [[1, 2, 3], [1, 3, 4]], "indices from 0 to 3"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], "indices from 0 to 3"),
        (SQUARE, [[0, 1, 2], [0, 2, 2.5]], "must hold integers"),
        (SQUARE, [[0, 1, 2], [0, 2, np.nan]], "must hold integers"),
        (SQUARE, [[0, 1, 2], [0, 2]], "3 vertices in every row"),
        (SQUARE, [[0, 1, 2, 3]], r"shape \(n, 3\)"),
        (SQUARE, np.empty((0, 3), dtype=int), r"shape \(n, 3\)"),
    ],
)
def test_defects_are_named(points, simplices, message):
    with pytest.raises(ValueError, match=message):
        ho.Mesh(points, simplices)
