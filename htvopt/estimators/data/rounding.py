"""The step to which a column was rounded, as far as its values show it."""

import math
from fractions import Fraction

import numpy as np

from htvopt._arrays import Floats

_EPS = np.finfo(float).eps
_MOST_DIGITS = 13  # more cannot be told from a number that was never rounded
_GLANCE = 64  # values, which rule out most steps
_REFINEMENTS = 6  # of a common divisor; each at least halves it, and most find it at once
_CLEAR = 100  # times the noise of arithmetic, which a step must be to count


def last_digit(values: Floats) -> float:
    """The place of the last decimal or significant digit, or else the spacing of the floats.

    >>> last_digit(np.array([500_000.25, 500_001.125])), last_digit(np.array([1.234, 3400.0]))
    (0.001, 1.0)
    """
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    exponents = np.floor(np.log10(sizes))
    mantissas = sizes / 10.0**exponents
    for places in range(_MOST_DIGITS):
        if _are_whole(mantissas[:_GLANCE], places) and _are_whole(mantissas, places):
            return float(10.0 ** (exponents.max() - places))
    return float(np.spacing(sizes.max()))


def rounding_step(values: Floats) -> float:
    """The coarsest step that may have been rounded to: a digit, single precision, or any other."""
    size = np.abs(values).max()
    single = size < np.finfo(np.float32).max and (values.astype(np.float32) == values).all()
    spacing = float(np.spacing(np.float32(size))) if single else 0.0
    return max(last_digit(values), spacing, common_step(values))


def common_step(values: Floats) -> float:
    """The largest step of which all differences are multiples, or 0. It survives a change of units.

    >>> round(common_step(0.3048 * np.array([7, 107, 250, 1001]) - 0.1234), 9)
    0.3048
    """
    distinct = np.unique(values)
    gaps, noise = np.sort(np.diff(distinct)), 8 * _EPS * np.abs(values).max()
    gaps, parts = gaps[gaps > noise], 1
    if not len(gaps):
        return 0.0
    ratios = gaps / gaps[0]
    doubts = (1 + ratios) * noise / gaps[0]
    for _ in range(_REFINEMENTS):
        step = gaps[0] / parts
        if step < _CLEAR * noise:
            break
        odd = np.abs(ratios * parts - np.round(ratios * parts)) > doubts * parts
        if not odd.any():
            return float(step)
        first = odd.argmax()
        fraction = Fraction(ratios[first]).limit_denominator(int(doubts[first] ** -0.5 / 2) + 1)
        parts = math.lcm(parts, fraction.denominator)
    return 0.0


def _are_whole(mantissas: Floats, places: int) -> bool:
    scaled = mantissas * 10.0**places
    return bool((np.abs(scaled - scaled.round()) <= 8 * _EPS * scaled).all())
