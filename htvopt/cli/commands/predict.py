"""`htvopt predict`."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from htvopt.cli import flags, outputs

SUMMARY = "write a table again as CSV, with the columns prediction and inside_hull"
EXAMPLES = """\
  htvopt predict model.npz sites.csv
  htvopt predict model.npz plant.xlsx --sheet 2 -o predictions.csv
  htvopt predict model.npz points.xyz --features 1,2
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    parser.add_argument("data", metavar="DATA", type=Path, help=flags.TABLE_HELP)
    flags.add_output(parser, "the CSV file (default: standard output)", required=False)
    flags.add_matching(parser)
    flags.add_reading(parser)


def run(arguments: Namespace) -> int:
    path = None if arguments.output == Path("-") else arguments.output
    if path is None:
        outputs.check_standard_output(arguments.model, arguments.data)
    else:
        outputs.check_output(path, arguments.model, arguments.data)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet"):
            raise ValueError(
                f"Predictions are written as CSV, so name the output .csv, not {path}."
            )

    from htvopt.cli.predictions import Predictions

    predictions = Predictions(arguments)
    if path is None:
        progress = not arguments.quiet and not sys.stdout.isatty()  # rows would tear the bar
        predictions.write(sys.stdout.buffer, progress)
        sys.stdout.flush()
    else:
        with outputs.writing(path) as draft, draft.open("wb") as file:
            predictions.write(file, not arguments.quiet)
    predictions.remark()
    return 0
