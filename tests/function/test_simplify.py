"""Simplified functions, checked against the original on the overlay of the two meshes."""

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog

import htvopt as ho


def largest_difference(f, g):
    """At every vertex of either mesh, and wherever GEOS finds that their edges cross."""
    points = [f.mesh.points, g.mesh.points]
    if f.mesh.dim == 2:
        old, new = (shapely.linestrings(h.mesh.points[h.mesh.edges]) for h in (f, g))
        i, j = shapely.STRtree(old).query(new, predicate="crosses")
        points.append(shapely.get_coordinates(shapely.intersection(new[i], old[j])))
    return np.abs(f(np.vstack(points)) - g(np.vstack(points))).max()


def assert_same_region(f, g):
    checked = ho.Mesh(g.mesh.points, g.mesh.simplices)  # refuses flat, folded or hanging triangles
    assert checked.volumes.sum() == pytest.approx(f.mesh.volumes.sum(), rel=1e-9)
    assert checked.contains(f.mesh.points).all()
    assert f.mesh.contains(checked.points[checked.simplices].mean(axis=1)).all()


def part_of(mesh, keep):
    used, simplices = np.unique(mesh.simplices[keep], return_inverse=True)
    return ho.Mesh(mesh.points[used], simplices.reshape(-1, mesh.dim + 1))


def awkward_mesh(kind, rng):
    grid = ho.Mesh.regular([0, 0], [1, 1], 15)
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    x, y = grid.points[grid.simplices].mean(axis=1).T
    return {
        "grid": lambda: grid,
        "clockwise": lambda: ho.Mesh(grid.points, grid.simplices[:, ::-1]),
        "turned map": lambda: ho.Mesh(100 * grid.points @ turn + [5e5, 5e6], grid.simplices),
        "unlike units": lambda: ho.Mesh(rng.random((200, 2)) * [1e8, 1e-6]),
        "scattered": lambda: ho.Mesh(rng.random((200, 2))),
        "clusters": lambda: ho.Mesh(
            rng.random((20, 2)).repeat(10, axis=0) + 1e-6 * rng.normal(size=(200, 2))
        ),
        "circles": lambda: ho.Mesh(
            np.vstack([r * np.column_stack([np.cos(angles), np.sin(angles)]) for r in (1, 2, 3)])
        ),
        "hole and notch": lambda: part_of(
            grid, (np.hypot(x - 0.4, y - 0.5) > 0.2) & ((x < 0.79) | (np.abs(y - 0.5) > 0.14))
        ),
        "touching parts": lambda: part_of(grid, (x < 0.5) == (y < 0.5)),
    }[kind]()


KINDS = [
    *("grid", "clockwise", "turned map", "unlike units", "scattered", "clusters", "circles"),
    *("hole and notch", "touching parts"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_everywhere_on_the_same_region(kind):
    rng = np.random.default_rng(0)
    mesh = awkward_mesh(kind, rng)
    x, y = ((mesh.points - mesh.points.min(axis=0)) / np.ptp(mesh.points, axis=0)).T
    shapes = [np.sin(4 * x) * y, rng.normal(0, 0.1, len(x)), 1e6 + (x > y), np.abs(x - 0.5)]
    for values, tol in zip(shapes, (0.03, 0.15, 0.3, 0.0), strict=True):
        f = ho.CPWL(mesh, values)
        g = f.simplify(tol)
        assert_same_region(f, g)
        assert largest_difference(f, g) <= (tol or 1e-9)
        assert len(g.values) < 0.75 * len(values)


@pytest.mark.parametrize("kind", KINDS[:7])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_plane_keeps_only_the_corners_of_the_hull(kind, slope):
    mesh = awkward_mesh(kind, np.random.default_rng(1))
    unit = (mesh.points - mesh.points.min(axis=0)) / np.ptp(mesh.points, axis=0)
    corners = shapely.multipoints(unit).convex_hull.buffer(0).normalize().simplify(1e-9)
    g = ho.CPWL(mesh, slope * unit @ [1, 2]).simplify(0)
    assert len(g.values) == len(corners.exterior.coords) - 1


def test_no_tolerance_removes_only_what_changes_nothing():
    mesh = ho.Mesh.regular([0, 0], [1, 1], 21, crossed=True)
    pyramid = np.maximum(0.4 - np.abs(mesh.points - 0.5).max(axis=1), 0)
    for tol in (0, 0.01):
        assert len(ho.CPWL(mesh, pyramid).simplify(tol).values) == 9
    pyramid[0] = 1e-10
    f = ho.CPWL(mesh, pyramid)
    assert largest_difference(f, f.simplify(0)) < 1e-13
    assert set(f.simplify(0).values) <= set(pyramid)


def test_a_diagonal_is_not_flipped_unseen():
    """At the vertices, a twisted square looks the same with either diagonal."""
    mesh = ho.Mesh.regular([0, 0], [1, 1], 8)
    f = ho.CPWL(mesh, np.indices((8, 8)).sum(axis=0).ravel() % 2)
    assert largest_difference(f, f.simplify(0.2)) <= 0.2


def test_a_paraboloid_needs_fewer_vertices_than_the_best_interpolation():
    mesh = ho.Mesh.regular([0, 0], [1, 1], 80)
    f, tol = ho.CPWL(mesh, np.sum(mesh.points**2, axis=1)), 1e-3
    # Interpolation misses by the circumradius squared, and equilateral triangles are the best.
    assert len(f.simplify(tol).values) < 1 / (1.5 * np.sqrt(3) * tol)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-5])
