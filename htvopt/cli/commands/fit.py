"""`htvopt fit`."""

from argparse import ArgumentParser, Namespace

from htvopt.cli import flags, messages, outputs, signals, values

SUMMARY = "fit a model to a table and save it"
EXAMPLES = """\
  htvopt fit survey.csv --target depth -o model.npz
  htvopt fit soundings.xyz --names lon,lat,depth --target depth --cv blocks -o model.npz
  htvopt fit roof.csv --target z --vertices auto --loss absolute -o model.npz
  htvopt fit houses.xlsx --target price --additive --increasing area -o model.npz
  htvopt fit points.xyz --target 3 --missing -9999 --lam 0.01 --grid 2000 -o model.npz
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_output(parser, "the .npz file to write")
    group = flags.add_problem(
        parser, "the weight of the penalty, in standardised units (default: cross-validate)"
    )
    group.add_argument(
        "--cv",
        metavar="HOW",
        type=values.folds,
        help="a number of shuffled folds (default: 5); blocks, for clustered data such as tracks, "
        "or blocks:X,Y if only those features are coordinates; or gcv, which needs no folds",
    )
    group.add_argument(
        "--extrapolate",
        metavar="RULE",
        choices=("linear", "tangent", "project", "nearest", "nan"),
        help="beyond the data: linear (default), tangent, project, nearest, or nan for no value",
    )
    group.add_argument(
        "--solver",
        metavar="NAME",
        help="auto (default), fista, interior_point, admm or one of CVXPY's",
    )
    group = parser.add_argument_group("other kinds of model")
    group.add_argument(
        "--vertices",
        metavar="N|auto",
        type=values.whole_number(2, "auto"),
        help="few pieces in one or two features, on N vertices that move to the creases",
    )
    group.add_argument(
        "--additive",
        action="store_true",
        help="a sum of curves and surfaces, for wide tables and categories; it classifies if the "
        "target is text, or with --loss logistic",
    )
    group.add_argument(
        "--interactions",
        metavar="N",
        type=values.whole_number(0, "auto"),
        help="with --additive, how many pairs of features get a surface (default: auto)",
    )
    flags.add_reading(parser)


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, arguments.data)

    from htvopt.cli.fitting import summary
    from htvopt.cli.fitting.recipe import Recipe
    from htvopt.cli.fitting.training import read_training
    from htvopt.storage import is_model_file, write_model

    outputs.check_replaceable(arguments.output, "a model", is_model_file)
    recipe = Recipe(arguments)
    data = read_training(arguments, additive=recipe.is_additive, loss=recipe.loss)
    model = recipe.build(data).fit(data.X, data.y, data.weights)
    lines = summary.describe(data, model, arguments)
    if not data.table.has_names:
        del model.feature_names_in_
    with signals.unwinding():
        write_model(arguments.output, model, data.origin)
    messages.report(lines | {"saved to": str(arguments.output)})
    return 0
