"""From the flags that `fit` and `check` share to training data."""

from argparse import Namespace
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.cli import features, inputs, messages
from htvopt.cli.fitting import blunders
from htvopt.io.tables import Chunk, Table
from htvopt.io.tables.table import Meaning
from htvopt.io.tables.totals import averaged_columns, has_total_label, summed_columns
from htvopt.losses.base import Loss, OutsideDomainError
from htvopt.storage import Origin

_FEW_ROWS = 5  # among so few, the last is often the sum of the others by chance
_ROWS_PER_CATEGORY = 4  # with fewer on average, a column of text names rows and not groups


@dataclass(frozen=True)
class Training:
    """The usable rows of a table, less those of zero weight."""

    X: np.ndarray
    """A structured array, with a field for each feature."""
    y: np.ndarray
    """Numbers, or the labels of classes."""
    weights: Floats
    rows: Indices
    """Their numbers in the file."""
    table: Table
    origin: Origin
    unused: list[str]
    gaps: dict[str, int]
    """For each column that is used, how many of its values are missing."""
    n_incomplete: int
    n_weightless: int

    @property
    def features(self) -> list[str]:
        return list(self.X.dtype.names or ())


def read_training(arguments: Namespace, *, loss: Loss, additive: bool = False) -> Training:
    """An additive model also takes categories, gaps in features, and classes as its target."""
    table = inputs.read_table(arguments)
    target = table.column(arguments.target)
    weight = [] if arguments.weights is None else [table.column(arguments.weights)]
    if target in weight:
        raise ValueError("--weights and --target are the same column.")
    chosen = _features(table, arguments, target, weight, additive)
    columns, width = [*chosen, target, *weight], len(chosen)
    meanings: list[Meaning] = ["number"] * len(columns)
    meanings[:width] = map(table.meaning, chosen)
    if meanings.count("duration") > 1:
        messages.say(
            "note",
            "cells such as 12:30:15 are read as durations. If they are degrees, minutes and "
            "seconds, convert them to decimal degrees.",
        )
    if not additive:
        _refuse_categories(table, chosen, meanings, arguments)
    elif arguments.loss == "logistic" or (arguments.loss is None and _is_text(table, target)):
        meanings[width] = "category"

    names, parts = [table.names[column] for column in columns], []
    for chunk in table.chunks(columns, meanings):
        inputs.show_notes(table)
        y = chunk.values[:, width]
        for index in np.flatnonzero(chunk.values[:, width + 1 :] < 0)[:1]:
            _refuse_cell(table, chunk, index, weight[0], "a weight must not be negative")
        counted = np.flatnonzero(~np.isnan(y) & (chunk.values[:, width + 1 :] > 0).all(axis=1))
        try:
            loss.check(y[counted])
        except OutsideDomainError as error:
            rule = f"for --loss {arguments.loss}, the target must hold {error.needs}"
            _refuse_cell(table, chunk, counted[error.row], target, rule)
        y = features.labels(chunk, target, y) if meanings[width] == "category" else y
        X = features.records(table, chunk, chosen, meanings, names)
        parts.append((chunk.values, X, y, np.array(chunk.rows)))
    values, X, y, rows = map(np.concatenate, zip(*parts, strict=True))
    numeric = np.array(meanings) == "number"
    if numeric.any() and _ends_in_totals(values[:, numeric], chunk, table.label):
        values, X, y, rows = values[:-1], X[:-1], y[:-1], rows[:-1]

    missing = np.isnan(values)
    fatal = missing & (np.arange(len(columns)) >= width * additive)
    complete = ~fatal.any(axis=1)
    blunders.check_gaps(table.label, names, fatal, width)
    for k in np.flatnonzero(numeric[:width]) if arguments.features is None and width > 1 else []:
        blunders.check_row_number(names[k], values[complete, k])
    weights = values[:, -1] if weight else np.ones(len(values))
    used = complete & (weights > 0)
    if not used.any():
        raise ValueError(f"Every weight in the column {names[-1]!r} is zero.")
    for name, meaning, column in zip(names, meanings, values.T, strict=True):
        blunders.check_markers(table.label, name, meaning, column[used], rows[used])
    clocks = [
        table.clock_of(k) for k, meaning in zip(columns, meanings, strict=True) if meaning == "date"
    ]
    return Training(
        X[used],
        y[used],
        weights[used],
        rows[used],
        table,
        Origin(names[width], table.has_header, len(table.names), chosen),
        unused=[name for k, name in enumerate(table.names) if k not in columns + clocks],
        gaps={name: int(n) for name, n in zip(names, missing.sum(axis=0), strict=True) if n},
        n_incomplete=int((~complete).sum()),
        n_weightless=int((complete & ~used).sum()),
    )


def _is_text(table: Table, column: int) -> bool:
    return column in table.other_columns and table.meaning(column) == "category"


def _features(
    table: Table, arguments: Namespace, target: int, weight: list[int], additive: bool
) -> list[int]:
    if arguments.features is not None:
        listed = inputs.listed_columns(table, arguments.features)
        if target in listed:
            raise ValueError(f"--features lists the target, {table.names[target]!r}; leave it out.")
        return listed
    numeric, others = (
        [column for column in columns if column not in (target, *weight)]
        for columns in (table.numeric_columns, table.other_columns)
    )
    times = [column for column in others if not _is_text(table, column)]
    clocks = [table.clock_of(k) for k in numeric + times if table.meaning(k) == "date"]
    times = [column for column in times if column not in clocks]
    if additive:
        groups = [k for k in others if _is_text(table, k) and _has_groups(table, k)]
        chosen = sorted(numeric + times + groups)
    else:
        chosen = numeric or times
        for column in times if numeric else []:
            messages.say(
                "note",
                f"the column {table.names[column]!r} holds dates or times; to use it beside the "
                "numeric columns, list them all with --features.",
            )
    if not chosen:
        raise ValueError(
            f"{table.label} has no numeric column to predict {table.names[target]!r} from. "
            "Name the columns with --features, or check --delimiter."
        )
    return chosen


def _has_groups(table: Table, column: int) -> bool:
    seen: set[str] = set()
    for chunk in table.chunks([]):
        seen.update(map(str.strip, chunk.text[column]))
    return len(seen) * _ROWS_PER_CATEGORY <= table.n_rows


def _refuse_categories(
    table: Table, columns: list[int], meanings: list[Meaning], arguments: Namespace
) -> None:
    for column, meaning in zip(columns, meanings, strict=False):
        if meaning == "category":
            try:
                table.values([column])
            except ValueError as error:  # which shows a cell of text
                hint = " For categories, fit with --additive." * ("additive" in arguments)
                raise ValueError(f"{error}{hint}") from None


def _refuse_cell(table: Table, chunk: Chunk, index: int, column: int, rule: str) -> NoReturn:
    raise ValueError(
        f"{table.label}, row {chunk.rows[index]}, column {table.names[column]!r}: "
        f"{rule}, but is {chunk.text[column][index].strip()}."
    )


def _ends_in_totals(values: Floats, last: Chunk, label: str) -> bool:
    place = f"{label}, row {last.rows[-1]}"
    for what, find in (("sum", summed_columns), ("mean", averaged_columns)):
        found = find(values) if len(values) > 2 else np.array([False])
        if found.any() and has_total_label(str(cells[-1]) for cells in last.cells):
            messages.say("note", f"{place} holds the {what} of the rows above, and is left out.")
            return True
        if len(values) > _FEW_ROWS and found.all():
            messages.say(
                "warning", f"{place} is the {what} of the rows above; delete it if it is no datum."
            )
    return False
