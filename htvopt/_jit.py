"""Compile loops with numba when that pays, and keep the machine code wherever that is possible.

A loop takes about a second to compile, and numba itself nearly as long to start. On a small input,
the interpreter has finished long before.
"""

import math
import multiprocessing
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

SMALL = 30_000  # entries that a loop of linear cost interprets in about a tenth of a second
_PATIENCE = 0.5  # seconds of interpreting one loop, after which compiling it is the better buy
_SPLITTER = 2.0**27 + 1  # cuts a double into halves whose products are exact (Dekker, 1971)


def jit(function: Callable[..., Any] | None = None, *, small: int = 0, **options: Any) -> Any:
    """`numba.njit` without the GIL, as `@jit` or `@jit(**options)`.

    Calls whose arrays hold fewer than `small` entries in all may be interpreted. Such a loop must
    give the same bits either way: no `fastmath`, no powers, and no sums of whole arrays.
    """
    if function is None:
        return partial(jit, small=small, **options)
    return _Loop(function, small, options)


class _Loop:
    def __init__(self, function: Callable[..., Any], small: int, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._small, self._options = function, small, options
        self._seconds = 0.0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not (self._small and self._worth_interpreting(*arguments, *keywords.values())):
            self._small = 0  # once compiled, it is the quicker for every input
            return self.compiled(*arguments, **keywords)
        began = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.interpreted(*arguments, **keywords)
        self._seconds += time.thread_time() - began
        return result

    def __getattr__(self, name: str) -> Any:
        """To numba, a loop that another one calls is its compiled form."""
        if name not in ("_numba_type_", "targetoptions", "py_func"):
            raise AttributeError(name)
        return getattr(self.compiled, name)

    @cached_property
    def compiled(self) -> Any:
        njit = partial(_numba().njit, nogil=True, no_cfunc_wrapper=True, **self._options)
        try:
            compiled = njit(cache=True)(self._function)
        except RuntimeError:  # no folder can be written to, so each process compiles anew
            return njit()(self._function)
        self._discard_stale(compiled.stats.cache_path)
        return compiled

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The function, with the loops that it calls interpreted too."""
        code, scope = self._function.__code__, dict(self._function.__globals__)
        for name in code.co_names:
            if isinstance(scope.get(name), _Loop):
                scope[name] = scope[name].interpreted
        return FunctionType(code, scope, argdefs=self._function.__defaults__)

    def _worth_interpreting(self, *arguments: Any) -> bool:
        size = sum(each.size for each in arguments if isinstance(each, np.ndarray))
        if size >= self._small or self._seconds >= _PATIENCE:
            return False
        return not ("numba" in sys.modules and self._is_on_disk)

    @cached_property
    def _is_on_disk(self) -> bool:
        return bool(self._indexes(self.compiled.stats.cache_path))

    def _indexes(self, folder: str | None) -> list[Path]:
        code = self._function.__code__
        name = f"{Path(code.co_filename).stem}.{code.co_name}-{code.co_firstlineno}.*.nbi"
        return [] if folder is None else list(Path(folder).glob(name))

    def _discard_stale(self, folder: str) -> None:
        """numba overlooks a change in a called loop, and fails on an index of types that moved."""
        with suppress(OSError):
            changed = max(Path(source).stat().st_mtime for source in self._sources(set()))
            for index in self._indexes(folder):
                if index.stat().st_mtime < changed <= time.time():
                    index.unlink()

    def _sources(self, seen: set["_Loop"]) -> set[str]:
        """The files of this loop and of all that it calls."""
        seen.add(self)
        code = self._function.__code__
        sources = {code.co_filename}
        for called in map(self._function.__globals__.get, code.co_names):
            if isinstance(called, _Loop) and called not in seen:
                sources |= called._sources(seen)
        return sources


def fma(a: float, b: float, c: float) -> float:
    """a b + c, rounded once. In a compiled loop it is one instruction."""
    a, b = float(a), float(b)
    a_high, b_high = (_SPLITTER * x - (_SPLITTER * x - x) for x in (a, b))
    a_low, b_low = a - a_high, b - b_high
    parts = a_high * b_high, a_high * b_low, a_low * b_high, a_low * b_low, c
    return math.fsum(parts) if math.isfinite(sum(parts)) else a * b + c


@cache
def _numba() -> Any:
    """numba, taught `fma`, and told to say so on a terminal when it first compiles for us."""
    import numba
    from numba.core import event

    @numba.extending.type_callable(fma)
    def fma_type(context: Any) -> Any:
        return lambda a, b, c: numba.float64

    @numba.extending.lower_builtin(fma, numba.float64, numba.float64, numba.float64)
    def fma_instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    class Notice(event.Listener):
        def on_start(self, compiling: Any) -> None:
            dispatcher = compiling.data["dispatcher"]
            if dispatcher.py_func.__module__.startswith(f"{__package__}."):
                _announce(dispatcher.stats.cache_path is not None)

        def on_end(self, compiling: Any) -> None:
            pass

    event.register("numba:compile", Notice())
    return numba


@cache
def _announce(kept: bool) -> None:
    if sys.stderr is None or not sys.stderr.isatty() or multiprocessing.parent_process():
        return
    from tqdm import tqdm  # which writes above any progress bar

    future = "Later runs reuse them." if kept else "Set NUMBA_CACHE_DIR to a folder to keep them."
    tqdm.write(f"htvopt: compiling its loops takes some seconds. {future}", file=sys.stderr)
