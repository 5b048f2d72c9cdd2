"""Share tasks among threads. How work is cut up never depends on their number, nor do results.

There are as many threads as BLAS may use. So `OMP_NUM_THREADS`, `threadpoolctl` and joblib's
processes all limit them in the usual way. Other threads and daemons are somebody's workers
already, and get no more.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

_MOST = 8  # beyond this, memory and the serial parts set the pace

Task = TypeVar("Task")
Result = TypeVar("Result")


def count() -> int:
    """How many threads the caller may keep busy."""
    is_worker = threading.current_thread() is not threading.main_thread()
    if is_worker or multiprocessing.current_process().daemon:
        return 1
    return _team(os.getpid()).size()


def each(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """`map` on all threads. Tasks begin in order, so one may wait for an earlier one."""
    helpers = min(count(), len(tasks)) - 1 if len(tasks) > 1 else 0
    if not helpers:
        return [function(task) for task in tasks]
    waiting, results = deque(enumerate(tasks)), {}

    def work() -> None:
        try:
            while True:
                try:
                    index, task = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(task)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    futures = [_team(os.getpid()).pool.submit(work) for _ in range(helpers)]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
    return [results[index] for index in range(len(tasks))]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which would fight ours and change last digits."""
    team = _team(os.getpid())
    team.hold_blas()
    try:
        yield
    finally:
        team.release_blas()


class _Team:
    def __init__(self) -> None:
        import scipy.linalg  # noqa: F401  # so that its BLAS is there to be found

        self.pool = ThreadPoolExecutor(_MOST, "htvopt")
        self._libraries: list[Any] = ThreadpoolController().select(user_api="blas").lib_controllers
        asked = os.environ.get("OMP_NUM_THREADS", "")
        self._most = min(_MOST, cpu_count(), int(asked) or _MOST if asked.isdigit() else _MOST)
        # BLAS's limit is the process's, so the first to hold it saves it and the last restores it.
        self._lock, self._holders = threading.Lock(), 0
        self._limits: list[int] = []

    def size(self) -> int:
        with self._lock:
            limits = self._limits if self._holders else self._read()
        # The largest, since some packages bring a BLAS that was built without threads.
        return min(self._most, max(limits, default=_MOST))

    def hold_blas(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                self._limits = self._read()
                self._write([1] * len(self._limits))

    def release_blas(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._write(self._limits)

    def _read(self) -> list[int]:
        return [library.get_num_threads() or 1 for library in self._libraries]

    def _write(self, limits: list[int]) -> None:
        for library, limit, own in zip(self._libraries, limits, self._limits, strict=True):
            if own > 1:
                library.set_num_threads(limit)
                # From threadpoolctl 3.8 on, other threads are ignored until this one gives way.
                getattr(library, "clear_controlling_thread", lambda: None)()


@cache
def _team(process: int) -> _Team:
    """One for each process, as threads and locks do not survive a fork."""
    return _Team()
