"""Notes, warnings and errors: one line each on standard error, in the words of the flags."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from htvopt import ConvergenceWarning
from htvopt._messages import Message, Setting

_FLAG_OF = {"n_vertices": "vertices", "sample_weight": "weights", "lams": "lam"}
_WORDS = {
    "": "",
    "X": "the table",
    "y": "the target",
    "monotonic_cst": "--increasing or --decreasing",
}
_LABEL_WIDTH = 18


def say(level: str, text: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"htvopt: {level}: {printable(text)}", file=sys.stderr)  # clear of any bar


def report(lines: Mapping[str, str | list[str]]) -> None:
    """Print labelled results on standard output, less the empty ones."""
    for label, texts in lines.items():
        for index, text in enumerate(filter(None, [texts] if isinstance(texts, str) else texts)):
            print(f"{'' if index else label:<{_LABEL_WIDTH}}{printable(text)}")


def printable(text: str) -> str:
    """Text on one line, with no character that could steer the terminal."""
    line = " ".join(part.strip() for part in text.splitlines())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def spelled(message: str | BaseException, arguments: Namespace) -> str:
    """A message of the library, with the settings that this command has spelled as its flags."""

    def spell(setting: Setting) -> str:
        name = _FLAG_OF.get(setting.name, setting.name)
        if name == "max_iter":
            return "the limit" if setting.value is None else f"{setting.value:,} iterations"
        if name not in arguments:
            return _WORDS.get(name, str(setting))
        flag = "--" + name.replace("_", "-")
        return flag if setting.value is None else f"{flag} {_as_typed(setting.value)}"

    text = message.args[0] if isinstance(message, BaseException) and message.args else message
    return text.spelled(spell) if isinstance(text, Message) else str(message)


def _as_typed(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join("" if item is None else _as_typed(item) for item in value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


@contextmanager
def one_line_warnings(arguments: Namespace) -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := spelled(message, arguments)) not in shown:
            shown.add(text)
            say("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("default", ConvergenceWarning)
        warnings.showwarning = show
        yield
