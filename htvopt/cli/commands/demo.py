"""`htvopt demo`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from htvopt.cli import outputs
from htvopt.cli.commands.plot import PICTURE_FORMATS

SUMMARY = "find the planes in noisy points of a roof and of real terrain, and draw them"
EXAMPLES = """\
  htvopt demo
  htvopt demo -o planes.pdf
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        default=Path("htvopt-demo.png"),
        help="the picture to write (default: %(default)s)",
    )


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output)
    file_format = outputs.format_of(arguments.output, PICTURE_FORMATS)

    import htvopt as ho
    from htvopt.cli.demo import scenes
    from htvopt.cli.demo.picture import draw

    progress = not arguments.quiet
    rows = []
    for scene in (scenes.roof(), scenes.terrain()):
        print(f"{scene.title}: {scene.caption}", flush=True)
        models = {
            "HTV on a fixed mesh": ho.HTVRegressorCV(metric="standard", progress=progress),
            "HTV with free knots": ho.FreeKnotRegressor(),
        }
        fits = []
        for method, model in models.items():
            fits.append(fit := scene.fit(method, model))
            print(f"  {method}: {fit.caption}", flush=True)
        rows.append((scene, fits))

    roof_fixed, roof_free = rows[0][1]
    print(f"\nThe roof has {roof_free.pieces}")
    print("\nDo the solvers agree on the roof's fixed mesh?", flush=True)
    report = ho.crosscheck(roof_fixed.model.problem_, progress=progress)
    print(report, flush=True)

    with outputs.writing(arguments.output) as draft:
        draw(rows).savefig(draft, format=file_format, dpi=100)
    print(f"\nPicture: {arguments.output}")
    return 0 if report.agree else 1
