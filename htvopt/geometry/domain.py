"""A region of the plane, in any of the forms that users have, as one checked shapely geometry."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from htvopt._arrays import as_floats
from htvopt._messages import Message, Setting

_WELL_KNOWN_TEXT = re.compile(r"\s*(MULTI)?POLYGON[\sZM]*\(", re.IGNORECASE)
_SAME_CORNER = 1e-9  # successive corners this close, as a share of the extent, are merged


def as_domain(domain: Any) -> Any:
    """A shapely Polygon or MultiPolygon, in which parts that overlap or share a side are one.

    `domain` is a polygon's corners, shape (k, 2); a shapely geometry or its WKT; GeoJSON, as a
    mapping, text or the path of a file; or anything with a `__geo_interface__`, as in GeoPandas.

    >>> as_domain([[0, 0], [4, 0], [0, 3]]).area
    6.0
    """
    import shapely

    polygons = list(_polygons(domain))
    if not polygons:
        raise _refusal("holds no polygon.")
    for polygon in polygons:
        if not polygon.is_valid:
            raise _refusal(
                f"is not a valid polygon: {shapely.is_valid_reason(polygon)}. Its corners must "
                "follow its outline, and the outline must not cross itself."
            )
    region = shapely.union_all(polygons)
    extent = np.ptp(shapely.get_coordinates(region), axis=0).min()
    try:
        tidy = shapely.remove_repeated_points(region, _SAME_CORNER * extent)
    except shapely.errors.GEOSException:  # a whole ring is that small
        return region
    return tidy if tidy.is_valid else region


def _polygons(domain: Any) -> Iterator[Any]:
    import shapely

    if isinstance(domain, str) and _WELL_KNOWN_TEXT.match(domain):
        geometry = shapely.from_wkt(domain, on_invalid="ignore")
        if geometry is None:
            raise _refusal("looks like well-known text (WKT), but cannot be read as that.")
        yield from _polygons(geometry)
    elif isinstance(domain, str) and domain.lstrip().startswith("{"):
        yield from _from_geojson(_parse_json(domain, "its text"))
    elif isinstance(domain, str | os.PathLike):
        yield from _from_geojson(_parse_json(Path(domain).read_bytes(), domain))
    elif isinstance(domain, shapely.Polygon):
        if not domain.is_empty:
            yield shapely.force_2d(domain)
    elif isinstance(domain, shapely.LineString) and domain.is_closed:
        yield from _polygons(shapely.get_coordinates(domain))
    elif isinstance(domain, shapely.geometry.base.BaseMultipartGeometry):
        for part in domain.geoms:
            yield from _polygons(part)
    elif isinstance(domain, shapely.Geometry):
        raise _refusal(f"must consist of polygons, but holds a {domain.geom_type}.")
    elif isinstance(domain, Mapping) or hasattr(domain, "__geo_interface__"):
        yield from _from_geojson(getattr(domain, "__geo_interface__", domain))
    elif isinstance(domain, list | tuple) and any(isinstance(p, shapely.Geometry) for p in domain):
        for part in domain:
            yield from _polygons(part)
    else:
        corners = as_floats(domain, "domain")
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
            raise _refusal(
                "must be three or more corners of shape (k, 2), a shapely polygon or GeoJSON, "
                f"but has shape {corners.shape}."
            )
        yield shapely.Polygon(corners)


def _parse_json(text: str | bytes, source: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _refusal(f"must be a GeoJSON file, but {source} is not JSON: {error}.") from None


def _from_geojson(node: Any) -> Iterator[Any]:
    import shapely

    kind = node.get("type") if isinstance(node, Mapping) else None
    if kind == "FeatureCollection" and isinstance(node.get("features"), list | tuple):
        for feature in node["features"]:
            yield from _from_geojson(feature)
    elif kind == "Feature":
        if node.get("geometry") is not None:
            yield from _from_geojson(node["geometry"])
    elif not isinstance(kind, str):
        raise _refusal('is not GeoJSON, which needs a "type" such as "Polygon" or "Feature".')
    else:
        try:
            with np.errstate(invalid="ignore"):
                geometry = shapely.geometry.shape(node)
        except Exception as error:  # shapely passes on whatever its parsing happens to raise
            raise _refusal(f"holds a {kind} that is not valid GeoJSON: {error}.") from None
        yield from _polygons(geometry)


def _refusal(reason: str) -> ValueError:
    return ValueError(Message(Setting("domain"), " ", reason))
