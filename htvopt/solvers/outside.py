"""Judge vectors that come from outside: from `Problem.certify`, or from a user's own solver."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from htvopt._arrays import as_vector
from htvopt.solvers.auto import Auto
from htvopt.solvers.certificate.gap import Certificate, Certifier, Point
from htvopt.solvers.engine import Engine
from htvopt.solvers.monitor import Limits, Monitor
from htvopt.solvers.unrounding import finer_digits
from htvopt.terms.model import Model

_MAX_ITER = 100_000
_CHECKS = 20  # the gap is checked at every step at first, and then this often for each e-fold
_FINER = 100  # times tol, to which a solve is run for reference multipliers


class Outside(Engine):
    """`iterates(lam)` gives, for each step, c or (c, dual) or (c, dual, coefficients)."""

    def __init__(self, model: Model, name: str, iterates: Callable[[float], Iterable[Any]]) -> None:
        super().__init__(model)
        self.name, self._iterates = name, iterates
        # A kink or a constraint leaves its multiplier open, and the vectors do not include it.
        self._is_open = any(
            k != model.identity_term and not term.is_differentiable
            for k, term in enumerate(model.terms(0.0)[1:], start=1)
        )

    def solve(self, monitor: Monitor) -> None:
        self._reference: Certificate | None = None
        due, limit, last = 0, monitor.max_iter or _MAX_ITER, None
        iterates = self._iterates(monitor.lam)
        if isinstance(iterates, tuple | np.ndarray) or iterates is None:
            raise ValueError(f"{self.name}.iterate must yield (c, dual), and not return them.")
        for count, vectors in enumerate(iterates, start=1):
            last = count, vectors
            if count >= min(due, limit) or monitor.seconds_left <= 0:
                due, last = count + 1 + count // _CHECKS, None
                if self._show(count, vectors, monitor):
                    return
        if last is None or not self._show(*last, monitor):
            monitor.reason = "it gave no further point"

    def _show(self, count: int, vectors: Any, monitor: Monitor) -> bool:
        model = self._model
        is_several = isinstance(vectors, tuple) and len(vectors) in (2, 3) and np.ndim(vectors[0])
        c, u, b = (*vectors, None)[:3] if is_several else (vectors, None, None)
        if not all(np.isfinite(each).all() for each in (c, u, b) if each is not None):
            monitor.reason = f"its vectors are not finite at step {count}"
            return True
        c = model.unknowns(c, b, f"the c of {self.name}")
        duals: list[Any] = [None] * len(model.terms(0.0))
        if u is not None:
            duals[0] = as_vector(u, f"the dual of {self.name}", len(model.L), "row of L")
        needs_reference = u is None or self._is_open or not model.is_known
        reference = self._solve_for_reference(monitor) if needs_reference else None
        verdict = monitor.judge(Point(c, tuple(duals) if reference is None else reference.duals))
        if model.offset and verdict.gap > monitor.tol and count == 1:
            fine = finer_digits(model, c, monitor.lam)
            verdict = monitor.judge(verdict.point._replace(fine=fine))
        if not model.is_known:
            excess = np.inf if reference is None else verdict.objective - reference.objective
            verdict = verdict._replace(gap=max(excess / verdict.size, 0.0), slackness=np.inf)
        return monitor.record(self.name, count, verdict, _MAX_ITER)

    def _solve_for_reference(self, monitor: Monitor) -> Certificate | None:
        if self._reference is None:
            own = Monitor(Certifier(self._model), monitor.lam, Limits(monitor.tol / _FINER))
            Auto(self._model).solve(own)
            own.settle()
            usable = self._model.is_known or (
                own.best is not None and own.best.error <= monitor.tol
            )
            self._reference = own.best if usable else None
        return self._reference
