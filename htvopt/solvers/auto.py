"""The "auto" policy. It weighs counts of operations and never the clock, so results repeat."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from htvopt.solvers.base import Solver
from htvopt.solvers.cvxpy_solver import CvxpySolver
from htvopt.solvers.fista import Fista
from htvopt.solvers.interior_point import InteriorPoint
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.solution import Solution

GENERAL_SOLVER = "CLARABEL"
_TYPICAL_ITERATIONS = 12  # of the interior-point method, where FISTA is a contender
_LEAST_COST = 400  # of an interior-point solve on any mesh, in iterations of FISTA
_RESCUE_SIZE = 200_000  # non-zeros of L up to which CVXPY may redo a stalled solve


def plan(model: Model) -> list[str]:
    """The solvers that "auto" takes, in order."""
    if InteriorPoint.objection(model) or _has_dense_row(model):
        return [GENERAL_SOLVER] if Fista.objection(model) else [Fista.name, GENERAL_SOLVER]
    return [InteriorPoint.name] if Fista.objection(model) else [Fista.name, InteriorPoint.name]


class Auto(Solver):
    name = "auto"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._plan = plan(model)
        self._fista = Fista(model) if self._plan[0] == Fista.name else None

    @cached_property
    def _finisher(self) -> Solver | None:
        """The second-order solver, or None if only FISTA fits in memory."""
        if self._plan[-1] == GENERAL_SOLVER:
            return CvxpySolver(self._model, GENERAL_SOLVER)
        try:
            return InteriorPoint(self._model)
        except MemoryError:
            if self._fista is None:
                raise
            return None

    def start_from(self, solution: Solution) -> None:
        if self._fista is not None:
            self._fista.start_from(solution)

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        """FISTA only slows as lam grows, so after one hand-over it is not tried again."""
        done = 0
        while done < len(lams) and self._fista is not None:
            yield lams[done]
            done += 1
        if done < len(lams):
            assert self._finisher is not None
            yield from self._finisher.schedule(lams[done:])

    def solve(self, monitor: Monitor) -> None:
        if self._fista is not None and not self._hands_over(self._fista, monitor):
            return
        finisher, self._fista = self._finisher, None
        assert finisher is not None
        finisher.solve(monitor)
        stalled = not (monitor.converged or monitor.at_limit)
        if stalled and isinstance(finisher, InteriorPoint) and self._model.L.nnz <= _RESCUE_SIZE:
            reason = monitor.reason
            CvxpySolver(self._model, GENERAL_SOLVER).solve(monitor)
            monitor.reason = reason

    def _hands_over(self, fista: Fista, monitor: Monitor) -> bool:
        """Run FISTA until it ends, or until the rest of its run is foreseen to cost more."""
        counts, gaps = [], []
        for count, gap in fista.checkpoints(monitor):
            counts.append(count)
            gaps.append(gap)
            if count < 40:
                continue
            foreseen = _iterations_left(counts, gaps, monitor.tol)
            if _too_slow(foreseen, count, _LEAST_COST) and _too_slow(
                foreseen, count, self._finisher_cost(fista)
            ):
                return True
        return False

    def _finisher_cost(self, fista: Fista) -> float:
        """The cost of handing over, in iterations of FISTA."""
        finisher = self._finisher
        if finisher is None:
            return math.inf
        if not isinstance(finisher, InteriorPoint):
            return 20 * _LEAST_COST
        return _TYPICAL_ITERATIONS * finisher.iteration_cost / (2 * fista.iteration_cost)


def _too_slow(foreseen: float, spent: int, alternative: float) -> bool:
    # Restarts beat the forecast about twofold, and by more early on. Counting what was spent
    # bounds the regret if the forecast keeps falling short.
    discount = 8 if spent < alternative / 8 else 2
    return foreseen / discount + spent / 2 > alternative


def _iterations_left(counts: list[int], gaps: list[float], tol: float) -> float:
    """Extrapolate the gap as a power of the count, no slower than FISTA's proven 1 / k^2."""
    earlier = int(np.searchsorted(counts, counts[-1] / 2, side="right")) - 1
    exponent = math.log(gaps[earlier] / gaps[-1]) / math.log(counts[-1] / max(counts[earlier], 1))
    return counts[-1] * ((gaps[-1] / tol) ** (1 / max(exponent, 2.0)) - 1)


def _has_dense_row(model: Model) -> bool:
    """Whether one row would fill A' D A far beyond the size of A; CVXPY keeps such rows apart."""
    matrices = [model.L, *(term.H for term in model.terms)]
    matrices += [each.A for each in model.constraints if hasattr(each, "A")]
    widest = max(int(np.diff(matrix.indptr).max(initial=0)) for matrix in matrices)
    return widest**2 > 50 * sum(matrix.nnz for matrix in matrices) + 1e6
