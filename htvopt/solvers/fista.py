"""FISTA on the dual, for H = I and the squared loss with positive weights W.

    minimise over |u| <= lam:   ||W^(-1/2) L'u||^2 / 2 - u . L y,        then  c = y - L'u / W.

The dual gradient is -L c, so an iteration is one product with L and one with its transpose.

References: Beck and Teboulle, SIAM J. Imaging Sci. 2 (2009); for the restarts, O'Donoghue and
Candès, Found. Comput. Math. 15 (2015).
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.engine import Engine
from htvopt.solvers.linear.kernels import Csr, kernel, multiply
from htvopt.solvers.monitor import Monitor
from htvopt.terms.misfits import PiecewiseMisfit
from htvopt.terms.model import Model

# In products of an entry of L: the default budget, and the most work between checks for Ctrl-C.
_BUDGET = 2e11
_BURST = 5e7
_OVERHEAD = 1000  # of an iteration, in the same products
_FEWEST, _MOST, _MOST_PLAIN = 2_000, 3_000_000, 100_000  # iterations that the budget may come to
_AT_EDGE = 0.999  # of lam


class Fista(Engine):
    """With a step size for each row, and a restart whenever the momentum points uphill."""

    name = "fista"

    def __init__(self, model: Model, restarts: bool = True, row_steps: bool = True) -> None:
        super().__init__(model)
        L, term = model.L.A, model.observations[0]
        self._matrices = Csr.of(L), Csr.of(L.T.tocsr())
        self._y, self._softness = term.y, np.full(model.n, term.softness(term.y))
        self._restarts = restarts
        self._steps = self._row_steps() if row_steps else self._one_step()
        self.iteration_cost = L.nnz + model.n + _OVERHEAD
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
        fixed = *self._matrices, self._steps, self._y, self._softness, lam
        u = np.zeros(len(self._steps))
        if self._start is not None and self._start.lam > 0:
            # Creases tend to keep their signs, so the rows at the edge of the box move with it.
            edge = np.abs(self._start.dual) >= _AT_EDGE * self._start.lam
            scaled = self._start.dual * (lam / self._start.lam)
            u = np.where(edge | (lam < self._start.lam), scaled, self._start.dual)
        u_before, t, done, least = u.copy(), 0.0, 0, np.inf
        while True:
            c = self._y - self._softness * self._model.L.transposed(u)
            point = monitor.judge(Point(c, (u, None)))
            if monitor.record(self.name, done, point, self._limit):
                return
            least = min(least, point.error)
            yield done, least
            burst = max(min(20 + done // 8, int(_BURST / self.iteration_cost)), 5)
            burst = min(burst, (monitor.max_iter or self._limit) - done)
            t = _iterate(*fixed, u, u_before, t, burst, self._restarts)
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


@kernel
def _iterate(
    L: Csr,
    transposed: Csr,
    steps: Floats,
    y: Floats,
    softness: Floats,
    lam: float,
    u: Floats,
    u_before: Floats,
    t: float,
    count: int,
    restarts: bool,
) -> float:
    """Advance u and u_before in place by `count` iterations, and return the new t."""
    ahead, c, creases = np.empty(len(u)), np.empty(len(y)), np.empty(len(u))
    for _ in range(count):
        t_next = (1 + np.sqrt(1 + 4 * t * t)) / 2
        momentum = max(t - 1, 0.0) / t_next  # the paper misprints this factor
        for i in range(len(u)):
            ahead[i] = u[i] + momentum * (u[i] - u_before[i])
            u_before[i] = u[i]
        multiply(transposed, ahead, c)
        for j in range(len(y)):
            c[j] = y[j] - softness[j] * c[j]
        multiply(L, c, creases)
        uphill = 0.0
        for i in range(len(u)):
            u[i] = min(max(ahead[i] + steps[i] * creases[i], -lam), lam)
            uphill -= creases[i] * (u[i] - u_before[i])
        t = 1.0 if restarts and uphill > 0.0 else t_next
    return t
