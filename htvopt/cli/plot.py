"""`htvopt plot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htvopt.cli import flags, outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from htvopt.estimators.state import Origin

SUMMARY = "draw a model"
EXAMPLES = """\
  htvopt plot model.npz -o fit.png
  htvopt plot model.npz --kind pieces -o pieces.pdf
  htvopt plot model.npz --along AT,RH -o slice.svg
"""
PICTURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        required=True,
        help="a .png, .pdf, .svg or .jpg file",
    )
    parser.add_argument(
        "--kind",
        choices=("fit", "surface", "pieces", "validation"),
        default="fit",
        help="a curve or map (default), a surface, the affine pieces, or the validation curve",
    )
    parser.add_argument(
        "--along",
        metavar="A[,B]",
        help="the features that vary in a fit or surface (default: the first two); the others "
        "stay at the mean of the vertices",
    )


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, arguments.model)
    file_format = outputs.format_of(arguments.output, PICTURE_FORMATS)
    if arguments.along is not None and arguments.kind not in ("fit", "surface"):
        raise ValueError(f"--along does not apply to --kind {arguments.kind}.")

    from matplotlib.figure import Figure

    from htvopt.cli import inputs

    model, origin = inputs.read_model(arguments)
    figure = Figure(figsize=(7.2, 5.2), layout="constrained")
    _draw(figure, model, origin, arguments)
    with outputs.writing(arguments.output) as draft:
        figure.savefig(draft, format=file_format, dpi=150)
    return 0


def _draw(figure: "Figure", model: Any, origin: "Origin | None", arguments: Namespace) -> None:
    from htvopt import plot

    function, kind, labels = model.function_, arguments.kind, _labels(model, origin)
    value = "prediction" if origin is None else origin.target
    value = f"log({value})" if model._log_link else value
    ax = figure.add_subplot(projection="3d" if kind == "surface" else None)
    if kind == "validation":
        if not hasattr(model, "cv_scores_"):
            raise ValueError("The model has no validation curve; fit it without --lam.")
        plot.validation_curve(model, ax)
    elif kind == "pieces":
        if len(labels) > 2:
            raise ValueError(f"--kind pieces needs 1 or 2 features; the model has {len(labels)}.")
        plot.pieces(function, ax, labels=labels)
        if len(labels) == 1:
            ax.set_ylabel(value, parse_math=False)
    else:
        along, surface = _free_axes(arguments.along, labels), kind == "surface"
        if surface and len(along) < 2:
            raise ValueError("--kind surface needs two features that vary.")
        plot.fit(function, ax, labels=labels, value_label=value, surface=surface, along=along)


def _labels(model: Any, origin: "Origin | None") -> list[str]:
    """A name for each axis of the mesh."""
    if hasattr(model, "feature_names_in_"):
        return model.feature_names_in_[model.support_].tolist()
    if origin is None:
        return [f"x{feature}" for feature in model.support_]
    return [f"column_{origin.feature_columns[feature] + 1}" for feature in model.support_]


def _free_axes(listing: str | None, labels: list[str]) -> list[int]:
    from htvopt.io.tables.names import find_name

    if listing is None:
        return [0, 1][: len(labels)]
    names = [listing] if listing in labels else flags.split_list(listing)
    axes = [find_name(name, labels, "feature", "The model") for name in names]
    if len(axes) > 2 or len(set(axes)) < len(axes):
        raise ValueError(f"--along takes one feature or two different ones, not {listing!r}.")
    return axes
