"""Arguments that several commands share."""

import argparse
from pathlib import Path

from htvopt.cli import values

TABLE_HELP = "a table (text, workbook, Parquet or raster), compressed or not; - is standard input"


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path, help="a saved model")
    _add_limit(parser)


def add_output(parser: argparse.ArgumentParser, what: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=required, help=what)


def add_simplify(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--simplify",
        metavar="TOL",
        type=values.not_negative,
        help="first remove vertices, changing the function by at most TOL anywhere",
    )


def add_crs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--crs",
        help="the coordinate system that the features are in, such as EPSG:4326; it is recorded, "
        "and nothing is reprojected",
    )


def add_matching(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--features",
        metavar="A,B",
        help="the column of each of the model's features, in order (default: match by name)",
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    """A flag for each field of `TableOptions` but the limit, which a model shares."""
    group = parser.add_argument_group("reading DATA")
    group.add_argument(
        "--missing",
        metavar="V",
        action="append",
        help="a number or word that marks a missing value, such as -9999; may be repeated",
    )
    group.add_argument(
        "--names", metavar="A,B", type=values.split_list, help="names for the columns, in order"
    )
    group.add_argument(
        "--skip-rows", metavar="N", type=values.whole_number(0), help="ignore the first N rows"
    )
    group = parser.add_argument_group("the form of DATA (each is detected unless given)")
    group.add_argument("--sheet", metavar="NAME", help="a sheet's name, or its number from 1")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    group.add_argument(
        "--delimiter", metavar="CHAR", help="a character, or tab, space, comma or semicolon"
    )
    group.add_argument("--decimal", metavar="CHAR", help="the decimal mark, . or ,")
    group.add_argument("--thousands", metavar="CHAR", help="the thousands separator")
    group.add_argument(
        "--header-row",
        metavar="N",
        type=values.whole_number(0),
        help="the row of the column names, from 1; 0 if there is none",
    )
    group.add_argument(
        "--date-order",
        metavar="ORDER",
        type=str.lower,
        help="dmy, mdy or ymd, for dates such as 01/02/2024; none keeps 20240201 a number",
    )


def add_problem(parser: argparse.ArgumentParser, lam_help: str) -> argparse._ArgumentGroup:
    """The flags that state the problem; the result is the group that holds those of the fit."""
    parser.add_argument("data", metavar="DATA", type=Path, help=TABLE_HELP)
    _add_limit(parser)
    columns = parser.add_argument_group("columns, by name or by number from 1")
    columns.add_argument("--target", metavar="COL", required=True, help="the column to predict")
    columns.add_argument(
        "--features",
        metavar="A,B",
        help="the columns to predict it from (default: all other numeric ones, or else the dates)",
    )
    columns.add_argument("--weights", metavar="COL", help="a weight for each row")
    group = parser.add_argument_group("the fit")
    group.add_argument("--lam", metavar="X", type=values.not_negative, help=lam_help)
    group.add_argument(
        "--loss",
        metavar="NAME",
        help="squared (default), absolute, huber:DELTA, quantile:Q, epsilon_insensitive:EPS, "
        "expectile:Q, power:P, poisson, gamma, tweedie:POWER or binomial; DELTA and EPS are in the "
        "target's units",
    )
    group.add_argument(
        "--grid",
        metavar="N",
        type=values.grid,
        help="use N well-spread vertices; or, as in 20,5,2, a product grid with so many knots "
        "along each feature, where a final :10 makes interactions ten times as dear (default: a "
        "vertex on each distinct row, unless cross-validation prefers a grid)",
    )
    group.add_argument(
        "--metric",
        metavar="HOW",
        type=values.metric,
        help="standard only standardises the features, learned also searches for a factor for "
        "each, and A,B gives the factors (default: standard with --lam, else learned if it helps)",
    )
    group.add_argument(
        "--max-simplices", metavar="N", type=values.whole_number(1), help="refuse a larger mesh"
    )
    group.add_argument(
        "--tol", metavar="X", type=values.fraction, help="the relative duality gap to reach"
    )
    _add_shape(parser)
    return group


def _add_shape(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the shape of the fit")
    group.add_argument(
        "--tension",
        metavar="T",
        type=values.not_negative,
        help="the weight of a penalty on slopes, which stops overshoot in gaps; try 0.5",
    )
    group.add_argument(
        "--bounds",
        metavar="LO,HI",
        type=values.bounds,
        help="limits on the predictions; leave one empty for no limit on that side",
    )
    for flag, verb in (("--increasing", "falls"), ("--decreasing", "rises")):
        group.add_argument(
            flag,
            metavar="COL",
            action="append",
            help=f"a feature along which the fit never {verb}; may be repeated",
        )
    group.add_argument(
        "--domain",
        metavar="FILE",
        type=Path,
        help="GeoJSON polygons, in the two features, that confine the fit",
    )


def _add_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-bytes",
        metavar="N",
        type=values.whole_number(1),
        help="the most that a compressed file may unpack to (default: 1 GiB)",
    )
