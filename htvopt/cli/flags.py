"""Arguments that several commands share."""

import argparse
import csv
import math
from collections.abc import Callable
from pathlib import Path


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path, help="a saved model")
    parser.add_argument(
        "--max-bytes",
        metavar="N",
        type=_whole_number(1),
        help="the most that MODEL may unpack to (default: 1 GiB)",
    )


def add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", type=Path, help="a CSV, TSV, XYZ or xlsx table")
    group = parser.add_argument_group("reading DATA (each is detected unless given)")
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
        type=_whole_number(0),
        help="the row of the column names, from 1; 0 if there is none",
    )


def add_problem(parser: argparse.ArgumentParser, lam_help: str) -> argparse._ArgumentGroup:
    """The flags that state the problem; the result is the group that holds those of the fit."""
    columns = parser.add_argument_group("columns, by name or by number from 1")
    columns.add_argument("--target", metavar="COL", required=True, help="the column to predict")
    columns.add_argument(
        "--features",
        metavar="A,B",
        help="the columns to predict it from (default: all other numeric ones)",
    )
    columns.add_argument("--weights", metavar="COL", help="a weight for each row")
    group = parser.add_argument_group("the fit")
    group.add_argument("--lam", metavar="X", type=_penalty_weight, help=lam_help)
    group.add_argument(
        "--loss",
        metavar="NAME",
        help="squared (default), absolute, huber:DELTA, quantile:Q, epsilon_insensitive:EPS or "
        "poisson; DELTA and EPS are in the target's units",
    )
    group.add_argument(
        "--grid",
        metavar="N",
        type=_whole_number(2),
        help="use N well-spread vertices (default: one on each distinct row, unless "
        "cross-validation prefers a lattice)",
    )
    group.add_argument(
        "--max-simplices", metavar="N", type=_whole_number(1), help="refuse a larger mesh"
    )
    group.add_argument(
        "--tol", metavar="X", type=_relative_gap, help="the relative duality gap to reach"
    )
    return group


def split_list(text: str) -> list[str]:
    """The items between commas; double quotes protect one that holds a comma."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True)) or [""]


def _whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        number = _number(text)
        if not (number >= least and number.is_integer()):
            raise argparse.ArgumentTypeError(
                f"expected a whole number of at least {least}, not {text!r}"
            )
        return int(number)

    return parse


def _penalty_weight(text: str) -> float:
    if not 0 <= _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected 0 or more, such as 0.01, not {text!r}")
    return float(text)


def _relative_gap(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, not {text!r}")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
