"""`htvopt check`."""

from argparse import ArgumentParser, Namespace

from htvopt.cli import flags, messages, values

SUMMARY = "solve a table's problem with several solvers, and fail if they disagree"
EXAMPLES = """\
  htvopt check survey.csv --target depth
  htvopt check plant.xlsx --target PE --lam 0.1 --grid 300 --solvers admm,clarabel
"""


def add_arguments(parser: ArgumentParser) -> None:
    group = flags.add_problem(
        parser, "the weight of the penalty, in standardised units (default: 0.01)"
    )
    group.add_argument(
        "--solvers",
        metavar="A,B",
        type=values.split_list,
        help="solvers that must all converge (default: the native ones and some of CVXPY's)",
    )
    flags.add_reading(parser)


def run(arguments: Namespace) -> int:
    from htvopt.cli.fitting.recipe import Recipe
    from htvopt.cli.fitting.training import read_training
    from htvopt.estimators import HTVRegressor
    from htvopt.problem import crosscheck

    if arguments.lam is None:
        arguments.lam = HTVRegressor().lam
    recipe = Recipe(arguments)
    data = read_training(arguments, loss=recipe.loss)
    model = recipe.build(data)
    if isinstance(model, HTVRegressor):
        problem = model.make_problem(data.X, data.y, data.weights)
    else:  # only a fit can learn the metric
        problem = model.fit(data.X, data.y, data.weights).problem_
    report = crosscheck(problem, arguments.solvers, model.tol, progress=not arguments.quiet)
    print(
        messages.printable(f"{data.origin.target} from {', '.join(data.features)}:"),
        f"{len(data.y):,} rows used, {data.n_incomplete + data.n_weightless:,} skipped,",
        f"{problem.L.shape[1]:,} vertices, lam = {arguments.lam:g}",
    )
    print(report)
    return 0 if report.agree else 1
