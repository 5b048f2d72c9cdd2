"""CVXPY's elementwise atoms as functions, each with its derivatives, its kinks and its domain.

Outside its domain an atom goes on as at the edge, where its slope shows whether it diverges.
"""

from typing import Any

import numpy as np
from scipy import special

from htvopt._arrays import Floats
from htvopt.terms.elementwise.functions import Composition, Function, Maximum, Pair, Sum, constant


def absolute(a: Function) -> Function:
    return Composition(lambda x: (np.abs(x), np.where(x > 0, 1.0, -1.0), 0.0), a, 1, [a])


def minimum(a: Function, b: Function) -> Function:
    return -Maximum(-a, -b)


def huber(a: Function, M: float) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        inner = np.clip(x, -M, M)
        return inner * (2 * x - inner), 2 * inner, np.where(np.abs(x) > M, 0.0, 2.0)

    # These round as the comparison above does, which a flat sum a - M would not.
    sides = [Composition(lambda x: (x - M, 1.0, 0.0), side, 1) for side in (a, -a)]
    return Composition(outer, a, 2, sides)


def power(a: Function, p: float, is_concave: bool = True) -> Function:
    """As in CVXPY, a >= 0 unless p is 2, 4, 8, ...; a convex a counts as its positive part."""
    if p in (0, 1):
        return a if p else constant(1.0)
    if p == 2:
        return Composition(lambda x: (x * x, 2 * x, 2.0), a, 2)
    is_even = p > 1 and np.log2(p).is_integer()

    def outer(x: Floats) -> tuple[Any, ...]:
        size = np.abs(x) if is_even else np.maximum(x, 0.0)
        slope = size ** (p - 1)
        value, curvature = slope * size, slope / size
        if not size.all():
            at_zero = np.float64(0) ** np.array([p, p - 2])
            value, curvature = (
                np.where(size, *each) for each in zip((value, curvature), at_zero, strict=True)
            )
        return value, p * (np.copysign(slope, x) if is_even else slope), p * (p - 1) * curvature

    if is_even:  # it is flat at 0, which arcs cope with at their ends only
        return Composition(outer, a, switches=[a])
    if is_concave:
        return Composition(outer, a, nonnegative=[a])
    return Composition(outer, Maximum(a, constant(0.0)))


def exp(a: Function) -> Function:
    return Composition(lambda x: (np.exp(x),) * 3, a)


def xexp(a: Function) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        rise = np.exp(x)
        return x * rise, (x + 1) * rise, (x + 2) * rise

    return Composition(outer, a)  # it is convex for CVXPY only where a >= 0 is known


def logistic(a: Function) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        tail = np.exp(-np.abs(x))
        larger = 1 / (1 + tail)
        slope = np.where(x > 0, larger, tail * larger)
        return np.maximum(x, 0.0) + np.log1p(tail), slope, tail * larger * larger

    return Composition(outer, a)


def log(a: Function) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        x = _positive_part(x)
        return np.log(x), 1 / x, -1 / (x * x)

    return Composition(outer, a, nonnegative=[a])


def log1p(a: Function) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        slope = 1 / _positive_part(1 + x)
        return np.log1p(np.maximum(x, -1.0)), slope, -slope * slope

    return Composition(outer, a, nonnegative=[Composition(lambda x: (1 + x, 1.0, 0.0), a, 1)])


def entr(a: Function) -> Function:
    def outer(x: Floats) -> tuple[Any, ...]:
        x = _positive_part(x)
        return special.entr(x), -np.log(x) - 1, -1 / x

    return Composition(outer, a, nonnegative=[a])


def rel_entr(a: Function, b: Function) -> Function:
    def outer(x: Floats, y: Floats) -> tuple[Any, ...]:
        x, y = _positive_part(x), _positive_part(y)
        ratio = np.where(x == 0, 0.0, x / y)
        root = np.where(x == 0, 0.0, np.sqrt(x) / y)
        return special.rel_entr(x, y), np.log(ratio) + 1, -ratio, x**-0.5, -root

    return Pair(outer, (a, b), nonnegative=[a, b])


def kl_div(a: Function, b: Function) -> Function:
    return rel_entr(a, b) - a + b


def hypot(a: Function, b: Function) -> Function:
    def outer(x: Floats, y: Floats) -> tuple[Any, ...]:
        length = np.hypot(x, y)
        divisor = np.where(length > 0, length, np.inf)
        cosine, sine = x / divisor, y / divisor
        return length, cosine, sine, sine / divisor**0.5, -cosine / divisor**0.5

    # Switching on both signs leaves the kink itself, where the slope is open, in no piece.
    is_smooth = any(isinstance(x, Sum) and not x.degree and np.all(x.constant) for x in (a, b))
    return Pair(outer, (a, b), [] if is_smooth else [a, -a, b, -b])


def logaddexp(a: Function, b: Function) -> Function:
    def outer(x: Floats, y: Floats) -> tuple[Any, ...]:
        of_x, of_y = special.expit(x - y), special.expit(y - x)
        root = np.sqrt(of_x * of_y)
        return np.logaddexp(x, y), of_x, of_y, root, -root

    return Pair(outer, (a, b))


def _positive_part(x: Floats) -> Floats:
    return np.maximum(x, 0.0) + 0.0  # never -0, whose reciprocal is negative
