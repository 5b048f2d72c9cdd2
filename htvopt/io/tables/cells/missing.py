"""Markers of missing values: those that the user names, and those that data give away."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from htvopt.io.tables.cells.numbers import POINT, NumberFormat, is_number
from htvopt.io.tables.source import Cells

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 10) for part in range(5)]
_USUAL = [
    *(-nines for nines in _NINES),
    *(nines for nines in _NINES if nines >= 99),
    *(-7777, -8888, -999.25),  # of climate records and well logs
    *(
        sign * 2**bits + step
        for bits in (15, 16, 31, 32)
        for sign, step in ((1, -1), (-1, 1), (-1, 0))
    ),
]
_USUAL += np.array(_USUAL, dtype=np.float32).tolist()
_HUGE = 1e20  # fill values such as 1e30, 9.97e36 and 3.4e38
_NEIGHBOURS = 5
_APART = 3.0  # times the span of its neighbours, or times their largest count


class Markers:
    """The values of --missing. A number matches however it is spelled, and a word as written."""

    def __init__(self, given: Sequence[str]) -> None:
        self._given = [text.strip() for text in given]
        self._words = {
            word.strip()
            for text in self._given
            for word in ([text] if is_number(text) else [text, *text.split(",")])
        } - {""}

    def blank(self, cells: Sequence[str]) -> Sequence[str]:
        """The cells, with those emptied that are written like a marker."""
        return (
            [cell * (cell.strip() not in self._words) for cell in cells] if self._words else cells
        )

    def among(self, values: Cells, spelling: NumberFormat) -> NDArray[np.bool_]:
        """Where numbers equal a marker, in the precision in which they are stored."""
        values, numbers = np.asarray(values), list[str]()
        for text in self._given:
            whole = spelling.plain(text)
            numbers += [whole] if whole else filter(None, map(POINT.plain, text.split(",")))
        with np.errstate(over="ignore"):
            return np.isin(values, np.array(list(map(float, numbers))).astype(values.dtype))


def is_usual_marker(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.isin(values, _USUAL) | (np.abs(values) >= _HUGE)


def suspected_markers(column: NDArray[np.float64]) -> list[float]:
    """The usual markers that stand out from the rest of a column."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    usual = is_usual_marker(values)
    others, frequencies = values[~usual], counts[~usual]
    suspects: list[float] = []
    if len(others) < 2:
        return suspects
    for value, count in zip(values[usual].tolist(), counts[usual].tolist(), strict=True):
        place = int(np.searchsorted(others, value))
        near = slice(max(place - _NEIGHBOURS, 0), place + _NEIGHBOURS)
        is_apart = np.abs(others[near] - value).min() > _APART * np.ptp(others[near])
        is_spike = value < 0 and count > _APART * frequencies[near].max()
        if is_apart or is_spike:
            suspects.append(value)
    return suspects


def spell_marker(value: float) -> str:
    """The digits to give to --missing; a single-precision number has fewer that matter."""
    value = float(value)
    with np.errstate(over="ignore"):
        single = np.float32(value)
    is_single = float(single) == value and abs(value) < _HUGE and not value.is_integer()
    return (str(single) if is_single else repr(value)).removesuffix(".0")
