"""A fitted model of two features on a regular grid of cells."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from htvopt._arrays import Floats, as_count, as_floats, as_nonnegative
from htvopt._messages import Message, Setting, warn
from htvopt.prediction.frames import NUMBER
from htvopt.prediction.predictor import Predictor

MAX_CELLS = 200_000_000  # 1.6 GB of values: more is usually a spacing in the wrong unit
_FAR_LIKELIER = 10  # times the overlap with the data's box, at which another order is suspected
_BLOCK = 2**18  # cells that are computed at a time
_WHOLE = 1e-4  # of a cell: a side that is this close to a whole number of cells is taken for one


class Raster:
    """The cells of `model.raster`, whose values are computed when they are asked for.

    `x` and `y` hold the cells' centres, ascending, and `region` their outer edges.
    """

    def __init__(
        self,
        predictor: Predictor,
        spacing: ArrayLike,
        region: ArrayLike | None,
        max_distance: float | None,
        max_cells: int,
    ) -> None:
        _check_model(predictor)
        self._predictor, self.spacing = predictor, _as_spacing(spacing)
        self.names = predictor.columns.names or ("x", "y")
        with np.errstate(all="ignore"):  # a spacing that overflows is refused by its count
            lower, upper = _around_data(predictor, self.spacing) if region is None else _box(region)
            counts = np.maximum(np.ceil((upper - lower) / self.spacing - _WHOLE), 1)
            _check_count(counts, upper - lower, as_count(max_cells, "max_cells"))
        if region is not None:
            _check_order(lower, upper, np.array(_around_data(predictor, None)))
        self.x, self.y = (lower[k] + (np.arange(counts[k]) + 0.5) * self.spacing[k] for k in (0, 1))
        west, south, east, north = map(float, (*lower, *(lower + counts * self.spacing)))
        self.region = west, east, south, north
        self.filled = 0  # the cells with a value that `blocks` has given
        self._nearby = None
        if max_distance is not None:
            reach = as_nonnegative(max_distance, "max_distance", strict=True)
            self._nearby = KDTree(_sites(predictor)), reach

    def blocks(self, *, from_north: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """The y of a few rows at a time, and their values, with NaN for no data."""
        rows, height = self.y[:: -1 if from_north else 1], max(_BLOCK // len(self.x), 1)
        stretches = np.array_split(self.x, len(self.x) // _BLOCK + 1)
        self.filled = 0
        for start in range(0, len(rows), height):
            y = rows[start : start + height]
            yield y, np.hstack([self._values(x, y) for x in stretches])
        if not self.filled:
            warn(self._why_empty())

    def to_xarray(self) -> Any:
        """All the values, as an `xarray.DataArray` with the dimensions y and x."""
        xarray = import_geo("xarray", "A raster in memory")
        values, start = np.empty((len(self.y), len(self.x))), 0
        for y, block in self.blocks():
            values[start : start + len(y)] = block
            start += len(y)
        axes = zip("xy", (self.x, self.y), self.names, strict=True)
        coords = {k: (k, centres, axis_attributes(k, name)) for k, centres, name in axes}
        return xarray.DataArray(values, coords, ("y", "x"), "z")

    def _values(self, x: Floats, y: Floats) -> Floats:
        centres = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
        cells = np.flatnonzero(self._predictor.contains(centres))
        if self._nearby is not None:
            tree, reach = self._nearby
            distances = tree.query(centres[cells], distance_upper_bound=2 * reach, workers=-1)[0]
            cells = cells[distances <= reach]
        values = np.full(len(centres), np.nan)
        if len(cells):
            values[cells] = self._predictor.at(centres.take(cells, axis=0))
        self.filled += len(cells)
        return values.reshape(len(y), len(x))

    def _why_empty(self) -> Message:
        lower, upper = _around_data(self._predictor, None)
        return Message(
            f"The raster is empty: no cell's centre lies among the data, which span {lower[0]:.10g}"
            f" to {upper[0]:.10g} in {self.names[0]} and {lower[1]:.10g} to {upper[1]:.10g} in "
            f"{self.names[1]}. Check ",
            *(Setting("region"), ", ", Setting("spacing"), " and ", Setting("max_distance"), "."),
        )


def axis_attributes(axis: str, name: str) -> dict[str, Any]:
    """What the Climate and Forecast conventions ask of a coordinate."""
    return {"axis": axis.upper(), "long_name": name}


def import_geo(package: str, purpose: str) -> Any:
    """A package of the extra "geo", or an ImportError with the command that installs it."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {package}"
        ) from error


