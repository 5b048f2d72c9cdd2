"""Write arithmetic on long vectors once, for NumPy when they are short and for threads when not.

A function takes `begin` and `end` first, and loops `for i in span(begin, end)`. Compiled, i is each
row in turn. Interpreted, i is one slice of them all, so that a small problem needs no compiler.
Both give the same bits, as long as the function sums nothing over rows.
"""

import struct
from collections.abc import Callable, Iterable
from functools import wraps
from itertools import pairwise
from typing import Any

import numpy as np

from htvopt._jit import jit
from htvopt.solvers.linear import threads

_SHORT = 100_000  # entries of all arguments, which NumPy takes about 0.1 ms over
_LONG = 50_000  # rows from which a pass takes long enough to repay waking a thread
_inner = jit(_nrt=False, no_cpython_wrapper=True)


def rowwise(function: Callable[..., Any]) -> Callable[..., list[Any]]:
    """The result takes the count of rows for `begin` and `end`, and lists each thread's answer."""
    loop = jit(function, small=_SHORT, error_model="numpy", _nrt=False)

    @wraps(function)
    def run(rows: int, *arguments: Any) -> list[Any]:
        if rows < _LONG:
            return [loop(0, rows, *arguments)]
        parts = threads.count()
        spans = list(pairwise(rows * k // parts for k in range(parts + 1)))
        return threads.each(lambda ends: loop(*ends, *arguments), spans)

    return run


@_inner
def span(begin: int, end: int) -> Iterable[Any]:
    return range(np.uintp(begin), np.uintp(end))  # unsigned, or the loop would not vectorise


@_inner
def larger(bits: Any, value: Any) -> Any:
    """A running maximum, as the bits of a float that is not negative.

    Such floats order like their bits, and only a maximum of integers vectorises.
    """
    return max(bits, np.float64(value).view(np.int64))


def from_bits(bits: int) -> float:
    return struct.unpack("d", struct.pack("q", bits))[0]


span.interpreted = lambda begin, end: [slice(begin, end)]
larger.interpreted = lambda bits, values: int(values.view(np.int64).max(initial=bits))
