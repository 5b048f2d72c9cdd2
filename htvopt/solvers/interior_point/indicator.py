"""Tell creases from flat rows by Tapia's indicator: which of a slack and its z shrinks the faster.

References:
    El-Bakry, Tapia and Zhang (1994), A study of indicators for identifying zero variables in
    interior-point methods.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from htvopt._arrays import Floats
from htvopt.solvers.certificate.gap import Certificate
from htvopt.solvers.interior_point.barrier import Iterate
from htvopt.solvers.monitor import Monitor
from htvopt.terms.model import Model

_TELLING = 0.03  # the gap from which the indicator tells creases better than the values do
_CLEAR = 3.0  # the factor from 1 at which an indicator no longer changes sides
# A tight solve goes on until each row is clearly a crease or flat, if the mesh is small or its rows
# are independent, as on a line. Among more rows, some are always in doubt.
_SHARPEN_TOL, _SHARPEN_ROWS, _SHARPEN_STEPS = 1e-6, 5_000, 8


class Indicator:
    def __init__(self, model: Model) -> None:
        self._rows = slice(0, len(model.L))
        self._can_clear = len(model.L) <= max(model.n, _SHARPEN_ROWS)

    def mark(self, verdict: Certificate, x: Iterate, before: Iterate) -> Certificate:
        """The verdict on x, with its creases if they can be told yet."""
        if verdict.lam == 0 or verdict.gap > _TELLING:
            return verdict
        return verdict._replace(point=verdict.point._replace(active=self._creasing(x, before) > 1))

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
        if monitor.tol > _SHARPEN_TOL or monitor.lam == 0 or not self._can_clear:
            return
        if self._is_clear(x, before):
            return
        for after, verdict in islice(further, _SHARPEN_STEPS):
            if not (verdict.gap < gap and accept(verdict)) or self._is_clear(after, x):
                return
            x, gap = after, verdict.gap

    def _creasing(self, x: Iterate, before: Iterate) -> Floats:
        """Above 1 where the slack of a row's nearer bound shrinks faster than its crease does."""
        rows = self._rows
        ratios = x.z[:, rows] / before.z[:, rows] * before.slack[:, rows] / x.slack[:, rows]
        return np.where(x.slack[1, rows] < x.slack[0, rows], ratios[1], ratios[0])

    def _is_clear(self, x: Iterate, before: Iterate) -> bool:
        creasing = self._creasing(x, before)
        return not np.any((creasing > 1 / _CLEAR) & (creasing < _CLEAR))
