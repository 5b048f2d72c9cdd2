"""How Ctrl-C ends a command.

Python acts on a signal only between bytecodes, and Qhull or a factorisation can run for minutes
without one. So the system ends the process, except while there is a draft file to remove.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn


def ending_at_once() -> AbstractContextManager[None]:
    return _swapped(signal.SIGINT, signal.default_int_handler, signal.SIG_DFL)


@contextmanager
def unwinding() -> Iterator[None]:
    with (
        _swapped(signal.SIGINT, signal.SIG_DFL, signal.default_int_handler),
        _swapped(signal.SIGTERM, signal.SIG_DFL, _exit),
    ):
        yield


def _exit(number: int, _: object) -> NoReturn:
    raise SystemExit(128 + number)


@contextmanager
def _swapped(number: int, usual: Any, wanted: Any) -> Iterator[None]:
    """Change a handler for a while, unless the caller has its own or ignores the signal."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(number) != usual:
        yield
        return
    signal.signal(number, wanted)
    try:
        yield
    finally:
        signal.signal(number, usual)
