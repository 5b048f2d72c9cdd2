"""Whether a table ends in a spreadsheet's row of totals, which would pass for a far outlier."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_LABEL = re.compile(
    r"\W*(grand |sub)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt)\b", re.IGNORECASE
)


def summed_columns(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where the last row is the sum of the rows above, to the rounding of a printed total."""
    above, last = values[:-1], values[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        return (last != 0) & np.isclose(last, np.nansum(above, axis=0), rtol=1e-3, atol=0)


def has_total_label(cells: Iterable[str]) -> bool:
    return any(map(_LABEL.match, cells))
