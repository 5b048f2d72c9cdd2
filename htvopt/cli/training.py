"""From the flags that `fit` and `check` share to training data and estimator parameters."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.cli import inputs, messages
from htvopt.estimators.loss_names import as_loss
from htvopt.estimators.state import Origin
from htvopt.io.tables import Chunk, Table
from htvopt.io.tables.totals import has_total_label, summed_columns
from htvopt.losses import Poisson

_FEW_ROWS = 5  # among so few, the last is often the sum of the others by chance


@dataclass(frozen=True)
class Training:
    """The complete rows of a table, less those of zero weight."""

    X: Floats
    y: Floats
    weights: Floats
    features: list[str]
    unused: list[str]
    n_incomplete: int
    n_weightless: int
    origin: Origin


def given_parameters(arguments: Namespace, *others: str) -> dict[str, Any]:
    """Only what the user set, so that the defaults are the estimators' own."""
    names = ("loss", "grid", "max_simplices", "tol", *others)
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def read_training(arguments: Namespace) -> Training:
    with messages.errors_as_flags():
        counts = arguments.loss is not None and isinstance(as_loss(arguments.loss), Poisson)
    table = inputs.read_table(arguments)
    target = table.column(arguments.target)
    weight = [] if arguments.weights is None else [table.column(arguments.weights)]
    if target in weight:
        raise ValueError("--weights and --target are the same column.")
    features = _features(table, arguments, target, weight)
    columns = [*features, target, *weight]

    never_negative = dict.fromkeys(weight, "a weight")
    if counts:
        never_negative[target] = "a count, for --loss poisson,"
    parts = []
    for chunk in table.chunks(columns):
        parts.append(chunk.values)
        for column, role in never_negative.items():
            for index in np.flatnonzero(chunk.values[:, columns.index(column)] < 0)[:1]:
                raise ValueError(
                    f"{arguments.data}, row {chunk.rows[index]}, column {table.names[column]!r}: "
                    f"{role} must not be negative, but is {chunk.text[column][index].strip()}."
                )
    values = _without_totals(np.concatenate(parts), chunk, str(arguments.data))

    missing = np.isnan(values)
    complete = values[~missing.any(axis=1)]
    if not len(complete):
        emptiest = table.names[columns[missing.sum(axis=0).argmax()]]
        raise ValueError(
            f"Every row of {arguments.data} has a missing value, most often in the column "
            f"{emptiest!r}. Fill it in, or choose other columns with --target and --features."
        )
    weights = complete[:, -1] if weight else np.ones(len(complete))
    if not weights.any():
        raise ValueError(f"Every weight in the column {table.names[weight[0]]!r} is zero.")
    used = complete[weights > 0]
    return Training(
        X=used[:, : len(features)],
        y=used[:, len(features)],
        weights=weights[weights > 0],
        features=[table.names[column] for column in features],
        unused=[name for column, name in enumerate(table.names) if column not in columns],
        n_incomplete=len(values) - len(complete),
        n_weightless=len(complete) - len(used),
        origin=Origin(table.names[target], table.has_header, len(table.names), features),
    )


def _without_totals(values: Floats, last: Chunk, label: str) -> Floats:
    summed, place = summed_columns(values), f"{label}, row {last.rows[-1]}"
    if len(values) > 2 and summed.any() and has_total_label(cells[-1] for cells in last.text):
        messages.say("note", f"{place} holds the totals of the rows above, and is left out.")
        return values[:-1]
    if len(values) > _FEW_ROWS and summed.all():
        messages.say(
            "warning", f"{place} is the sum of the rows above; delete it if it is a total."
        )
    return values


def _features(table: Table, arguments: Namespace, target: int, weight: list[int]) -> list[int]:
    if arguments.features is not None:
        features = inputs.listed_columns(table, arguments.features)
        if target in features:
            raise ValueError(f"--features lists the target, {table.names[target]!r}; leave it out.")
        return features
    features = [column for column in table.numeric_columns if column not in (target, *weight)]
    if not features:
        raise ValueError(
            f"{arguments.data} has no numeric column to predict {table.names[target]!r} from. "
            "Name the columns with --features, or check --delimiter."
        )
    return features
