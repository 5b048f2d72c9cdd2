"""An interval for each row, and coordinates in which its ends are infinitely far away."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from htvopt._arrays import EPSILON, Floats

RESOLVED = 1e3 * EPSILON  # of an end: any closer, a distance from it has too few digits
TINY = 1e-290  # the same for an end at 0


class Interval(NamedTuple):
    """Its logit is log(x - lower) - log(upper - x), without the term of an infinite end.

    Its methods need the ends on each side to be all finite or all infinite.
    """

    lower: Floats
    upper: Floats

    @property
    def ends(self) -> tuple[bool, bool]:
        return math.isfinite(self.lower[0]), math.isfinite(self.upper[0])

    def take(self, index: Any) -> "Interval":
        return Interval(self.lower[index], self.upper[index])

    def clip(self, x: Floats) -> Floats:
        has_lower, has_upper = self.ends
        x = np.maximum(x, self.lower) if has_lower else x
        return np.minimum(x, self.upper) if has_upper else x

    def logit(self, x: Floats) -> tuple[Floats, Any]:
        """The logit, and the rate at which x changes with it."""
        match self.ends:
            case True, True:
                below, above = np.maximum(x - self.lower, 0.0), np.maximum(self.upper - x, 0.0)
                return np.log(below / above), below * above / (below + above)
            case True, False:
                below = np.maximum(x - self.lower, 0.0)
                return np.log(below), below
            case False, True:
                above = np.maximum(self.upper - x, 0.0)
                return -np.log(above), above
        return x, 1.0

    def point(self, t: Floats) -> Floats:
        """The inverse of the logit."""
        match self.ends:
            case True, True:
                part = (self.upper - self.lower) * expit(-np.abs(t))
                return np.where(t > 0, self.upper - part, self.lower + part)
            case True, False:
                return self.lower + np.exp(t)
            case False, True:
                return self.upper - np.exp(-t)
        return t

    def inside(self) -> "Interval":
        """The part that is not within rounding of an end."""
        most = (self.upper - self.lower) / 4
        margins = [np.minimum(RESOLVED * np.abs(end) + TINY, most) for end in self]
        has_lower, has_upper = self.ends
        lower = self.lower + margins[0] if has_lower else self.lower
        return Interval(lower, self.upper - margins[1] if has_upper else self.upper)
