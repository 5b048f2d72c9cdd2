"""Whether a table ends in a spreadsheet's row of totals or means, which would pass for data."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_LABEL = re.compile(
    r"\W*(grand |sub)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|means?|average|avg)\b",
    re.IGNORECASE,
)


def summed_columns(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where the last row is the sum of the rows above, to the rounding of a printed total."""
    above, last = values[:-1], values[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        return (last != 0) & np.isclose(last, np.nansum(above, axis=0), rtol=1e-3, atol=0)


def averaged_columns(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where the last row is the mean of the rows above, to within a hundredth of their spread."""
    above, last = np.ma.masked_invalid(values[:-1]), values[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ma.filled(abs(last - above.mean(axis=0)) < above.std(axis=0) / 100, False)


def has_total_label(cells: Iterable[str]) -> bool:
    return any(map(_LABEL.match, cells))
