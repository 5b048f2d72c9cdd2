"""Learn a scale for each feature from the training data.

The metric decides which points are neighbours in the triangulation. A triangulation for each
candidate would be slow, so a stand-in judges them: the leave-one-out error of a nearest-neighbour
average, taken of the residuals of a linear fit, since the penalty leaves the linear part free.
"""

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats
from htvopt.estimators.features import Sample, distinct_rows, moments

_STEPS = (4.0, 2.0, 1.4)
# The largest ratio of two factors, and the share of the error that a move must save. A ratio of 10,
# or 2% for a move, gave about 1% more validation error.
_WIDEST, _GAIN = 300.0, 0.002
_NEIGHBOURS = (4, 8, 16, 32)
_MOST_POINTS = 100_000
_MOST_QUERIES = 10_000


def propose_metric(sample: Sample, total_gain: float = 0.0) -> Floats:
    """Factors with geometric mean 1, by a coordinate search on the stand-in's error.

    All factors are 1 unless the moves together save the share `total_gain`.
    """
    judge = _StandIn(sample)
    dim = sample.X.shape[1]
    factors = np.ones(dim)
    error = standard = judge(factors)
    for step in _STEPS:
        improved = True
        while improved:
            moves = [factors * step ** (sign * axis) for axis in np.eye(dim) for sign in (1, -1)]
            moves = [move for move in moves if move.max() <= _WIDEST * move.min()]
            errors = [judge(move) for move in moves]
            improved = min(errors, default=error) < (1 - _GAIN) * error
            if improved:
                factors, error = moves[int(np.argmin(errors))], min(errors)
    if error > (1 - total_gain) * standard:
        return np.ones(dim)
    return factors / np.exp(np.log(factors).mean())


def left_by_neighbours(sample: Sample, metric: Floats) -> float:
    """The stand-in's error over a plane's. It is about 1.04 for a plane with noise."""
    judge = _StandIn(sample)
    plane = judge.error_of_the_plane()
    return judge(metric) / plane if plane else 1.0


class _StandIn:
    def __init__(self, sample: Sample) -> None:
        mean, deviation = moments(sample.X, sample.weights)
        Z = (sample.X - mean) / deviation
        first, group = distinct_rows(Z)
        weights = np.bincount(group, sample.weights)
        y = np.bincount(group, sample.weights * sample.y) / weights
        rows = np.random.default_rng(0).permutation(len(first))[:_MOST_POINTS]
        self._Z, self._weights = Z[first[rows]], weights[rows]
        affine = np.column_stack([self._Z, np.ones(len(rows))])
        root = np.sqrt(self._weights)
        plane = np.linalg.lstsq(affine * root[:, None], y[rows] * root)[0]
        self._residuals = y[rows] - affine @ plane
        self._known: dict[bytes, float] = {}

    def __call__(self, factors: Floats) -> float:
        key = np.round(np.log(factors / factors[0]), 9).tobytes()
        if key not in self._known:
            self._known[key] = self._error(self._Z * factors)
        return self._known[key]

    def error_of_the_plane(self) -> float:
        return float(self._weights[:_MOST_QUERIES] @ self._residuals[:_MOST_QUERIES] ** 2)

    def _error(self, Z: Floats) -> float:
        """The error with whichever number of neighbours does best."""
        most = min(_NEIGHBOURS[-1], len(Z) - 1)
        distances, neighbours = KDTree(Z).query(Z[:_MOST_QUERIES], k=range(2, most + 2))
        pull = self._weights[neighbours] / distances
        averages = np.cumsum(pull * self._residuals[neighbours], axis=1) / np.cumsum(pull, axis=1)
        misses = (
            averages[:, np.minimum(_NEIGHBOURS, most) - 1] - self._residuals[:_MOST_QUERIES, None]
        )
        return float((self._weights[:_MOST_QUERIES] @ misses**2).min())
