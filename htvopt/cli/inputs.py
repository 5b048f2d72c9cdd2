"""The table and the model that the arguments name."""

import warnings
from argparse import Namespace
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from htvopt import storage
from htvopt.cli import messages, values
from htvopt.function import CPWL
from htvopt.io.tables import Table, TableOptions, open_table
from htvopt.prediction.fill_values import FillValueWarning

if TYPE_CHECKING:
    from htvopt.prediction.predictor import Predictor


def reading_flags(arguments: Namespace) -> dict[str, object]:
    given = {field.name: getattr(arguments, field.name) for field in fields(TableOptions)}
    return {name: value for name, value in given.items() if value is not None}


def read_table(arguments: Namespace) -> Table:
    table = open_table(arguments.data, TableOptions(**reading_flags(arguments)))  # type: ignore[arg-type]
    show_notes(table)
    # The commands look for fill values themselves, so as to name their rows in the file.
    warnings.simplefilter("ignore", FillValueWarning)
    return table


def show_notes(table: Table) -> None:
    """Those that have come since the last time."""
    while table.notes:
        messages.say("note", table.notes.pop(0))


def listed_columns(table: Table, listing: str, flag: str = "--features") -> list[int]:
    """The columns in the value of a flag."""
    names = [listing] if listing in table.names else values.split_list(listing)
    columns = [table.column(name) for name in names]
    for column in columns:
        if columns.count(column) > 1:
            raise ValueError(f"{flag} lists the column {table.names[column]!r} twice.")
    return columns


def read_predictor(arguments: Namespace) -> tuple["Predictor", storage.Origin | None]:
    return storage.read_predictor(arguments.model, arguments.max_bytes or storage.MAX_BYTES)


def read_one_mesh(arguments: Namespace) -> tuple["Predictor", list[str]]:
    """A model that is not additive, simplified if that is asked for, and its axes' names."""
    model, origin = read_predictor(arguments)
    if not isinstance(model.function, CPWL):
        raise ValueError(
            f"{arguments.model} is a sum of terms, and has no one mesh for htvopt "
            f"{arguments.command}. htvopt plot draws its terms."
        )
    if arguments.simplify is not None:
        model = replace(model, function=model.function.simplify(arguments.simplify))
    names = feature_names(model, origin)
    return model, [names[feature] for feature in model.support]


def feature_names(model: "Predictor", origin: storage.Origin | None) -> list[str]:
    if model.columns.names is not None:
        return list(model.columns.names)
    if origin is None:
        return [f"x{feature}" for feature in range(len(model.columns.kinds))]
    return [f"column_{column + 1}" for column in origin.feature_columns]
