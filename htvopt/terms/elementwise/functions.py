"""Functions of one number for each row, which give their first two derivatives by the chain rule.

`rows` says whose functions are meant, since constants may differ from row to row.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from htvopt._arrays import EPSILON, Floats, Mask

_ROUNDING = 8 * EPSILON  # of two derivatives that would be equal


class Jet(NamedTuple):
    """A value and its two derivatives. One that is the same in all rows may be a number."""

    value: Any
    slope: Any
    curvature: Any


class Function(ABC):
    arguments: Sequence["Function"] = ()
    degree: float = np.inf
    """Its degree between the breakpoints, if it is a polynomial there."""
    switches: Sequence["Function"] = ()
    """It takes another formula where one of these turns positive."""
    nonnegative: Sequence["Function"] = ()
    """It is defined where none of these is negative."""

    @abstractmethod
    def __call__(self, p: Floats, rows: Any) -> Jet: ...

    def boundaries(self) -> Iterator[tuple["Function", bool]]:
        """All its switches, innermost first, and whether the domain ends where each is positive."""
        for argument in self.arguments:
            yield from argument.boundaries()
        yield from ((-each, True) for each in self.nonnegative)
        yield from ((each, False) for each in self.switches)

    def __add__(self, other: Any) -> "Function":
        first, second = _as_sum(self), _as_sum(other)
        weights = dict(first.weights)
        for term, weight in second.weights.items():
            weights[term] = weights.get(term, 0.0) + weight
        return Sum(weights, first.constant + second.constant)

    def __mul__(self, factor: Any) -> "Function":
        own = _as_sum(self)
        weights = {term: factor * weight for term, weight in own.weights.items()}
        return Sum(weights, factor * own.constant)

    def __neg__(self) -> "Function":
        return self * -1.0

    def __sub__(self, other: Any) -> "Function":
        return self + -other


class Identity(Function):
    degree = 1

    def __call__(self, p: Floats, rows: Any) -> Jet:
        return Jet(p, 1.0, 0.0)


class Sum(Function):
    """A constant plus weighted functions. Sums are kept flat, so that large constants cancel."""

    def __init__(self, weights: dict[Function, Any], constant: Any) -> None:
        self.weights, self.constant, self.arguments = weights, constant, tuple(weights)
        self.degree = max((term.degree for term in weights), default=0)

    def __call__(self, p: Floats, rows: Any) -> Jet:
        total = [_of_rows(self.constant, rows), 0.0, 0.0]
        for term, weight in self.weights.items():
            weight = _of_rows(weight, rows)
            total = [_plus(a, times(weight, b)) for a, b in zip(total, term(p, rows), strict=True)]
        return Jet(*total)


class Composition(Function):
    """outer(inner(p)), where `outer` gives a value and its two derivatives."""

    def __init__(
        self,
        outer: Callable[[Floats], tuple[Any, Any, Any]],
        inner: Function,
        degree: float = np.inf,
        switches: Sequence[Function] = (),
        nonnegative: Sequence[Function] = (),
    ) -> None:
        self._outer, self.arguments, self.degree = (
            outer,
            (inner,),
            inner.degree and degree * inner.degree,
        )
        self.switches, self.nonnegative = switches, nonnegative

    def __call__(self, p: Floats, rows: Any) -> Jet:
        a = self.arguments[0](p, rows)
        value, first, second = self._outer(a.value)
        curvature = _plus(times(second, a.slope * a.slope), times(first, a.curvature))
        return Jet(value, times(first, a.slope), curvature)


class Pair(Function):
    """outer(a(p), b(p)), where `outer` gives the value, the gradient, and a root of the Hessian.

    That is (f, f_a, f_b, h_a, h_b), since each such atom has a Hessian h h' of rank one.
    """

    def __init__(
        self,
        outer: Callable[[Floats, Floats], tuple[Any, ...]],
        arguments: tuple[Function, Function],
        switches: Sequence[Function] = (),
        nonnegative: Sequence[Function] = (),
    ) -> None:
        self._outer, self.arguments = outer, arguments
        self.switches, self.nonnegative = switches, nonnegative

    def __call__(self, p: Floats, rows: Any) -> Jet:
        a, b = (each(p, rows) for each in self.arguments)
        value, f_a, f_b, h_a, h_b = self._outer(a.value, b.value)
        curvature = (times(h_a, a.slope) + times(h_b, b.slope)) ** 2
        curvature = curvature + times(f_a, a.curvature) + times(f_b, b.curvature)
        return Jet(value, times(f_a, a.slope) + times(f_b, b.slope), curvature)


class Maximum(Function):
    def __init__(self, a: Function, b: Function) -> None:
        self.arguments, self.degree = (a, b), max(a.degree, b.degree)
        self.switches = (_Difference(a, b),)

    def __call__(self, p: Floats, rows: Any) -> Jet:
        a, b = (each(p, rows) for each in self.arguments)
        is_a = a.value > b.value
        return Jet(*(np.where(is_a, *pair) for pair in zip(a, b, strict=True)))


class _Difference(Function):
    """a - b, with exactly the sign that comparing their rounded values gives."""

    def __init__(self, a: Function, b: Function) -> None:
        self.arguments, self.degree = (a, b), max(a.degree, b.degree)

    def __call__(self, p: Floats, rows: Any) -> Jet:
        a, b = (each(p, rows) for each in self.arguments)
        return Jet(a.value - b.value, *map(_clear_difference, a[1:], b[1:]))


def _clear_difference(a: Any, b: Any) -> Floats:
    return np.where(np.abs(a - b) < _ROUNDING * np.abs(a), 0.0, a - b)


class _Masked(Function):
    def __init__(self, inner: Function, mask: Mask) -> None:
        self._inner, self._mask, self.degree = inner, mask, inner.degree

    def __call__(self, p: Floats, rows: Any) -> Jet:
        return Jet(*(np.where(self._mask[rows], each, 0.0) for each in self._inner(p, rows)))

    def boundaries(self) -> Iterator[tuple[Function, bool]]:
        return ((_Masked(each, self._mask), ends) for each, ends in self._inner.boundaries())


def masked(function: Function, mask: Mask) -> Function:
    """The function in these rows. In the others it is 0, and defined everywhere."""
    return function if mask.all() else _Masked(function, mask)


def evaluate(function: Function, p: Floats, rows: Any) -> Jet:
    """The jet, with an array in each field."""
    parts = function(p, rows)
    return Jet(*(each if np.ndim(each) else np.full(len(p), each) for each in parts))


def constant(value: Any) -> Function:
    return Sum({}, value)


def times(a: Any, b: Any) -> Any:
    """a b, where 0 also silences an infinite factor."""
    for one, other in ((a, b), (b, a)):
        if isinstance(one, float) and np.isfinite(one):
            return other if one == 1 else one * other if one else 0.0
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, product) if np.isnan(product).any() else product


def _plus(a: Any, b: Any) -> Any:
    """a + b, without a pass over an array for adding 0."""
    if isinstance(a, float) and not a:
        return b
    return a if isinstance(b, float) and not b else a + b


def _as_sum(term: Any) -> Sum:
    if not isinstance(term, Function):
        return Sum({}, term)
    return term if isinstance(term, Sum) else Sum({term: 1.0}, 0.0)


def _of_rows(values: Any, rows: Any) -> Any:
    return values[rows] if np.ndim(values) else values
