"""`htvopt plot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from htvopt.cli import flags, outputs

SUMMARY = "draw a model"
EXAMPLES = """\
  htvopt plot model.npz --data survey.csv -o fit.png
  htvopt plot model.npz --kind pieces -o pieces.pdf
  htvopt plot model.npz --along AT,RH -o slice.svg
"""
PICTURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    flags.add_output(parser, "a .png, .pdf, .svg or .jpg file")
    parser.add_argument(
        "--kind",
        choices=("fit", "surface", "pieces", "creases", "validation", "terms"),
        help="a curve or map (default), a surface, the affine pieces, the creases between them, "
        "the validation curve, or the terms of an additive model (its default)",
    )
    parser.add_argument(
        "--along",
        metavar="A[,B]",
        help="the features that vary in a fit or surface (default: the first two); the others "
        "stay at the mean of --data, or of the vertices among the data",
    )
    parser.add_argument("--data", type=Path, help="a table whose rows are drawn too")
    parser.add_argument(
        "--target", metavar="COL", help="the column of DATA's values (default: as in the fit)"
    )
    flags.add_matching(parser)
    flags.add_reading(parser)


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, *filter(None, [arguments.model, arguments.data]))
    file_format = outputs.format_of(arguments.output, PICTURE_FORMATS)

    from htvopt.cli.picture import draw

    figure = draw(arguments)
    with outputs.writing(arguments.output) as draft:
        figure.savefig(draft, format=file_format, dpi=150)
    return 0
