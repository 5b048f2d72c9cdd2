"""A domain is read from any of its forms, and tiled exactly."""

import json

import numpy as np
import pytest
import shapely
from shapely import affinity

import htvopt as ho
from htvopt.geometry.domain import as_domain

SQUARE = shapely.box(0, 0, 1, 1)


def islands(seed):
    """Ragged stars, some added and some cut out."""
    rng, region = np.random.default_rng(seed), shapely.Polygon()
    for turn in range(7):
        k = rng.integers(5, 60)
        star = rng.uniform(0.03, 0.3, k) * np.exp(2j * np.pi * (np.arange(k) + rng.random(k)) / k)
        shape = shapely.Polygon(rng.random(2) + star.view(float).reshape(-1, 2))
        region = region | shape if turn < 5 else region - shape
    return region


DOMAINS = {
    "square": SQUARE,
    "triangle": shapely.Polygon([(0, 0), (1, 0.1), (0.3, 0.7)]),
    "ring": shapely.Point(0, 0).buffer(1) - shapely.Point(0.2, 0).buffer(0.5),
    "slit": SQUARE - affinity.rotate(shapely.box(0.3, 0.5, 2, 0.5 + 1e-7), 10),
    "pinhole": SQUARE - shapely.box(0.5, 0.5, 0.50001, 0.50001),
    "thread": shapely.LineString([(0, 0), (50, 40), (90, 0)]).buffer(0.01),
    "far apart": SQUARE | shapely.box(1e4, 1e4, 1e4 + 1, 1e4 + 1),
    "corner to corner": SQUARE | shapely.box(1, 1, 2, 2),
    "corner on a side": shapely.MultiPolygon(
        [SQUARE, shapely.Polygon([(1, 0.37), (2, 0), (2, 1)])]
    ),
    "hole on a side": shapely.Polygon(SQUARE.exterior, [[(0.37, 0), (0.6, 0.5), (0.2, 0.5)]]),
    "island in a lake": SQUARE - shapely.box(0.2, 0.2, 0.8, 0.8) | shapely.box(0.4, 0.4, 0.6, 0.6),
    "utm": affinity.translate(affinity.scale(islands(9), 300, 300), 394_000, 5_092_000),
    **{f"islands {seed}": islands(seed) for seed in range(3)},
}


@pytest.mark.parametrize(("count", "scale"), [(1, None), (400, [1, 3])])
@pytest.mark.parametrize("name", DOMAINS)
def test_the_mesh_is_the_domain(name, count, scale):
    region = DOMAINS[name]
    tiled = ho.Mesh.of_domain(region, count, scale=scale)
    mesh = ho.Mesh(tiled.points, tiled.simplices)
    rim = np.linalg.norm(np.diff(mesh.points[mesh.boundary_facets], axis=1), axis=2)
    assert mesh.volumes.sum() == pytest.approx(region.area, rel=1e-9)
    assert rim.sum() == pytest.approx(region.length, rel=1e-9)
    assert mesh.contains(shapely.get_coordinates(region)).all()
    X = np.random.default_rng(0).uniform(region.bounds[:2], region.bounds[2:], (300, 2))
    assert np.array_equal(tiled.contains(X), shapely.contains_xy(region, X))


@pytest.mark.parametrize("count", [200, 3000])
def test_the_count_of_vertices_is_about_that_asked_for(count):
    assert len(ho.Mesh.of_domain(DOMAINS["slit"], count).points) == pytest.approx(count, rel=0.1)


def test_a_jump_across_a_narrow_gap_costs_nothing():
    mesh = ho.Mesh.of_domain(SQUARE - shapely.box(0.5, -1, 0.5 + 1e-6, 2), 100)
    f = ho.CPWL(mesh, mesh.points[:, 0] > 0.5)
    assert f.htv() < 1e-10
    assert f([[0.4999, 0.3], [0.5001, 0.3]]) == pytest.approx([0, 1])


def test_every_form_gives_the_same_domain(tmp_path):
    halves = [shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0, 1, 1)]
    shapes = [*map(shapely.geometry.mapping, halves), None]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    collection = {"type": "FeatureCollection", "features": features}
    path = tmp_path / "square.geojson"
    path.write_text(json.dumps(collection), encoding="utf-8-sig")
    corners = [[0, 0], [0, 1], [1, 1], [1, 1 - 1e-16], [1, 0]]
    layer = type("Layer", (), {"__geo_interface__": collection})()
    forms = corners, halves, SQUARE.exterior, shapely.force_3d(SQUARE), collection, layer, path
    for form in (*forms, str(path), SQUARE.wkt, json.dumps(collection)):
        assert as_domain(form).equals(SQUARE)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], r"Self-intersection\[0.5 0.5\]"),
        ([[0, 0], [1, 1], [2, 2]], "not a valid polygon"),
        ([[0, 0], [1, 1]], r"shape \(2, 2\)"),
        ([[0, 0], [1, np.nan], [0, 1]], "NaN"),
        (shapely.Point(0, 0), "holds a Point"),
        (shapely.Polygon(), "no polygon"),
        ({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, "holds a LineString"),
        ({"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}, "not valid GeoJSON"),
        ({"type": "FeatureCollection", "features": [3]}, "not GeoJSON"),
        (__file__, "is not JSON"),
    ],
)
def test_bad_domains_are_refused_with_the_cause(domain, message):
    with pytest.raises(ValueError, match=f"domain .*{message}"):
        ho.Mesh.of_domain(domain, 100)


def test_too_many_vertices_are_refused_at_once():
    with pytest.raises(ho.MeshTooLargeError):
        ho.Mesh.of_domain(SQUARE, 10**9)
