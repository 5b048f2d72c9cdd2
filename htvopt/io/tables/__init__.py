"""Read tables as people save them, and write them back with more columns (see docs/tables.md)."""

from htvopt.io.tables.opening import open_table
from htvopt.io.tables.options import TableError, TableOptions
from htvopt.io.tables.table import Chunk, Table
from htvopt.io.tables.writer import CsvWriter

__all__ = ["Chunk", "CsvWriter", "Table", "TableError", "TableOptions", "open_table"]
