"""How well an average of nearest neighbours predicts. It sees detail that a coarse mesh cannot."""

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats
from htvopt.estimators.features import Sample, detrended

_NEIGHBOURS = (4, 8, 16, 32)
_MOST_POINTS = 100_000
_MOST_QUERIES = 10_000


def left_by_neighbours(sample: Sample, metric: Floats) -> float:
    """The share of a plane's error that is left when each point's neighbours correct it.

    It takes whichever number of neighbours does best, and is about 1.04 for a plane with noise.
    """
    Z, residuals, weights = detrended(sample, _MOST_POINTS)
    Z, asked, most = Z * metric, slice(_MOST_QUERIES), min(_NEIGHBOURS[-1], len(Z) - 1)
    plane = weights[asked] @ residuals[asked] ** 2
    if not plane:
        return 1.0
    distances, neighbours = KDTree(Z).query(Z[asked], k=range(2, most + 2))
    pull = weights[neighbours] / distances
    averages = np.cumsum(pull * residuals[neighbours], axis=1) / np.cumsum(pull, axis=1)
    misses = averages[:, np.minimum(_NEIGHBOURS, most) - 1] - residuals[asked, None]
    return float((weights[asked] @ misses**2).min() / plane)
