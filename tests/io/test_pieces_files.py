"""Pieces in CSV and GeoJSON."""

import csv
import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import shapely

import htvopt as ho
from htvopt.io.pieces import piece_table, write_pieces

MESH = ho.Mesh.regular([500_000, 5e6], [500_040, 5e6 + 10], (5, 3))
RAMP = ho.CPWL(MESH, np.maximum(MESH.points[:, 0] - 500_030, 0) / 2)


def test_geojson_has_the_outlines_and_the_planes(tmp_path):
    assert write_pieces(tmp_path / "a.geojson", RAMP, labels=["e", "n"], crs="epsg:32632") == 2
    text = (tmp_path / "a.geojson").read_text()
    level, ramp = shapely.from_geojson(text).geoms
    assert ramp.equals(shapely.box(500_030, 5e6, 500_040, 5e6 + 10))
    assert level.exterior.is_ccw
    collection = json.loads(text)
    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::32632"
    first, second = (feature["properties"] for feature in collection["features"])
    assert (first["aspect"], first["area"]) == (None, pytest.approx(300))
    found = [second[name] for name in ("aspect", "slope", "gradient_e", "centre_e", "value")]
    assert found == pytest.approx([270, 0.5, 0.5, 500_035, 2.5])


def test_csv_reads_back_exactly(tmp_path):
    write_pieces(tmp_path / "a.CSV", RAMP, labels=['e, "m"', "n"])
    with (tmp_path / "a.CSV").open(newline="") as file:
        rows = list(csv.DictReader(file))
    pieces = RAMP.pieces()
    assert [float(row["intercept"]) for row in rows] == pieces.intercepts.tolist()
    assert [float(row['gradient_e, "m"']) for row in rows] == pieces.gradients[:, 0].tolist()
    assert [shapely.from_wkt(row["outline"]) for row in rows] == pieces.outlines
    assert rows[0]["aspect"] == ""


@pytest.mark.parametrize("step", [np.timedelta64(1, "D"), np.timedelta64(250, "ms")])
def test_dates_stay_dates_and_slopes_are_per_day(step):
    times = np.datetime64("2024-02-27") + step * np.arange(5)
    table = piece_table(ho.HTVRegressor(lam=0).fit(times[:, None], [0, 1, 2, 3, 0]))
    assert np.array_equal(table["start"], times[[0, 3]])
    assert table["slope"] * (step / np.timedelta64(1, "D")) == pytest.approx([1, -3], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "f", "options", "message"),
    [
        ("a.shp", RAMP, {}, "must end in .csv or .geojson"),
        ("a.geojson", ho.CPWL(ho.Mesh([0, 1]), [0, 1]), {}, "needs two coordinates"),
        ("a.geojson", RAMP, {"crs": "UTM zone 32"}, "a code like EPSG:32632"),
        ("a.csv", RAMP, {"crs": "EPSG:32632"}, "no place for crs"),
        ("a.csv", RAMP, {"labels": ["x", "x"]}, "different names"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, name, f, options, message):
    with pytest.raises(ValueError, match=message):
        write_pieces(tmp_path / name, f, **options)
    assert not list(tmp_path.iterdir())


def test_dates_that_had_a_zone_are_written_as_instants(tmp_path):
    noon = datetime(2016, 7, 22, 12, tzinfo=timezone(timedelta(hours=-4)))
    model = ho.HTVRegressor(0).fit([[noon], [noon + timedelta(hours=8)]], [0, 1])
    write_pieces(tmp_path / "pieces.csv", model)
    assert "2016-07-22T16:00:00Z,2016-07-23T00:00:00Z" in (tmp_path / "pieces.csv").read_text()
