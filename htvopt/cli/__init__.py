"""The command `htvopt` (see docs/command-line.md).

Each command's module imports the numerical libraries only when it runs, so that `--help` and
`--version` answer at once.
"""

from htvopt.cli.program import main

__all__ = ["main"]
