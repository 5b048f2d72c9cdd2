"""The iteration: where it starts, when it has stalled, and what is tried then."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.linalg import LinAlgError

from htvopt._arrays import Sparse
from htvopt.solvers.certificate.gap import Certificate, Point
from htvopt.solvers.engine import Engine, unfactorable_part
from htvopt.solvers.interior_point.barrier import Iterate, Newton
from htvopt.solvers.interior_point.indicator import Indicator
from htvopt.solvers.interior_point.stack import Stack
from htvopt.solvers.interior_point.start import Scales, cold_start
from htvopt.solvers.interior_point.stepping import Stepper
from htvopt.solvers.interior_point.warm_start import CentralPaths
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model
from htvopt.terms.norms import Grouped

CORRECTIONS = 2  # of Gondzio's; a third seldom repays its solve
_MAX_ITER = 500
_LARGEST_GROUP = 100  # rows, whose dense block in the factor then outweighs what CVXPY adds
_PATIENCE = 20  # iterations without progress that count as a stall
_PROGRESS, _BRISK = 0.95, 0.5  # factors by which a measure must fall; the second if a retry waits
_SPENT = 1e-3  # the barrier's share of the gap, below which it no longer holds the gap up
# How much stiffer than the data a row may be. Cholesky keeps three digits of the data at the first.
# The pivoted system can bear more, but dependent rows still need damping, or u would drift.
_STIFFEST, _STIFFEST_INDEPENDENT, _STIFFEST_DEPENDENT = 1e13, 1e28, 1e17
_AUGMENTED_COST, _AUGMENTED_PER_VERTEX = 5e7, 500  # up to which a stall is retried with it
# Beside its factorisation, an iteration makes this many products with each entry of A, does the
# work of this many for each row, and of this many in Python.
_PER_ENTRY, _PER_ROW, _PER_ITERATION = 10, 50, 400_000
# Dearer ones are shared among threads. Two are assumed, so that no choice depends on their number.
_THREADED, _ON_TWO_CORES = 1e7, 0.6


def step_cost(A: Sparse, factorisation: float) -> float:
    """That of an iteration on these rows, in products with an entry of a sparse matrix."""
    cost = factorisation + _PER_ENTRY * A.nnz + _PER_ROW * A.shape[0] + _PER_ITERATION
    return cost if cost <= _THREADED else max(_THREADED, _ON_TWO_CORES * cost)


class InteriorPointEngine(Engine):
    name = "interior_point"

    def __init__(self, model: Model, corrections: int = CORRECTIONS) -> None:
        super().__init__(model)
        self._corrections = corrections
        self._paths, self._indicator = CentralPaths(), Indicator(model)

    def _set_up(self) -> None:
        model = self._model
        self._stack = stack = Stack(model)
        self._system = NormalEquations(stack.A, stack.products)
        self._can_retry = self._system.cost < max(_AUGMENTED_COST, _AUGMENTED_PER_VERTEX * model.n)
        self._independent = len(model.L) <= model.n
        self._scales = Scales(model, stack)
        self.iteration_cost = step_cost(stack.A, self._system.cost)

    @staticmethod
    def objection(model: Model) -> str | None:
        if reason := unfactorable_part(model):
            return reason
        groups = [term for term in model.terms(0.0) if isinstance(term, Grouped)]
        if any(term.size > _LARGEST_GROUP for term in groups):
            return f"it takes no group of more than {_LARGEST_GROUP} rows"
        return None

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        return self._paths.bisect(lams)

    def solve(self, monitor: Monitor) -> None:
        self.get_ready(monitor)
        stack, monitor.may_factor = self._stack, True
        stack.set_lam(monitor.lam)
        self._system.reset()
        self._iteration = 0
        self._attempt(self._system, _STIFFEST, monitor)
        if self._can_retry and not (monitor.is_settled or monitor.at_limit):
            pivoted = AugmentedSystem(
                stack.A, stack.norms, self._scales.stiffness_at(self._model.bulk_range)
            )
            stiffest = _STIFFEST_INDEPENDENT if self._independent else _STIFFEST_DEPENDENT
            self._attempt(pivoted, stiffest, monitor)

    def _attempt(self, newton: Newton, stiffest: float, monitor: Monitor) -> None:
        is_first = newton is self._system
        self._step = Stepper(
            self._model, self._stack, self._scales, newton, stiffest, self._corrections
        )
        start = self._paths.blend(monitor.lam) if is_first else None
        self._hint = None if start else self._step.balance  # which needs a factorisation
        try:
            with np.errstate(all="ignore"):  # the certificate catches whatever is not finite
                x = start or cold_start(self._model, self._stack, newton, self._scales, stiffest)
                self._iterate(x, monitor, retry_waits=is_first and self._can_retry)
        except LinAlgError as error:
            monitor.reason = str(error)

    def _iterate(self, x: Iterate, monitor: Monitor, retry_waits: bool) -> None:
        records, idle, before = np.full(4, np.inf), 0, None
        while True:
            verdict = self._judge(x, before, monitor)
            self._paths.keep(monitor.lam, verdict.error, x)
            if monitor.record(self.name, self._iteration, verdict, _MAX_ITER, self._hint):
                if monitor.converged and before is not None:
                    self._sharpen(x, before, verdict, monitor)
                return
            # A falling barrier is progress only while the barrier is what holds the gap up.
            total = x.complementarity
            barrier_gap = max(total, _SPENT * verdict.excess)
            measures = np.array([verdict.excess, verdict.violation, barrier_gap, verdict.size])
            # Once the barrier is spent, damped steps only creep, and a retry is sooner done.
            creeping = retry_waits and barrier_gap > total
            better = measures < (_BRISK if creeping else _PROGRESS) * records
            records[better] = measures[better]
            idle = 0 if better.any() else idle + 1
            if idle > _PATIENCE:
                break
            before, x = x, self._next(x, verdict, total)
            if not np.isfinite(x.u.sum() + x.c.sum()):
                break
        monitor.reason = "its steps made no more progress"

    def _next(self, x: Iterate, verdict: Certificate, total: float) -> Iterate:
        self._iteration += 1
        x = self._step(x, self._stack.gather(verdict.values), total)
        self._hint = self._step.balance
        return x

    def _judge(self, x: Iterate, before: Iterate | None, monitor: Monitor) -> Certificate:
        verdict = monitor.judge(Point(x.c, self._stack.scatter(x.u), x.fine))
        return verdict if before is None else self._indicator.mark(verdict, x, before)

    def _sharpen(self, x: Iterate, before: Iterate, verdict: Certificate, monitor: Monitor) -> None:
        def further(x: Iterate, verdict: Certificate) -> Iterator[tuple[Iterate, Certificate]]:
            while self._iteration < (monitor.max_iter or _MAX_ITER) and monitor.seconds_left > 0:
                before, x = x, self._next(x, verdict, x.complementarity)
                verdict = self._judge(x, before, monitor)
                yield x, verdict

        def accept(verdict: Certificate) -> bool:
            return monitor.revise(self._iteration, verdict, self._hint)

        self._indicator.sharpen(x, before, verdict.gap, further(x, verdict), accept, monitor)
