"""Write a model's raster to a GeoTIFF, NetCDF, ESRI ASCII or XYZ file, a few rows at a time."""

import errno
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats
from htvopt._messages import Message, Setting
from htvopt._progress import progress_bar
from htvopt.io import netcdf
from htvopt.prediction.predictor import predictor_of
from htvopt.prediction.raster import MAX_CELLS, Raster, axis_attributes, import_geo
from htvopt.storage.archive import PathLike, replacing

_Blocks: TypeAlias = Iterator[tuple[Floats, Floats]]

_ESRI_NO_DATA = "-1e+30"  # the customary -9999 is a depth that the ocean has
_GDAL_CACHE = 64 * 2**20  # bytes; its default is a twentieth of the machine's memory


class Written(NamedTuple):
    """The size of a raster, how many of its cells hold a value, and its outer edges."""

    columns: int
    rows: int
    filled: int
    west: float
    east: float
    south: float
    north: float


def write_raster(
    model: Any,
    path: PathLike,
    spacing: ArrayLike,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
    *,
    crs: Any = None,
    max_cells: int = MAX_CELLS,
    progress: bool = False,
) -> Written:
    """Write `model.raster(spacing, region, max_distance)` atomically, in little memory.

    The suffix of `path` chooses the format: .tif or .tiff (GeoTIFF, which needs rasterio), .nc
    (NetCDF), .asc (ESRI ASCII) or .xyz (text). `crs` names the coordinate reference system that the
    two features are in, such as "EPSG:4326"; it is recorded, and nothing is reprojected.

    >>> import pathlib, tempfile
    >>> import htvopt as ho
    >>> model = ho.HTVRegressor(lam=0).fit([[0, 0], [4, 0], [0, 4]], [0.0, 4.0, 8.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_raster(model, pathlib.Path(folder, "plane.nc"), spacing=1)
    Written(columns=4, rows=4, filled=10, west=0.0, east=4.0, south=0.0, north=4.0)
    """
    target = Path(path)
    writer = FORMATS.get(target.suffix.lower())
    if writer is None:
        raise ValueError(f"{target} must end in the suffix of a raster: {', '.join(FORMATS)}.")
    predictor = predictor_of(model)
    raster = Raster(predictor, spacing, region, max_distance, max_cells)
    system = None if crs is None else _as_crs(crs, raster)
    with replacing(target) as draft:
        writer(draft, raster, _counted(raster, writer is not _netcdf, progress), system)
        if system is not None and writer in (_esri_ascii, _xyz):
            with replacing(target.with_suffix(".prj")) as sidecar:
                sidecar.write_text(system.to_wkt(version="WKT1_ESRI"), encoding="utf-8")
    return Written(len(raster.x), len(raster.y), raster.filled, *raster.region)


def _counted(raster: Raster, from_north: bool, progress: bool) -> _Blocks:
    with progress_bar("raster", progress, total=len(raster.y), unit="row") as bar:
        for y, values in raster.blocks(from_north=from_north):
            yield y, values
            bar.update(len(y))


def _as_crs(crs: Any, raster: Raster) -> Any:
    rasterio = import_geo("rasterio", "A coordinate reference system")
    try:
        with rasterio.Env():  # which keeps GDAL's own complaint off the terminal
            code = isinstance(crs, str) and crs.isdecimal()
            system = rasterio.crs.CRS.from_user_input(int(crs) if code else crs)
    except ValueError:
        system = None
    if not system:
        hint = " is not a known coordinate reference system; give a code such as EPSG:4326."
        raise ValueError(Message(Setting("crs", crs), hint))
    if system.is_geographic and np.abs(raster.y[[0, -1]]).max() > 90 + raster.spacing[1]:
        raise ValueError(
            Message(
                Setting("crs", crs),
                f" takes longitude and then latitude in degrees, but {raster.names[1]} runs from "
                f"{raster.region[2]:.10g} to {raster.region[3]:.10g}. Name the system that the "
                "data are in, or fit with the features in the other order.",
            )
        )
    return system


