"""From a table's chunks to rows that a model takes: numbers, dates, durations and categories."""

from collections.abc import Sequence
from datetime import UTC

import numpy as np

from htvopt.io.tables import Chunk, Table
from htvopt.io.tables.table import Meaning
from htvopt.io.tables.writer import unused_name


def records(
    table: Table,
    chunk: Chunk,
    columns: Sequence[int],
    meanings: Sequence[Meaning],
    names: Sequence[str],
) -> np.ndarray:
    """A structured array of the first columns that the chunk has parsed, under these names."""
    fields: dict[str, np.ndarray] = {}
    for name, column, meaning, values in zip(
        names, columns, meanings, chunk.values.T, strict=False
    ):
        if meaning == "category":
            values = labels(chunk, column, values)
        elif meaning != "number":
            values = values.astype("M8[us]" if meaning == "date" else "m8[us]")
        if meaning == "date" and table.has_zones(column):  # NumPy's own dates have no zone
            values = np.array([time and time.replace(tzinfo=UTC) for time in values.tolist()], "O")
        fields[unused_name(name, list(fields)) if name in fields else name] = values
    rows = np.empty(len(chunk.rows), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        rows[name] = values
    return rows


def labels(chunk: Chunk, column: int, values: np.ndarray) -> np.ndarray:
    """The text of a column of categories, with None where its parsed `values` are missing."""
    text = np.array([cell.strip() for cell in chunk.text[column]], dtype=object)
    text[np.isnan(values)] = None
    return text
