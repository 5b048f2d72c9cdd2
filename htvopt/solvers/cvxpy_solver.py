"""Any solver that CVXPY has installed, held to the same certificate as the native ones."""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from threading import Thread
from typing import Any, NamedTuple

from htvopt._errors import InfeasibleError, UnboundedError
from htvopt._lazy import cvxpy as cp
from htvopt.solvers.base import Solver
from htvopt.solvers.cvxpy_form import Epigraph
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.recession import check_bounded

# A solver's own tolerances bound residuals, not our gap; each retry divides them by 100.
_ATTEMPTS = 3


class _Dialect(NamedTuple):
    """A solver's options for a relative gap, and its names for the two limits."""

    accuracy: Callable[[float], dict[str, Any]]
    max_iter: str | None = None
    time_limit: str | None = None


def _eps(value: float) -> dict[str, Any]:
    return {"eps_abs": max(value, 1e-14), "eps_rel": max(value, 1e-14)}


def _each(value: float, *names: str) -> dict[str, Any]:
    return dict.fromkeys(names, max(value, 1e-14))


_DIALECTS = {
    "CLARABEL": _Dialect(
        lambda tol: _each(tol / 100, "tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "max_iter",
        "time_limit",
    ),
    "SCS": _Dialect(lambda tol: _eps(tol / 100), "max_iters", "time_limit_secs"),
    "OSQP": _Dialect(lambda tol: _eps(tol / 100) | {"max_iter": 100_000}, "max_iter", "time_limit"),
    "PIQP": _Dialect(
        lambda tol: (
            _each(tol / 100, "eps_abs", "eps_duality_gap_abs", "eps_duality_gap_rel")
            | _each(tol / 1000, "eps_rel")
        ),
        "max_iter",
    ),
    "ECOS": _Dialect(lambda tol: _each(tol / 100, "abstol", "reltol", "feastol"), "max_iters"),
    "CVXOPT": _Dialect(lambda tol: _each(tol / 10, "abstol", "reltol", "feastol"), "max_iters"),
    "HIGHS": _Dialect(
        lambda tol: _each(
            max(tol / 100, 1e-10), "primal_feasibility_tolerance", "dual_feasibility_tolerance"
        ),
        time_limit="time_limit",
    ),
    "GUROBI": _Dialect(
        lambda tol: _each(tol / 100, "BarConvTol", "BarQCPConvTol"), "BarIterLimit", "TimeLimit"
    ),
    "MOSEK": _Dialect(lambda tol: _each(tol / 100, "eps")),
}


class CvxpySolver(Solver):
    def __init__(self, model: Model, name: str) -> None:
        super().__init__(model)
        self.name = name
        self._form = Epigraph(model)
        self._dialect = _DIALECTS.get(name, _Dialect(lambda tol: {}))

    def accepts(self) -> bool:
        """Whether the solver has the cones that the problem needs. CVXPY keeps the compilation."""
        self._form.set_lam(1.0)
        try:
            self._form.problem.get_problem_data(self.name, solver_opts={})
        except cp.SolverError:
            return False
        return True

    def solve(self, monitor: Monitor) -> None:
        problem, done = self._form.problem, 0
        self._form.set_lam(monitor.lam)
        # With no certificate to show a shortfall, the solver must aim well beyond tol at once.
        accuracy = monitor.tol if self._certify.can_bound else monitor.tol / 10
        for _ in range(_ATTEMPTS if self.name in _DIALECTS else 1):
            status = self._call(accuracy, monitor, done)
            monitor.reason = f"{self.name} stopped with the status {status!r}"
            if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) and self._model.constraints:
                raise InfeasibleError(self._model.infeasibility())
            if status == cp.UNBOUNDED:
                check_bounded(self._model, monitor.lam, None)
                if not self._certify.can_bound:
                    raise UnboundedError(
                        "the problem is unbounded: the objective falls without limit. "
                        "Check the custom loss, or add ho.constraints.bounds."
                    )
            vectors = self._form.vectors() if status in cp.settings.SOLUTION_PRESENT else None
            if vectors is None:
                break
            point = self._certify(vectors[0], monitor.lam, vectors[1])
            if point.gap is None and status != cp.OPTIMAL:
                point = point._replace(error=max(point.error, math.sqrt(monitor.tol)))
            done += problem.solver_stats.num_iters or 0
            if monitor.record(self.name, done, point, 2**62) or status != cp.OPTIMAL:
                break
            accuracy /= 100
        if not monitor.at_limit:
            optimum = monitor.best.c if monitor.best and monitor.converged else None
            check_bounded(self._model, monitor.lam, optimum)

    def _call(self, accuracy: float, monitor: Monitor, done: int) -> str:
        options = self._dialect.accuracy(accuracy)
        if self._dialect.max_iter and monitor.max_iter:
            options[self._dialect.max_iter] = max(monitor.max_iter - done, 1)
        if self._dialect.time_limit and math.isfinite(monitor.seconds_left):
            options[self._dialect.time_limit] = max(monitor.seconds_left, 1e-3)
        problem = self._form.problem
        try:
            data, chain, inverse = problem.get_problem_data(self.name, solver_opts=options)
            raw = _interruptibly(partial(chain.solve_via_data, problem, data, True, False, options))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.unpack_results(raw, chain, inverse)
        except cp.SolverError:
            return "solver_error"
        return str(problem.status)


def _interruptibly(solve: Callable[[], Any]) -> Any:
    """Run a solver so that Ctrl-C raises at once.

    Some solvers never look for the signal, so they run in a thread that can be left behind. SCS and
    OSQP catch it themselves, and only mention it in their status.
    """
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(solve())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=work, daemon=True).start()
    while not wait([future], timeout=0.2).done:
        pass
    raw = future.result()
    info = raw.get("info") if isinstance(raw, dict) else getattr(raw, "info", None)
    status = info.get("status") if isinstance(info, dict) else getattr(info, "status", None)
    if "interrupted" in str(status).lower():
        raise KeyboardInterrupt
    return raw
