"""Archives, pipes, rasters and Parquet."""

import gzip
import io
import os
import sys
import tarfile
import threading
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables import TableError, open_table

TEXT = b"x,y\n1,2\n3,4\n"
CELLS = [[105, 215, 1.1], [125, 215, 3], [105, 205, 4], [115, 205, 5], [125, 205, 123456.789]]
ESRI = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
ESRI += "1.1 -9999 3\n4 5 123456.789\n"
SURFER = "DSAA\n3 2\n105 125\n205 215\n1.1 123456.789\n4 5 123456.789\n1.1 1.70141e38 3\n"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return buffer.getvalue()


def test_hidden_files_in_a_zip_do_not_count(read):
    table = read(zipped(**{"a/": b"", "a/t.csv": TEXT, "__MACOSX/a/._t.csv": b"\0"}))
    assert_array_equal(table.values([0, 1]), [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=TEXT, b=TEXT), r"2 files \(a, b\)"),
        (gzip.compress(TEXT)[:-6], "truncated"),
        (gzip.compress(TEXT * 1000), "--max-bytes"),
        (zipped(a=TEXT * 1000), "--max-bytes"),
        (gzip.compress(gzip.compress(gzip.compress(TEXT))), "archives within"),
    ],
    ids=range(5),
)
def test_archives_that_are_refused(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content, max_bytes=1000)


def test_a_tar_archive_is_named(read):
    with pytest.raises(TableError, match="tar archive"):
        read(tarred())


def test_standard_input_may_be_compressed(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    table = open_table("-")
    assert table.label == "standard input"
    assert_array_equal(table.values([0, 1]), [[1, 2], [3, 4]])


@pytest.mark.skipif(os.name != "posix", reason="named pipes")
def test_a_named_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[TEXT], daemon=True).start()
    assert_array_equal(open_table(pipe).values([0, 1]), [[1, 2], [3, 4]])


@pytest.mark.parametrize("text", [ESRI, ESRI.upper().replace("\n", "\r\n"), SURFER])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_raster_is_the_centres_of_its_cells_with_data(read, text, pack):
    pytest.importorskip("rasterio")
    table = read(pack(text.encode()))
    assert table.names == ("x", "y", "value")
    assert_array_equal(table.values([0, 1, 2]), CELLS)


def test_a_geotiff_is_scaled_and_its_markers_match_in_single_precision(read):
    rasterio = pytest.importorskip("rasterio")

    def tiff(values, scale):
        place = rasterio.Affine(2, 0, 10, 0, -2, 20)
        with rasterio.MemoryFile() as file:
            with file.open("GTiff", 2, 1, 1, dtype=values.dtype, transform=place) as grid:
                grid.write(values[None], 1)
                grid.scales = [scale]
            return file.read()

    table = read(tiff(np.int16([4, 6]), 0.5))
    assert_array_equal(table.values([0, 1, 2]), [[11, 19, 2], [13, 19, 3]])
    table = read(tiff(np.float32([-99.99, 6]), 1), missing=["-99.99"])
    assert_array_equal(table.values([2]), [[np.nan], [6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ESRI.removesuffix("4 5 123456.789\n"), "3 x 2 cells, but 3 values"),
        (ESRI + "7\n", "but 7 values"),
        (SURFER + "7\n", "but 7 values"),
        (ESRI.replace("4 5 ", "4 five "), "row 8: 'five' is not a number"),
        (ESRI.replace("3\n", "9999\n", 1), "max"),
    ],
)
def test_rasters_that_are_refused(read, text, message):
    pytest.importorskip("rasterio")
    with pytest.raises(TableError, match=message):
        read(text, max_bytes=1000)


def test_parquet_keeps_its_types(read):
    pd = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    noon = datetime(2024, 1, 5, 12, tzinfo=timezone(timedelta(hours=2)))
    frame = {"t": [noon, None], "d": [timedelta(hours=30), None], "s": ["a", None], "n": [7, 8]}
    table = read(pd.DataFrame(frame, index=[5, 3]).assign(v=[0.1, None]).to_parquet())
    meanings = [table.meaning(column) for column in range(5)]
    assert meanings == ["date", "duration", "category", "number", "number"]
    assert table.numeric_columns == (3, 4)
    expected = [[noon.timestamp() * 1e6, 30 * 3.6e9, 0, 7, 0.1], [np.nan] * 3 + [8, np.nan]]
    assert_array_equal(table.values(range(5), meanings), expected)


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [(ESRI, "rasterio", "rasterio"), (b"PAR1\x15\x04", "pyarrow.parquet", "pyarrow")],
)
def test_an_absent_extra_gives_the_command_that_installs_it(
    read, content, module, extra, monkeypatch
):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TableError, match=f"pip install {extra}$"):
        read(content)


@pytest.mark.parametrize(
    ("text", "name"),
    [('[{"x": 1, "y": 2},\n{"x": 3, "y": 4}]\n', "JSON"), ("<html>\n404, 1\n</html>", "web page")],
)
def test_markup_is_no_table(read, text, name):
    with pytest.raises(TableError, match=name):
        read(text)


def test_a_zip_may_hold_a_projection_beside_its_file(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.prj", "GEOGCS[]")
        archive.writestr("a.txt", TEXT)
    assert_array_equal(read(buffer.getvalue()).values([0, 1]), [[1, 2], [3, 4]])


def netcdf(path, form, axes, **variables):
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", [name])[:] = values
        if "time" in axes:
            file["time"].units = "hours since 2024-01-01"
        for name, values in variables.items():
            variable = file.createVariable(name, "i2", list(axes), fill_value=-1)
            variable.scale_factor = 0.5
            variable[:] = np.ma.masked_equal(values, 0)
    return path.read_bytes()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("order", [1, -1])
def test_netcdf_keeps_its_uneven_coordinates_and_all_variables(read, tmp_path, form, order):
    axes = dict([("lat", [20, 20.1]), ("lon", [245, 246, 248.5])][::order])
    a, b = (
        np.transpose(v, [0, 1][::order]) for v in ([[1, 2.5, 0], [0, 0, 4]], [[7, 0, 0], [0] * 3])
    )
    content = netcdf(tmp_path / "f", form, axes, a=a, b=b)
    table = read(content)
    assert table.names == ("lon", "lat", "a", "b")
    rows = [[245, 20, 1, 7], [246, 20, 2.5, np.nan], [248.5, 20.1, 4, np.nan]]
    assert_array_equal(table.values(range(4)), rows)
    with pytest.raises(TableError, match="cannot be read as NetCDF"):
        read(content[:-8])


def test_netcdf_times_are_dates(read, tmp_path):
    table = read(netcdf(tmp_path / "f", "NETCDF4", {"time": [0, 36.5]}, level=[1, 2]))
    dates = table.values([0], [table.meaning(0)]).astype("M8[us]")
    assert_array_equal(dates.ravel(), np.array(["2024-01-01", "2024-01-02T12:30"], "M8[us]"))
