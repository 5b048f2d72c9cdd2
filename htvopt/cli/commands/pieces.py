"""`htvopt pieces`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from htvopt.cli import flags, messages, outputs, signals, values

SUMMARY = "list a model's affine pieces, or write them as CSV or GeoJSON"
EXAMPLES = """\
  htvopt pieces model.npz
  htvopt pieces model.npz -o pieces.csv
  htvopt pieces roof.npz --crs EPSG:32632 -o roof.geojson
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    flags.add_output(parser, "a .csv or .geojson file (default: print a table)", required=False)
    flags.add_crs(parser)
    flags.add_simplify(parser)
    parser.add_argument(
        "--tol",
        metavar="X",
        type=values.not_negative,
        help="merge planes whose slopes differ by less than this share of the steepest",
    )


def run(arguments: Namespace) -> int:
    if arguments.output is not None:
        outputs.check_output(arguments.output, arguments.model)
        outputs.format_of(arguments.output, ("csv", "geojson"))
        outputs.check_replaceable(arguments.output, "a list of pieces", _holds_pieces)
    elif arguments.crs is not None:
        raise ValueError("--crs is recorded in a GeoJSON file; name one with -o.")

    from htvopt.cli import inputs
    from htvopt.function.pieces import as_text
    from htvopt.io.pieces import piece_table, write_pieces
    from htvopt.io.tables.axes import are_north_first

    model, labels = inputs.read_one_mesh(arguments)
    if model.link != "identity":
        messages.say("note", f"these are the pieces of the {model.link} of the prediction.")
    if any("date" in model.columns.kinds[feature] for feature in model.support):
        messages.say("note", "slopes are per day, and intercepts are the values on 1 January 1970.")
    if are_north_first(labels):
        messages.say(
            "warning",
            f"aspects and outlines take {labels[0]} to run from west to east. If it is a northing "
            f"or a latitude, fit again with --features {labels[1]},{labels[0]}.",
        )
    options: dict[str, Any] = {"labels": labels}
    if arguments.tol is not None:
        options["tol"] = arguments.tol
    if arguments.output is None:
        for line in as_text(piece_table(model, **options), most=None).splitlines():
            print(" " * (len(line) - len(line.lstrip())) + messages.printable(line))
        return 0
    with signals.unwinding():
        count = write_pieces(arguments.output, model, crs=arguments.crs, **options)
    messages.report({"affine pieces": f"{count:,}", "saved to": str(arguments.output)})
    return 0


def _holds_pieces(path: Path) -> bool:
    head = outputs.head(path)
    return head.startswith("piece,") or '"properties": {"piece":' in head
