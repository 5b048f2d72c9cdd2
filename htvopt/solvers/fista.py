"""FISTA on the dual, for H = I and the squared loss with positive weights W.

    minimise over |u| <= lam:   ||W^(-1/2) L'u||^2 / 2 - u . L y,        then  c = y - L'u / W.

The dual gradient is -L c, so an iteration is one product with L and one with its transpose.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from htvopt._arrays import Floats
from htvopt.losses import Squared
from htvopt.solvers.base import Solver
from htvopt.solvers.certificate import Multipliers
from htvopt.solvers.linear.kernels import Csr, kernel, multiply
from htvopt.solvers.model import Model
from htvopt.solvers.monitor import Monitor

# In products of an entry of L: the default budget, and the most work between checks for Ctrl-C.
_BUDGET = 2e11
_BURST = 5e7


class Fista(Solver):
    """With a step size for each row, and a restart whenever the momentum points uphill."""

    name = "fista"
    _restarts = True
    _most_iterations = 3_000_000

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._matrices = Csr.of(model.L), Csr.of(model.L.T.tocsr())
        self._y, self._softness = model.terms[0].y, 1 / model.terms[0].weights
        self._steps = self._step_sizes()
        self.iteration_cost = model.L.nnz + model.n + 1000
        self._limit = int(np.clip(_BUDGET / self.iteration_cost, 2_000, self._most_iterations))

    @staticmethod
    def objection(model: Model) -> str | None:
        """Why this solver cannot take the model, if it cannot."""
        term = model.terms[0]
        if not model.is_denoising:
            return "it needs H to be the identity"
        if not isinstance(term.loss, Squared):
            return "it needs the squared loss"
        if model.constraints:
            return "it takes no constraints"
        return None if term.weights.all() else "it needs positive weights"

    def solve(self, monitor: Monitor) -> None:
        for _ in self.checkpoints(monitor):
            pass

    def checkpoints(self, monitor: Monitor) -> Iterator[tuple[int, float]]:
        """Iterate until the monitor says stop, yielding the count and best gap at each check."""
        lam, transposed = monitor.lam, self._model.L.T
        fixed = *self._matrices, self._steps, self._y, self._softness, lam
        u = np.zeros(len(self._steps))
        if self._start is not None and self._start.lam > 0:
            # Creases tend to keep their signs, so the rows at the edge of the box move with it.
            edge = np.abs(self._start.dual) >= 0.999 * self._start.lam
            scaled = self._start.dual * (lam / self._start.lam)
            u = np.where(edge | (lam < self._start.lam), scaled, self._start.dual)
        u_before, t, done, least = u.copy(), 0.0, 0, np.inf
        while True:
            c = self._y - self._softness * (transposed @ u)
            point = self._certify(c, lam, Multipliers(u))
            if monitor.record(self.name, done, point, self._limit):
                return
            least = min(least, point.error)
            yield done, least
            burst = max(min(20 + done // 8, int(_BURST / self.iteration_cost)), 5)
            burst = min(burst, (monitor.max_iter or self._limit) - done)
            t = _iterate(*fixed, u, u_before, t, burst, self._restarts)
            done += burst

    def _step_sizes(self) -> Floats:
        """1 / (|L| W^-1 |L|' 1), which is safe by Gershgorin's theorem."""
        magnitudes = abs(self._model.L)
        sums = magnitudes @ (self._softness * magnitudes.sum(axis=0))
        return np.divide(1.0, sums, out=np.zeros_like(sums), where=sums > 0)


class PlainFista(Fista):
    """The paper's Algorithm 1: one step size for all rows, and no restarts."""

    name = "fista_plain"
    _restarts = False
    _most_iterations = 100_000

    def _step_sizes(self) -> Floats:
        """One over the largest eigenvalue of L W^-1 L'."""
        L, m = self._model.L, self._model.L.shape[0]
        if m < 3 or L.nnz == 0:
            steps = super()._step_sizes()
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
