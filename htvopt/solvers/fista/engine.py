"""Run the fused kernel in bursts, and show the monitor its best primal point after each."""

from collections.abc import Iterator

import numpy as np

from htvopt.solvers.certificate.gap import Certificate, Point
from htvopt.solvers.engine import Engine
from htvopt.solvers.fista.kernel import State, advance
from htvopt.solvers.fista.method import step_sizes
from htvopt.solvers.linear.kernels import SplitRows
from htvopt.solvers.monitor import Monitor
from htvopt.terms.misfits import ElementwiseMisfit
from htvopt.terms.model import Model

# In products of an entry of L: the default budget, and the most work between checks for Ctrl-C.
_BUDGET = 4e11
_BURST = 3e8
_OVERHEAD = 1000  # of an iteration, in the same products
# An entry's cost in an iteration, with its share of the checks. Beyond this many vertices they no
# longer stay in the cache, and it grows as this power of their count.
_PER_ENTRY, _CACHED, _MISS_GROWTH = 1.4, 20_000, 0.35
_FEWEST, _MOST, _MOST_PLAIN = 2_000, 3_000_000, 100_000  # iterations that the budget may come to
# A check of the gap costs about six iterations. Checks are this far apart at first, and this share
# of the count further later on, when little is lost by stopping late.
_MEAN_FROM = 50  # iterations, before which the mean is not worth the time to judge it
_CHECK_EVERY, _CHECK_GROWTH, _CHECK_SOONEST = 20, 1 / 8, 10


class Fista(Engine):
    name = "fista"

    def __init__(self, model: Model, restarts: bool = True, row_steps: bool = True) -> None:
        super().__init__(model)
        L, parabola = model.L.A, (model.observations[0].blocks() or [])[0]
        self._L = SplitRows.of(L)
        self._y, self._inverse_W = parabola.b, parabola.inverse_curvature
        self._is_greedy, self._is_plain = restarts, not (restarts or row_steps)
        self._steps = step_sizes(L, 1 / self._inverse_W, row_steps, restarts)
        self.iteration_cost = self.cost_of(model)
        if self._is_plain:
            self.name = "fista_plain"
        most = _MOST_PLAIN if self._is_plain else _MOST
        self._limit = int(np.clip(_BUDGET / self.iteration_cost, _FEWEST, most))

    @staticmethod
    def cost_of(model: Model) -> float:
        """That of an iteration, in products with an entry of a sparse matrix."""
        misses = max(model.n / _CACHED, 1.0) ** _MISS_GROWTH
        return _PER_ENTRY * misses * (model.L.A.nnz + model.n) + _OVERHEAD

    @staticmethod
    def objection(model: Model) -> str | None:
        term, *others = model.observations
        if model.vertices < model.n:
            return "it takes no covariates"
        if others or not term.rows.is_identity:
            return "it needs H to be the identity"
        if not (isinstance(term, ElementwiseMisfit) and term.is_least_squares):
            return "it needs the squared loss"
        if model.constraints:
            return "it takes no constraints"
        if model.penalties:
            return "it takes no further penalties"
        return None if term.weights.all() else "it needs positive weights"

    def solve(self, monitor: Monitor) -> None:
        for _ in self.checkpoints(monitor):
            pass

    def checkpoints(self, monitor: Monitor) -> Iterator[tuple[int, float]]:
        """Iterate until the monitor says stop, yielding the count and best gap at each check."""
        fixed = self._L, self._y, self._inverse_W, monitor.lam, self._steps
        u = self._starting_dual(monitor.lam)
        state, done, least = State.at(u, self._model.L.transposed(u)), 0, np.inf
        while True:
            verdict = self._judge(state, done, monitor)
            if monitor.record(self.name, done, verdict, self._limit):
                return
            least = min(least, verdict.error)
            yield done, least
            wanted = min(_CHECK_EVERY + done * _CHECK_GROWTH, _BURST / self.iteration_cost)
            burst = max(int(wanted), _CHECK_SOONEST)
            burst = min(burst, (monitor.max_iter or self._limit) - done)
            advance(*fixed, state, burst, self._is_greedy)
            done += burst

    def _judge(self, state: State, done: int, monitor: Monitor) -> Certificate:
        """The dual point with the last primal point or their mean, whichever costs less."""
        c = self._y - self._inverse_W * state.Ltu
        if done >= _MEAN_FROM and not self._is_plain:
            c = min(c, state.mean.copy(), key=lambda c: self._model.objective(c, monitor.lam))
        return monitor.judge(Point(c, (state.u.copy(), None)))
