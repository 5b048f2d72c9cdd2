"""A model's predictions for a table, written chunk by chunk, and what is odd about them."""

from argparse import Namespace
from typing import BinaryIO

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt._progress import progress_bar
from htvopt.cli import inputs, messages
from htvopt.cli.matching import Matching
from htvopt.io.tables import Chunk, CsvWriter
from htvopt.io.tables.cells.missing import is_usual_marker, spell_marker

_LEAST_MARKER = 99  # -9 and 99 are too often a site just beyond the data


class Predictions:
    def __init__(self, arguments: Namespace) -> None:
        self._model, origin = inputs.read_predictor(arguments)
        self._table = inputs.read_table(arguments)
        self._matching = Matching(self._table, arguments, self._model, origin)
        self._n_predicted = self._n_inside = 0
        self._inside_if_swapped = False
        self._marker: str | None = None

    def write(self, stream: BinaryIO, progress: bool) -> None:
        model = self._model
        classes = [] if model.classes is None else model.classes.tolist()
        names = ["prediction", "inside_hull", *(f"probability_{label}" for label in classes)]
        writer = CsvWriter(stream, self._table, names)
        with progress_bar("rows", progress, total=self._table.n_rows) as bar:
            for chunk, usable, rows in self._matching.chunks():
                results: list[np.ndarray] = [np.empty(0)] * len(names)
                if len(rows):
                    points = model.columns.read(rows)
                    results = [model.at(points), model.contains(points)]
                    results += list(model.probabilities(rows).T) if classes else []
                    self._watch(chunk, usable, points, results[1])
                writer.write(chunk, [_spread(result, usable) for result in results])
                bar.update(len(usable))

    def remark(self) -> None:
        total = self._table.n_rows
        if lacking := total - self._n_predicted:
            messages.say(
                "note", f"no prediction for {lacking:,} of {total:,} rows: missing values."
            )
        if self._marker is not None:
            messages.say("warning", self._marker)
        if self._n_predicted and not self._n_inside:
            names = [self._table.names[column] for column in self._matching.columns]
            advice = f"Check the units, and that the features are {', '.join(names)}."
            if self._inside_if_swapped:
                advice = f"The axes seem to be swapped: try --features {','.join(names[::-1])}."
            messages.say(
                "warning",
                f"every row lies outside the model's data, so each is an extrapolation. {advice}",
            )

    def _watch(self, chunk: Chunk, usable: Mask, points: Floats, inside: Mask) -> None:
        self._n_predicted += len(inside)
        self._n_inside += int(inside.sum())
        if not self._n_inside and self._model.columns.kinds == ("number", "number"):
            self._inside_if_swapped |= bool(self._model.contains(points[:, ::-1]).any())
        if self._marker is not None or inside.all():
            return
        outside = np.flatnonzero(usable)[~inside]
        values = chunk.values[outside]
        is_marker = is_usual_marker(values) & (
            (values <= -_LEAST_MARKER) | (values >= 10 * _LEAST_MARKER)
        )
        for row, feature in np.argwhere(is_marker)[:1]:
            name = self._table.names[self._matching.columns[feature]]
            marker = spell_marker(values[row, feature])
            self._marker = (
                f"{self._table.label}, row {chunk.rows[outside[row]]}, column {name!r}: {marker} "
                f"lies outside the model's data. If it marks a gap, pass --missing {marker}."
            )


def _spread(values: np.ndarray, usable: Mask) -> np.ma.MaskedArray:
    """The values in the usable rows, and a mask on the others."""
    column = np.ma.masked_all(len(usable), values.dtype)
    column[usable] = values
    return column
