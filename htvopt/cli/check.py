"""`htvopt check`."""

from argparse import ArgumentParser, Namespace

from htvopt.cli import flags, messages

SUMMARY = "solve a table's problem with several solvers, and fail if they disagree"
EXAMPLES = """\
  htvopt check survey.csv --target depth
  htvopt check plant.xlsx --target PE --lam 0.1 --grid 300 --solvers interior_point,clarabel
"""


def add_arguments(parser: ArgumentParser) -> None:
    group = flags.add_problem(
        parser, "the weight of the penalty, in standardised units (default: HTVRegressor's)"
    )
    group.add_argument(
        "--solvers",
        metavar="A,B",
        type=flags.split_list,
        help="solvers that must all converge (default: the native ones and some of CVXPY's)",
    )
    flags.add_table(parser)


def run(arguments: Namespace) -> int:
    from htvopt.cli.training import given_parameters, read_training
    from htvopt.estimators import HTVRegressor
    from htvopt.estimators.design import Design
    from htvopt.problem import crosscheck

    data = read_training(arguments)
    model = HTVRegressor(**given_parameters(arguments, "lam"))
    with messages.errors_as_flags():
        sample, settings = model._check(data.X, data.y, data.weights, model.grid)
        design = Design(sample, settings, model._fixed_metric())
        problem = design.problem.replace(lam=model.lam)
        report = crosscheck(problem, arguments.solvers, model.tol, progress=not arguments.quiet)
    print(
        messages.printable(f"{data.origin.target} from {', '.join(data.features)}:"),
        f"{len(data.y):,} rows used, {data.n_incomplete + data.n_weightless:,} skipped,",
        f"{len(design.mesh.points):,} vertices, lam = {model.lam:g}",
    )
    print(report)
    return 0 if report.agree else 1
