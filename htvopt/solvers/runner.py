"""Run an engine, and turn what it leaves into a solution or a checked error."""

from contextlib import closing
from functools import cache, partial

import numpy as np

from htvopt.solvers.certificate.gap import STRICTER, Certifier, Point
from htvopt.solvers.diagnosis.infeasible import check_feasible
from htvopt.solvers.diagnosis.unbounded import Boundedness
from htvopt.solvers.engine import Engine
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.solvers.outside import Outside
from htvopt.solvers.solution import Solution
from htvopt.solvers.unrounding import Polisher
from htvopt.solvers.waiting import OutOfTimeError
from htvopt.terms.model import Model

_LAST_DIGITS = 2  # data that differ by no more units in the last place count as equal


class Runner:
    def __init__(self, model: Model, engine: Engine, spent: float = 0.0) -> None:
        """The seconds `spent` on choosing the engine count against the first solve."""
        self.engine, self._spent = engine, spent
        self._model, self._certifier = model, Certifier(model)
        self._check_feasible = cache(partial(check_feasible, model))
        self._boundedness = Boundedness(model)

    def run(self, lam: float, limits: Limits) -> tuple[Solution, str]:
        """The solution for one lam, and the reason if it has not converged."""
        monitor = self._solve(lam, limits)
        monitor.sparsify()
        best = monitor.best
        if not (monitor.at_limit and (limits.max_iter or limits.time_limit)):
            if self._model.conditions and (best is None or STRICTER * best.violation > limits.tol):
                self._check_feasible()
            self._boundedness.check(lam, best if monitor.converged else None)
        solution = monitor.solution()
        self.engine.start_from(solution)
        return solution, "" if solution.converged else monitor.shortfall()

    def judge(self, lam: float, limits: Limits) -> Solution:
        """The verdict on the engine's points alone, without asking whether a solution exists."""
        return self._solve(lam, limits).solution()

    def _solve(self, lam: float, limits: Limits) -> Monitor:
        spent, self._spent = self._spent, 0.0
        with closing(
            Monitor(self._certifier, lam, limits, Polisher(self._model), spent)
        ) as monitor:
            try:
                if isinstance(self.engine, Outside) or not self._is_level(monitor):
                    self.engine.solve(monitor)
            except OutOfTimeError:
                monitor.give_up(self.engine.name)
            monitor.settle()
        return monitor

    def _is_level(self, monitor: Monitor) -> bool:
        """Data that are all equal give a solver no scale to work in, but their level may do."""
        model = self._model
        if model.spread > _LAST_DIGITS * np.spacing(abs(model.offset)) or not model.is_known:
            return False
        verdict = monitor.judge(Point(np.zeros(model.n), (None,) * len(model.terms(0.0))))
        return verdict.error == 0 and monitor.record(self.engine.name, 0, verdict, 1)
