"""From files as they come out of the field to predictions."""

import gzip
import io
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

POINTS = np.random.default_rng(0).uniform(0, 100, (12, 2)).round(1).tolist()
ROWS = [f"{x} {y} {3 + x / 10 - y / 20:.3f}" for x, y in POINTS]
SURFER = ["DSAA", "3 2", "0 100", "0 100", "-2 13", "3 8 13", "-2 3 1.70141e38"]
ESRI = "ncols 2,nrows 2,xllcorner -50,yllcorner -50,cellsize 100,NODATA_value -9999,-2 -9999,3 13"


@pytest.mark.parametrize(
    ("lines", "features"),
    [
        (["Borehole samples", "3", "Easting", "Northing", "Grade", *ROWS], "Easting, Northing"),
        (["Harbour survey of March", *ROWS], "column_1, column_2"),
        (["East (m) North (m) Depth (m)", *ROWS], "East (m), North (m)"),
        (["east north depth", "m m m", *ROWS], "east, north"),
        (["> line A", *ROWS[:6], "> line B", *ROWS[6:]], "column_1, column_2"),
        ([f"{row} GS" for row in ROWS[:-1]] + ROWS[-1:], "column_1, column_2"),
        (SURFER, "x, y"),
        (ESRI.split(","), "x, y"),
    ],
)
def test_a_plane_comes_back_from_each_form(lines, features, htvopt):
    if features == "x, y":
        pytest.importorskip("rasterio")
    Path("data").write_bytes(gzip.compress("\n".join(lines).encode()))
    assert htvopt("fit data --target 3 --lam 0 -o m").report["features"] == features
    Path("sites").write_text("40 40\n")
    assert_allclose(htvopt("predict m sites --features 1,2").predictions, [5], atol=1e-6)


def test_standard_input_takes_names(htvopt, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(ROWS).encode())))
    assert htvopt("fit - --names e,n,z --target z --lam 0 -o m").report["features"] == "e, n"
    Path("sites.csv").write_text("n,e\n20,40\n")
    assert_allclose(htvopt("predict m sites.csv").predictions, [6], atol=1e-6)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y"])
def test_dates_are_evenly_spaced_whatever_their_spelling(spelling, htvopt):
    days = [date(2023, 12, 12) + timedelta(3 * k) for k in range(30)]
    lines = [f"{day.strftime(spelling)},{3 * k}" for k, day in enumerate(days)]
    Path("t.csv").write_text("\n".join(["day,level", *lines]))
    report = htvopt("fit t.csv --target level --lam 100 -o m").report
    assert (report["features"], report["affine pieces"]) == ("day (date)", "1")
    Path("new.csv").write_text("day\n2024-01-01 12:00\n")
    assert_allclose(htvopt("predict m new.csv").predictions, [20.5], rtol=1e-6)


def test_dates_that_could_be_either_way_need_their_order(htvopt, refused):
    Path("t.csv").write_text("day,level\n01/02/2024,0\n02/02/2024,1\n05/02/2024,4\n")
    fit = "fit t.csv --target level --lam 0 -o m"
    assert "--date-order dmy or --date-order mdy" in refused(fit)
    htvopt(f"{fit} --date-order dmy")
    Path("new.csv").write_text("day\n2024-02-04\n")
    assert_allclose(htvopt("predict m new.csv").predictions, [3])


def test_times_with_and_without_a_zone_do_not_mix(htvopt, refused):
    Path("t.csv").write_text("t,z\n2024-01-01T00:00+01:00,0\n2024-01-01T04:00Z,5\n")
    Path("new.csv").write_text("t\n2024-01-01T02:00+02:00\n")
    htvopt("fit t.csv --target z --lam 0 -o m")
    assert_allclose(htvopt("predict m new.csv").predictions, [1])
    Path("new.csv").write_text("t\n2024-01-01 02:00\n")
    assert "Add their zone" in refused("predict m new.csv")
