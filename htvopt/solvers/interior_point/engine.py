"""The iteration. Each Newton step reduces to one vertex-sized system A' D A dc = -A' (u + du).

Steps are Mehrotra's predictor-corrector (SIAM J. Optim. 2, 1992) with Gondzio's centrality
corrections (Comput. Optim. Appl. 6, 1996), and separate lengths for the primal and the dual. mu is
the mean of the products slack * z. A smooth loss is replaced by its parabola at every step.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.linalg import LinAlgError

from htvopt._arrays import EPSILON, Floats, Mask
from htvopt.solvers.certificate.gap import Certificate, Point
from htvopt.solvers.engine import Engine, unknown_part
from htvopt.solvers.interior_point import barrier
from htvopt.solvers.interior_point.barrier import Iterate, Step
from htvopt.solvers.interior_point.stack import Stack
from htvopt.solvers.interior_point.start import Scales, cold_start
from htvopt.solvers.interior_point.trails import Trails
from htvopt.solvers.linear.augmented_system import AugmentedSystem
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model

CORRECTIONS = 2  # of Gondzio's; a third seldom repays its solve
_MAX_ITER = 500
_PATIENCE = 20  # iterations without progress that count as a stall
_PROGRESS, _BRISK = 0.95, 0.5  # factors by which a measure must fall; the second if a retry waits
_SPENT = 1e-3  # the barrier's share of the gap, below which it no longer holds the gap up
_TO_BOUNDARY = 0.998  # of the longest step
_LEAST_CENTRING = 1e-6  # Mehrotra's sigma, at least
_LONG_STEP, _LONGER, _GAIN = (
    0.9,
    0.3,
    0.01,
)  # Gondzio's: when to stop, what to hope for and to accept
# No row may be stiffer than this multiple of the data, or Cholesky would round the data away.
# The limit falls whenever a step turns out inaccurate. The damping that enforces it is proximal:
# it shortens steps and leaves the optimum where it is.
_STIFFEST, _SOFTEST, _SOFTEN = 1e13, 1e3, 30
# The pivoted system can bear more. Dependent rows still need damping, or u would drift.
_STIFFEST_INDEPENDENT, _STIFFEST_DEPENDENT = 1e28, 1e17
_AUGMENTED_COST, _AUGMENTED_PER_VERTEX = 1e8, 500  # up to which a stall is retried with it
_FORCE_ROUNDING = 80 * EPSILON  # of the forces on a vertex
_ARMIJO = 0.9  # the share of a parabola's promised gain that the true loss may take back
_BACKTRACK, _BACKTRACKS = 0.6, 80
# Further steps, until each row is clearly a crease or flat: where the solve is tight, and they are
# cheap or the rows are independent, as on a line, where noise passes for creases most readily.
_SHARPEN_TOL, _SHARPEN_COST, _SHARPEN_STEPS, _CLEAR = 1e-6, 5e6, 8, 3.0


class InteriorPoint(Engine):
    name = "interior_point"

    def __init__(self, model: Model, corrections: int = CORRECTIONS) -> None:
        super().__init__(model)
        self._corrections = corrections
        self._stack = stack = Stack(model)
        self._system = NormalEquations(stack.A)
        self._can_retry = self._system.cost < max(_AUGMENTED_COST, _AUGMENTED_PER_VERTEX * model.n)
        self._independent = len(model.L) <= model.n
        self._trails = Trails()
        self._scales = Scales.of(model, stack)
        self._unit_damping = stack.norms**2 / self._scales.stiffness
        # In products of an entry: the factor, the passes over A and over the rows, and Python.
        self.iteration_cost = self._system.cost + 12 * stack.A.nnz + 50 * len(stack.b) + 400_000

    @staticmethod
    def objection(model: Model) -> str | None:
        if not model.is_known:
            return unknown_part(model)
        if any(term.blocks() is None for term in model.penalties):
            return "it takes no Group penalty"
        if any(term.blocks() is None for term in model.constraints):
            return "it takes only linear constraints, which budget and lipschitz in d > 1 are not"
        return None

    def schedule(self, lams: Sequence[float]) -> Iterator[float]:
        return self._trails.bisect(lams)

    def solve(self, monitor: Monitor) -> None:
        stack = self._stack
        stack.set_lam(monitor.lam)
        self._live = (stack.lower < stack.upper).astype(float)
        self._present = np.isfinite([stack.lower, stack.upper]) * self._live
        self._sides = max(self._present.sum(), 1.0)
        self._system.reset()
        self._iteration = 0
        self._attempt(self._system, _STIFFEST, monitor)
        if self._can_retry and not (monitor.is_settled or monitor.at_limit):
            pivoted = AugmentedSystem(stack.A, stack.norms, self._scales.stiffness)
            stiffest = _STIFFEST_INDEPENDENT if self._independent else _STIFFEST_DEPENDENT
            self._attempt(pivoted, stiffest, monitor)

    def _attempt(
        self, newton: NormalEquations | AugmentedSystem, stiffest: float, monitor: Monitor
    ) -> None:
        self._newton, self._stiffest = newton, stiffest
        start = self._trails.blend(monitor.lam) if newton is self._system else None
        self._is_factored = start is None
        try:
            with np.errstate(all="ignore"):  # the certificate catches whatever is not finite
                x = start or cold_start(self._model, self._stack, newton, self._scales, stiffest)
                self._iterate(x, monitor)
        except LinAlgError as error:
            monitor.reason = str(error)

    def _iterate(self, x: Iterate, monitor: Monitor) -> None:
        records, idle, before = np.full(4, np.inf), 0, None
        while True:
            verdict = self._judge(x, before, monitor)
            self._trails.keep(monitor.lam, verdict.error, x)
            hint = self._balance if self._is_factored else None
            if monitor.record(self.name, self._iteration, verdict, _MAX_ITER, hint):
                if monitor.converged and before is not None:
                    self._sharpen(x, before, verdict, monitor)
                return
            # A falling barrier is progress only while the barrier is what holds the gap up.
            barrier_gap = max(x.complementarity, _SPENT * verdict.excess)
            measures = np.array([verdict.excess, verdict.violation, barrier_gap, verdict.size])
            # Once the barrier is spent, damped steps only creep, and a retry is sooner done.
            creeping = self._newton is self._system and barrier_gap > x.complementarity
            better = measures < (_BRISK if creeping and self._can_retry else _PROGRESS) * records
            records[better] = measures[better]
            idle = 0 if better.any() else idle + 1
            if idle > _PATIENCE or not np.isfinite(verdict.objective):
                break
            before, x = x, self._next(x, verdict)
            if not np.isfinite(x.u).all():
                break
        monitor.reason = "its steps made no more progress"

    def _judge(self, x: Iterate, before: Iterate | None, monitor: Monitor) -> Certificate:
        point = Point(x.c, self._stack.scatter(x.u), x.fine)
        verdict = monitor.judge(point)
        if before is None or monitor.lam == 0 or verdict.gap > _SPENT**0.5:
            return verdict
        return verdict._replace(point=point._replace(active=self._creasing(x, before) > 1))

    def _creasing(self, x: Iterate, before: Iterate) -> Floats:
        """Above 1 where a row's slack shrinks faster than its crease does.

        This is Tapia's indicator (El-Bakry, Tapia and Zhang, SIAM Review 36, 1994).
        """
        rows = self._stack.creases
        ratios = x.z[:, rows] / before.z[:, rows] * before.slack[:, rows] / x.slack[:, rows]
        upper = x.slack[1, rows] < x.slack[0, rows]
        return np.where(upper, ratios[1], ratios[0])

    def _sharpen(self, x: Iterate, before: Iterate, verdict: Certificate, monitor: Monitor) -> None:
        cheap = self._independent or self.iteration_cost < _SHARPEN_COST
        if monitor.tol > _SHARPEN_TOL or monitor.lam == 0 or not cheap:
            return
        first = self._iteration
        while self._iteration < min(first + _SHARPEN_STEPS, monitor.max_iter or _MAX_ITER):
            if not _is_doubtful(self._creasing(x, before)).any() or monitor.seconds_left <= 0:
                return
            before, x = x, self._next(x, verdict)
            previous, verdict = verdict, self._judge(x, before, monitor)
            if not verdict.gap < previous.gap or not monitor.revise(
                self._iteration, verdict, self._balance
            ):
                return

    def _balance(self, r: Floats) -> Floats:
        return np.concatenate(self._stack.scatter(self._newton.balance(r)))

    def _next(self, x: Iterate, verdict: Certificate) -> Iterate:
        self._iteration += 1
        values = self._stack.gather(verdict.values)
        self._stack.linearise(values)
        products = x.slack * x.z
        total = products.sum()
        while True:
            newton = self._factor(x, values)
            step = newton(-products)
            if self._stiffest <= _SOFTEST or self._is_accurate(x, step, total):
                break
            self._stiffest /= _SOFTEN
        if total > 0:
            step = self._corrected(x, step, newton, products, self._curved_gap(x, values))
        primal, dual = min(_TO_BOUNDARY * step.primal, 1.0), min(_TO_BOUNDARY * step.dual, 1.0)
        if self._stack.smooth:
            trusted = self._trusted_length(values, step, primal, total)
            primal, dual = trusted, dual if trusted == primal else min(dual, trusted)
        return barrier.advance(x, step, primal, dual, self._present)

    def _corrected(
        self,
        x: Iterate,
        step: Step,
        newton: Callable[[Floats], Step],
        products: Floats,
        least: float,
    ) -> Step:
        """From the step that aims at mu = 0 to one that stays centred; `least` is its lowest sum."""
        present, total = self._present, products.sum()
        reachable = barrier.products_after(x, step, min(step.primal, 1), min(step.dual, 1))
        sigma = max(
            min(reachable.sum() / total, 1.0) ** 3, _LEAST_CENTRING, min(least / total, _BRISK)
        )
        target = sigma * total / self._sides
        change = target * present - products - barrier.products_after(x, step, 1.0, 1.0)
        step = newton(change)
        for _ in range(self._corrections):
            if min(step.primal, step.dual) > _LONG_STEP:
                break
            lengths = min(step.primal + _LONGER, 1.0), min(step.dual + _LONGER, 1.0)
            hoped = barrier.products_after(x, step, *lengths)
            change = barrier.recentred(change, hoped, target, present)
            corrected = newton(change)
            if _length(corrected) < _length(step) + _GAIN:
                break
            step = corrected
        return step

    def _factor(self, x: Iterate, values: Floats) -> Callable[[Floats], Step]:
        """The map from a wanted change in the products slack * z to the Newton step for it."""
        stack, present = self._stack, self._present
        damping = self._unit_damping / self._stiffest
        residual, D = barrier.linearise(x, values, stack.b, stack.softness, damping, self._live)
        self._newton.factor(D)
        self._is_factored = True

        def newton(change: Floats) -> Step:
            dc, du = self._newton.step(x.u, barrier.right_side(x, residual, D, change))
            return Step(dc, du, *barrier.complete(x, du, change, present))

        return newton

    def _is_accurate(self, x: Iterate, step: Step, complementarity: float) -> bool:
        """Whether the step would bring A'u down, or at least to where it does not matter."""
        left = np.abs(self._system.transposed_times(x.u + step.u)).sum()
        if left * max(np.ptp(x.c), self._model.unit) < complementarity:
            return True
        rounding = _FORCE_ROUNDING * np.sum(self._stack.norms * np.abs(x.u))
        return left < max(rounding, np.abs(self._system.transposed_times(x.u)).sum() / 3)

    def _curved_gap(self, x: Iterate, values: Floats) -> float:
        """The barrier must not outrun the smooth losses, which Newton's method solves less fast."""
        smooth = self._stack.smooth
        return sum(t.estimated_gap(values[place], x.u[place]) for t, place in smooth) * _GAIN

    def _trusted_length(self, values: Floats, step: Step, length: float, allowance: float) -> float:
        """The longest step over which the smooth losses stay near their parabolas."""
        moves = self._system.times(step.c)
        parts = [(term, values[place], moves[place]) for term, place in self._stack.smooth]
        here = [term.costs(p) for term, p, _ in parts]
        slope = sum(np.sum(term.slope(p) * dp) for term, p, dp in parts)
        bend = sum(
            np.sum(dp * dp / self._stack.softness[place])
            for (_, _, dp), (_, place) in zip(parts, self._stack.smooth, strict=True)
        )
        allowance = (
            _ARMIJO * bend + allowance / 10 + _FORCE_ROUNDING * sum(np.abs(c).sum() for c in here)
        )
        for _ in range(_BACKTRACKS):
            rise = sum(
                (t.costs(p + length * dp) - c).sum()
                for (t, p, dp), c in zip(parts, here, strict=True)
            )
            if rise - length * slope <= length * allowance:
                break
            length *= _BACKTRACK
        return length


def _is_doubtful(creasing: Floats) -> Mask:
    return (creasing > 1 / _CLEAR) & (creasing < _CLEAR)


def _length(step: Step) -> float:
    return min(step.primal, 1.0) + min(step.dual, 1.0)