def _geotiff(path: Path, raster: Raster, blocks: _Blocks, crs: Any) -> None:
    rasterio = import_geo("rasterio", "Writing a GeoTIFF")
    (west, _, _, north), (dx, dy) = raster.region, raster.spacing
    width, height = len(raster.x), len(raster.y)
    layout = {"width": width, "height": height, "count": 1, "dtype": "float64", "nodata": np.nan}
    place = {"crs": crs, "transform": rasterio.Affine(dx, 0, west, 0, -dy, north)}
    packing = {"compress": "deflate", "predictor": 3, "zlevel": 1, "bigtiff": "if_safer"}
    try:
        with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE, GDAL_PAM_ENABLED=False):
            with rasterio.open(path, "w", "GTiff", **layout, **place, **packing) as file:
                row = 0
                for y, values in blocks:
                    file.write(values, 1, window=((row, row + len(y)), (0, width)))
                    row += len(y)
            with rasterio.open(path) as file:  # GDAL is silent if the disk fills as it closes
                file.read(1, window=((height - 1, height), (0, width)))
    except rasterio.errors.RasterioError as error:
        raise OSError(errno.EIO, "GDAL could not write the file; is the disk full?") from error


def _netcdf(path: Path, raster: Raster, blocks: _Blocks, crs: Any) -> None:
    x, y = map(axis_attributes, "xy", raster.names)
    x["actual_range"], y["actual_range"] = raster.region[:2], raster.region[2:]
    z: dict[str, Any] = {"_FillValue": np.nan, "actual_range": np.full(2, np.nan)}
    x["standard_name"], y["standard_name"] = "projection_x_coordinate", "projection_y_coordinate"
    if crs is not None and crs.is_geographic:
        x |= {"standard_name": "longitude", "units": "degrees_east"}
        y |= {"standard_name": "latitude", "units": "degrees_north"}
    arrays = [
        (netcdf.Variable("x", ["x"], x), raster.x),
        (netcdf.Variable("y", ["y"], y), raster.y),
    ]
    if crs is not None:
        arrays.append((netcdf.Variable("crs", [], {"crs_wkt": crs.to_wkt()}), np.zeros(1)))
        z |= {"grid_mapping": "crs", "coordinates": "crs"}
    variables = [variable for variable, _ in arrays] + [netcdf.Variable("z", ["y", "x"], z)]
    notes = {"Conventions": "CF-1.7", "node_offset": 1}  # GMT's mark of values at cells' centres
    header = partial(netcdf.header, {"x": len(raster.x), "y": len(raster.y)}, notes, variables)
    with path.open("wb") as file:
        file.write(header())
        file.writelines(values.astype(netcdf.DOUBLE) for _, values in arrays)
        for _, values in blocks:
            file.write(values.astype(netcdf.DOUBLE).tobytes())
            seen = np.append(z["actual_range"], values)
            z["actual_range"] = np.fmin.reduce(seen), np.fmax.reduce(seen)
        file.seek(0)
        file.write(header())  # now with the range, from which GMT takes its colours


def _esri_ascii(path: Path, raster: Raster, blocks: _Blocks, crs: Any) -> None:
    (west, _, south, _), (dx, dy) = raster.region, raster.spacing
    if dx != dy:
        raise ValueError(
            Message("ESRI ASCII needs square cells; give one ", Setting("spacing"), ".")
        )
    with path.open("w", encoding="ascii") as file:
        file.write(
            f"ncols {len(raster.x)}\nnrows {len(raster.y)}\nxllcorner {west}\nyllcorner {south}\n"
            f"cellsize {dx}\nNODATA_value {_ESRI_NO_DATA}\n"
        )
        for _, values in blocks:
            for row in values.tolist():
                file.write(" ".join(map(repr, row)).replace("nan", _ESRI_NO_DATA) + "\n")


def _xyz(path: Path, raster: Raster, blocks: _Blocks, crs: Any) -> None:
    """An empty cell has no line, which is how GDAL and GMT both take it for no data."""
    eastings = [f"{x:.15g}" for x in raster.x]
    with path.open("w", encoding="ascii") as file:
        for ys, values in blocks:
            for y, row in zip(ys, values.tolist(), strict=True):
                northing, cells = f"{y:.15g}", zip(eastings, row, strict=True)
                file.write("".join(f"{x} {northing} {z}\n" for x, z in cells if not math.isnan(z)))


FORMATS = {".tif": _geotiff, ".tiff": _geotiff, ".nc": _netcdf, ".asc": _esri_ascii, ".xyz": _xyz}
