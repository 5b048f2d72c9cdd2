"""Error and warning texts that know which parameters they speak of.

The library spells a parameter as Python does, and the command line spells it as a flag.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

_MUTED: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())


class Setting(NamedTuple):
    """A parameter, with or without a value. `python` stands in where `name=value` will not do."""

    name: str
    value: object = None
    python: str | None = None

    def __str__(self) -> str:
        if self.python is not None:
            return self.python
        return self.name if self.value is None else f"{self.name}={self.value!r}"


class Message(str):
    """A string joined from text, settings and other messages; the argument of an exception.

    >>> error = ValueError(Message("Set ", Setting("grid", 500), "."))
    >>> str(error), error.args[0].spelled(lambda s: f"--{s.name} {s.value}")
    ('Set grid=500.', 'Set --grid 500.')
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, *parts: str | Setting) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            each for part in parts for each in (part.parts if isinstance(part, Message) else [part])
        )
        return message

    def spelled(self, spell: Callable[[Setting], str]) -> str:
        """The text, with each setting as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Setting) else part for part in self.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.parts


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own line, however deep in the package it arises."""
    if issubclass(category, _MUTED.get()):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("htvopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)


@contextmanager
def muted(category: type[Warning]) -> Iterator[None]:
    """Drop our own warnings of this kind, in this thread. A filter would be the whole process's."""
    token = _MUTED.set((*_MUTED.get(), category))
    try:
        yield
    finally:
        _MUTED.reset(token)
