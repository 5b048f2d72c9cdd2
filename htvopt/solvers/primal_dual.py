"""The primal-dual hybrid gradient method for  minimise g(A c),  which needs only products with A.

`updates` is the method (Chambolle and Pock, J. Math. Imaging Vis. 40, 2011), with diagonal steps
(Pock and Chambolle, ICCV 2011). The engine accelerates it as ADMM's does (Lu and Yang, "Restarted
Halpern PDHG for linear programming", 2024), and at each restart balances the step sizes by how far
c and the multipliers have moved (Applegate et al., NeurIPS 2021).
"""

import time
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.admm import CHECK, balanced_steps, first_step, restart_is_due
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.engine import Engine, unknown_part
from htvopt.solvers.monitor import Monitor
from htvopt.terms.base import Term
from htvopt.terms.model import Model
from htvopt.terms.sets import Box

_MAX_ITER = 100_000
_PROOF = 400  # iterations, whose time is kept back from a time limit for the last proof
_PER_ENTRY, _PER_ROW, _IN_PYTHON = 3, 20, 1e5  # the cost of an iteration, in products with an entry


def updates(
    c: Floats, duals: Sequence[Floats], terms: Sequence[Term], tau: Floats, sigmas: Sequence[Floats]
) -> tuple[Floats, list[Floats]]:
    """One iteration. It converges if A' diag(sigma) A <= diag(1 / tau)."""
    new_c = c - tau * sum(term.rows.transposed(v) for term, v in zip(terms, duals, strict=True))
    ahead, new_duals = 2 * new_c - c, []
    for term, v, sigma in zip(terms, duals, sigmas, strict=True):
        values = term.rows.raw(ahead)
        s = values + v / sigma
        new_duals.append(sigma * (s - term.prox(s, sigma, values)))  # the conjugate's prox (Moreau)
    return new_c, new_duals


class PrimalDual(Engine):
    name = "primal_dual"
    objection = staticmethod(unknown_part)

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._terms = model.terms(0.0)  # whose step sizes are the same for every lam
        self._first = first_step(model)
        self._steps = np.full(len(self._terms), self._first)
        self._duals: list[Floats] | None = None  # of all the terms, after the last solve

    @staticmethod
    def cost_of(model: Model) -> float:
        """That of an iteration, in products with an entry of a sparse matrix."""
        rows = [term.rows for term in model.terms(0.0)]
        return sum(_PER_ENTRY * each.A.nnz + _PER_ROW * len(each) for each in rows) + _IN_PYTHON

    def _set_up(self) -> None:
        self._set_steps(self._steps)

    def solve(self, monitor: Monitor) -> None:
        for _ in self.checkpoints(monitor):
            pass

    def checkpoints(self, monitor: Monitor) -> Iterator[int]:
        """Iterate until the monitor says stop, yielding the count at each check."""
        terms, monitor.may_factor = self._model.terms(monitor.lam), False
        self.get_ready(monitor)
        state = anchor = self._starting_point(terms, monitor.lam)  # c, and then the multipliers
        since, began = 0, time.perf_counter()
        for k in count(1):
            c, duals = updates(state[0], state[1:], terms, self._tau, self._sigmas)
            new = [c, *duals]
            if since == 0:
                first_length = self._length(new, state)
            monitor.keep_back(_PROOF * (time.perf_counter() - began) / k)
            if k % CHECK == 0 or k == monitor.max_iter or monitor.seconds_left <= 0:
                self._duals = duals
                verdict = monitor.judge(Point(self._within_bounds(c), tuple(duals)))
                if monitor.record(self.name, k, verdict, _MAX_ITER):
                    return
                yield k
                if restart_is_due(self._length(new, state), first_length, since, k):
                    self._adapt([a - b for a, b in zip(new, anchor, strict=True)])
                    state, anchor, since = new, new, 0
                    continue
            since += 1
            triples = zip(anchor, new, state, strict=True)
            state = [(a + since * (2 * after - x)) / (since + 1) for a, after, x in triples]

    def _within_bounds(self, c: Floats) -> Floats:
        """The iterates meet a constraint only in the limit, but bounds can be met at once."""
        for term in self._model.constraints:
            if isinstance(term, Box) and term.rows.is_identity:
                c = np.clip(c, term.lower, term.upper)
        return c

    def _starting_point(self, terms: Sequence[Term], lam: float) -> list[Floats]:
        if self._start is None:
            return [np.zeros(self._model.n), *(np.zeros(len(term.rows)) for term in terms)]
        c = self._model.unknowns(self._start.c, self._start.coefficients)
        duals = self._duals or [term.subgradient(term.rows(c)) for term in terms]
        return [c, self._starting_dual(lam), *duals[1:]]

    def _set_steps(self, steps: Floats) -> None:
        """There is one step size for each term, which applies to its scaled rows."""
        pairs = list(zip(steps, self._terms, strict=True))
        diagonal = sum(step * term.majorant for step, term in pairs)
        self._steps, self._sigmas = steps, [step * term.step_sizes for step, term in pairs]
        self._tau = 1 / np.where(diagonal > 0, diagonal, 1.0)

    def _length(self, new: list[Floats], old: list[Floats]) -> float:
        triples = zip(new, old, [self._tau, *self._sigmas], strict=True)
        return float(sum(np.sum((a - b) ** 2 / step) for a, b, step in triples))

    def _adapt(self, moves: list[Floats]) -> None:
        dc, *changes = moves
        primal = np.sqrt([np.sum(term.majorant * dc**2) for term in self._terms])
        pairs = zip(self._terms, changes, strict=True)
        dual = np.sqrt([np.sum(dv**2 / term.step_sizes) for term, dv in pairs])
        self._set_steps(balanced_steps(self._steps, primal, dual, self._first))
