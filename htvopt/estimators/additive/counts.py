"""How many observations each row stands for, which decides how much detail a fit can trust.

A weight of 5 and five equal rows mean the same. They may be five observations that agreed, or one
that matters five times as much. Where features are coarse, rows often agree by chance, and the
first reading is taken. Elsewhere they do not, and the second is.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.estimators.features import Sample

_MOST_REPEATS = 10  # larger whole weights are more often a survey's than counts
_CROWDED = 0.1  # the share of the rows that have the features of another row


def merged(sample: Sample) -> Sample:
    """Equal rows as one, in an order that does not depend on the order given."""
    order, starts = _runs(np.column_stack([sample.X, sample.y]))
    weights = np.add.reduceat(sample.weights[order], starts)
    return sample.take(order[starts])._replace(weights=weights)


def weight_of_one(rows: Sample, classifies: bool) -> float:
    """The weight that counts as one observation, among rows of positive weight."""
    distinct, weights = merged(rows), rows.weights
    if not _is_coarse(distinct.X):
        return float(distinct.weights.mean())
    if classifies and len(distinct.y) == len(rows.y) and _are_whole(weights):
        return 1.0  # a table of frequencies
    multiples = weights / weights.min()
    are_repeats = multiples.max() <= _MOST_REPEATS and _are_whole(multiples)
    return float(weights.min() if are_repeats else weights.mean())


def _is_coarse(X: Floats) -> bool:
    """Whether distinct rows often share their features, or would if those were independent."""
    order, starts = _runs(X)
    places = X[order[starts]]
    agreements = [np.sum(np.unique(x, return_counts=True)[1] ** 2.0) for x in places.T]
    chance = len(places) * np.prod(np.divide(agreements, len(places) ** 2))
    return max(1 - len(places) / len(X), float(chance)) > _CROWDED


def _runs(table: Floats) -> tuple[Indices, Indices]:
    """The order that sorts the rows, and where each run of equal rows starts in it."""
    table = np.where(np.isnan(table), np.inf, table)
    order = np.lexsort(table.T[::-1])
    table = table[order]
    return order, np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))


def _are_whole(values: Floats) -> bool:
    return np.allclose(values, values.round(), rtol=1e-9, atol=0)
