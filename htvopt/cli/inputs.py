"""The table and the model that the arguments name."""

from argparse import Namespace
from dataclasses import fields

from htvopt.cli import flags, messages
from htvopt.estimators import HTVRegressor, HTVRegressorCV
from htvopt.estimators.state import Origin
from htvopt.io.models import MAX_BYTES, load_with_origin
from htvopt.io.tables import Table, TableOptions, open_table


def read_table(arguments: Namespace) -> Table:
    given = {field.name: getattr(arguments, field.name) for field in fields(TableOptions)}
    table = open_table(arguments.data, TableOptions(**given))
    for note in table.notes:
        messages.say("note", note)
    return table


def read_model(arguments: Namespace) -> tuple[HTVRegressor | HTVRegressorCV, Origin | None]:
    with messages.errors_as_flags():
        return load_with_origin(arguments.model, arguments.max_bytes or MAX_BYTES)


def listed_columns(table: Table, listing: str) -> list[int]:
    """The columns in the value of --features."""
    names = [listing] if listing in table.names else flags.split_list(listing)
    columns = [table.column(name) for name in names]
    for column in columns:
        if columns.count(column) > 1:
            raise ValueError(f"--features lists the column {table.names[column]!r} twice.")
    return columns
