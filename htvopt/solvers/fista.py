"""FISTA on the dual, for H = I and the squared loss with positive weights W.

    minimise over |u| <= lam:   ||W^(-1/2) L'u||^2 / 2 - u . L y,        then  c = y - L'u / W.

The dual gradient is -L c, so an iteration is one product with L and one with its transpose.

References: Beck and Teboulle, SIAM J. Imaging Sci. 2 (2009); for the restarts, O'Donoghue and
Candès, Found. Comput. Math. 15 (2015).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.engine import Engine
from htvopt.solvers.linear.kernels import HEAD, ONE, SplitRows, lean_kernel
from htvopt.solvers.monitor import Monitor
from htvopt.terms.misfits import PiecewiseMisfit
from htvopt.terms.model import Model

# In products of an entry of L: the default budget, and the most work between checks for Ctrl-C.
_BUDGET = 4e11
_BURST = 3e8
_OVERHEAD = 1000  # of an iteration, in the same products
# An entry's cost in an iteration, with its share of the checks. Beyond this many vertices they no
# longer stay in the cache, and it grows as this power of their count.
_PER_ENTRY, _CACHED, _MISS_GROWTH = 1.4, 20_000, 0.35
_FEWEST, _MOST, _MOST_PLAIN = 2_000, 3_000_000, 100_000  # iterations that the budget may come to
_AT_EDGE = 0.999  # of lam
# A check of the gap costs about six iterations. Checks are this far apart at first, and this share
# of the count further later on, when little is lost by stopping late.
_CHECK_EVERY, _CHECK_GROWTH, _CHECK_SOONEST = 20, 1 / 8, 10


class _State(NamedTuple):
    u: Floats
    u_before: Floats
    force: Floats  # L'u
    force_before: Floats
    c: Floats  # scratch


class Fista(Engine):
    """With a step size for each row, and a restart whenever the momentum points uphill."""

    name = "fista"

    def __init__(self, model: Model, restarts: bool = True, row_steps: bool = True) -> None:
        super().__init__(model)
        L, term = model.L.A, model.observations[0]
        self._L = SplitRows.of(L)
        self._y, self._softness = term.y, np.full(model.n, term.softness(term.y))
        self._restarts = restarts
        self._steps = self._row_steps() if row_steps else self._one_step()
        misses = max(model.n / _CACHED, 1.0) ** _MISS_GROWTH
        self.iteration_cost = _PER_ENTRY * misses * (L.nnz + model.n) + _OVERHEAD
        if not (restarts or row_steps):
            self.name = "fista_plain"
        most = _MOST if restarts or row_steps else _MOST_PLAIN
        self._limit = int(np.clip(_BUDGET / self.iteration_cost, _FEWEST, most))

    @staticmethod
    def objection(model: Model) -> str | None:
        term, *others = model.observations
        if others or not term.rows.is_identity:
            return "it needs H to be the identity"
        if not (isinstance(term, PiecewiseMisfit) and term.is_least_squares):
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
        lam = monitor.lam
        fixed = self._L, self._steps, self._y, self._softness, lam
        u = np.zeros(len(self._steps))
        if self._start is not None and self._start.lam > 0:
            # Creases tend to keep their signs, so the rows at the edge of the box move with it.
            edge = np.abs(self._start.dual) >= _AT_EDGE * self._start.lam
            scaled = self._start.dual * (lam / self._start.lam)
            u = np.where(edge | (lam < self._start.lam), scaled, self._start.dual)
        force = np.array(self._model.L.transposed(u))
        state = _State(u, u.copy(), force, force.copy(), np.empty(len(force)))
        t, done, least = 0.0, 0, np.inf
        while True:
            c = self._y - self._softness * force
            point = monitor.judge(Point(c, (u, None)))
            if monitor.record(self.name, done, point, self._limit):
                return
            least = min(least, point.error)
            yield done, least
            wanted = min(_CHECK_EVERY + done * _CHECK_GROWTH, _BURST / self.iteration_cost)
            burst = max(int(wanted), _CHECK_SOONEST)
            burst = min(burst, (monitor.max_iter or self._limit) - done)
            t = _iterate(*fixed, state, t, burst, self._restarts)
            done += burst

    def _row_steps(self) -> Floats:
        """1 / (|L| W^-1 |L|' 1), which is safe by Gershgorin's theorem."""
        magnitudes = abs(self._model.L.A)
        sums = magnitudes @ (self._softness * magnitudes.sum(axis=0))
        return np.divide(1.0, sums, out=np.zeros_like(sums), where=sums > 0)

    def _one_step(self) -> Floats:
        """One over the largest eigenvalue of L W^-1 L'."""
        L, m = self._model.L.A, len(self._model.L)
        if m < 3 or L.nnz == 0:
            steps = self._row_steps()
            return np.full(m, steps[steps > 0].min(initial=1e300))
        gram = LinearOperator((m, m), lambda u: L @ (self._softness * (L.T @ u)), dtype=float)
        guess = np.random.default_rng(0).standard_normal(m)
        return np.full(m, 0.999 / eigsh(gram, k=1, v0=guess, tol=1e-6)[0][0])


@lean_kernel
def _iterate(
    L: SplitRows,
    steps: Floats,
    y: Floats,
    softness: Floats,
    lam: float,
    state: _State,
    t: float,
    count: int,
    restarts: bool,
) -> float:
    """Advance the state by `count` iterations, and return the new t.

    L is read once in each: a row gives its crease, then its u, then its share of L'u.
    """
    starts, columns, entries = L.rest
    u, u_before, force, force_before, c = state
    for _ in range(count):
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = max(t - 1, 0.0) / t_next  # the paper misprints this factor
        for j in range(len(y)):
            c[j] = y[j] - softness[j] * (force[j] + momentum * (force[j] - force_before[j]))
            force_before[j], force[j] = force[j], 0.0
        uphill = 0.0
        for i in range(len(u)):
            crease = 0.0
            for k in range(HEAD):
                crease += L.entries[i, k] * c[L.columns[i, k]]
            p, end = starts[i], starts[i + 1]
            while p < end:
                crease += entries[p] * c[columns[p]]
                p += ONE
            ahead = u[i] + momentum * (u[i] - u_before[i])
            moved = min(max(ahead + steps[i] * crease, -lam), lam)
            uphill -= crease * (moved - u[i])
            u_before[i], u[i] = u[i], moved
            for k in range(HEAD):
                force[L.columns[i, k]] += L.entries[i, k] * moved
            p = starts[i]
            while p < end:
                force[columns[p]] += entries[p] * moved
                p += ONE
        t = 1.0 if restarts and uphill > 0.0 else t_next
    return t
