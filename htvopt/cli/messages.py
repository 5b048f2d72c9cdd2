"""Notes, warnings and errors: one line each on standard error, in the words of the flags."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from htvopt import ConvergenceWarning, SolverError

_SETTING = re.compile(r"(?<!\S)(grid|lam|tol|max_simplices|max_bytes)=(\d(?:[\d,]*\d)?)")
_REWORDINGS = {
    r"^(grid|lam|tol|loss|solver|solvers) (?=must|is a|')": r"--\1 ",
    r", or from ho\.losses": "",
    r"Add ho\.constraints\.bounds": "Raise --lam, or choose another --loss",
    r"^X has": "The table has",
    r"for example with make_pipeline.*": "with --features.",
    r"max_iter=(\d+)": r"\1 iterations",
    r"Raise the limit, loosen tol": "Loosen --tol",
    r"loosen tol": "loosen --tol",
    r"another solver": "another --solver",
}


def say(level: str, text: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"htvopt: {level}: {printable(text)}", file=sys.stderr)  # clear of any bar


def printable(text: str) -> str:
    """Text on one line, with no character that could steer the terminal."""
    line = " ".join(part.strip() for part in text.splitlines())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def as_flags(text: str) -> str:
    """A message of the library, with its Python settings spelled as flags."""
    for pattern, replacement in _REWORDINGS.items():
        text = re.sub(pattern, replacement, text)
    return _SETTING.sub(lambda m: f"--{m[1].replace('_', '-')} {m[2].replace(',', '')}", text)


@contextmanager
def errors_as_flags() -> Iterator[None]:
    """For calls into the library only: a table's messages quote the user's text, which stays."""
    try:
        yield
    except (ValueError, SolverError) as error:
        raise ValueError(as_flags(str(error))) from error


@contextmanager
def one_line_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = as_flags(str(message)) if category is ConvergenceWarning else str(message)
        if text not in shown:
            shown.add(text)
            say("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("default", ConvergenceWarning)
        warnings.showwarning = show
        yield
