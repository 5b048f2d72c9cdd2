"""Find a column or a sheet from what a user typed."""

import unicodedata
from collections.abc import Sequence

from htvopt.io.tables.options import TableError

_MOST_LISTED = 40


def find_name(
    wanted: str | int, names: Sequence[str], noun: str, label: str, *, by_number: bool = True
) -> int:
    """The index of an exact match, else of a loose match, else of a number from 1."""
    matches = []
    if isinstance(wanted, str):
        for form in (str, _tidy, lambda name: _tidy(name).casefold()):
            if matches := [i for i, name in enumerate(names) if form(name) == form(wanted)]:
                break
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise TableError(
            f"{label} has {len(matches)} {noun}s called {wanted!r}. "
            f"Choose one by its number: {_listing(names, matches)}."
        )
    number = str(wanted).strip()
    if by_number and number.isdecimal() and 1 <= int(number) <= len(names):
        return int(number) - 1
    raise TableError(
        f"{label} has no {noun} {wanted!r}. Its {noun}s are {_listing(names, range(len(names)))}."
    )


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _listing(names: Sequence[str], indices: Sequence[int]) -> str:
    listed = ", ".join(f"{index + 1} {names[index]!r}" for index in indices[:_MOST_LISTED])
    return listed + (f" and {len(indices) - _MOST_LISTED} more" * (len(indices) > _MOST_LISTED))
