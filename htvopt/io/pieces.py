"""The affine pieces of a function or a model, as a table, as CSV, or as GeoJSON for a GIS."""

import csv
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from htvopt._arrays import Floats
from htvopt._messages import Message, Setting
from htvopt.function import Pieces
from htvopt.prediction.subject import Subject
from htvopt.storage.archive import PathLike, replacing

FORMATS = ("csv", "geojson")


def piece_table(
    f: Any, *, tol: float = 1e-4, labels: Sequence[str] | None = None
) -> dict[str, np.ndarray]:
    """`Pieces.table` for a CPWL or a fitted model, with the model's names and its dates as dates.

    Along an axis of dates, slopes are per day, and the intercept is the value on 1 January 1970.
    Dates that had a time zone are in UTC. Durations are in seconds.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> days = np.array([["2024-01-01"], ["2024-01-03"], ["2024-01-04"]], dtype="datetime64[D]")
    >>> table = piece_table(ho.HTVRegressor(lam=0).fit(days, [0.0, 4.0, 1.0]))
    >>> str(table["start"][1]), table["slope"].round(6)
    ('2024-01-03', array([ 2., -3.]))
    """
    subject = Subject(f, labels)
    return _table(subject, subject.function.pieces(tol))


def write_pieces(
    path: PathLike,
    f: Any,
    *,
    tol: float = 1e-4,
    labels: Sequence[str] | None = None,
    crs: str | None = None,
) -> int:
    """Write `piece_table` to a .csv or .geojson file, atomically, and return the number of pieces.

    In d = 2, a CSV file ends with a column "outline" of well-known text (WKT). GeoJSON needs d = 2.

    Args:
        path: The file, whose suffix chooses the format.
        f: A CPWL or a fitted model.
        tol: As for `CPWL.pieces`.
        labels: A name for each axis, for the headings.
        crs: The coordinate system for GeoJSON, such as "EPSG:32632". Without one, a GIS takes the
            coordinates for longitude and latitude.
    """
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise ValueError(f"{Path(path).name} must end in .csv or .geojson, to choose the format.")
    subject = Subject(f, labels)
    dim = subject.function.mesh.dim
    if file_format == "geojson" and (dim != 2 or subject.dates.any()):
        has = f"has {dim}" if dim != 2 else "has dates"
        raise ValueError(f"GeoJSON needs two coordinates, but the fit {has}. Write a .csv file.")
    if crs is not None and file_format == "csv":
        raise ValueError(Message("A CSV file has no place for ", Setting("crs"), "; use .geojson."))
    header = _crs_member(crs)
    pieces = subject.function.pieces(tol)
    table = _table(subject, pieces)
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if file_format == "geojson":
            _write_geojson(file, table, pieces, header)
        else:
            table = _marked_utc(table) if subject.zoned else table
            _write_csv(file, table, pieces if dim == 2 and not subject.dates.any() else None)
    return len(pieces.volumes)


def _table(subject: Subject, pieces: Pieces) -> dict[str, np.ndarray]:
    table = pieces.table(subject.names)
    if not subject.dates.any():
        return table
    if len(subject.names) == 1:
        table["start"], table["end"] = _dates(np.array([table["start"], table["end"]]))
        return table
    for name in np.array(subject.names)[subject.dates]:
        table[f"centre_{name}"] = _dates(table[f"centre_{name}"])
    return {name: column for name, column in table.items() if name not in ("slope", "aspect")}


def _dates(days: Floats) -> np.ndarray:
    """Dates in the coarsest unit that loses next to nothing of their range."""
    for unit, per_day in (("D", 1), ("s", 86_400), ("ms", 86_400e3), ("us", 86_400e6)):
        ticks = np.round(days * per_day)
        if np.abs(ticks / per_day - days).max() <= 1e-5 * (np.ptp(days) or 1.0) or unit == "us":
            break
    return ticks.astype(np.int64).astype(f"datetime64[{unit}]")


def _marked_utc(table: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The table with its dates as instants, which end in Z."""
    return table | {
        name: np.datetime_as_string(column + np.timedelta64(0, "s"), timezone="UTC")
        for name, column in table.items()
        if column.dtype.kind == "M"
    }


def _rows(table: dict[str, np.ndarray]) -> list[tuple[Any, ...]]:
    """Plain values, with dates as ISO 8601 text and None for NaN."""
    columns = [
        (column.astype(str) if column.dtype.kind == "M" else column).tolist()
        for column in table.values()
    ]
    return [tuple(None if x != x else x for x in row) for row in zip(*columns, strict=True)]


def _write_csv(file: TextIO, table: dict[str, np.ndarray], outlined: Pieces | None) -> None:
    if outlined is not None:
        import shapely

        table = table | {"outline": shapely.to_wkt(outlined.outlines, rounding_precision=-1)}
    csv.writer(file).writerows([list(table), *_rows(table)])


def _write_geojson(
    file: TextIO, table: dict[str, np.ndarray], pieces: Pieces, header: dict[str, Any]
) -> None:
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(table, row, strict=True)),
            "geometry": outline.__geo_interface__,
        }
        for row, outline in zip(_rows(table), pieces.outlines, strict=True)
    ]
    collection = {"type": "FeatureCollection", **header, "features": features}
    file.write(json.dumps(collection, allow_nan=False, ensure_ascii=False) + "\n")


def _crs_member(crs: str | None) -> dict[str, Any]:
    """The member of GeoJSON's 2008 form, which GDAL and QGIS read."""
    if crs is None:
        return {}
    code = re.fullmatch(r"(?:([A-Za-z]\w*):)?(\w*\d)", str(crs).strip())
    if code is None or not (code[1] or code[2].isdigit()):
        raise ValueError(Message(Setting("crs"), f" must be a code like EPSG:32632, not {crs!r}."))
    name = f"urn:ogc:def:crs:{(code[1] or 'EPSG').upper()}::{code[2]}"
    return {"crs": {"type": "name", "properties": {"name": name}}}
