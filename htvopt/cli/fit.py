"""`htvopt fit`."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htvopt.cli import flags, messages, outputs, signals

if TYPE_CHECKING:
    from htvopt.cli.training import Training

SUMMARY = "fit a model to a table and save it"
EXAMPLES = """\
  htvopt fit survey.csv --target depth -o model.npz
  htvopt fit plant.xlsx --target PE --features AT,V --metric learned -o model.npz
  htvopt fit points.xyz --target 3 --lam 0.01 --loss huber:0.5 --grid 2000 -o model.npz
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="MODEL", type=Path, required=True, help="the .npz file to write"
    )
    group = flags.add_problem(
        parser, "the weight of the penalty, in standardised units (default: cross-validate)"
    )
    group.add_argument(
        "--metric",
        choices=("standard", "learned"),
        help="standardise the features (default), or also learn a scale for each",
    )
    group.add_argument(
        "--solver", metavar="NAME", help="auto (default), fista, interior_point or one of CVXPY's"
    )
    flags.add_table(parser)


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, arguments.data)

    import numpy as np

    from htvopt._archive import write_arrays
    from htvopt.cli.training import read_training
    from htvopt.estimators.state import to_arrays

    data = read_training(arguments)
    model = _estimator(arguments, len(data.y))
    with messages.errors_as_flags():
        model.fit(data.X, data.y, data.weights)
    report = _describe_data(data, model) | _describe_fit(data, model)
    if data.origin.has_header:
        model.feature_names_in_ = np.array(data.features, dtype=object)
    with signals.unwinding():
        write_arrays(arguments.output, to_arrays(model, data.origin))
    for label, text in (report | {"saved to": str(arguments.output)}).items():
        if text:
            print(f"{label:<18}{messages.printable(text)}")
    return 0


def _estimator(arguments: Namespace, n_rows: int) -> Any:
    from htvopt.cli.training import given_parameters
    from htvopt.estimators import HTVRegressor, HTVRegressorCV

    parameters = given_parameters(arguments, "metric", "solver")
    parameters["progress"] = not arguments.quiet
    if arguments.lam is not None and arguments.metric != "learned":
        return HTVRegressor(arguments.lam, **parameters)
    model = HTVRegressorCV(None if arguments.lam is None else [arguments.lam], **parameters)
    if n_rows < model.cv:
        raise ValueError(
            f"Cross-validation needs at least {model.cv} complete rows, but {arguments.data} has "
            f"{n_rows}. Pass --lam, with the standard metric."
        )
    return model


def _describe_data(data: "Training", model: Any) -> dict[str, str]:
    rows = f"{len(data.y):,} used, {data.n_incomplete:,} skipped for missing values"
    if data.n_weightless:
        rows += f", {data.n_weightless:,} for zero weight"
    redundant = [name for k, name in enumerate(data.features) if k not in model.support_]
    return {
        "rows": rows,
        "target": data.origin.target,
        "features": ", ".join(data.features),
        "redundant": ", ".join(redundant) + " (constant or collinear)" * bool(redundant),
        "unused columns": ", ".join(data.unused),
    }


def _describe_fit(data: "Training", model: Any) -> dict[str, str]:
    import numpy as np

    from htvopt.estimators.loss_names import as_loss
    from htvopt.losses import Squared

    mesh, solution, loss = model.function_.mesh, model.solution_, as_loss(model.loss)

    def error(mean_loss: float) -> str:
        if isinstance(loss, Squared):
            return f"{math.sqrt(2 * mean_loss):.6g} (root mean square)"
        return f"{mean_loss:.6g} (mean {model.loss} loss)"

    lam, validation = f"{solution.lam:.4g}", "not estimated; leave out --lam to cross-validate"
    if hasattr(model, "cv_scores_"):
        folds, tried = model.cv_scores_.shape
        validation = f"{error(model.cv_scores_.mean(axis=0).min())}, over {folds} folds"
        if tried > 1:
            lam += f", the best of {tried} from {model.lams_[0]:.2g} to {model.lams_[-1]:.2g}"
        if model.grid_ is not None:
            lam += f", with --grid {model.grid_}"
    factors = (f"{data.features[k]} x {model.metric_[k]:.3g}" for k in model.support_)
    training = np.average(loss(model.function_(data.X[:, model.support_]), data.y), 0, data.weights)
    return {
        "mesh": f"{len(mesh.points):,} vertices, {len(mesh.simplices):,} simplices, d = {mesh.dim}",
        "metric": ", ".join(factors) if model.metric == "learned" else "",
        "lam": lam,
        "solver": f"{solution.solver}, {solution.iterations:,} iterations",
        "gap": ("unknown" if solution.gap is None else f"{solution.gap:.1e}")
        + ("" if solution.converged else " (not converged)"),
        "training error": error(float(training)),
        "validation error": validation,
        "affine pieces": f"{len(model.function_.pieces().volumes):,}",
    }
