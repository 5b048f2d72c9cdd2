"""ADMM for  minimise g(z) = sum of g_k(z_k)  subject to  z = A c:  any H, loss, penalty and set.

`updates` is the method. Its state is the single vector s = A c + v / rho, which it maps to
(s + T(s)) / 2 for a reflection T (Eckstein and Bertsekas, Math. Program. 55, 1992). The engine
draws T(s) towards an anchor, and restarts from time to time, which is Halpern's acceleration (Chen,
Sun, Yuan, Zhang and Zhao, "HPR-LP", 2024).
"""

from collections.abc import Callable
from itertools import count, pairwise

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.engine import Engine, unfactorable_part
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.monitor import Monitor
from htvopt.solvers.solution import Solution
from htvopt.terms.base import Term
from htvopt.terms.model import Model

_MAX_ITER = 100_000
CHECK = 25  # iterations between checks of the gap and for a restart
_GAINED = 0.2  # restart once a step is this much shorter than the first after the last restart,
_OVERDUE = 0.25  # or once this share of all iterations has passed without one
_WORTH_A_FACTOR = 2.0  # the least change in a step size for which the matrix is factored again
_RANGE = 1e9  # within which a step size stays of its first value
_STEEPEST = 1e5  # times the typical row, beyond which a row is scaled down for the factorisation


def updates(
    s: Floats, c: Floats, A: NormalEquations, prox: Callable[[Floats], Floats], rho: Floats
) -> tuple[Floats, Floats, Floats]:
    """One iteration from s = A c + v / rho. `A.solve` inverts A' diag(rho) A."""
    z = prox(s)  # minimises g(z) + rho |z - s|^2 / 2
    v = rho * (s - z)  # the multiplier's ascent, v + rho (A c - z)
    c = c + A.solve(A.transposed_times(rho * (z - A.times(c)) - v))  # fits A c to z - v / rho
    return z, v, c


def restart_is_due(length: float, first_length: float, since: int, total: int) -> bool:
    """From the squared lengths of this step and of the first, `since` iterations ago."""
    return length < _GAINED**2 * first_length or since > _OVERDUE * total


def first_step(model: Model) -> float:
    """The curvature of the loss, for a row of norm 1."""
    move = model.spread or model.unit
    return model.typical_cost(move) / (model.n * move**2)


def balanced_steps(steps: Floats, primal: Floats, dual: Floats, first: float) -> Floats:
    """Halfway to the step sizes at which the primal and the dual would have moved equally far."""
    ideal = np.divide(dual, primal, out=steps.copy(), where=primal * dual > 0)
    return np.clip(np.sqrt(steps * ideal), first / _RANGE, first * _RANGE)


class Admm(Engine):
    name = "admm"
    objection = staticmethod(unfactorable_part)

    def __init__(self, model: Model, rho: float | None = None, adaptive: bool = True) -> None:
        super().__init__(model)
        terms = model.terms(0.0)
        self._counts = [len(term.rows) for term in terms]
        self._places = [slice(*ends) for ends in pairwise(np.cumsum([0, *self._counts]))]
        self._norms = np.concatenate([_row_scales(term) for term in terms])
        self._first = rho or first_step(model)
        self._adaptive = adaptive
        self._steps = np.full(len(terms), float(self._first))
        self._duals: tuple[Floats, ...] | None = None  # of all the terms, after the last solve

    def _set_up(self) -> None:
        matrices = [term.rows.A for term in self._model.terms(0.0)]
        self._A = NormalEquations(sparse.vstack(matrices, format="csr"))

    def solve(self, monitor: Monitor) -> None:
        self.get_ready(monitor)
        A, parts = self._A, list(zip(self._model.terms(monitor.lam), self._places, strict=True))

        def prox(s: Floats) -> Floats:
            return np.concatenate([t.prox(s[at], self._rho[at], z[at]) for t, at in parts])

        self._set_steps(self._steps)
        c, z, v = self._starting_point(self._start, monitor.lam)
        z_before, v_before = z, v
        s = anchor = z + v / self._rho
        since = 0  # the last restart
        for k in count():
            z, v, c = updates(s, c, A, prox, self._rho)
            mismatch = A.times(c) - z  # T(s) = s + 2 mismatch
            if since == 0:
                first_length = np.sum(self._rho * mismatch**2)
            if k % CHECK == 0 or k == monitor.max_iter or monitor.seconds_left <= 0:
                self._duals = tuple(v[at] for at in self._places)
                verdict = monitor.judge(Point(c, self._duals))
                if monitor.record(self.name, k, verdict, _MAX_ITER):
                    return
                if restart_is_due(np.sum(self._rho * mismatch**2), first_length, since, k):
                    z = z + mismatch
                    self._adapt(z - z_before, v - v_before)
                    s = anchor = z + v / self._rho
                    since, z_before, v_before = 0, z, v
                    continue
            since += 1
            s = (anchor + since * (s + 2 * mismatch)) / (since + 1)

    def _starting_point(self, start: Solution | None, lam: float) -> tuple[Floats, Floats, Floats]:
        """c, z and v. A solution has the multipliers of L alone; along a path, all are kept."""
        model = self._model
        if start is None:
            return np.zeros(model.n), np.zeros(len(self._norms)), np.zeros(len(self._norms))
        c = model.unknowns(start.c, start.coefficients)
        duals = self._duals or [term.subgradient(term.rows(c)) for term in model.terms(lam)]
        return c, self._A.times(c), np.concatenate([self._starting_dual(lam), *duals[1:]])

    def _set_steps(self, steps: Floats) -> None:
        """There is one step size for each term, which applies to its scaled rows."""
        self._steps, self._rho = steps, steps.repeat(self._counts) / self._norms**2
        self._A.reset()
        self._A.factor(self._rho)

    def _adapt(self, dz: Floats, dv: Floats) -> None:
        primal = np.array([np.linalg.norm((dz / self._norms)[at]) for at in self._places])
        dual = np.array([np.linalg.norm((dv * self._norms)[at]) for at in self._places])
        wanted = balanced_steps(self._steps, primal, dual, self._first)
        change = np.maximum(wanted / self._steps, self._steps / wanted).max()
        if self._adaptive and change > _WORTH_A_FACTOR:
            self._set_steps(wanted)


def _row_scales(term: Term) -> Floats:
    """What each row is divided by. Slopes and creases are alike, however thin their simplices."""
    if term.rows.ignores_level:
        return np.maximum(term.rows.typical_norm, term.norms / _STEEPEST)
    return term.norms
