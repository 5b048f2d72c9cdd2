"""`htvopt predict`."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from htvopt.cli import flags, messages, outputs

if TYPE_CHECKING:
    from htvopt.io.tables import Table

SUMMARY = "write a table again as CSV, with the columns prediction and inside_hull"
EXAMPLES = """\
  htvopt predict model.npz sites.csv
  htvopt predict model.npz plant.xlsx --sheet 2 -o predictions.csv
  htvopt predict model.npz points.xyz --features 1,2
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT", type=Path, help="the CSV file (default: standard output)"
    )
    parser.add_argument(
        "--features",
        metavar="A,B",
        help="the column of each of the model's features, in order (default: match by name)",
    )
    flags.add_table(parser)


def run(arguments: Namespace) -> int:
    path = None if arguments.output == Path("-") else arguments.output
    if path is None:
        outputs.check_standard_output(arguments.model, arguments.data)
    else:
        outputs.check_output(path, arguments.model, arguments.data)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ValueError(
                f"Predictions are written as CSV, so name the output .csv, not {path}."
            )

    from htvopt.cli import inputs, matching

    model, origin = inputs.read_model(arguments)
    table = inputs.read_table(arguments)
    # Columns are matched here, so scikit-learn need not warn that bare arrays have no names.
    names = model.__dict__.pop("feature_names_in_", None)
    columns = matching.feature_columns(table, arguments, names, model.n_features_in_, origin)
    if path is None:
        progress = not arguments.quiet and not sys.stdout.isatty()  # rows would tear the bar
        incomplete = _write(sys.stdout.buffer, model, table, columns, progress)
        sys.stdout.flush()
    else:
        with outputs.writing(path) as draft, draft.open("wb") as file:
            incomplete = _write(file, model, table, columns, not arguments.quiet)
    if incomplete:
        messages.say(
            "note", f"no prediction for {incomplete:,} of {table.n_rows:,} rows: missing values."
        )
    return 0


def _write(stream: BinaryIO, model: Any, table: "Table", columns: list[int], progress: bool) -> int:
    """Predict chunk by chunk, and count the rows with missing values."""
    import numpy as np
    from tqdm import tqdm

    from htvopt.io.tables import CsvWriter

    writer, incomplete = CsvWriter(stream, table, ["prediction", "inside_hull"]), 0
    with tqdm(desc="rows", total=table.n_rows, leave=False, disable=not progress) as bar:
        for chunk in table.chunks(columns):
            missing = np.asarray(np.isnan(chunk.values).any(axis=1))
            predictions, inside = np.full(len(missing), np.nan), np.zeros_like(missing)
            if not missing.all():
                X = chunk.values[~missing]
                predictions[~missing], inside[~missing] = model.predict(X), model.inside_hull(X)
            writer.write(chunk, [predictions, np.ma.array(inside, mask=missing)])
            incomplete += int(missing.sum())
            bar.update(len(missing))
    return incomplete
