"""What every file format gives to a `Table`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from htvopt.io.tables.options import TableError

Cells: TypeAlias = Sequence[str] | NDArray[np.floating]
"""Part of a column: text, or the numbers of a binary file with NaN where one is missing."""

Batch: TypeAlias = tuple[Sequence[int], list[Cells]]
"""The numbers of some rows, from 1, and the cells of each column in those rows."""

Spelling: TypeAlias = Callable[[float], str]


class Source(ABC):
    """Columns that can be read any number of times."""

    label: str
    """The file, as messages call it."""
    names: list[str]
    """One for each column; empty where the file gives none."""
    has_header = True
    index_columns: Sequence[int] = ()
    """Those that hold the row labels of the program that wrote the file."""
    delimiter: str | None = None

    @abstractmethod
    def batches(self, cells: int, spell: Spelling) -> Iterator[Batch]:
        """All rows, about so many cells at a time. `spell` writes numbers that lie among text."""

    def check_aligned(self, columns: Sequence[int]) -> None:  # noqa: B027
        """Refuse columns whose cells may have shifted in some row."""


def import_extra(module: str, label: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise TableError(
            f"{label} is {what}, and reading it needs {package}. "
            f"Install it with: pip install {package}"
        ) from None
