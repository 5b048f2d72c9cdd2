"""The "auto" policy. It weighs counts of operations and never the clock, so results repeat."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from htvopt.solvers.conic.engine import Conic
from htvopt.solvers.engine import Engine
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.interior_point.engine import InteriorPoint
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.solution import Solution
from htvopt.terms.model import Model

GENERAL_SOLVER = "CLARABEL"
# FISTA's gap is forecast as a power of the count, with an exponent fitted to runs on real meshes.
# The recent slope would forecast worse, because the gap falls in steps.
_GAP_EXPONENT = 3.5
_STEPS_PER_DECADE = 2.6  # of the gap, for the interior-point method with its set-up
_LEAST_COST = 85  # of such a decade on any mesh, in iterations of FISTA
_RESCUE_SIZE = 200_000  # non-zeros of L up to which CVXPY may redo a stalled solve


def plan(model: Model) -> list[str]:
    """The solvers that "auto" takes, in order."""
    if obstacle(model):
        return [GENERAL_SOLVER] if Fista.objection(model) else [Fista.name, GENERAL_SOLVER]
    return [InteriorPoint.name] if Fista.objection(model) else [Fista.name, InteriorPoint.name]


def obstacle(model: Model) -> str | None:
    """Why "auto" does not take the interior-point solver, if it does not."""
    return InteriorPoint.objection(model)


class Auto(Engine):
    name = "auto"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._plan = plan(model)
        self._fista = Fista(model) if self._plan[0] == Fista.name else None

    @cached_property
    def _finisher(self) -> Engine | None:
        """The second-order solver, or None if only FISTA fits in memory."""
        if self._plan[-1] == GENERAL_SOLVER:
            return Conic(self._model, GENERAL_SOLVER)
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
        stalled = not (monitor.is_settled or monitor.at_limit)
        if stalled and isinstance(finisher, InteriorPoint) and self._model.L.A.nnz <= _RESCUE_SIZE:
            reason = monitor.reason
            Conic(self._model, GENERAL_SOLVER).solve(monitor)
            monitor.reason = reason

    def _hands_over(self, fista: Fista, monitor: Monitor) -> bool:
        """Run FISTA until it ends, or until the rest of its run is foreseen to cost more."""
        decades = max(-math.log10(monitor.tol), 2.0)
        for count, gap in fista.checkpoints(monitor):
            foreseen = count * ((gap / monitor.tol) ** (1 / _GAP_EXPONENT) - 1)
            # Counting what was spent bounds the regret if the forecast keeps falling short.
            cost = (foreseen + count / 2) / decades
            # The cheap test comes first, since the exact one has to set the finisher up.
            if count > 0 and cost > _LEAST_COST and cost > self._finisher_cost(fista):
                return True
        return False

    def _finisher_cost(self, fista: Fista) -> float:
        """What the finisher spends on a decade of the gap, in iterations of FISTA."""
        finisher = self._finisher
        if finisher is None:
            return math.inf
        if not isinstance(finisher, InteriorPoint):
            return 20 * _LEAST_COST
        return _STEPS_PER_DECADE * finisher.iteration_cost / fista.iteration_cost
