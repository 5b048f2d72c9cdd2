"""Line integrals and box averages, against closed forms and brute-force quadrature."""

from itertools import combinations

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import htvopt as ho

SQUARE = ho.Mesh.regular([0, 0], [1, 1], 5)


def scattered_cube(dim, n=40):
    """Random values on a random mesh of the unit cube."""
    rng = np.random.default_rng(dim)
    mesh = ho.Mesh(np.vstack([ho.Mesh.regular(0, 1, (2,) * dim).points, rng.random((n, dim))]))
    return mesh, rng.normal(size=len(mesh.points))


def midpoints(n):
    return (np.arange(n) + 0.5) / n


def by_quadrature(mesh, c, starts, ends):
    f, t = ho.CPWL(mesh, c), midpoints(10_000)[:, None]
    pairs = zip(starts, ends, strict=True)
    return [f(a + t * (b - a)).mean() * np.linalg.norm(b - a) for a, b in pairs]


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_line_integral_matches_closed_form_and_quadrature(dim):
    mesh, c = scattered_cube(dim)
    starts, ends = np.random.default_rng(0).random((2, 10, dim))
    H = ho.operators.line_integral(mesh, starts, ends)
    lengths = np.linalg.norm(ends - starts, axis=1)
    assert H.sum(axis=1) == pytest.approx(lengths, abs=1e-12)
    assert H @ mesh.points == pytest.approx(lengths[:, None] * (starts + ends) / 2, abs=1e-12)
    assert H @ c == pytest.approx(by_quadrature(mesh, c, starts, ends), abs=1e-5)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_an_edge_is_counted_once(dim):
    mesh, c = scattered_cube(dim, 15)
    edges = np.unique([e for s in np.sort(mesh.simplices) for e in combinations(s, 2)], axis=0)
    starts, ends = mesh.points[edges.T]
    expected = np.linalg.norm(ends - starts, axis=1) * c[edges].mean(axis=1)
    assert ho.operators.line_integral(mesh, starts, ends) @ c == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("offset", [0.0, 5e6])
def test_segments_through_vertices_and_along_the_hull(dim, offset):
    rng = np.random.default_rng(0)
    mesh = ho.Mesh.regular(0, 6, (7,) * dim)
    c = rng.normal(size=len(mesh.points))
    starts, ends = 3.0 * rng.integers(3, size=(2, 30, dim))
    moved = ho.Mesh(mesh.points + offset, mesh.simplices)
    H = ho.operators.line_integral(moved, starts + offset, ends + offset)
    assert H @ c == pytest.approx(by_quadrature(mesh, c, starts, ends), abs=1e-5)


def test_a_segment_of_no_length_has_no_integral():
    assert not ho.operators.line_integral(SQUARE, [[0.3, 0.4]], [[0.3, 0.4]]).toarray().any()


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_box_average_of_an_affine_function_is_its_central_value(dim):
    mesh = scattered_cube(dim)[0]
    lower, upper = np.sort(np.random.default_rng(0).random((2, 20, dim)), axis=0)
    H = ho.operators.box_average(mesh, lower, upper)
    assert H.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert H @ mesh.points == pytest.approx((lower + upper) / 2, abs=1e-11)


@pytest.mark.parametrize("dim", [1, 2])
def test_tiles_add_up_to_the_exact_integral(dim):
    mesh, c = scattered_cube(dim)
    lower = np.indices((4,) * dim).reshape(dim, -1).T / 4
    averages = ho.operators.box_average(mesh, lower, lower + 0.25) @ c
    assert averages.mean() == pytest.approx(
        mesh.volumes @ c[mesh.simplices].mean(axis=1), abs=1e-13
    )


@pytest.mark.parametrize(("dim", "nodes", "error"), [(2, 400, 1e-4), (3, 50, 2e-3)])
def test_box_average_matches_quadrature(dim, nodes, error):
    mesh, c = scattered_cube(dim)
    f = LinearNDInterpolator(mesh.points, c)
    lower, upper = np.sort(np.random.default_rng(0).random((2, 3, dim)), axis=0)
    t = midpoints(nodes)[np.indices((nodes,) * dim).reshape(dim, -1).T]
    expected = [f(a + t * (b - a)).mean() for a, b in zip(lower, upper, strict=True)]
    H = ho.operators.box_average(mesh, lower, upper, order=24)
    assert H @ c == pytest.approx(expected, abs=error)


def test_boxes_that_follow_the_grid_lines():
    c = np.abs(SQUARE.points[:, 0] - 0.5)
    H = ho.operators.box_average(SQUARE, [[0, 0], [0.25, 0.5]], [[1, 1], [0.75, 0.75]])
    assert H @ c == pytest.approx([0.25, 0.125], abs=1e-14)


@pytest.mark.parametrize("size", [1e-4, 1e-8, 1e-12])
def test_a_tiny_box_is_a_sample(size):
    mesh, c = scattered_cube(2)
    X = np.vstack([mesh.points[4:], np.random.default_rng(0).random((20, 2))])
    f = ho.CPWL(mesh, c)
    averages = ho.operators.box_average(mesh, X, X + size) @ c
    assert averages == pytest.approx(f(X), abs=2 * size * f.lipschitz())


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("line_integral", ([[-1, 0]], [[1, 1]]), "starts has 1 of 1 points outside"),
        ("line_integral", ([[0, 0]], [[1, 2]]), "ends has 1 of 1 points outside"),
        ("line_integral", ([[0, 0]], np.eye(2)), "same number of rows"),
        ("line_integral", (np.empty((0, 2)),) * 2, "at least one"),
        ("box_average", ([[0, 0.5]], [[1, 0.5]]), "lower must be below upper.*box 0"),
        ("box_average", ([[0, 0]], [[1, 2]]), "corner.*outside the mesh"),
        ("box_average", ([[0, 0]], [[1, np.nan]]), "upper contains NaN"),
    ],
)
def test_bad_input_is_refused(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(ho.operators, name)(SQUARE, *arguments)


def test_order_must_be_a_count():
    with pytest.raises(ValueError, match="order must be an integer of at least 1"):
        ho.operators.box_average(SQUARE, [0, 0], [1, 1], order=0)
