"""Which column of a new table holds each feature of a saved model."""

from argparse import Namespace
from collections.abc import Sequence

from htvopt.cli import inputs, messages
from htvopt.estimators.state import Origin
from htvopt.io.tables import Table, TableError


def feature_columns(
    table: Table,
    arguments: Namespace,
    names: Sequence[str] | None,
    count: int,
    origin: Origin | None,
) -> list[int]:
    wanted = f"{count} feature{'s' * (count != 1)}"
    if names is not None:
        wanted += f" ({', '.join(map(repr, names))})"
    if arguments.features is not None:
        columns = inputs.listed_columns(table, arguments.features)
        if len(columns) != count:
            raise ValueError(f"The model has {wanted}, but --features lists {len(columns)}.")
        return columns

    remedy = f"List the columns of the model's {wanted}, in order, with --features."
    if names is None:
        return _by_position(table, arguments, count, origin, remedy)
    if not table.has_header:
        raise ValueError(f"{arguments.data} has no header to match names with. {remedy}")
    try:
        columns = [table.named_column(name) for name in names]
    except TableError as error:
        raise ValueError(f"{error} {remedy}") from None
    if len(set(columns)) < count:
        raise ValueError(f"Two features match the same column of {arguments.data}. {remedy}")
    return columns


def _by_position(
    table: Table, arguments: Namespace, count: int, origin: Origin | None, remedy: str
) -> list[int]:
    """For a model without names: the layout that it was fitted to, or its features alone."""
    fitted = list(range(count)) if origin is None else origin.feature_columns
    if origin is not None and not table.has_header and len(table.names) == origin.n_columns:
        return fitted
    if len(table.numeric_columns) != count:
        raise ValueError(
            f"The model has no column names, and {arguments.data} has "
            f"{len(table.numeric_columns)} numeric columns. {remedy}"
        )
    columns = [table.numeric_columns[sorted(fitted).index(column)] for column in fitted]
    chosen = ", ".join(table.names[column] for column in columns)
    messages.say("note", f"the model has no column names; using {chosen}. See --features.")
    return columns
