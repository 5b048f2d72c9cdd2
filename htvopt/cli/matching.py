"""Which column of a new table holds each feature of a saved model."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from htvopt.cli import features, inputs, messages
from htvopt.io.tables import Chunk, Table, TableError
from htvopt.io.tables.table import Meaning
from htvopt.prediction.predictor import Predictor
from htvopt.storage import Origin


class Matching:
    """A table read as a model's features. `columns` has the column of each."""

    def __init__(
        self, table: Table, arguments: Namespace, model: Predictor, origin: Origin | None
    ) -> None:
        self._table, self._model, self._origin = table, model, origin
        kinds: list[Any] = [kind.removeprefix("zoned ") for kind in model.columns.kinds]
        self._meanings: list[Meaning] = kinds
        self._names = inputs.feature_names(model, origin)
        self._warned_of: set[int] = set()
        count = len(kinds)
        wanted = f"{count} feature{'s' * (count != 1)}"
        if model.columns.names is not None:
            wanted += f" ({', '.join(map(repr, self._names))})"
        self._remedy = f"List the columns of the model's {wanted}, in order, with --features."
        if arguments.features is None:
            self.columns = self._by_position() if model.columns.names is None else self._by_name()
        else:
            self.columns = inputs.listed_columns(table, arguments.features)
            if len(self.columns) != count:
                raise ValueError(
                    f"The model has {wanted}, but --features lists {len(self.columns)}."
                )
        for column, kind in zip(self.columns, model.columns.kinds, strict=True):
            if kind.endswith("date") and table.meaning(column) == "date":
                self._check_zones(column, kind == "zoned date")

    def _check_zones(self, column: int, wanted: bool) -> None:
        if self._table.has_zones(column) != wanted:
            raise ValueError(
                f"The model was fitted to times with{'out' * (not wanted)} a zone, unlike those in "
                f"the column {self._table.names[column]!r} of {self._table.label}. "
                + (
                    "Add their zone, such as Z or +01:00."
                    if wanted
                    else "Write them in the model's local time, without a zone."
                )
            )

    def chunks(self, *numeric: int) -> Iterator[tuple[Chunk, np.ndarray, np.ndarray]]:
        """Each chunk, which of its rows the model can take, and the features in those.

        Further `numeric` columns come last in the chunk's values.
        """
        table, count = self._table, len(self.columns)
        meanings: list[Meaning] = [*self._meanings, *["number"] * len(numeric)]  # type: ignore[list-item]
        for chunk in table.chunks([*self.columns, *numeric], meanings):
            inputs.show_notes(table)
            gaps = np.isnan(chunk.values[:, :count]).sum(axis=1)
            usable = (gaps == 0) | self._model.columns.missing
            rows = features.records(table, chunk, self.columns, meanings, self._names)
            self._blank_new_categories(chunk, rows)
            yield chunk, usable, rows[usable]

    def _blank_new_categories(self, chunk: Chunk, rows: np.ndarray) -> None:
        """As the model would, but naming the row in the file, and once for each column."""
        for feature, known in self._model.columns.categories.items():
            labels, allowed = rows[(rows.dtype.names or ())[feature]], {None, *map(str, known)}
            new = [index for index, label in enumerate(labels) if label not in allowed]
            if new and feature not in self._warned_of:
                self._warned_of.add(feature)
                messages.say(
                    "warning",
                    f"{self._table.label}, row {chunk.rows[new[0]]}, column "
                    f"{self._table.names[self.columns[feature]]!r}: the category "
                    f"{labels[new[0]]!r} is new to the model, and counts as a missing value, like "
                    "any later such one.",
                )
            labels[new] = None

    def _by_name(self) -> list[int]:
        table, origin = self._table, self._origin
        try:
            columns = [table.named_column(name) for name in self._names]
        except TableError as error:
            if not table.has_names and origin is not None and not origin.has_header:
                return self._by_position()  # the names were given with --names, or are a raster's
            fault = (
                error if table.has_names else f"{table.label} has no header to match names with."
            )
            raise ValueError(f"{fault} {self._remedy}") from None
        if len(set(columns)) < len(columns):
            raise ValueError(f"Two features match the same column of {table.label}. {self._remedy}")
        return columns

    def _by_position(self) -> list[int]:
        """The layout that the model was fitted to, or its features alone."""
        table, origin, count = self._table, self._origin, len(self._names)
        fitted = list(range(count)) if origin is None else origin.feature_columns
        is_as_wide = origin is not None and len(table.names) == origin.n_columns
        if is_as_wide and not table.has_header:
            return fitted
        others = [k for k in table.other_columns if table.meaning(k) in self._meanings]
        usable = sorted([*table.numeric_columns, *others])
        if len(usable) == count:
            columns = [usable[sorted(fitted).index(column)] for column in fitted]
        elif is_as_wide:
            columns = fitted
        else:
            raise ValueError(
                f"The model's features cannot be matched by name, and {table.label} has "
                f"{len(usable)} columns that could hold them. {self._remedy}"
            )
        chosen = ", ".join(table.names[column] for column in columns)
        messages.say("note", f"there are no names to match; using {chosen}. See --features.")
        return columns
