"""What every solver offers: set up once for a model, then solve for any number of lam."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing

from htvopt.solvers.certificate import Certifier
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.solvers.solution import Solution


class Solver(ABC):
    name: str

    def __init__(self, model: Model) -> None:
        self._model = model
        self._certify = Certifier(model)
        self._start: Solution | None = None

    @staticmethod
    def objection(model: Model) -> str | None:
        """Why this solver cannot take the model, if it cannot."""
        return None

    @abstractmethod
    def solve(self, monitor: Monitor) -> None:
        """Show points for `monitor.lam` to the monitor until it says stop, or give it a reason."""

    def start_from(self, solution: Solution) -> None:
        """Offer an earlier solution as a warm start."""
        self._start = solution

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        """The ascending `lams` in the order that warm-starts best."""
        return iter(lams)

    def run(self, lam: float, limits: Limits) -> tuple[Solution, str]:
        """The solution for one lam, and the reason if it has not converged."""
        with closing(Monitor(lam, limits)) as monitor:
            self.solve(monitor)
        solution = monitor.solution()
        self.start_from(solution)
        return solution, "" if solution.converged else monitor.shortfall()
