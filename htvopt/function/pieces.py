"""The affine pieces of a function, in the terms that people use for them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.function.outlines import outlines
from htvopt.function.regions import affine_regions, relief, rounding
from htvopt.geometry import Mesh

if TYPE_CHECKING:
    from shapely import Polygon

_PRINTED_ROWS = 20


class Segments(NamedTuple):
    """The pieces of a function of one variable, from left to right."""

    breakpoints: Floats
    """Where each segment but the first begins."""
    slopes: Floats
    """The slope of each segment."""
    intercepts: Floats
    """On segment k, f(x) = slopes[k] * x + intercepts[k]."""


class _Fields(NamedTuple):
    labels: Indices
    """The piece of each simplex."""
    gradients: Floats
    """The gradient of each piece."""
    intercepts: Floats
    """On piece k, f(x) = gradients[k] @ x + intercepts[k]."""
    volumes: Floats
    """The volume of each piece: its length in d = 1, and its area in d = 2."""


class Pieces(_Fields):
    """The connected regions on which a function is affine, largest first. They print as a table.

    This is the tuple `(labels, gradients, intercepts, volumes)`, so the number of pieces is
    `len(pieces.volumes)`. In d = 1 it also has `segments`, and in d = 2 `outlines`, `slopes` and
    `aspects`.

    >>> import htvopt as ho
    >>> print(ho.CPWL(ho.Mesh([0.0, 1.0, 2.0, 3.0]), [0.0, 2.0, 1.0, 0.0]).pieces())
    2 affine pieces
    piece  start  end  start_value  end_value  slope  intercept
        1      0    1            0          2      2          0
        0      1    3            2          0     -1          3
    """

    centroids: Floats
    """The centre of mass of each piece."""
    centroid_values: Floats
    """The value of each plane there. Far from the origin, it says more than an intercept."""
    _mesh: Mesh
    _noise: float

    @property
    def segments(self) -> Segments:
        """In d = 1, the `breakpoints`, `slopes` and `intercepts`, all from left to right.

        >>> import htvopt as ho
        >>> ho.CPWL(ho.Mesh([0.0, 1.0, 3.0]), [0.0, 2.0, 0.0]).pieces().segments
        Segments(breakpoints=array([1.]), slopes=array([ 2., -1.]), intercepts=array([0., 3.]))
        """
        self._require(1, "segments")
        table = self.table()
        return Segments(table["start"][1:], table["slope"], table["intercept"])

    @cached_property
    def outlines(self) -> "list[Polygon]":
        """In d = 2, each piece as a shapely polygon, with a hole for each region that it encloses.

        >>> import htvopt as ho
        >>> mesh = ho.Mesh.regular([0, 0], [4, 1], (5, 2))
        >>> ho.CPWL(mesh, abs(mesh.points[:, 0] - 1)).pieces().outlines[0].bounds
        (1.0, 0.0, 4.0, 1.0)
        """
        self._require(2, "outlines")
        return outlines(self._mesh, self.labels)

    @property
    def slopes(self) -> Floats:
        """In d = 2, the steepest rise of each piece for a unit of distance, ||gradient||."""
        self._require(2, "slopes")
        return np.linalg.norm(self.gradients, axis=1)

    @property
    def aspects(self) -> Floats:
        """In d = 2, the compass bearing in which each piece falls, or NaN if it is level.

        It is in degrees clockwise from the second axis (north) towards the first (east).
        """
        self._require(2, "aspects")
        east, north = -self.gradients.T
        bearings = np.degrees(np.arctan2(east, north)).round(10) % 360  # never 360 for -1e-16
        rises = np.abs(self.gradients) @ np.ptp(self._mesh.points, axis=0)
        return np.where(rises > self._noise, bearings, np.nan)

    def table(self, names: Sequence[str] | None = None) -> dict[str, Any]:
        """The columns of a table with a row for each piece, ready for `pandas.DataFrame`.

        In d = 1 the rows run from left to right. The column "piece" is each row's index into the
        arrays of this tuple. `names` are those of the axes, for the headings in d >= 2.

        >>> import htvopt as ho
        >>> mesh = ho.Mesh.regular([0, 0], [1, 1], 2)
        >>> table = ho.CPWL(mesh, mesh.points @ [2, 0]).pieces().table(["east", "north"])
        >>> table["gradient_east"], table["aspect"]
        (array([2.]), array([270.]))
        """
        dim = self.gradients.shape[1]
        axes = [f"x{axis}" for axis in range(dim)] if names is None else list(names)
        if len(set(axes)) != dim or len(axes) != dim:
            raise ValueError(f"names must give the {dim} axes different names, not {names!r}.")
        table: dict[str, Any] = {"piece": np.arange(len(self.volumes))}
        if dim == 1:
            table |= self._ends() | {"slope": self.gradients[:, 0], "intercept": self.intercepts}
            order = np.argsort(table["start"])
            return {name: column[order] for name, column in table.items()}
        if dim == 2:
            table |= {"area": self.volumes, "slope": self.slopes, "aspect": self.aspects}
        else:
            table["volume"] = self.volumes
        table |= {f"centre_{name}": x for name, x in zip(axes, self.centroids.T, strict=True)}
        table["value"] = self.centroid_values
        table |= {f"gradient_{name}": g for name, g in zip(axes, self.gradients.T, strict=True)}
        return table | {"intercept": self.intercepts}

    def _ends(self) -> dict[str, Floats]:
        x = self._mesh.points[self._mesh.simplices, 0]
        start, end = np.full((2, len(self.volumes)), [[np.inf], [-np.inf]])
        np.minimum.at(start, self.labels, x.min(axis=1))
        np.maximum.at(end, self.labels, x.max(axis=1))
        rise = self.gradients[:, 0] * (end - start) / 2
        values = self.centroid_values
        return {
            "start": start,
            "end": end,
            "start_value": values - rise,
            "end_value": values + rise,
        }

    def _require(self, dim: int, name: str) -> None:
        if self.gradients.shape[1] != dim:
            raise AttributeError(
                f"Pieces have {name} in d = {dim} only, and these have d = "
                f"{self.gradients.shape[1]}. See segments in d = 1, and table() in any d."
            )

    def __repr__(self) -> str:
        if not hasattr(self, "centroids"):  # made by hand, or by _replace
            return super().__repr__()
        return as_text(self.table())


def find_pieces(mesh: Mesh, values: Floats, gradients: Floats, tol: float) -> Pieces:
    """What `CPWL.pieces` returns."""
    labels, volumes, centroids, heights, slopes = affine_regions(mesh, values, gradients, tol)
    pieces = Pieces(labels, slopes, heights - np.sum(slopes * centroids, axis=1), volumes)
    pieces.centroids, pieces.centroid_values, pieces._mesh = centroids, heights, mesh
    pieces._noise = 0.01 * tol * relief(mesh, values) + rounding(mesh, values, gradients)
    return pieces


def as_text(table: dict[str, Any], most: int | None = _PRINTED_ROWS) -> str:
    """A table of pieces in aligned columns, cut short after `most` rows."""
    count = len(table["piece"])
    columns = [[name, *_cells(column[:most])] for name, column in table.items()]
    widths = [max(map(len, column)) for column in columns]
    lines = [f"{count:,} affine piece{'s' * (count != 1)}"]
    lines += ["  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
    if most is not None and count > most:
        lines.append(f"... and {count - most:,} more")
    return "\n".join(lines)


def _cells(column: np.ndarray) -> list[str]:
    """Numbers with the decimals that tell them apart, so that map coordinates stay whole."""
    if column.dtype.kind != "f":
        return [str(entry) for entry in column]
    finite = column[np.isfinite(column)]
    size = np.abs(finite).max(initial=0.0)
    if size == 0:
        return ["-" if np.isnan(x) else "0" for x in column]
    spread = np.ptp(finite) if np.ptp(finite) > 1e-9 * size else size
    decimals = max(4 - int(np.floor(np.log10(spread))), 0)
    return ["-" if np.isnan(x) else f"{round(x, decimals) + 0.0:.14g}" for x in column.tolist()]
