"""ADMM for  minimise sum of g_k(z_k)  subject to  z_k = A_k c:  any H, loss, penalty and set.

Each iteration applies every term's proximal map, and then solves one least-squares problem for c,
whose matrix A' diag(rho) A is factored once for each step size. The state is the single vector
s = z + v / rho, on which ADMM is the map s -> (s + T(s)) / 2 (Eckstein and Bertsekas, Math.
Program. 55, 1992). Pulling T(s) towards an anchor, and restarting from time to time, is Halpern's
acceleration of it (Chen, Sun, Yuan, Zhang and Zhao, "HPR-LP", 2024).
"""

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Point
from htvopt.solvers.engine import Engine, unknown_part
from htvopt.solvers.linear.normal_equations import NormalEquations
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model

_MAX_ITER = 100_000
_CHECK = 25  # iterations between checks of the gap and for a restart
_GAINED = 0.2  # restart once a step is this much shorter than the first after the last restart,
_OVERDUE = 0.25  # or once this share of all iterations has passed without one
_WORTH_A_FACTOR = 2.0  # the least change in a step size for which the matrix is factored again
_RANGE = 1e6  # within which a step size stays of its first value


class Admm(Engine):
    name = "admm"
    objection = staticmethod(unknown_part)

    def __init__(self, model: Model, rho: float | None = None, adaptive: bool = True) -> None:
        super().__init__(model)
        terms = model.terms(0.0)
        self._system = NormalEquations(sparse.vstack([t.rows.A for t in terms], format="csr"))
        ends = np.cumsum([len(term.rows) for term in terms])
        self._places = [slice(end - len(t.rows), end) for t, end in zip(terms, ends, strict=True)]
        self._norms = np.concatenate([term.norms for term in terms])
        move = model.spread or model.unit
        self._first = rho or model.typical_cost(move) / (model.n * move**2)
        self._adaptive = adaptive

    def solve(self, monitor: Monitor) -> None:
        system, terms = self._system, self._model.terms(monitor.lam)
        steps = np.full(len(terms), self._first)  # one for each term, on rows scaled to norm 1
        rho = self._factor(steps)
        c, s = np.zeros(self._model.n), np.zeros(len(rho))
        anchor, since, before = s, 0, (s, s)
        for k in range(_MAX_ITER + 1 if monitor.max_iter is None else monitor.max_iter + 1):
            v = np.concatenate(
                [t.pull(s[at], rho[at]) for t, at in zip(terms, self._places, strict=True)]
            )
            z = s - v / rho
            c = c + system.solve(system.transposed_times(rho * (z - system.times(c)) - v))
            step = 2 * (system.times(c) - z)  # T(s) - s
            if since == 0:
                first_length = np.sum(rho * step**2)
            if k % _CHECK == 0 or k == monitor.max_iter:
                verdict = monitor.judge(Point(c, tuple(v[at] for at in self._places)))
                if monitor.record(self.name, k, verdict, _MAX_ITER):
                    return
                if k and (
                    np.sum(rho * step**2) < _GAINED**2 * first_length or since > _OVERDUE * k
                ):
                    z = z + step / 2
                    wanted = self._balanced(steps, z - before[0], v - before[1])
                    if self._adaptive and np.abs(np.log(wanted / steps)).max() > np.log(
                        _WORTH_A_FACTOR
                    ):
                        steps, rho = wanted, self._factor(wanted)
                    s = z + v / rho
                    anchor, since, before = s, 0, (z, v)
                    continue
            since += 1
            s = (anchor + since * (s + step)) / (since + 1)

    def _factor(self, steps: Floats) -> Floats:
        rho = steps.repeat([at.stop - at.start for at in self._places]) / self._norms**2
        self._system.reset()
        self._system.factor(rho)
        return rho

    def _balanced(self, steps: Floats, dz: Floats, dv: Floats) -> Floats:
        """Halfway to the step sizes at which z and v / rho would have moved equally far."""
        moved = np.array(
            [
                [np.linalg.norm(each[at]) for at in self._places]
                for each in (dz / self._norms, dv * self._norms)
            ]
        )
        with np.errstate(all="ignore"):
            wanted = np.where(moved.all(axis=0), np.sqrt(steps * moved[1] / moved[0]), steps)
        return np.clip(wanted, self._first / _RANGE, self._first * _RANGE)