def test_a_parabola_gets_the_fewest_segments(tol):
    x = np.linspace(0, 1, 20_001)
    f = ho.CPWL(ho.Mesh(x), x**2)
    g = f.simplify(tol)
    assert len(g.mesh.simplices) == np.ceil(1 / np.sqrt(8 * tol))  # the best line misses by h^2 / 8
    assert largest_difference(f, g) <= tol


@pytest.mark.parametrize("seed", range(12))
def test_curves_keep_the_bound_and_beat_every_choice_of_their_own_knots(seed):
    rng = np.random.default_rng(seed)
    x = np.arange(9.0) if seed % 2 else np.sort(rng.random(9)) + 1e6 * (seed % 4)
    y = rng.integers(3, size=9) if seed % 3 == 0 else rng.normal(size=9).cumsum()
    f = ho.CPWL(ho.Mesh(x), y)
    g = f.simplify(0.6)
    assert largest_difference(f, g) <= 0.6
    assert (g.mesh.points.min(), g.mesh.points.max()) == (x[0], x[-1])
    for choice in range(2**7):
        knots = x[[True, *(bool(choice >> k & 1) for k in range(7)), True]]
        if len(knots) == len(g.values) - 1 and choice % 3 == seed % 3:
            H = ho.operators.sample(ho.Mesh(knots), x).toarray()
            limits = np.block([[H, -np.ones((9, 1))], [-H, -np.ones((9, 1))]])
            closest = linprog([0] * len(knots) + [1], limits, np.r_[y, -y], bounds=(None, None))
            assert closest.fun > 0.6 - 1e-9


def test_a_curve_keeps_its_true_corners_its_gaps_and_its_rules():
    whole = ho.Mesh(np.arange(21.0))
    mesh = part_of(whole, np.abs(whole.points[whole.simplices, 0].mean(axis=1) - 12) > 2)
    f = ho.CPWL(mesh, np.abs(mesh.points[:, 0] - 3), "tangent", scale=[2])
    for tol in (0, 0.5):
        g = f.simplify(tol)
        assert g.mesh.points.ravel().tolist() == [0, 3, 10, 14, 20]
        assert (g.extrapolate, g.scale, g.mesh.contains([12])) == ("tangent", [2], [False])


def test_refusals():
    cube = ho.CPWL(ho.Mesh.regular(0, 1, (2, 2, 2)), np.zeros(8))
    with pytest.raises(ValueError, match=r"d = 1 and 2, but the mesh has d = 3.*grid="):
        cube.simplify(0.1)
    with pytest.raises(ValueError, match="tol must be non-negative"):
        ho.CPWL(ho.Mesh([0, 1]), [0, 1]).simplify(-1)
