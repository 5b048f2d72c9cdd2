"""CVXPY's elementwise atoms as functions, each with its derivatives, its kinks and its domain.

Outside its domain an atom goes on as at the edge, so that no search meets a NaN there.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from htvopt._arrays import Floats
from htvopt.terms.elementwise.functions import Composition, Function, Maximum, Pair, Sum, constant

Derivatives = tuple[Any, ...]


def absolute(a: Function) -> Function:
    return Composition(_absolute, a, degree=1, switches=[a])


def minimum(a: Function, b: Function) -> Function:
    return -Maximum(-a, -b)


def huber(a: Function, M: float) -> Function:
    return Composition(partial(_huber, M), a, degree=2, switches=[_plus(a, -M), _plus(-a, -M)])


def power(a: Function, p: float, is_concave: bool = True, is_nonnegative: bool = False) -> Function:
    """As in CVXPY, a >= 0 unless p is 2, 4, 8, ...; a convex a counts as its positive part."""
    if p in (0, 1):
        return a if p else constant(1.0)
    if p == 2:
        return Composition(_square, a, degree=2)
    if p > 1 and np.log2(p).is_integer():
        return Composition(partial(_power, p), absolute(a))
    if is_nonnegative and not is_concave:
        return Composition(partial(_power, p), a)
    if is_concave:
        return Composition(partial(_power, p), a, nonnegative=[a])
    return Composition(partial(_power, p), Maximum(a, constant(0.0)))


def exp(a: Function) -> Function:
    return Composition(_exp, a)


def xexp(a: Function) -> Function:
    return Composition(_xexp, a)  # which CVXPY takes only where it knows that a >= 0


def logistic(a: Function) -> Function:
    return Composition(_logistic, a)


def log(a: Function) -> Function:
    return Composition(_log, a, nonnegative=[a])


def log1p(a: Function) -> Function:
    return Composition(_log1p, a, nonnegative=[_plus(a, 1.0)])


def entr(a: Function) -> Function:
    return Composition(_entr, a, nonnegative=[a])


def rel_entr(a: Function, b: Function) -> Function:
    return Pair(_rel_entr, (a, b), nonnegative=[a, b])


def kl_div(a: Function, b: Function) -> Function:
    return rel_entr(a, b) - a + b


def hypot(a: Function, b: Function) -> Function:
    is_smooth = any(isinstance(x, Sum) and not x.degree and np.all(x.constant) for x in (a, b))
    # Switching on both signs leaves the kink itself, where the slope is open, in no long piece.
    return Pair(_hypot, (a, b), switches=[] if is_smooth else [a, -a, b, -b])


def logaddexp(a: Function, b: Function) -> Function:
    return Pair(_logaddexp, (a, b))


def _plus(a: Function, number: float) -> Function:
    """Added last, as the atom that it switches does. A flat sum would round otherwise."""
    return Composition(partial(_shifted, number), a, degree=1)


def _shifted(number: float, x: Floats) -> Derivatives:
    return x + number, 1.0, 0.0


def _absolute(x: Floats) -> Derivatives:
    return np.abs(x), np.where(x > 0, 1.0, -1.0), 0.0


def _huber(M: float, x: Floats) -> Derivatives:
    inner = np.clip(x, -M, M)
    return inner * (2 * x - inner), 2 * inner, np.where(np.abs(x) > M, 0.0, 2.0)


def _square(x: Floats) -> Derivatives:
    return x * x, 2 * x, 2.0


def _power(p: float, x: Floats) -> Derivatives:
    x = _positive_part(x)
    lower = x ** (p - 1)  # one power serves all three, except at 0
    value, lowest = lower * x, lower / x
    if not x.all():
        zero = np.float64(0.0)
        value, lowest = np.where(x, value, zero**p), np.where(x, lowest, zero ** (p - 2))
    return value, p * lower, p * (p - 1) * lowest


def _exp(x: Floats) -> Derivatives:
    return (np.exp(x),) * 3


def _xexp(x: Floats) -> Derivatives:
    rise = np.exp(x)
    return x * rise, (x + 1) * rise, (x + 2) * rise


def _logistic(x: Floats) -> Derivatives:
    tail = np.exp(-np.abs(x))
    larger = 1 / (1 + tail)
    smaller = tail * larger
    return np.maximum(x, 0.0) + np.log1p(tail), np.where(x > 0, larger, smaller), smaller * larger


def _log(x: Floats) -> Derivatives:
    x = _positive_part(x)
    return np.log(x), 1 / x, -1 / (x * x)


def _log1p(x: Floats) -> Derivatives:
    slope = 1 / _positive_part(1 + x)
    return np.log1p(np.maximum(x, -1.0)), slope, -slope * slope


def _entr(x: Floats) -> Derivatives:
    x = _positive_part(x)
    return special.entr(x), -np.log(x) - 1, -1 / x


def _rel_entr(x: Floats, y: Floats) -> Derivatives:
    x, y = _positive_part(x), _positive_part(y)
    ratio = np.where(x == 0, 0.0, x / y)
    root = np.where(x == 0, 0.0, np.sqrt(x) / y)
    return special.rel_entr(x, y), np.log(ratio) + 1, -ratio, x**-0.5, -root


def _hypot(x: Floats, y: Floats) -> Derivatives:
    length = np.hypot(x, y)
    divisor = np.where(length > 0, length, np.inf)
    cosine, sine = x / divisor, y / divisor
    return length, cosine, sine, sine / np.sqrt(divisor), -cosine / np.sqrt(divisor)


def _logaddexp(x: Floats, y: Floats) -> Derivatives:
    of_x, of_y = special.expit(x - y), special.expit(y - x)
    root = np.sqrt(of_x * of_y)
    return np.logaddexp(x, y), of_x, of_y, root, -root


def _positive_part(x: Floats) -> Floats:
    return np.maximum(x, 0.0) + 0.0  # never -0, whose reciprocal is negative
