"""Warm starts for the interior-point method along a path of lam.

An optimum is a poor start, since it lies on the boundary. But the conditions that iterates keep are
linear in lam, so a blend of well-centred iterates from a smaller and a larger lam is feasible and
nearly centred for a lam between them. Paths are therefore solved by bisection.
"""

import math
from collections.abc import Iterator, Sequence

from htvopt.solvers.interior_point.barrier import Iterate

_LEVELS = (1.0, 2e-1, 3e-2, 5e-3, 1e-3)  # the gaps at which iterates are kept
_MOST_ROWS = 1_000_000  # above this, the iterates would take gigabytes


class CentralPaths:
    def __init__(self) -> None:
        self._paths: dict[float, dict[float, tuple[float, Iterate]]] = {}
        self._on_path = False

    def bisect(self, lams: Sequence[float]) -> Iterator[float]:
        """The ends first, then midpoints; paths that no later lam needs are dropped."""
        self._on_path = True
        yield from dict.fromkeys([*lams[:1], *lams[-1:]])
        spans = [(0, len(lams) - 1)]
        while spans:
            low, high = spans.pop()
            if high - low > 1:
                self._paths = {lam: kept for lam, kept in self._paths.items() if lam >= lams[low]}
                middle = (low + high) // 2
                yield lams[middle]
                spans += [(middle, high), (low, middle)]

    def keep(self, lam: float, gap: float, x: Iterate) -> None:
        if self._on_path and lam > 0 and 0 < gap < math.inf and len(x.u) <= _MOST_ROWS:
            path = self._paths.setdefault(lam, {})
            for level in _LEVELS:
                distance = abs(math.log(gap / level))
                if level not in path or distance <= path[level][0]:
                    path[level] = distance, x

    def blend(self, lam: float) -> Iterate | None:
        """The furthest-advanced blend that is still about as well centred as its two ends."""
        below = max((each for each in self._paths if each < lam), default=0.0)
        above = min((each for each in self._paths if each > lam), default=math.inf)
        if above > 100 * below:
            return None
        share = (lam - below) / (above - below)
        best = None
        for level in _LEVELS:
            low, high = self._paths[below][level][1], self._paths[above][level][1]
            x = low.towards(high, share)
            centred = (1 - share) * low.complementarity + share * high.complementarity
            if best is not None and x.complementarity > 2 * centred:
                break
            best = x
        return best
