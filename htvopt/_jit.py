"""Compile loops with numba, and keep the machine code wherever that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` without the GIL, as `@jit` or `@jit(**options)`.

    Where no folder can be written to, the loop is compiled anew in each process.
    """

    def compiled(loop: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(loop)
        except RuntimeError:  # numba found no place for its cache
            return njit(nogil=True, **options)(loop)

    return compiled if function is None else compiled(function)
