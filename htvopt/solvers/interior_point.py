"""A primal-dual interior-point method for piecewise-quadratic losses and linear constraints.

All of them are rows with a boxed multiplier (see `rows`), so each Newton step reduces to one
vertex-sized system A' D A dc = -A' (u + du). Steps are Mehrotra's predictor-corrector with
Gondzio's centrality corrections, and separate lengths for the primal and the dual.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.linalg import LinAlgError

from htvopt._arrays import Floats, row_norms
from htvopt._errors import InfeasibleError
from htvopt.constraints.sets import Linear
from htvopt.losses import Hinge, PiecewiseQuadratic
from htvopt.solvers import barrier
from htvopt.solvers.barrier import Iterate, Step
from htvopt.solvers.base import Solver
from htvopt.solvers.certificate import Certificate
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.model import ROUNDING, Model
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.rows import Rows
from htvopt.solvers.trails import Trails

_MAX_ITER = 500
_PATIENCE = 20  # iterations without progress that count as a stall
_CORRECTIONS = 2
_TO_BOUNDARY = 0.998
# No row may be stiffer than this multiple of the data, or Cholesky would round the data away.
# The limit falls whenever a step turns out inaccurate. The damping that enforces it is proximal:
# it shortens steps and leaves the optimum where it is.
_STIFFEST, _SOFTEST = 1e13, 1e3
_AUGMENTED_COST = 1e8  # of the normal equations, up to which a stall is retried without them


class InteriorPoint(Solver):
    name = "interior_point"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._rows = rows = Rows(model)
        self._system = NormalEquations(rows.A)
        self._can_retry = self._system.cost < max(_AUGMENTED_COST, 500 * model.n)
        self._trails = Trails()
        norms = row_norms(rows.A)
        self._norms = np.where(norms > 0, norms, 1.0)
        # The curvature that each loss would have if it were quadratic over a typical residual.
        width = (rows.upper - rows.lower)[rows.losses]
        with np.errstate(divide="ignore"):
            bend = 0.2 * model.unit * self._norms[rows.losses] / width
        self._loss_weights = 1 / (rows.curvature[rows.losses] + bend)
        self._stiffness = (
            np.sum(self._loss_weights * self._norms[rows.losses] ** 2) / model.n or 1.0
        )
        self._unit_damping = self._norms**2 / self._stiffness
        self.iteration_cost = self._system.cost + 12 * rows.A.nnz + 50 * len(rows.b) + 400_000

    @staticmethod
    def objection(model: Model) -> str | None:
        for term in model.terms:
            if not isinstance(term.loss, PiecewiseQuadratic):
                return f"the loss {term.loss!r} is not piecewise quadratic"
        for constraint in model.constraints:
            if not isinstance(constraint, Linear):
                return f"the constraint {constraint!r} is not known to be linear"
        return None

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        return self._trails.bisect(lams)

    def solve(self, monitor: Monitor) -> None:
        rows = self._rows
        rows.set_lam(monitor.lam)
        live = rows.lower < rows.upper
        self._live = live.astype(float)
        self._present = np.isfinite([rows.lower, rows.upper]) * self._live
        self._sides = max(self._present.sum(), 1.0)
        self._system.reset()
        self._iteration = 0
        self._attempt(self._system, _STIFFEST, monitor)
        if self._can_retry and not (monitor.converged or monitor.at_limit):
            # Only independent rows can do without damping; others would let u drift.
            stiffest = _STIFFEST * (1e15 if self._model.L.shape[0] <= self._model.n else 1e4)
            self._attempt(AugmentedSystem(rows.A, self._norms, self._stiffness), stiffest, monitor)

    def _attempt(
        self, newton: NormalEquations | AugmentedSystem, stiffest: float, monitor: Monitor
    ) -> None:
        self._newton, self._stiffest = newton, stiffest
        start = self._trails.blend(monitor.lam) if newton is self._system else None
        try:
            with np.errstate(all="ignore"):  # the certificate catches whatever is not finite
                self._iterate(start or self._cold_start(), monitor)
        except LinAlgError as error:
            monitor.reason = str(error)

    def _iterate(self, x: Iterate, monitor: Monitor) -> None:
        records, idle = np.full(4, np.inf), 0
        while True:
            point = self._certify(x.c, monitor.lam, self._rows.multipliers(x.u))
            self._trails.keep(monitor.lam, point.error, x)
            if monitor.record(self.name, self._iteration, point, _MAX_ITER):
                return
            # A falling barrier is progress only while the barrier is what holds the gap up.
            barrier_gap = max(x.complementarity, 1e-3 * point.excess)
            measures = np.array([point.excess, point.violation, barrier_gap, point.objective])
            # Once the barrier is spent, damped steps only creep, and a retry is sooner done.
            creeping = self._newton is self._system and barrier_gap > x.complementarity
            better = measures < (0.5 if creeping and self._can_retry else 0.95) * records
            records[better] = measures[better]
            idle = 0 if better.any() else idle + 1
            if idle > _PATIENCE or not np.isfinite(point.objective):
                break
            self._iteration += 1
            previous, x = x, self._next(x)
            if not np.isfinite(x.u).all():
                x = previous
                break
        self._check_feasible(x, point)
        monitor.reason = "its steps made no more progress"

    def _next(self, x: Iterate) -> Iterate:
        present = self._present
        products = x.slack * x.z
        total = products.sum()
        while True:
            newton = self._factor(x)
            step = newton(-products)
            if self._stiffest <= _SOFTEST or self._is_accurate(x, step, total):
                break
            self._stiffest /= 30
        if total > 0:
            reachable = barrier.products_after(x, step, min(step.primal, 1), min(step.dual, 1))
            target = max(min(reachable.sum() / total, 1.0) ** 3, 1e-6) * total / self._sides
            change = target * present - products - barrier.products_after(x, step, 1.0, 1.0)
            step = newton(change)
            for _ in range(_CORRECTIONS):
                if min(step.primal, step.dual) > 0.9:
                    break
                lengths = min(step.primal + 0.3, 1.0), min(step.dual + 0.3, 1.0)
                hoped = barrier.products_after(x, step, *lengths)
                change = barrier.recentred(change, hoped, target, present)
                corrected = newton(change)
                if _length(corrected) < _length(step) + 0.01:
                    break
                step = corrected
        lengths = min(_TO_BOUNDARY * step.primal, 1.0), min(_TO_BOUNDARY * step.dual, 1.0)
        return barrier.advance(x, step, *lengths, present)

    def _factor(self, x: Iterate) -> Callable[[Floats], Step]:
        """The map from a wanted change in the products slack * z to the Newton step for it."""
        rows, system, present = self._rows, self._system, self._present
        damping = self._unit_damping / self._stiffest
        residual, D = barrier.linearise(
            x, system.times(x.c), rows.b, rows.curvature, damping, self._live
        )
        self._newton.factor(D)

        def newton(change: Floats) -> Step:
            dc, du = self._newton.step(x.u, barrier.right_side(x, residual, D, change))
            return Step(dc, du, *barrier.complete(x, du, change, present))

        return newton

    def _is_accurate(self, x: Iterate, step: Step, complementarity: float) -> bool:
        """Whether the step would bring A'u down, or at least to where it does not matter."""
        left = np.abs(self._system.transposed_times(x.u + step.u)).sum()
        if left * max(np.ptp(x.c), self._model.unit) < complementarity:
            return True
        rounding = 10 * ROUNDING * np.sum(self._norms * np.abs(x.u))
        return left < max(rounding, np.abs(self._system.transposed_times(x.u)).sum() / 3)

    def _cold_start(self) -> Iterate:
        """A smoothing least-squares fit, with multipliers that match its residuals."""
        rows, system, norms = self._rows, self._system, self._norms
        below, above = self._present > 0
        boxed = below & above
        radius = np.where(boxed, (rows.upper - rows.lower) / 2, 0.0)
        D = np.where(below | above, 0.0, 1e3 * self._stiffness / norms**2)
        D[rows.losses] = self._loss_weights
        smoothing = 1e3 * radius / (norms * self._model.unit)
        D[rows.penalty] = np.minimum(smoothing, self._stiffest / self._unit_damping)[rows.penalty]
        self._newton.factor(D)
        c, misfit = np.zeros(self._model.n), -rows.b
        for _ in range(2):  # the second pass refines, so that exact fits end here
            c += self._newton.step(np.zeros(len(D)), D * misfit)[0]
            misfit = system.times(c) - rows.b

        energy = np.sum((radius * np.abs(misfit))[rows.penalty])
        energy += np.sum(self._loss_weights * misfit[rows.losses] ** 2) / 2
        one_sided = np.where(below & ~above, 1.0, np.where(above & ~below, -1.0, 0.0))
        energy += self._stiffness * np.sum((np.maximum(one_sided * misfit, 0) / norms) ** 2) / 10
        mu = max(energy / self._live.sum(), 1e-24 * self._stiffness * self._model.unit**2)
        if one_sided.any() or any(isinstance(term.loss, Hinge) for term in self._model.terms):
            mu *= 1e3  # these optima can lie far from a least-squares fit, so start wide

        middle = np.where(boxed, (rows.lower + rows.upper) / 2, 0.0)
        u = np.where(boxed, middle + np.clip(D * misfit, -radius / 2, radius / 2), D * misfit)
        room = np.maximum(np.abs(misfit), np.sqrt(mu / self._stiffness) * norms)
        u += one_sided * mu / room
        slack = np.where(self._present > 0, [u - rows.lower, rows.upper - u], 1.0)
        excess = np.where(boxed, misfit - rows.curvature * u, 0.0)
        z = self._present * (mu / slack + np.maximum([-excess, excess], 0.0))
        return Iterate(c, u, slack, z)

    def _check_feasible(self, x: Iterate, point: Certificate) -> None:
        """Raise if the multipliers of the constraints have grown into Farkas' proof."""
        rows = self._rows
        if point.violation == 0:
            return
        z = np.zeros(len(x.u))
        z[rows.constraints] = np.clip(x.u, rows.lower, rows.upper)[rows.constraints]
        size = max(np.abs(x.c).max(), np.abs(rows.b / self._norms).max(), self._model.unit)
        if -np.sum(rows.b * z) > 1e3 * size * np.abs(self._system.transposed_times(z)).sum():
            raise InfeasibleError(self._model.infeasibility())


def _length(step: Step) -> float:
    return min(step.primal, 1.0) + min(step.dual, 1.0)
