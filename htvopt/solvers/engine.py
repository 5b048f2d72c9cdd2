"""What every built-in method offers: set up once for a model, then solve for any number of lam."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from functools import partial

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.solution import Solution
from htvopt.solvers.waiting import begin, finish
from htvopt.terms.misfits import ConicMisfit
from htvopt.terms.model import Model
from htvopt.terms.operator import needs_entries

_AT_EDGE = 0.999  # of lam
# Entries from which Ctrl-C could wait for seconds. Below, a thread would slow a solve by some 3%.
_SLOW_SET_UP = 1_000_000


class UnsuitableSolverError(ValueError):
    """The solver that was asked for cannot take the problem."""


class Engine(ABC):
    name: str

    def __init__(self, model: Model) -> None:
        self._model = model
        self._start: Solution | None = None
        self._setting_up: Future[None] | None = None

    @staticmethod
    def objection(model: Model) -> str | None:
        """Why this method cannot take the model, if it cannot."""
        return None

    @abstractmethod
    def solve(self, monitor: Monitor) -> None:
        """Show points for `monitor.lam` to the monitor until it says stop, or give it a reason."""

    def get_ready(self, monitor: Monitor) -> None:
        """Set up once, under the monitor's clock. Raises MemoryError if a factor cannot fit."""
        is_timed = self._model.is_large and monitor.seconds_left < math.inf
        is_long = is_timed or self._model.entries > _SLOW_SET_UP
        self._setting_up = self._setting_up or begin(self._set_up, is_long)
        finish(self._setting_up, partial(monitor.while_waiting, "setting up"))

    def _set_up(self) -> None:  # noqa: B027  # a method may have nothing to do here
        """The work that all lams share, if it can take long."""

    def start_from(self, solution: Solution) -> None:
        """Offer an earlier solution as a warm start."""
        self._start = solution

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        """The ascending `lams` in the order that warm-starts best."""
        return iter(lams)

    def _starting_dual(self, lam: float) -> Floats:
        """The multipliers of L from the warm start, moved to this lam; 0 without one."""
        start = self._start
        if start is None or start.lam == 0:
            return np.zeros(len(self._model.L))
        # Creases tend to keep their signs, so the rows at the edge of the box move with it.
        moves = (np.abs(start.dual) >= _AT_EDGE * start.lam) | (lam < start.lam)
        return np.where(moves, start.dual * (lam / start.lam), start.dual)


def unfactorable_part(model: Model) -> str | None:
    """The objection of a native method that factors a matrix."""
    return unknown_part(model) if model.has_entries else needs_entries("it")


def unknown_part(model: Model) -> str | None:
    """The objection of a native method to a piece that only CVXPY understands."""
    for term in model.observations:
        if isinstance(term, ConicMisfit):
            return f"the loss {term.loss!r} {term.obstacle}"
    if not all(term.is_known for term in model.penalties):
        return "it takes no custom penalty"
    return None if model.is_known else "it takes no custom constraint"
