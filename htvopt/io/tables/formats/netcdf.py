"""The cells of a NetCDF file as rows of their coordinates and variables, through netCDF4.

GDAL reads these files too, but evens out their coordinates, shifts longitudes by 360 degrees, and
drops the coordinates of axes that it does not recognise.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from htvopt.io.tables.axes import are_north_first
from htvopt.io.tables.formats.unpacking import Content, check_size
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.source import Batch, Cells, Source, Spelling, import_extra

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


class NetCDF(Source):
    """A row for each cell of the largest variable, with the other variables of its shape."""

    has_header = False

    def __init__(self, content: Content, options: TableOptions, notes: list[str]) -> None:
        self._content, self.label = content, content.label
        self._netcdf = import_extra("netCDF4", self.label, "a NetCDF file")
        with self._open() as file:
            if "x_range" in file.variables and "xysize" in file.dimensions:
                raise TableError(f"{self.label} is in GMT's old format. Run gmt grdconvert on it.")
            numeric = {
                name: variable
                for name, variable in file.variables.items()
                if variable.ndim and np.dtype(variable.dtype).kind in "iuf"
            }
            fields = [variable for name, variable in numeric.items() if name not in file.dimensions]
            if not fields:
                raise TableError(f"{self.label} holds no array of numbers.")
            largest = max(fields, key=lambda variable: variable.size)
            self._dimensions, self._shape = largest.dimensions, largest.shape
            fields = [variable for variable in fields if variable.dimensions == self._dimensions]
            size = sum(variable.size * variable.dtype.itemsize for variable in fields)
            check_size(size, options.max_bytes, self.label)
            self._fields = [variable.name for variable in fields]
        self._axes = [name for name in self._dimensions[::-1] if name in numeric]
        if are_north_first(self._axes[:2]):
            self._axes[:2] = self._axes[1::-1]
        self.names = [*self._axes, *self._fields]
        notes.append(
            f"{self.label} has {' x '.join(f'{n:,}' for n in self._shape[::-1])} cells; read those "
            f"with data as {', '.join(self.names)}."
        )

    def batches(self, cells: int, spell: Spelling) -> Iterator[Batch]:
        stride = math.prod(self._shape[1:])
        step = cells // max(stride * len(self.names), 1) + 1
        with self._open() as file:
            axes = {name: self._values(file[name], slice(None)) for name in self._axes}
            for top in range(0, self._shape[0], step):
                part = slice(top, top + step)
                fields = [self._values(file[name], part).ravel() for name in self._fields]
                filled = np.flatnonzero(~np.all([np.isnan(field) for field in fields], axis=0))
                if len(filled):
                    numbers = top * stride + filled
                    indices = np.unravel_index(numbers, self._shape)
                    columns = [
                        axis[indices[self._dimensions.index(name)]] for name, axis in axes.items()
                    ]
                    columns += [field[filled] for field in fields]
                    yield (numbers + 1).tolist(), list(map(_cells, columns))

    def _values(self, variable: Any, part: slice) -> np.ndarray:
        """Scaled numbers with NaN for no-data, or the dates of the usual calendar."""
        stored: Any = np.ma.asarray(variable[part])
        values = stored.astype(np.promote_types(stored.dtype, np.float32)).filled(np.nan)
        units, calendar = str(getattr(variable, "units", "")), getattr(variable, "calendar", "")
        if not re.match(r"(day|hour|minute|\w*second)s? since ", units) or not re.fullmatch(
            "|standard|(proleptic_)?gregorian", str(calendar)
        ):
            return values
        known, dates = ~np.isnan(values), np.full(values.shape, np.datetime64("NaT", "us"))
        moments = self._netcdf.num2date(stored.data[known], units, calendar or "standard")
        dates[known] = [moment.isoformat() for moment in moments]
        return dates

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            # From memory, the library reports a truncated file, and does not pad it with zeros.
            with self._content.open() as stream:
                file = self._netcdf.Dataset("table", memory=stream.read())
            with file:
                yield file
        except TableError:
            raise
        except (OSError, RuntimeError, ValueError, IndexError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
            raise TableError(f"{self.label} cannot be read as NetCDF ({reason}).") from None


def _cells(values: np.ndarray) -> Cells:
    return values.astype(str).tolist() if values.dtype.kind == "M" else values
