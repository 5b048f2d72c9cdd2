"""The search in d = 1: the best knots for each number of segments, and the best number."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats
from htvopt.estimators.knots.objective import Objective, Score
from htvopt.estimators.knots.polyline import Sites, Starts, exchanged, refined

_PRICE = 1.8  # of a parameter in the score; at 1.2, noise adds a knot to a third of five-piece fits
_MOST_SEGMENTS = 1000
_FIRST_BATCH = 12  # counts for which knots are sought, before it is known that more are needed
_GROWTH = 1.1  # between the counts that are tried, once they are large
_ROUGH_SWEEPS = 5  # enough to compare counts
_REWEIGHTINGS = 10
_PILOT_ROWS = 25  # for each segment of the fit that first tells outliers from the rest
# Exchanges take time in proportion to the knots and the sites, and gain least where there are many.
_EXCHANGED_KNOTS, _EXCHANGED_SITES = 30, 3000


class Polyline(NamedTuple):
    """Knots, the fit on them at each row, and its score."""

    knots: Floats
    predictions: Floats
    score: Score


class LineSearch:
    """The search for an objective whose rows are sorted by x."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._x, self._sites = np.unique(objective.X[:, 0], return_inverse=True)

    def run(self, n_vertices: int | None) -> Polyline:
        """The best polyline with so many vertices, or with the number that scores best."""
        pilot = self._pilot()
        if n_vertices is None:
            best = self._best_count(pilot)
        else:
            start = Starts(self._working(pilot), n_vertices - 1)[n_vertices - 1]
            best = self._fit(start, pilot, _ROUGH_SWEEPS)
        if not self._objective.is_least_squares:  # its own weights may point elsewhere
            segments = len(best.knots) - 1
            start = Starts(self._working(best.predictions), segments)[segments]
            best = self._better(best, self._fit(start, best.predictions, _ROUGH_SWEEPS))
        return self._polished(best)

    def _best_count(self, pilot: Floats) -> Polyline:
        sites = self._working(pilot)
        limit = min(len(self._x) - 1, max(self._objective.count // 3, 1), _MOST_SEGMENTS)
        best, segments, batch = self._fit(self._x[[0, -1]], pilot, 0), 2, 0
        while segments <= min(limit, 1.5 * len(best.knots) + 8):
            if segments > batch:
                batch = min(max(4 * batch, _FIRST_BATCH), limit)
                starts = Starts(sites, batch)
            best = self._better(best, self._fit(starts[segments], pilot, _ROUGH_SWEEPS))
            segments = max(segments + 1, int(_GROWTH * segments))
        # A count may have won only because its knots were better placed than those of a lower one.
        while 3 < len(best.knots) <= _EXCHANGED_KNOTS:
            best = self._polished(best)
            rests = [np.delete(best.knots, k) for k in range(1, len(best.knots) - 1)]
            pooled = self._working(best.predictions).pooled(_EXCHANGED_SITES)
            start = min(
                (refined(pooled, rest, _ROUGH_SWEEPS) for rest in rests), key=lambda r: r[1]
            )
            fewer = self._polished(self._fit(start[0], best.predictions, _ROUGH_SWEEPS))
            if self._better(best, fewer) is best:
                break
            best = fewer
        return best

    def _polished(self, line: Polyline) -> Polyline:
        sites, knots = self._working(line.predictions), line.knots
        if len(knots) <= _EXCHANGED_KNOTS:
            knots = exchanged(sites.pooled(_EXCHANGED_SITES), knots)
        return self._better(line, self._fit(refined(sites, knots)[0], line.predictions, 1))

    def _pilot(self) -> Floats:
        """Predictions from evenly placed knots, which are too few to follow an outlier."""
        objective = self._objective
        p = objective.plane[0] + objective.X @ objective.plane[1:]
        if objective.is_least_squares:
            return p
        segments = int(min(len(self._x) / _PILOT_ROWS, np.sqrt(len(self._x))))
        places = np.linspace(0, len(self._x) - 1, segments + 2).astype(np.intp)
        return self._fit(self._x[places], p, 0).predictions

    def _fit(self, knots: Floats, p: Floats, sweeps: int) -> Polyline:
        for _ in range(1 if self._objective.is_least_squares else _REWEIGHTINGS):
            sites = self._working(p)
            knots = refined(sites, knots, sweeps)[0]
            p, sweeps = sites.fitted(knots)[self._sites], min(sweeps, 1)
        return Polyline(knots, p, self._objective.score(p, 2 * len(knots) - 2, _PRICE))

    def _better(self, old: Polyline, new: Polyline) -> Polyline:
        return new if self._objective.lead(new.score, old.score) > 0 else old

    def _working(self, p: Floats) -> Sites:
        targets, weights = self._objective.quadratic(p)
        totals = np.bincount(self._sites, weights)
        means = np.bincount(self._sites, weights * targets) / totals
        return Sites(self._x, means, totals / totals.mean())
