"""The columns of a Parquet file, through pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from htvopt.io.tables.cells.dates import spell_duration
from htvopt.io.tables.formats.unpacking import Content
from htvopt.io.tables.options import TableError
from htvopt.io.tables.source import Batch, Cells, Source, Spelling, import_extra

PARQUET_SIGNATURE = b"PAR1\x15"  # with the first byte of a page, since PAR1 could name a column


class Parquet(Source):
    def __init__(self, content: Content) -> None:
        self._content, self.label = content, content.label
        self._parquet = import_extra("pyarrow.parquet", self.label, "a Parquet file")
        with self._open() as file:
            stored = file.schema_arrow.names
        # pandas stores a row index that has no name as a last column.
        self.names = ["" if name.startswith("__index_level_") else name for name in stored]
        self.index_columns = [index for index, name in enumerate(self.names) if not name]

    def batches(self, cells: int, spell: Spelling) -> Iterator[Batch]:
        first = 1
        with self._open() as file:
            for batch in file.iter_batches(cells // len(self.names) + 1):
                yield range(first, first + len(batch)), list(map(_cells, batch.columns))
                first += len(batch)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow as pa

        try:
            with self._content.open() as stream:
                yield self._parquet.ParquetFile(stream, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise TableError(f"{self.label} is a damaged Parquet file ({error}).") from None


def _cells(column: Any) -> Cells:
    import pyarrow as pa

    if pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    if pa.types.is_duration(column.type):
        spans = column.cast(pa.duration("us"), safe=False).to_pylist()
        return ["" if span is None else spell_duration(span) for span in spans]
    with suppress(pa.ArrowException):  # lists and the like, which can only be copied
        column = column.cast(pa.string())
    return ["" if value is None else str(value) for value in column.to_pylist()]
