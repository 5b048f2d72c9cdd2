"""`htvopt demo`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from htvopt.cli import outputs
from htvopt.cli.plot import PICTURE_FORMATS

SUMMARY = "fit noisy samples of real terrain, cross-check the solvers and draw the result"
EXAMPLES = """\
  htvopt demo
  htvopt demo -o terrain.pdf
"""

_SAMPLES, _NOISE = 3000, 25.0
_CAP = 2.0  # keeps the thin triangles along the hull from pinning the fit
_CHECKED = 4.0
_CAPTIONS = {0.0: "follows the noise", _CHECKED: "finds the ridges", 60.0: "keeps the main folds"}
_SOLVERS = ("fista", "interior_point", "CLARABEL", "SCS")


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
    title = f"{_SAMPLES:,} heights of the Jacksboro fault, Tennessee, with {_NOISE:g} m of noise"
    print(f"Terrain: {title}.", flush=True)

    import numpy as np

    import htvopt as ho
    from htvopt._terrain import survey
    from htvopt.cli.demo_picture import Panel, draw

    progress = not arguments.quiet
    samples = survey(_SAMPLES, held_out=5000, noise=_NOISE)
    mesh = ho.Mesh(samples.X)
    problem = ho.Problem(samples.y, L=ho.operators.htv(mesh, cap=_CAP), lam=_CHECKED)
    print(f"Mesh: {len(mesh.simplices):,} triangles, so L has {problem.L.shape[0]:,} rows.")

    print(f"\nCross-check of  min |y - c|^2 / 2 + lam |L c|_1  at lam = {_CHECKED:g}", flush=True)
    report = ho.crosscheck(problem, _SOLVERS, progress=progress)
    print(report, flush=True)

    panels = []
    for solution in problem.path(list(_CAPTIONS), progress=progress):
        f = ho.CPWL(mesh, solution.c)
        error = float(np.sqrt(np.mean((f(samples.X_test) - samples.y_test) ** 2)))
        panels.append(Panel(solution.lam, _CAPTIONS[solution.lam], f, error))
    print(f"\nHeld-out error (root mean square) at {len(samples.y_test):,} true heights")
    print(f"{'lam':>6}  {'error':>7}")
    for panel in panels:
        print(f"{panel.lam:>6g}  {panel.error:>5.1f} m", flush=True)

    figure = draw(title, panels)
    with outputs.writing(arguments.output) as draft:
        figure.savefig(draft, format=file_format, dpi=100)
    print(f"\nPicture: {arguments.output}")
    return 0 if report.agree else 1
