"""Knots for weighted least squares in d = 1: good starts, local optima, and ways out of them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from htvopt._arrays import Floats
from htvopt.estimators.knots.segments import programme, scan

# The programme's time is the product of its sites, its segments and their span in sites.
_SITES, _SITES_PER_SEGMENT, _SEGMENT_SPANS = 400, 6, 20
_MOST_SWEEPS, _TRIAL_SWEEPS = 200, 4
_CONVERGED = 1e-14  # of the sum of w y^2, which is as fine as the costs are computed
_MOST_PASSES = 5  # over all the knots, in which each is tried elsewhere
_NEW_HOMES = 3  # that are tried for each knot
_RIDGE = 1e-12  # relative; for a knot with no rows on either side


class Sites(NamedTuple):
    """Distinct sorted x, each with the mean y and the total weight of its rows."""

    x: Floats
    y: Floats
    w: Floats

    def pooled(self, most: int) -> "Sites":
        """At most `most` centroids of runs of sites. The two ends stay as they are."""
        n = len(self.x)
        if n <= most:
            return self
        firsts = np.append(0, np.linspace(1, n - 1, most - 1).astype(np.intp))
        w = np.add.reduceat(self.w, firsts)
        x, y = (np.add.reduceat(self.w * column, firsts) / w for column in (self.x, self.y))
        return Sites(np.clip(x, self.x[firsts], self.x[np.append(firsts[1:], n) - 1]), y, w)

    def fitted(self, knots: Floats) -> Floats:
        """The least-squares polyline with these knots, at each site."""
        n = len(knots)
        segment = np.minimum(np.searchsorted(knots, self.x, side="right"), n - 1) - 1
        right = (self.x - knots[segment]) / np.diff(knots)[segment]
        left = 1 - right

        def gathered(at_left: Floats, at_right: Floats) -> Floats:
            lefts = np.bincount(segment, self.w * at_left, n)
            return np.add(lefts, np.bincount(segment + 1, self.w * at_right, n), dtype=float)

        diagonal = gathered(left**2, right**2)
        diagonal += _RIDGE * np.where(diagonal > 0, diagonal, 1.0)
        band = [diagonal, np.bincount(segment, self.w * left * right, n)]
        values = solveh_banded(band, gathered(left * self.y, right * self.y), lower=True)
        return np.interp(self.x, knots, values)


class Starts:
    """Nearly the best knots for every number of segments up to `most`."""

    def __init__(self, sites: Sites, most: int) -> None:
        pooled = sites.pooled(max(_SITES, _SITES_PER_SEGMENT * most))
        longest = _SEGMENT_SPANS * len(pooled.x) // most
        self._x, self._previous = pooled.x, programme(*pooled, most, longest)

    def __getitem__(self, segments: int) -> Floats:
        chosen = [len(self._x) - 1]
        for previous in self._previous[segments - 1 :: -1]:
            chosen.append(previous[chosen[-1]])
        return self._x[chosen[::-1]]


def refined(sites: Sites, knots: Floats, sweeps: int = _MOST_SWEEPS) -> tuple[Floats, float]:
    """The knots after each has moved to its best place, over and over; and their cost."""
    knots, cost, least_gain = knots.copy(), np.inf, _CONVERGED * sites.w @ sites.y**2
    for _ in range(sweeps):
        before, cost = cost, float(scan(*sites, knots, True)[1].min(initial=np.inf))
        if not cost < before - least_gain:
            break
    return knots, cost


def exchanged(sites: Sites, knots: Floats) -> Floats:
    """The knots once none can be taken out and put in anywhere else with a gain."""
    knots, cost = refined(sites, knots)
    inner, least_gain = len(knots) - 2, 100 * _CONVERGED * sites.w @ sites.y**2
    failures = 0
    for turn in range(_MOST_PASSES * inner):
        if (failures := failures + 1) > inner:
            break
        rest = np.delete(knots, turn % inner + 1)
        for fewer in (rest, refined(sites, rest, _TRIAL_SWEEPS)[0]):
            places, costs = scan(*sites, fewer, False)
            for k in np.argsort(costs)[: min(_NEW_HOMES, np.isfinite(costs).sum())]:
                trial, reached = refined(sites, np.insert(fewer, k + 1, places[k]), _TRIAL_SWEEPS)
                if reached < cost - least_gain:
                    trial, reached = refined(sites, trial)
                if reached < cost - least_gain:  # still; around a spike, rounding can feign a gain
                    knots, cost, failures = trial, reached, 0
    return knots
