"""Remove the dual residual r = sum of A_k' v_k by products alone, where nothing can be factored.

The least change that cancels r would push the multipliers at the edges of their domains beyond
them, and scaling all of them back for the worst one spoils the bound. So accelerated projected
gradients on |r|^2 come first, which soon leave next to nothing to push. Conjugate gradients then
remove the rest, and a last scaling by nearly 1 returns every multiplier to its domain.
"""

import time
from bisect import bisect_left
from collections.abc import Sequence
from functools import reduce

import numpy as np

from htvopt._arrays import EPSILON, Floats
from htvopt.solvers.linear.conjugate_gradients import conjugate_gradients
from htvopt.terms.base import Term

_OVERSHOOT = 1 / 30  # of the gap: a step that is cut by less leaves conjugate gradients enough room
_CHECK = 10  # gradient steps between looks at that
_MOST_GRADIENTS, _MOST_CONJUGATE = 2_000, 5_000  # steps, beyond which H is all but singular
_SCALINGS = 1 - np.append(0.0, np.geomspace(1e-12, 0.9, 80))


class Restoration:
    def __init__(self, terms: Sequence[Term], values: Sequence[Floats], deadline: float) -> None:
        """The steps end at the `deadline`, on the clock of `time.perf_counter`."""
        self._terms, self._values, self._deadline = terms, values, deadline
        self._weights, diagonal = [], np.zeros(terms[0].rows.shape[1])
        for term in terms:
            share = 1 / (term.majorant.mean() or 1.0)
            self._weights.append(share * term.step_sizes)
            diagonal += share * term.majorant
        self._inverse = 1 / np.where(diagonal > 0, diagonal, 1.0)

    def __call__(self, duals: Sequence[Floats], gap: float) -> tuple[list[Floats], Floats]:
        """Multipliers in their domains, and their residual. They are to prove about this gap."""
        duals = self._descend(list(duals), gap)
        r = self._residual(duals)
        moves = self._least_change(duals, r, gap)
        wanted = [v + move for v, move in zip(duals, moves, strict=True)]
        scale = self._scale_into_domains(wanted)
        duals = self._projected([scale * v for v in wanted])
        # The change is kept apart from v, so that it can be far smaller than v's last digit.
        changes = [
            scale * m + (v - scale * w) for m, v, w in zip(moves, duals, wanted, strict=True)
        ]
        return duals, scale * r + self._residual(changes)

    def _descend(self, duals: list[Floats], gap: float) -> list[Floats]:
        halfway, ahead = (time.perf_counter() + self._deadline) / 2, duals
        for k in range(_MOST_GRADIENTS):
            steps = self._images(self._weights, self._inverse * self._residual(ahead))
            wanted = [v - step for v, step in zip(ahead, steps, strict=True)]
            before, duals = duals, self._projected(wanted)
            is_near = k % _CHECK == 0 and self._overshoot(wanted, duals, gap) <= _OVERSHOOT * gap
            if is_near or time.perf_counter() > halfway:
                break
            ahead = [v + k / (k + 3) * (v - old) for v, old in zip(duals, before, strict=True)]
        return duals

    def _least_change(self, duals: list[Floats], r: Floats, gap: float) -> list[Floats]:
        """-D A (A' D A)^-1 r, to within the rounding of A' v."""
        D = [w * free for w, free in zip(self._weights, self._movable(duals, gap), strict=True)]

        def times(x: Floats) -> Floats:
            is_late = time.perf_counter() > self._deadline
            return np.zeros(len(x)) if is_late else self._residual(self._images(D, x))  # 0 ends it

        pairs = zip(self._terms, duals, strict=True)
        summands = max(t.rows.column_sizes.max() * np.abs(v).max(initial=0.0) for t, v in pairs)
        accuracy = EPSILON * max(summands / (np.abs(r).max() or 1.0) / 4, 1.0)
        x = conjugate_gradients(times, -r, lambda b: self._inverse * b, accuracy, _MOST_CONJUGATE)
        return self._images(D, x)

    def _overshoot(self, wanted: list[Floats], duals: list[Floats], gap: float) -> float:
        return max(
            np.abs(w - v)[free].max(initial=0.0) / (np.abs(v).max(initial=0.0) or np.inf)
            for w, v, free in zip(wanted, duals, self._movable(duals, gap), strict=True)
        )

    def _movable(self, duals: list[Floats], gap: float) -> list[np.ndarray]:
        """Those that have some slack once they are scaled down, as a limit's 0 has not."""
        rows = zip(self._terms, self._values, duals, strict=True)
        return [term.dual_metric(p, (1 - gap / 2) * v)[1] > 0 for term, p, v in rows]

    def _scale_into_domains(self, duals: list[Floats]) -> float:
        """The largest factor that brings in every multiplier which any factor can."""

        def outside(scale: float) -> int:
            pairs = zip(self._terms, duals, strict=True)
            return sum(int(np.sum(t.project_dual(scale * v) != scale * v)) for t, v in pairs)

        fewest = outside(_SCALINGS[-1])
        return _SCALINGS[bisect_left(_SCALINGS, True, key=lambda scale: outside(scale) <= fewest)]

    def _projected(self, duals: list[Floats]) -> list[Floats]:
        return [term.project_dual(v) for term, v in zip(self._terms, duals, strict=True)]

    def _images(self, D: list[Floats], x: Floats) -> list[Floats]:
        return [weights * term.rows.raw(x) for term, weights in zip(self._terms, D, strict=True)]

    def _residual(self, duals: Sequence[Floats]) -> Floats:
        pairs = zip(self._terms, duals, strict=True)
        return reduce(np.add, (term.rows.transposed(v) for term, v in pairs))
