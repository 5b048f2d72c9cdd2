"""Run a solver of CVXPY's so that Ctrl-C raises at once.

Some solvers never look for the signal, so all run in a thread that can be left behind. SCS and OSQP
put a handler of their own in the place of Python's, and SCS forgets a signal that comes while it
sets up. So Python's handler is put back, and theirs is called when they are to stop.
"""

import ctypes
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from htvopt.solvers.waiting import POLL, begin, finish

_installed_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
    ("PyOS_getsig", ctypes.pythonapi)
)


def interruptibly(solve: Callable[[], Any], meanwhile: Callable[[], object] = lambda: None) -> Any:
    """`meanwhile` is called from time to time, and may raise to stop waiting."""
    handler, address = signal.getsignal(signal.SIGINT), _installed_handler(signal.SIGINT)
    is_ours = callable(handler) and threading.current_thread() is threading.main_thread()
    theirs = None

    def poll() -> None:
        nonlocal theirs
        if is_ours and (found := _installed_handler(signal.SIGINT)) != address:
            theirs = found
            signal.signal(signal.SIGINT, handler)
        meanwhile()

    future = begin(solve)
    try:
        raw = finish(future, poll)
    finally:
        if (theirs or 0) > signal.SIG_IGN and not future.done():
            begin(lambda: _stop(future, theirs))
    info = raw.get("info") if isinstance(raw, dict) else getattr(raw, "info", None)
    status = info.get("status") if isinstance(info, dict) else getattr(info, "status", None)
    if "interrupted" in str(status).lower():  # before the first poll
        raise KeyboardInterrupt
    return raw


def _stop(future: "Future[Any]", handler: Any) -> None:
    while not wait([future], timeout=POLL).done:
        ctypes.CFUNCTYPE(None, ctypes.c_int)(handler)(signal.SIGINT)
