"""Ask a solver of CVXPY's for ever more accuracy, until the certificate is met."""

import math
from functools import cached_property, partial
from typing import Any

from htvopt._lazy import cvxpy as cp
from htvopt._messages import Message, Setting
from htvopt.solvers.certificate.gap import Certificate
from htvopt.solvers.conic.calling import call
from htvopt.solvers.conic.dialects import DIALECTS, Dialect, merged
from htvopt.solvers.conic.form import Epigraph
from htvopt.solvers.diagnosis.descent import gain_along_weakest
from htvopt.solvers.engine import Engine, UnsuitableSolverError
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model
from htvopt.terms.operator import needs_entries

_ATTEMPTS, _TIGHTER = 3, 100
_PROMISED = 0.1  # of the accuracy that is asked for, of which the solver is given a hundredth
_NO_LIMIT = 2**62
_GRACE = 1.0  # seconds past the time limit, for a solver that keeps to it to hand its point over
LACKS_A_CONE = "it lacks a cone that the problem needs"


class Conic(Engine):
    def __init__(
        self, model: Model, name: str, verbose: bool = False, options: dict[str, Any] | None = None
    ) -> None:
        super().__init__(model)
        self.name, self._verbose, self._options = name, verbose, options or {}
        self._dialect = DIALECTS.get(name, Dialect(lambda tol: {}))

    @staticmethod
    def objection(model: Model) -> str | None:
        return None if model.has_entries else needs_entries("it")

    @cached_property
    def _form(self) -> Epigraph:
        return Epigraph(self._model)

    def _set_up(self) -> None:
        if not self.is_able:
            raise UnsuitableSolverError(
                f"solver {self.name!r} cannot take this problem: {LACKS_A_CONE}."
            )

    @cached_property
    def is_able(self) -> bool:
        """Whether the solver has the cones that the problem needs. CVXPY keeps the compilation."""
        self._form.set_lam(1.0)
        try:
            self._form.problem.get_problem_data(self.name, solver_opts={})
        except cp.SolverError:
            return False
        return True

    def solve(self, monitor: Monitor) -> None:
        self._limits(monitor, 0)  # which refuses one that cannot be set, before any work
        self.get_ready(monitor)
        form, done, before, monitor.may_factor = self._form, 0, None, True
        meanwhile = partial(monitor.while_waiting, self.name, _GRACE)
        form.set_lam(monitor.lam)
        accuracy = monitor.tol
        for _ in range(_ATTEMPTS):
            options = self._dialect.accuracy(accuracy) | self._options
            if options == before:
                break
            limited = merged(options, self._limits(monitor, done), self._options)
            status = call(form.problem, self.name, limited, self._verbose, meanwhile)
            monitor.reason = f"{self.name} stopped with the status {status!r}"
            point = form.point() if status in cp.settings.SOLUTION_PRESENT else None
            if point is None:
                if monitor.max_iter:  # at which some solvers hand nothing over
                    limit = Setting("max_iter", monitor.max_iter)
                    monitor.reason = Message(monitor.reason, " under ", limit)
                break
            verdict = monitor.judge(point)
            if not self._model.is_known:
                verdict = self._on_its_word(verdict, accuracy, status, monitor.tol)
            done += form.problem.solution.attr.get(cp.settings.NUM_ITERS) or 0
            if monitor.record(self.name, done, verdict, _NO_LIMIT):
                return
            monitor.settle()
            if monitor.is_settled or status != cp.OPTIMAL:
                return
            accuracy, before = accuracy / _TIGHTER, options
        if monitor.best is None and monitor.seconds_left <= 0:
            monitor.give_up(self.name)

    def _on_its_word(
        self, verdict: Certificate, accuracy: float, status: str, tol: float
    ) -> Certificate:
        """A solver's tolerances are relative to its whole objective, and absolute below 1."""
        scale = max(abs(verdict.objective), self._form.objective_unit, verdict.size)
        promised = _PROMISED * accuracy * scale / verdict.size
        # A heavy weight can magnify what the solver's residuals hide from its own objective.
        believed = self._form.problem.solution.opt_val * self._form.objective_unit
        promised = max(promised, abs(verdict.objective - believed) / verdict.size)
        promised = max(promised, gain_along_weakest(self._model, verdict) / verdict.size)
        return verdict._replace(
            gap=max(verdict.gap, promised if status == cp.OPTIMAL else math.sqrt(tol))
        )

    def _limits(self, monitor: Monitor, done: int) -> dict[str, Any]:
        """A solver that knows no time limit is left behind when the time is up."""
        limits, dialect = [], self._dialect
        if monitor.max_iter:
            if dialect.max_iter is None:
                raise self._refusal("max_iter", "time_limit")
            limits.append(dialect.max_iter(max(monitor.max_iter - done, 1)))
        if math.isfinite(monitor.seconds_left):
            if sum(len(term.rows) for term in self._model.terms(0.0)) > dialect.largest_left_behind:
                raise self._refusal("time_limit", "max_iter")
            if dialect.time_limit is not None:
                limits.append(dialect.time_limit(max(monitor.seconds_left, 1e-3)))
        return merged(*limits)

    def _refusal(self, limit: str, other: str) -> UnsuitableSolverError:
        advice = ". Use ", Setting(other), ", or another ", Setting("solver"), "."
        return UnsuitableSolverError(
            Message(f"{self.name} cannot keep to ", Setting(limit), " on this problem", *advice)
        )
