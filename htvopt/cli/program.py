"""Parse the arguments, run one command, and turn the way it ends into an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from htvopt import SolverError, __version__
from htvopt.cli import messages, signals, values
from htvopt.cli.commands import check, demo, export, fit, pieces, plot, predict, raster

_COMMANDS = {
    "fit": fit,
    "predict": predict,
    "raster": raster,
    "pieces": pieces,
    "plot": plot,
    "export": export,
    "check": check,
    "demo": demo,
}
_EXAMPLES = """\
  htvopt demo
  htvopt fit survey.csv --target depth -o model.npz
  htvopt predict model.npz sites.csv -o depths.csv
  htvopt raster model.npz --spacing 5 -o depths.tif
  htvopt fit --help
"""
_MISTAKE, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `htvopt` with these arguments, by default the program's own, and give its exit status.

    >>> from htvopt.cli import main
    >>> main(["--version"])  # doctest: +ELLIPSIS
    htvopt ...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale lacks
    arguments = argparse.Namespace()
    try:
        with signals.ending_at_once(), messages.one_line_warnings(arguments):
            status = _run(sys.argv[1:] if argv is None else argv, arguments)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _CLOSED_PIPE
    except OSError as error:
        if error.filename is None:
            _discard_output()
        place = "" if error.filename is None else f"{error.filename}: "
        messages.say("error", f"{place}{error.strerror or error}.")
    except MemoryError as error:
        reason = messages.spelled(error, arguments).rstrip(".") or "out of memory"
        messages.say("error", f"{reason}. A model fitted with a smaller --grid needs less memory.")
    except (ValueError, SolverError, ImportError) as error:  # the last names an extra to install
        messages.say("error", messages.spelled(error, arguments))
    return _MISTAKE


def _run(argv: Sequence[str], arguments: argparse.Namespace) -> int:
    try:
        _parser().parse_args(values.with_signs_protected(argv), arguments)
    except SystemExit:  # after --help or --version
        return 0
    return _COMMANDS[arguments.command].run(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="htvopt",
        description="Learn a continuous piecewise-linear function from a table, with Hessian\n"
        "total-variation regularisation.",
        epilog=f"examples:\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or every prefix of a flag would be frozen with it
    )
    parser.add_argument("--version", action="version", version=f"htvopt {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=f"{module.SUMMARY[0].upper()}{module.SUMMARY[1:]}.",
            epilog=f"examples:\n{module.EXAMPLES}",
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress bars")
    return parser


def _discard_output() -> None:
    """Keep Python from complaining, as it exits, of output that has nowhere to go."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
