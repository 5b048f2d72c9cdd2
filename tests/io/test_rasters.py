"""Rasters in memory and in files, as xarray and GDAL read them."""

import sys

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay, distance

import htvopt as ho
from htvopt.io.rasters import write_raster
from htvopt.prediction import raster

rasterio, xarray = pytest.importorskip("rasterio"), pytest.importorskip("xarray")

ORIGIN = np.array([394_000.0, 5_092_000.0])
SITES = ORIGIN + [40, 25] * np.random.default_rng(0).random((30, 2))


def plane(x, y):
    return -9999 + 0.3 * (x - ORIGIN[0]) - 0.7 * (y - ORIGIN[1])


@pytest.fixture(scope="module")
def model():
    return ho.HTVRegressor(lam=0).fit(SITES, plane(*SITES.T))


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(raster, "_BLOCK", 70)


def expected(x, y, reach=np.inf):
    centres = np.column_stack([np.ravel(x), np.ravel(y)])
    inside = Delaunay(SITES - ORIGIN).find_simplex(centres - ORIGIN) >= 0
    inside &= distance.cdist(centres, SITES).min(axis=1) <= reach
    return pytest.approx(np.where(inside, plane(*centres.T), np.nan), abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(("spacing", "reach"), [(2, None), ((0.4, 5), 3.0)])
def test_cells_hold_the_model_among_the_data(model, spacing, reach):
    grid = model.raster(spacing, max_distance=reach)
    assert grid.dims == ("y", "x")
    assert grid.values.ravel() == expected(*np.meshgrid(grid.x, grid.y), reach or np.inf)
    half = np.divide(spacing, 2)
    assert (np.array([grid.x[0], grid.y[0]]) - half <= SITES.min(axis=0)).all()
    assert (np.array([grid.x[-1], grid.y[-1]]) + half >= SITES.max(axis=0)).all()


def test_a_region_gives_the_outer_edges_and_grows_to_whole_cells():
    model = ho.HTVRegressor(lam=0).fit([[0, 0], [2, 0], [0, 2]], [0, 1, 2])
    grid = model.raster(0.1, region=(0.1, 0.4, 0, 0.22))
    assert grid.x.values == pytest.approx([0.15, 0.25, 0.35])
    assert grid.y.values == pytest.approx([0.05, 0.15, 0.25])
    with pytest.warns(UserWarning, match="empty.* 0 to 2 in x"):
        model.raster(1, region=(5, 6, 5, 6))


def test_a_region_in_the_order_of_shapely_is_pointed_out():
    model = ho.HTVRegressor(0).fit([[-123, 36], [-120, 36], [-121, 39]], [0, 1, 2])
    with pytest.warns(UserWarning, match="better as west, south, east, north"):
        model.raster(1, (-123, 36, -120, 39))


def test_an_additive_model_fills_the_box_of_its_data():
    X = np.indices((5, 4)).reshape(2, -1).T
    grid = ho.HTVAdditiveRegressor(interactions=0).fit(X, X @ [1, 10]).raster(1)
    assert grid.shape == (3, 4)
    assert np.allclose(grid, 10 * grid.y + grid.x, atol=0.1)


def test_a_domain_sets_the_extent_and_the_empty_cells():
    shore = shapely.box(0, 0, 6, 4) - shapely.box(2, 1, 4, 3)
    X = np.array([[1, 1], [5, 1], [5, 3], [1, 3.5], [0, 2], [6, 2]])
    grid = ho.HTVRegressor(lam=1, domain=shore, grid=40).fit(X, X[:, 0]).raster(1)
    assert grid.shape == (4, 6)
    assert np.array_equal(grid.notnull(), shapely.contains_xy(shore, *np.meshgrid(grid.x, grid.y)))


@pytest.mark.parametrize("crs", [None, "EPSG:32632"])
@pytest.mark.parametrize("suffix", [".tif", ".nc", ".asc", ".xyz"])
def test_gdal_reads_back_the_values_where_they_belong(model, tmp_path, suffix, crs):
    path = tmp_path / f"map{suffix}"
    written = write_raster(model, path, 2, max_distance=4, crs=crs)
    with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(path) as file:
        values = file.read(1, masked=True).astype(float).filled(np.nan)
        centres = file.xy(*np.indices(values.shape).reshape(2, -1))
        assert written.filled == np.isfinite(values).sum()
        if suffix == ".xyz":  # which GDAL reads in single precision, and without its empty margins
            *centres, values = np.loadtxt(path).T
        else:
            assert file.bounds == (written.west, written.south, written.east, written.north)
            assert (file.crs and file.crs.to_epsg()) == (crs and 32632)
    assert values.ravel() == expected(*centres, 4)


def test_xarray_reads_the_netcdf_file_as_the_raster(model, tmp_path):
    write_raster(model, tmp_path / "map.nc", 2, crs=32632)
    with xarray.open_dataarray(tmp_path / "map.nc", engine="scipy") as read:
        assert read.drop_vars("crs").equals(model.raster(2))
        assert read.actual_range.tolist() == [read.min(), read.max()]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("map.tif", {"spacing": 1e-4}, "cells, more than max_cells=200,000,000"),
        ("map.tif", {"spacing": 1e-320}, "max_cells"),
        ("map.tif", {"max_cells": 100}, "20 x 13 cells"),
        ("map.tif", {"spacing": 0}, "spacing must be a positive"),
        ("map.tif", {"region": (0, 0, 1, 1)}, "west < east"),
        ("map.tif", {"max_distance": -1}, "max_distance must be positive"),
        ("map.tif", {"crs": "nowhere"}, "not a known coordinate reference"),
        ("map.tif", {"crs": "4326"}, "longitude and then latitude"),
        ("map.asc", {"spacing": (1, 2)}, "square cells"),
        ("map.png", {}, "suffix of a raster"),
    ],
)
def test_a_refusal_leaves_the_old_file(model, tmp_path, name, arguments, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        write_raster(model, tmp_path / name, **{"spacing": 2, **arguments})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
@pytest.mark.parametrize("room", [0.5, 0.99])
def test_a_full_disk_leaves_the_old_file(model, tmp_path, suffix, room):
    resource, path = pytest.importorskip("resource"), tmp_path / f"map{suffix}"
    write_raster(model, path, 1)
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(old)), limits[1]))
    try:
        with pytest.raises(OSError, match=path.name):
            write_raster(model, path, 1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


@pytest.mark.parametrize(
    ("X", "message"),
    [(np.eye(4, 3), "two features, but this has 3"), (np.outer(range(4), [1, 2]), "on a line")],
)
def test_other_models_are_refused(X, message):
    with pytest.raises(ValueError, match=message):
        ho.HTVRegressor(lam=0).fit(X, np.arange(4)).raster(1)


def test_a_missing_extra_gives_its_command(model, tmp_path, monkeypatch):
    for package in ("xarray", "rasterio"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match="pip install xarray"):
        model.raster(2)
    with pytest.raises(ImportError, match="pip install rasterio"):
        write_raster(model, tmp_path / "map.tif", 2)
    assert write_raster(model, tmp_path / "map.nc", 2).filled
