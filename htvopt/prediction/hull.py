"""Where the data were: their affine span, and their convex hull within it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.geometry import Mesh
from htvopt.geometry.projection import Hull
from htvopt.prediction.records import Record, require

_MOST_FOR_QHULL = 4  # dimensions; above, a hull has far more facets than the data have rows
_MOST_OUTLINED = {1: 2, 2: 1_000_000, 3: 2_000}  # corners, by d, that are quick to triangulate
_SLACK = 1e-11  # of the data's extent: how far outside a point may be and count as on the hull
_FEW_CORNERS = 2_000  # up to which every point is projected on all of them at once
_HEIGHTS_AT_ONCE = 2**23  # entries of a work array


@dataclass(frozen=True, eq=False)
class Span(Record):
    """The flat  x = centre + (x - centre)[axes] @ slopes  that holds the data, to `tolerance`."""

    axes: Indices
    centre: Floats
    slopes: Floats
    tolerance: Floats
    pull: Floats
    """`offsets(X) @ pull` moves the coordinates of a point to those of its foot on the flat."""

    def __post_init__(self) -> None:
        width, dim = self.centre.size, self.axes.size
        shapes = [part.shape for part in (self.axes, self.centre, self.tolerance, self.slopes)]
        require(shapes == [(dim,), (width,), (width,), (dim, width)], "the span has a wrong shape")
        require(self.pull.shape == (width, dim), "the span has a wrong shape")
        require(((self.axes >= 0) & (self.axes < width)).all(), "an axis is out of range")
        parts = self.centre, self.slopes, self.tolerance, self.pull
        require(all(np.isfinite(part).all() for part in parts), "the span holds NaN or infinity")

    @classmethod
    def whole(cls, dim: int) -> Self:
        """All of R^d."""
        zeros = np.zeros(dim)
        return cls(np.arange(dim), zeros, np.eye(dim), zeros, np.zeros((dim, dim)))

    def among(self, features: Indices, width: int) -> "Span":
        """The same flat, if its features are these of a wider table whose others are free."""
        centre, tolerance = np.zeros(width), np.full(width, np.finfo(float).max)
        slopes = np.zeros((len(self.axes), width))
        centre[features], tolerance[features] = self.centre, self.tolerance
        slopes[:, features] = self.slopes
        return Span(features[self.axes], centre, slopes, tolerance, np.zeros(slopes.T.shape))

    def offsets(self, X: Floats) -> Floats:
        """By how much each feature is off the flat, beyond the tolerance."""
        centred = X - self.centre
        offsets = centred - centred[:, self.axes] @ self.slopes
        return offsets - offsets.clip(-self.tolerance, self.tolerance)


@dataclass(frozen=True, eq=False)
class DataHull(Record):
    """The region in which a model interpolates, whatever its mesh covers."""

    span: Span
    sites: Floats
    """Points in the span's axes, with the data's hull. In d = 2 they are all the data's points."""
    outline: Mesh | None
    """A mesh of the hull's corners, where that is cheap."""
    is_domain: bool = False
    """Whether the user's domain, which the function's mesh tiles, takes the hull's place."""

    def __post_init__(self) -> None:
        dim = len(self.span.axes)
        require(self.sites.shape[1:] == (dim,) and len(self.sites), "the sites are unsound")
        require(np.isfinite(self.sites).all(), "the sites hold NaN or infinity")
        require(self.outline is None or self.outline.dim == dim, "the outline has a wrong shape")

    @classmethod
    def of(cls, span: Span, X: Floats) -> Self:
        """The hull of these rows, which lie in this span."""
        sites, dim = X[:, span.axes], len(span.axes)
        if dim == 2:  # sorted, so that a model file does not keep the order of the rows
            sites = np.unique(sites @ np.array([1, 1j])).view(np.float64).reshape(-1, 2)
        corners = sites[_corner_rows(sites)]
        return cls(span, sites if dim == 2 else corners, _outline(corners))

    def contains(self, X: Floats) -> Mask:
        """Whether each row of all the features is in or on the hull, or may be if it has gaps."""
        axes = self.span.axes
        if len(axes) == X.shape[1] and not np.isnan(X).any():
            return self._contains(X)
        inside: Mask = ~np.any(np.abs(self.span.offsets(X)) > 0, axis=1)
        if len(axes) and (placed := inside & ~np.isnan(X[:, axes]).any(axis=1)).any():
            inside[placed] = self._contains(X[placed][:, axes])
        return inside

    def _contains(self, points: Floats) -> Mask:
        if self.outline is not None:
            return self.outline.contains(points)
        lower, upper = self.sites.min(axis=0), self.sites.max(axis=0)
        rounding = 8 * np.finfo(float).eps * np.maximum(-lower, upper) / (upper - lower)
        slack = _SLACK + np.linalg.norm(rounding)
        corners, queries = (
            (self.sites - lower) / (upper - lower),
            (points - lower) / (upper - lower),
        )
        inside = (np.abs(queries - 0.5) <= 0.5 + slack).all(axis=1)
        inside[inside] = _within(corners, queries[inside], slack)
        return inside


def _corner_rows(points: Floats) -> Any:
    """Rows that have the same hull as all of them."""
    from scipy.spatial import ConvexHull

    dim = points.shape[1]
    if dim < 2:
        return [points.argmin(), points.argmax()] if dim else [0]
    if dim > _MOST_FOR_QHULL:
        return slice(None)
    centred = points - points.mean(axis=0)
    round_points = np.linalg.qr(centred / np.abs(centred).max(axis=0))[0]
    return np.sort(ConvexHull(round_points).vertices)


def _outline(corners: Floats) -> Mesh | None:
    if len(corners) > _MOST_OUTLINED.get(corners.shape[1], 0):
        return None
    try:
        return Mesh(corners)
    except ValueError:  # corners that differ only by rounding; projecting copes with those
        return None


def _within(corners: Floats, queries: Floats, slack: float) -> Mask:
    """Whether each query is within `slack` of the hull of the corners, by column generation.

    A batch is projected on the hull of a few corners. The direction from there to a query either
    separates it from all the corners, or names the corner to add.
    """
    if len(corners) <= _FEW_CORNERS:
        return np.linalg.norm(Hull(corners).nearest(queries) - queries, axis=1) <= slack
    inside = np.zeros(len(queries), dtype=bool)
    extremes = np.union1d(corners.argmin(axis=0), corners.argmax(axis=0))
    batch = int(np.clip(_HEIGHTS_AT_ONCE // len(corners), 16, 128))
    for start in range(0, len(queries), batch):
        rows, few = np.arange(start, min(start + batch, len(queries))), extremes
        while len(rows):
            away = queries[rows] - Hull(corners[few]).nearest(queries[rows])
            distances = np.linalg.norm(away, axis=1)
            inside[rows] = distances <= slack
            highest = (away @ corners.T).argmax(axis=1)
            lead = np.sum(away * (queries[rows] - corners[highest]), axis=1)
            undecided = (distances > slack) & (lead <= slack * distances) & ~np.isin(highest, few)
            rows, few = rows[undecided], np.union1d(few, highest[undecided])
    return inside
