"""The "auto" policy. It weighs counts of operations and never the clock, so results repeat.

A first-order solver may go first, and hands over to one that factors once that looks cheaper.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from scipy import sparse

from htvopt.solvers.conic.engine import Conic
from htvopt.solvers.engine import Engine, unknown_part
from htvopt.solvers.fista.engine import Fista
from htvopt.solvers.interior_point.engine import InteriorPointEngine
from htvopt.solvers.linear.forecast import WIDE, factor_cost
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.primal_dual import PrimalDual
from htvopt.solvers.solution import Solution
from htvopt.terms.model import Model
from htvopt.terms.operator import needs_entries

GENERAL_SOLVER = "CLARABEL"
# FISTA's gap is forecast as a power of the count, with an exponent fitted to runs on real meshes.
# The recent slope would forecast worse, because the gap falls in steps.
_GAP_EXPONENT = 3.5
_STEPS_PER_DECADE = 2.6  # of the gap, for the interior-point method with its set-up
_LEAST_COST = 85  # of such a decade on any mesh, in iterations of FISTA
_RESCUE_SIZE = 200_000  # non-zeros of L up to which CVXPY may redo a stalled solve
# The primal-dual method seldom proves six digits in fewer iterations than this, so it goes first
# only where the interior-point method's factorisations, about so many, would cost more.
_FIRST_ORDER_STEPS, _NEWTON_STEPS = 3_000, 20


def plan(model: Model) -> list[str]:
    """The solvers that "auto" takes, in order."""
    if not model.has_entries:
        return [PrimalDual.name]
    if InteriorPointEngine.objection(model):
        return [GENERAL_SOLVER]
    if not Fista.objection(model):
        return [Fista.name, InteriorPointEngine.name]
    is_dear = _newton_cost(model) > _FIRST_ORDER_STEPS
    return [PrimalDual.name, InteriorPointEngine.name] if is_dear else [InteriorPointEngine.name]


class Auto(Engine):
    name = "auto"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        steps = plan(model)
        first = {Fista.name: Fista, PrimalDual.name: PrimalDual}.get(steps[0])
        self._first_order: Fista | PrimalDual | None = first(model) if first else None
        self._finisher: Engine | None = None  # which it stays, or becomes, if nothing can factor
        if steps[-1] == GENERAL_SOLVER:
            self._finisher = Conic(model, GENERAL_SOLVER)
        elif steps[-1] == InteriorPointEngine.name:
            self._finisher = InteriorPointEngine(model)

    @staticmethod
    def objection(model: Model) -> str | None:
        if model.has_entries or model.is_known:
            return None
        return f"{unknown_part(model)} without CVXPY, and {needs_entries('CVXPY')}"

    def start_from(self, solution: Solution) -> None:
        if self._first_order is not None:
            self._first_order.start_from(solution)

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        """First-order solvers slow as lam grows, so after one hand-over none is tried again."""
        done = 0
        while done < len(lams) and self._first_order is not None:
            yield lams[done]
            done += 1
        if done < len(lams):
            assert self._finisher is not None
            yield from self._finisher.schedule(lams[done:])

    def solve(self, monitor: Monitor) -> None:
        first = self._first_order
        if isinstance(first, Fista) and not self._fista_hands_over(first, monitor):
            return
        if isinstance(first, PrimalDual) and not self._primal_dual_hands_over(first, monitor):
            return
        finisher, self._first_order = self._finisher, None
        assert finisher is not None
        finisher.solve(monitor)
        stalled = not (monitor.is_settled or monitor.at_limit)
        if (
            stalled
            and isinstance(finisher, InteriorPointEngine)
            and self._model.L.A.nnz <= _RESCUE_SIZE
        ):
            reason = monitor.reason
            Conic(self._model, GENERAL_SOLVER).solve(monitor)
            monitor.reason = reason

    def _fista_hands_over(self, fista: Fista, monitor: Monitor) -> bool:
        """Run FISTA until it ends, or until the rest of its run is foreseen to cost more."""
        decades = max(-math.log10(monitor.tol), 2.0)
        for count, gap in fista.checkpoints(monitor):
            foreseen = count * ((gap / monitor.tol) ** (1 / _GAP_EXPONENT) - 1)
            # Counting what was spent bounds the regret if the forecast keeps falling short.
            cost = (foreseen + count / 2) / decades
            # The cheap test comes first, since the exact one has to set the finisher up.
            steps = cost * fista.iteration_cost / _STEPS_PER_DECADE
            if count > 0 and cost > _LEAST_COST and steps > self._step_cost(monitor):
                return True
        return False

    def _primal_dual_hands_over(self, first: PrimalDual, monitor: Monitor) -> bool:
        """It runs for as long as the factorisations would take, which at most doubles the time."""
        for count in first.checkpoints(monitor):
            # The cheap test comes first, since the forecast takes a pass over the matrices.
            is_due = count > _FIRST_ORDER_STEPS and count > self._budget
            if is_due and self._step_cost(monitor) < math.inf:
                return True
        return False

    @cached_property
    def _budget(self) -> float:
        return math.inf if self._finisher is None else _newton_cost(self._model)

    def _step_cost(self, monitor: Monitor) -> float:
        """That of an interior-point iteration; infinite if its factor does not fit in memory."""
        if not isinstance(self._finisher, InteriorPointEngine):
            return math.inf
        try:
            self._finisher.get_ready(monitor)
        except MemoryError:
            self._finisher = None
            return math.inf
        return self._finisher.iteration_cost


def _newton_cost(model: Model) -> float:
    """That of an interior-point solve, in primal-dual iterations; 0 if all rows are short.

    Short rows, as on a mesh, leave a first-order method too ill-conditioned to compete.
    """
    matrices = [term.rows.A for term in model.terms(0.0)]
    if not model.is_large or all(A.nnz <= WIDE * A.shape[0] for A in matrices):
        return 0.0
    factor = factor_cost(sparse.vstack(matrices, format="csr"))
    return _NEWTON_STEPS * factor / PrimalDual.cost_of(model)