def _check_model(predictor: Predictor) -> None:
    kinds = predictor.columns.kinds
    if len(kinds) != 2:
        raise ValueError(f"A raster needs a model of two features, but this has {len(kinds)}.")
    if set(kinds) != {NUMBER} or predictor.classes is not None:
        raise ValueError("A raster needs numbers: its model cannot have dates, text or classes.")
    if len(predictor.support if predictor.hull is None else predictor.hull.span.axes) < 2:
        raise ValueError("The model's data lie on a line, so they cover no cell of a raster.")


def _as_spacing(spacing: ArrayLike) -> Floats:
    steps = as_floats(spacing, "spacing")
    if steps.shape not in ((), (1,), (2,)) or (steps <= 0).any():
        wanted = f" must be a positive number, or one for each axis, not {steps.tolist()}."
        raise ValueError(Message(Setting("spacing"), wanted))
    return np.broadcast_to(steps, 2)


def _box(region: ArrayLike) -> tuple[Floats, Floats]:
    edges = as_floats(region, "region")
    if edges.shape != (4,) or (edges[::2] >= edges[1::2]).any():
        wanted = " must be west, east, south, north, with west < east and south < north"
        raise ValueError(Message(Setting("region"), f"{wanted}, not {edges.tolist()}."))
    return edges[::2], edges[1::2]


def _check_order(lower: Floats, upper: Floats, data: Floats) -> None:
    """Warn of a region in the order of shapely and rasterio: west, south, east, north."""

    def likeness(box: Floats) -> float:
        common = np.minimum(box[1], data[1]) - np.maximum(box[0], data[0])
        return float(np.prod(common.clip(min=0) / np.ptp(np.vstack([box, data]), axis=0)))

    given = np.array([lower, upper])
    if likeness(given.T) > _FAR_LIKELIER * likeness(given):
        order = " is read as west, east, south, north, but suits the data far better as "
        warn(Message(Setting("region"), order, "west, south, east, north."))


def _around_data(predictor: Predictor, spacing: Floats | None) -> tuple[Floats, Floats]:
    """The box of the domain or of the data, widened to multiples of the spacing."""
    hull, function = predictor.hull, predictor.function
    if hull is not None and not hull.is_domain:
        points = hull.sites
    elif hasattr(function, "mesh"):
        points = function.mesh.points
    else:
        points = np.array(predictor.columns.ranges).T
    lower, upper = points.min(axis=0), points.max(axis=0)
    if spacing is None:
        return lower, upper
    return np.floor(lower / spacing + _WHOLE) * spacing, np.ceil(upper / spacing - _WHOLE) * spacing


def _check_count(counts: Floats, extent: Floats, limit: int) -> None:
    if not counts.prod() <= limit:
        raise ValueError(
            Message(
                f"The raster would have {counts[0]:,.12g} x {counts[1]:,.12g} cells, more than ",
                Setting("max_cells", limit, python=f"max_cells={limit:,}"),
                f". It measures {extent[0]:.6g} x {extent[1]:.6g} in the features' units. Choose a "
                "larger ",
                *(Setting("spacing"), " or a smaller ", Setting("region"), ", or raise the limit."),
            )
        )


def _sites(predictor: Predictor) -> Floats:
    if predictor.hull is None:
        reason = " needs the data's positions, which this older model lacks. Fit it again."
        raise ValueError(Message(Setting("max_distance"), reason))
    return predictor.hull.sites
