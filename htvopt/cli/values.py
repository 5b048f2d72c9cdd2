"""The types of flags: each turns what was typed into a value, or says what it expected."""

import csv
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence

# Their values may start with a minus, which argparse would take for the start of another flag.
_SIGNED_FLAGS = ("--missing", "--bounds", "--region")


def with_signs_protected(argv: Sequence[str]) -> list[str]:
    """The arguments, with a space before each value such as -5,0 or -1e30."""
    return [
        " " + word if before in _SIGNED_FLAGS and re.match(r"-(?!-?[a-z]|$)|-inf", word) else word
        for before, word in zip(["", *argv], argv, strict=False)
    ]


def split_list(text: str) -> list[str]:
    """The items between commas; double quotes protect one that holds a comma."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True)) or [""]


def whole_number(least: int, *words: str) -> Callable[[str], int | str]:
    """A count, or one of these words."""

    def parse(text: str) -> int | str:
        if text in words:
            return text
        number = _number(text)
        if not (number >= least and number.is_integer()):
            raise _expected(" or ".join([*words, f"a whole number of at least {least}"]), text)
        return int(number)

    return parse


def not_negative(text: str) -> float:
    if not 0 <= _number(text) < math.inf:
        raise _expected("0 or more, such as 0.01", text)
    return float(text)


def fraction(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise _expected("a number between 0 and 1", text)
    return float(text)


def bounds(text: str) -> tuple[float | None, ...]:
    ends = [_number(end) if end.strip() else None for end in text.split(",")]
    if len(ends) != 2 or ends == [None, None] or any(math.isnan(end or 0) for end in ends):
        raise _expected("LO,HI such as 0,100, or one of them such as 0, or ,100", text)
    return tuple(None if end is None or math.isinf(end) else end for end in ends)


def grid(text: str) -> int | tuple[int, ...]:
    """A number of vertices; or the knots along each feature, and perhaps :INTERACTION."""
    if not set(text) & set(",:"):
        return int(whole_number(2)(text))
    from htvopt.geometry import ProductGrid

    listing, colon, interaction = text.partition(":")
    knots = [_number(count) for count in listing.removesuffix(",").split(",")]
    factor = _number(interaction) if colon else 1.0
    if not (all(count >= 2 and count.is_integer() for count in knots) and 0 < factor < math.inf):
        raise _expected("at least 2 knots for each feature, as in 20,5,2 or 20,5,2:10", text)
    return ProductGrid(map(int, knots), factor)


def spelled_grid(value: int | tuple[int, ...]) -> str:
    """The text that `grid` reads as this."""
    if not isinstance(value, tuple):
        return str(value)
    return f"{','.join(map(str, value))}:{getattr(value, 'interaction', 1):g}".removesuffix(":1")


def folds(text: str) -> int | str:
    return text if text.startswith("blocks:") else whole_number(2, "blocks", "gcv")(text)


def metric(text: str) -> str | list[float]:
    if text in ("standard", "learned"):
        return text
    factors = [_number(factor) for factor in text.split(",")]
    if not all(0 < factor < math.inf for factor in factors):
        raise _expected(
            "standard, learned, or a positive factor for each feature as in 1,2.5", text
        )
    return factors


def numbers(
    form: str, *counts: int, between: str = ",/"
) -> Callable[[str], float | tuple[float, ...]]:
    """So many finite numbers. GMT puts slashes between them, and a comma may be a decimal one."""

    def parse(text: str) -> float | tuple[float, ...]:
        parts = tuple(map(_number, re.split(f"[{between}]", text)))
        if len(parts) not in counts or not all(map(math.isfinite, parts)):
            raise _expected(form, text)
        return parts if len(parts) > 1 else parts[0]

    return parse


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _expected(what: str, text: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"expected {what}, not {text.strip()!r}")
