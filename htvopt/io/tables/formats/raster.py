"""The cells of a raster as rows of x, y and value, through rasterio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from htvopt.io.tables.formats.text_grids import plain_copy, text_grid_driver
from htvopt.io.tables.formats.unpacking import Content, check_size
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Batch, Source, Spelling, import_extra

# GDAL is told the driver, since some of the others would follow links out of the file.
_DRIVERS = {
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"DSBB(?s:.{0,52})\0": "GSBG",
    rb"DSRB\x04\0": "GS7BG",
}
# Without these, GDAL rounds to single precision.
_OPEN_OPTIONS = {driver: {"DATATYPE": "Float64"} for driver in ("AAIGrid", "GRASSASCIIGrid")}
_TEMPORARY_NAME = r"\S*[-0-9a-f]{36}\S* "
_SURFER_BLANK = 1.7e38  # Surfer takes every value from here up for a blank


def raster_driver(head: bytes) -> str | None:
    """GDAL's name for the format of a file that starts so; None if it is no raster."""
    binary = (driver for start, driver in _DRIVERS.items() if re.match(start, head))
    return next(binary, None) or text_grid_driver(head)


class RasterCells(Source):
    """A row for the centre of each cell that has data, numbered from the top left cell."""

    has_header = False

    def __init__(
        self, content: Content, driver: str, options: TableOptions, notes: list[str]
    ) -> None:
        self._content, self._driver, self.label = content, driver, content.label
        self._rasterio = import_extra("rasterio", self.label, "a raster")
        n_values = None
        if driver not in _DRIVERS.values():
            self._content, n_values = plain_copy(content, driver)
        with self._open() as grid:
            if not grid.count or any("complex" in dtype for dtype in grid.dtypes):
                raise TableError(f"{self.label} does not hold a grid of real numbers.")
            cell_bytes = sum(np.dtype(dtype).itemsize for dtype in grid.dtypes)
            check_size(grid.width * grid.height * cell_bytes, options.max_bytes, self.label)
            if n_values not in (None, grid.width * grid.height):
                raise TableError(
                    f"{self.label} is a damaged raster: its header says {grid.width:,} x "
                    f"{grid.height:,} cells, but {n_values:,} values follow."
                )
            self.names = ["x", "y", "value", *(f"value_{band}" for band in grid.indexes[1:])]
            notes.append(
                f"{self.label} is a raster of {grid.width:,} x {grid.height:,} cells; read those "
                f"with data as {', '.join(self.names)}."
            )
            if grid.transform.is_identity:
                notes.append(f"{self.label} is not georeferenced, so x and y count cells.")

    def batches(self, cells: int, spell: Spelling) -> Iterator[Batch]:
        with self._open() as grid:
            step = cells // (grid.width * len(self.names)) + 1
            a, b, west, d, e, north = grid.transform[:6]
            for top in range(0, grid.height, step):
                bands = self._read(grid, top, min(top + step, grid.height))
                rows, columns = np.nonzero(~np.isnan(bands).all(axis=0))
                if len(rows):
                    i, j = top + rows + 0.5, columns + 0.5
                    centres = west + a * j + b * i, north + d * j + e * i
                    numbers = (top + rows) * grid.width + columns + 1
                    yield numbers.tolist(), [*centres, *bands[:, rows, columns]]

    def _read(self, grid: Any, top: int, bottom: int) -> np.ndarray:
        """These rows of every band, in the units of the values, with NaN for no-data."""
        stored = grid.read(window=((top, bottom), (0, grid.width)), masked=True)
        bands = stored.astype(np.promote_types(stored.dtype, np.float32)).filled(np.nan)
        if self._driver.startswith("GS"):
            bands[bands >= _SURFER_BLANK] = np.nan
        if set(grid.scales) == {1} and set(grid.offsets) == {0}:
            return bands
        return bands * np.reshape(grid.scales, (-1, 1, 1)) + np.reshape(grid.offsets, (-1, 1, 1))

    @contextmanager
    def _open(self) -> Iterator[Any]:
        rasterio, path = self._rasterio, self._content.path
        try:
            with ExitStack() as stack:
                file = path.resolve() if path else stack.enter_context(self._content.open())
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                    grid = stack.enter_context(
                        rasterio.open(
                            file, driver=self._driver, **_OPEN_OPTIONS.get(self._driver, {})
                        )
                    )
                yield grid
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
            reason = re.sub(_TEMPORARY_NAME, "", str(error.__cause__ or error)).rstrip(".")
            raise TableError(f"{self.label} is a damaged raster ({reason}).") from None
