"""`htvopt raster`, and fits within a domain."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import htvopt as ho

RASTER = "raster model.npz --spacing 5"


@pytest.fixture
def rasterio():
    return pytest.importorskip("rasterio")


def cells(grid):
    """The centres and the values of the cells that hold one."""
    values = grid.read(1, masked=True)
    rows, columns = np.nonzero(~np.ma.getmaskarray(values))
    return np.column_stack(grid.xy(rows, columns)), values.data[rows, columns]


@pytest.mark.parametrize("name", ["map.tif", "map.nc", "map.asc"])
def test_a_raster_holds_the_predictions_at_its_centres(name, htvopt, model, rasterio):
    report = htvopt(f"{RASTER} --region -10,110,-5,100 --crs EPSG:32632 -o {name}").report
    with rasterio.open(name) as grid:
        assert (tuple(grid.bounds), grid.crs.to_epsg()) == ((-10, -5, 110, 100), 32632)
        centres, values = cells(grid)
    assert model.function_.mesh.contains(centres).all()
    assert_allclose(values, model.function_(centres), rtol=1e-6)
    assert report["cells"] == f"24 x 21, of which {len(values) / (24 * 21):.0%} hold a value"
    assert report["west to east"] == "-10 to 110 (east)"


@pytest.mark.parametrize(("name", "reader"), [("map.tif", "rasterio"), ("map.nc", "netCDF4")])
def test_a_raster_can_be_fitted_again(name, reader, htvopt, model):
    pytest.importorskip(reader)
    htvopt(f"{RASTER} -o {name}")
    htvopt(f"fit {name} --target 3 --lam 0 -o again.npz")
    sites = [[42.5, 57.5], [62.5, 32.5]]
    assert_allclose(ho.load("again.npz").function_(sites), model.function_(sites), rtol=1e-6)


def test_cells_far_from_the_data_stay_empty(htvopt, model, survey):
    htvopt(f"{RASTER} -o all.xyz")
    htvopt(f"{RASTER} --max-distance 6 -o near.xyz")
    every = np.loadtxt("all.xyz")
    distances = np.linalg.norm(every[:, None, :2] - survey[:, :2], axis=2).min(axis=1)
    assert 0 < (distances <= 6).mean() < 1
    assert_allclose(np.loadtxt("near.xyz"), every[distances <= 6])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--spacing 0", "--spacing"),
        ("--spacing 0,5", "such as 0.5"),
        ("--spacing 1e-4", "--max-cells"),
        ("--max-cells 10", "--max-cells"),
        ("--region 5,0,0,5", "--region"),
        ("--region 0,5", "four numbers"),
        ("--spacing 1/2 -o map.asc", "give one --spacing"),
        ("-o map.png", ".tif"),
        ("-o model.npz", "overwrite the input"),
        ("-o survey.xyz", "not replaced"),
    ],
)
def test_mistakes(flags, cause, refused, model, survey):
    np.savetxt("survey.xyz", survey)
    assert cause in refused(f"{RASTER} -o map.xyz {flags}")


def test_a_raster_replaces_an_earlier_one(htvopt, model):
    htvopt(f"{RASTER} -o map.xyz")
    htvopt("raster model.npz --spacing 20 -o map.xyz")
    assert set(np.loadtxt("map.xyz")[:, 0]) <= {10, 30, 50, 70, 90}


def test_a_domain_keeps_the_sides_of_a_pier_apart(htvopt):
    harbour = shapely.box(0, 0, 100, 60) - shapely.box(30, 28, 100, 32)
    Path("harbour.geojson").write_text(json.dumps(harbour.__geo_interface__))
    X = np.random.default_rng(0).uniform([0, 0], [100, 60], (200, 2))
    depth = np.sign(X[:, 1] - 30) * np.maximum(X[:, 0] - 30, 0) / 10
    np.savetxt("soundings.xyz", np.column_stack([X, depth]))
    ashore = (~shapely.contains_xy(harbour, X)).sum()
    fit = htvopt("fit soundings.xyz --target 3 --domain harbour.geojson --lam 0.001 -o m")
    assert fit.report["rows"].endswith(f", {ashore} outside the domain")
    assert "--domain" in fit.err

    np.savetxt("sites.xyz", [[90, 27.9], [90, 32.1], [90, 30]])
    result = htvopt("predict m sites.xyz")
    assert_allclose(result.predictions[:2], [-6, 6], atol=0.1)
    assert [row["inside_hull"] for row in result.rows] == ["true", "true", "false"]
    htvopt("raster m --spacing 2 -o map.xyz")
    assert len(np.loadtxt("map.xyz")) == harbour.area / 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("east,north\n", "GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "olygon"),
        (json.dumps(shapely.box(500, 0, 600, 1).__geo_interface__), "--domain"),
    ],
)
def test_a_useless_domain_is_refused(text, cause, refused, survey):
    Path("shore.geojson").write_text(text)
    assert cause in refused("fit survey.csv --target depth --domain shore.geojson -o m")


def test_soundings_become_a_map_without_the_peninsula(htvopt, shared_data, rasterio):
    data = shlex.quote(str(shared_data("ship_soundings.xyz")))
    htvopt(f"fit {data} --target 3 --lam 0.06 --grid 2500 --tension 0.5 --bounds ,0 -o m")
    htvopt("raster m --spacing 0.05 --max-distance 0.2 --crs EPSG:4326 -o map.tif")
    with rasterio.open("map.tif") as grid:
        centres, values = cells(grid)
        land, ocean, gulf = np.ravel(list(grid.sample([(248.3, 25.7), (246, 24), (249, 27)])))
    assert_allclose(values, ho.load("m").predict(centres), atol=1e-6)
    assert np.isnan(land)
    assert -4000 < ocean < -3400
    assert -2200 < gulf < -1400


@pytest.mark.parametrize("header", ["Northing,Easting,z\n", ""])
def test_a_map_in_the_surveyors_order_draws_a_warning(header, htvopt, survey):
    rows = survey[:, [1, 0, 2]] + [5_122_000, 538_000, 0] * np.array(not header)
    Path("t.csv").write_text(header + "\n".join(",".join(map(str, row)) for row in rows))
    htvopt("fit t.csv --target 3 --lam 1 -o model.npz")
    advice = htvopt(f"{RASTER} -o map.nc").err.partition("fit again with ")[2].strip(".\n")
    htvopt(f"fit t.csv --target 3 --lam 1 {advice} -o model.npz")
    assert advice
    assert htvopt(f"{RASTER} -o map.nc").err == ""


def test_an_older_projection_file_draws_a_warning(htvopt, model, rasterio):
    assert htvopt(f"{RASTER} --crs EPSG:32632 -o map.asc").err == ""
    assert "the older file map.prj" in htvopt(f"{RASTER} -o map.asc").err
