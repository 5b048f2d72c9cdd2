"""Meshes with holes, notches and parts, against shapely and against the geometry of cubes."""

import pickle

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

import htvopt as ho


def without(points, simplices, dropped):
    used, renumbered = np.unique(simplices[~dropped], return_inverse=True)
    return ho.Mesh(points[used], renumbered.reshape(-1, simplices.shape[1]))


def moth_eaten(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((120, 2))
    simplices = Delaunay(points).simplices
    mesh = without(points, simplices, rng.random(len(simplices)) < 0.35)
    return mesh, shapely.union_all(shapely.polygons(mesh.points[mesh.simplices])), rng


def cubes(dim):
    """A random half of the unit cubes of a grid, and their centres."""
    grid = ho.Mesh.regular(0, 7 - dim, (8 - dim,) * dim)
    cube = np.floor(grid.points[grid.simplices].mean(axis=1)).astype(int)
    kept = np.random.default_rng(dim).random((7 - dim,) * dim) < 0.5
    return without(grid.points, grid.simplices, ~kept[tuple(cube.T)]), np.argwhere(kept) + 0.5


@pytest.mark.parametrize("seed", range(3))
def test_points_are_located_and_projected_as_shapely_does(seed):
    mesh, region, rng = moth_eaten(seed)
    X = rng.uniform(-0.3, 1.3, (1500, 2))
    inside, nearest = shapely.contains_xy(region, X), mesh.project(X)
    assert not mesh.is_convex
    assert np.array_equal(mesh.contains(X), inside)
    assert np.linalg.norm(nearest - X, axis=1) == pytest.approx(region.distance(shapely.points(X)))
    assert mesh.contains(np.vstack([nearest, mesh.points])).all()
    plane = mesh.points @ [2, -3]
    assert np.array_equal(np.isnan(mesh.interpolate(plane, X)), ~inside)
    assert ho.CPWL(mesh, plane)(X) == pytest.approx(nearest @ [2, -3])
    assert np.array_equal(pickle.loads(pickle.dumps(mesh)).contains(X), inside)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_distances_to_a_union_of_cubes(dim):
    mesh, centres = cubes(dim)
    X = np.random.default_rng(0).uniform(-1, 8 - dim, (300, dim))
    gaps = np.maximum(np.abs(X[:, None] - centres) - 0.5, 0)
    distances = np.linalg.norm(gaps, axis=2).min(axis=1)
    assert np.array_equal(mesh.contains(X), distances == 0)
    assert np.linalg.norm(mesh.project(X) - X, axis=1) == pytest.approx(distances)


def test_the_gradient_outside_is_that_of_the_values():
    mesh, _, rng = moth_eaten(3)
    f = ho.CPWL(mesh, rng.normal(size=len(mesh.points)), scale=[1, 3])
    X = rng.uniform(-0.2, 1.2, (200, 2))
    slopes = np.column_stack([(f(X + h) - f(X - h)) / 2e-7 for h in 1e-7 * np.eye(2)])
    assert f.gradient(X) == pytest.approx(slopes, abs=1e-4)


def test_a_walk_that_circles_a_hole_ends_outside():
    angles = 2 * np.pi * np.arange(12) / 12
    inner, outer = np.exp(1j * angles), 2 * np.exp(1j * (angles + 0.2))
    points = np.append(inner, outer).view(float).reshape(-1, 2)
    k, following = np.arange(12), (np.arange(12) + 1) % 12
    pinwheel = np.hstack([[k, k + 12, following + 12], [k, following + 12, following]]).T
    assert ho.Mesh(points, pinwheel).contains([[0, 0], [1.5, 0]]).tolist() == [False, True]


@pytest.mark.parametrize("shape", ["scattered", "cubes"])
def test_integrals_count_only_the_inside(shape):
    mesh, _, rng = moth_eaten(4)
    mesh = cubes(2)[0] if shape == "cubes" else mesh  # whose segments run along and through edges
    region = shapely.union_all(shapely.polygons(mesh.points[mesh.simplices]))
    starts, ends = mesh.points[rng.integers(len(mesh.points), size=(2, 150))]
    plane = 1 + mesh.points @ [2, -3]

    def moments(parts, sizes):
        centres = [
            part.centroid.coords[0] if size else (0, 0)
            for part, size in zip(parts, sizes, strict=True)
        ]
        return sizes * (1 + np.array(centres) @ [2, -3])

    lines = region.intersection(shapely.linestrings(np.stack([starts, ends], axis=1)))
    H = ho.operators.line_integral(mesh, starts, ends)
    assert H @ plane == pytest.approx(moments(lines, shapely.length(lines)), abs=1e-9)

    lower, upper = np.minimum(starts, ends), np.maximum(starts, ends)
    boxes = region.intersection(shapely.box(*lower.T, *upper.T))
    areas = shapely.area(boxes)
    fits = areas > 0
    for corner in np.column_stack([starts[:, 0], ends[:, 1]]), np.c_[ends[:, 0], starts[:, 1]]:
        fits &= mesh.contains(corner)
    H = ho.operators.box_average(mesh, lower[fits], upper[fits])
    assert H @ plane * areas[fits] == pytest.approx(moments(boxes, areas)[fits])


def test_a_gap_on_a_line():
    mesh = ho.Mesh([0, 1, 3, 4], [[0, 1], [2, 3]])
    assert mesh.project([1.9, 2.1]).tolist() == [1, 3]
    assert ho.operators.line_integral(mesh, [0], [4]) @ np.ones(4) == pytest.approx([2])
    with pytest.raises(ValueError, match="box 0 lies over a hole"):
        ho.operators.box_average(mesh, [1], [3])


@pytest.mark.parametrize("dim", [2, 3])
def test_two_loose_simplices_are_refused_exactly_if_they_meet(dim):
    from scipy.optimize import linprog

    rng, verdicts = np.random.default_rng(dim), set()
    for _ in range(60):
        a, b = rng.random((2, dim + 1, dim))
        system = np.vstack([np.hstack([a.T, -b.T]), np.kron(np.eye(2), np.ones(dim + 1))])
        meet = linprog(np.zeros(2 * dim + 2), A_eq=system, b_eq=[0] * dim + [1, 1]).success
        verdicts.add(meet)
        arguments = np.vstack([a, b]), np.arange(2 * dim + 2).reshape(2, -1)
        if meet:
            with pytest.raises(ValueError, match="not conforming"):
                ho.Mesh(*arguments)
        else:
            assert not ho.Mesh(*arguments).is_convex
    assert verdicts == {True, False}


def test_a_part_inside_another_is_refused():
    outer, inner = ho.Mesh.regular([0, 0], [1, 1], 9), ho.Mesh.regular([0.4, 0.4], [0.6, 0.6], 2)
    simplices = np.vstack([outer.simplices, inner.simplices + len(outer.points)])
    with pytest.raises(ValueError, match="overlaps"):
        ho.Mesh(np.vstack([outer.points, inner.points]), simplices)


def test_a_delaunay_mesh_is_known_again_as_convex(awkward_points):
    mesh = ho.Mesh(awkward_points)
    assert ho.Mesh(mesh.points, mesh.simplices, check=False).is_convex
