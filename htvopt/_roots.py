"""Many roots in one variable at once, by Newton's method inside a bracket (Press et al., 9.4)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import EPSILON, Floats

FAR = 1e100  # stands for an infinite end, and has a finite square
_FINEST = 1e-50  # the resolution at 0, whose reciprocal still has a finite fourth power
# After these steps of Newton's, halving the count of floats closes any bracket in 64 more.
_NEWTON_STEPS, _BISECTIONS = 100, 80
_STRIDE = 4  # times the last step
_QUICKER = 8  # than the step before the last, or Newton's method is only creeping
_GROWTH = 16  # of a step that is lost in the function's rounding


class Bracket(NamedTuple):
    """The function is at most 0 at `lower` and positive at `upper`, unless that is a given end."""

    lower: Floats
    upper: Floats
    root: Floats


def find_roots(
    fn: Callable[[Floats, Any], tuple[Floats, Any]],
    lower: Floats,
    upper: Floats,
    guess: Floats,
    tolerance: Floats | float = 0.0,
) -> Bracket:
    """Where each function turns positive, or the end beyond which it does.

    `fn(x, index)` gives the values and the derivatives of the functions with that index. A search
    ends at a value below `tolerance`, or when its bracket has closed to the last digits.
    """
    lower, upper = np.maximum(lower, -FAR), np.minimum(upper, FAR)
    x = start = np.clip(guess, lower, upper)
    found, tolerance = np.empty((3, len(x))), np.broadcast_to(tolerance, x.shape)
    index: Any = slice(None)
    last = before = np.full(len(x), np.inf)  # the lengths of the last two steps
    least, may_try_end = np.zeros(len(x)), np.ones(len(x), dtype=bool)
    for count in range(_NEWTON_STEPS + _BISECTIONS):
        value, derivative = fn(x, index)
        is_above = (value > 0) | (np.isnan(value) & (x > start))
        lower, upper = np.where(is_above, lower, x), np.where(is_above, x, upper)
        resolution = np.maximum(2 * EPSILON * np.abs(x), _FINEST)
        goes_on = ~(np.abs(value) < tolerance) & (upper - lower > 2 * resolution)
        found[0, index], found[1, index], found[2, index] = lower, upper, x
        if not goes_on.any():
            break
        step = np.where(np.isinf(derivative), np.nan, -value / derivative)
        if not goes_on.all():
            kept = np.flatnonzero(goes_on)
            index = kept if isinstance(index, slice) else index[kept]
            state: tuple[Any, ...] = x, start, lower, upper, step, is_above, resolution, tolerance
            x, start, lower, upper, step, is_above, resolution, tolerance = (a[kept] for a in state)
            last, before, least, may_try_end = (a[kept] for a in (last, before, least, may_try_end))

        if count >= _NEWTON_STEPS:
            x = _middle(lower, upper, 0.0, _FINEST)
            continue
        # A step that would not get across the root is lengthened until it does.
        is_lost = np.abs(step) <= np.maximum(resolution, least)
        least = np.where(is_lost, np.maximum(_GROWTH * least, resolution), least)
        ahead = x + np.where(is_lost, np.where(is_above, -least, least), step)
        is_good = (
            (lower < ahead) & (ahead < upper) & (is_lost | (np.abs(step) <= before / _QUICKER))
        )
        if not is_good.all():
            to_end = may_try_end & np.where(is_above, ahead <= lower, ahead >= upper)
            end = np.where(is_above, lower, upper)
            to_end &= np.abs(end) < FAR
            middle = _middle(lower, upper, start, 1.0)
            # Where Newton's method only creeps, longer strides come before a leap to the middle.
            stride = np.where(np.isfinite(step), _STRIDE * np.fmax(np.abs(step), last), np.inf)
            otherwise = np.where(to_end, end, np.clip(middle, x - stride, x + stride))
            ahead, may_try_end = np.where(is_good, ahead, otherwise), may_try_end & ~to_end
        before, last, x = last, np.abs(ahead - x), ahead
    return Bracket(*found)


def _middle(lower: Floats, upper: Floats, centre: Floats | float, unit: float) -> Floats:
    """A wide bracket is halved in its orders of magnitude, as seen from the centre."""
    low, high = np.arcsinh((lower - centre) / unit), np.arcsinh((upper - centre) / unit)
    middle = centre + unit * np.sinh((low + high) / 2)
    is_wide = (high - low > 1) & (lower < middle) & (middle < upper)
    return np.where(is_wide, middle, (lower + upper) / 2)
