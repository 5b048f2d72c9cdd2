"""Wait for work that looks neither at the clock nor for Ctrl-C, and leave it behind if need be."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

POLL = 0.05  # seconds between looks at the clock and for Ctrl-C

Result = TypeVar("Result")


class OutOfTimeError(Exception):
    """The time limit came before the work that a solve waits for was done."""


def begin(work: Callable[[], Result], is_long: bool = True) -> "Future[Result]":
    """Long work gets a thread of its own, which does not keep the program from ending."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    if is_long:
        Thread(target=run, daemon=True).start()
    else:
        run()
    return future


def finish(future: "Future[Result]", meanwhile: Callable[[], object] = lambda: None) -> Result:
    """`meanwhile` is called from time to time, and may raise to stop waiting."""
    while not wait([future], timeout=POLL).done:
        meanwhile()
    return future.result()
