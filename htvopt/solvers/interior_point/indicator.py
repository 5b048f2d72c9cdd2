"""Tell creases from flat rows by Tapia's indicator: which of a slack and its z shrinks the faster.

References:
    El-Bakry, Tapia and Zhang (1994), A study of indicators for identifying zero variables in
    interior-point methods.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from htvopt._arrays import Floats, Mask
from htvopt.solvers.certificate.gap import Certificate
from htvopt.solvers.interior_point.barrier import Iterate
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model

_TELLING = 0.03  # the gap from which the indicator tells creases better than the values do
_CLEAR = 3.0  # the factor from 1 at which an indicator no longer changes sides
_BASELINE = 10.0  # the fall of the barrier over which it is read; one short step can flip it
# A tight solve goes on until each row is clearly a crease or flat, and c stands still, if the rows
# are few or independent, as on a line, or the creases few enough to count. Among more, some are
# always in doubt.
_SHARPEN_GAP, _SHARPEN_ROWS, _SHARPEN_CREASES, _SHARPEN_STEPS = 1e-6, 5_000, 500, 8
# Steps of c, as shares of its range. After the first, no bend is left that `pieces` would count. On
# a line a crease is smeared over its neighbours until the second. Past the third, rounding rules.
_STILL, _STILL_ON_A_LINE, _SPENT = 3e-5, 1e-6, 1e-8
_STEPS_ON_A_LINE = 40  # where a smeared crease shortens most of them, and each is cheap
_LONG_STEP = 2.0  # the fall of the barrier, short of which c may stand still by being blocked
_SETBACKS = 2  # steps that lose convergence and lower no barrier, after which few others help
_NO_BARRIER = 1e-20  # of the objective: below it, the indicator reads only rounding


class Indicator:
    def __init__(self, model: Model) -> None:
        self._rows = slice(0, len(model.L))
        self._can_clear = len(model.L) <= max(model.n, _SHARPEN_ROWS)
        is_line = len(model.L) <= model.n
        self._still = _STILL_ON_A_LINE if is_line else _STILL
        self._steps = _STEPS_ON_A_LINE if is_line else _SHARPEN_STEPS
        self._is_constrained = bool(model.constraints)
        self._earlier: list[tuple[float, Floats, Floats]] = []  # the barrier, z and the slack
        self._creasing = np.empty(0)  # above 1 where a row's slack shrinks faster than its crease
        self._marked: Certificate | None = None  # the last verdict, which may get later creases

    def mark(self, verdict: Certificate, x: Iterate, before: Iterate) -> Certificate:
        """The verdict on x, with its creases if they can be told yet."""
        if verdict.lam == 0 or verdict.gap > _TELLING:
            self._creasing, self._marked = np.empty(0), None
            return verdict
        if not len(self._creasing) or x.complementarity > _NO_BARRIER * verdict.size:
            self._read(x, before)
        self._marked = _with_creases(verdict, self._creasing > 1)
        return self._marked

    def sharpen(
        self,
        x: Iterate,
        before: Iterate,
        gap: float,
        further: Iterator[tuple[Iterate, Certificate]],
        accept: Callable[[Certificate], bool],
        monitor: Monitor,
    ) -> None:
        """Take `further` steps from the converged x, while creases are in doubt and steps help."""
        flattens = monitor.lam > 0 or self._is_constrained
        few = monitor.lam > 0 and np.count_nonzero(self._creasing > 1) <= _SHARPEN_CREASES
        proved = gap if monitor.best is None else monitor.best.gap  # the estimate can be far higher
        if proved > _SHARPEN_GAP or not flattens or not (self._can_clear or few):
            return
        if self._is_settled(x, before):
            return
        setbacks, best, barrier, creases = 0, self._marked, x.complementarity, None
        for after, verdict in islice(further, self._steps):
            if verdict.gap < gap and accept(verdict):
                best, gap, barrier, creases = verdict, verdict.gap, after.complementarity, None
            elif after.complementarity < barrier and verdict.point.active is not None:
                # Rounding holds the gap up long before it blurs the indicator.
                barrier, creases = after.complementarity, verdict.point.active
            elif not verdict.gap <= monitor.tol:
                setbacks += 1
            if setbacks > _SETBACKS or not np.isfinite(verdict.gap) or self._is_settled(after, x):
                break
            x = after
        if best is not None and creases is not None:
            accept(_with_creases(best, creases))

    def _read(self, x: Iterate, before: Iterate) -> None:
        if not self._earlier or self._earlier[-1][0] != before.complementarity:  # a new solve
            self._earlier = [self._state(before)]
        barrier, z, slack = state = self._state(x)
        while len(self._earlier) > 1 and self._earlier[1][0] > _BASELINE * barrier:
            del self._earlier[0]
        _, old_z, old_slack = self._earlier[0]
        self._earlier.append(state)
        nearer = np.arange(z.shape[1]) + z.shape[1] * (slack[1] < slack[0])
        of_z, of_slack = (z / old_z).take(nearer), (slack / old_slack).take(nearer)
        creasing = of_z / of_slack
        if len(self._creasing):
            # A step back towards the centre raises z, and would make every flat row seem to crease.
            np.copyto(creasing, self._creasing, where=~(of_z * of_slack < 1))
        self._creasing = creasing

    def _state(self, x: Iterate) -> tuple[float, Floats, Floats]:
        return x.complementarity, x.z[:, self._rows], x.slack[:, self._rows]

    def _is_settled(self, x: Iterate, before: Iterate) -> bool:
        """x is the iterate that was marked last."""
        in_doubt = np.any((self._creasing > 1 / _CLEAR) & (self._creasing < _CLEAR))
        if in_doubt and _LONG_STEP * x.complementarity > before.complementarity:
            return False
        return np.abs(x.c - before.c).max() <= (_SPENT if in_doubt else self._still) * np.ptp(x.c)


def _with_creases(verdict: Certificate, creases: Mask) -> Certificate:
    return verdict._replace(point=verdict.point._replace(active=creases))
