"""Folds of whole regions, or in one dimension of whole stretches."""

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt._messages import Message, Setting
from htvopt.estimators.features import moments

_POOL = 10_000  # the centres of the blocks are chosen among this many rows


def block_folds(X: Floats, n_folds: int) -> Indices:
    """Each row's fold. A block is the rows nearest to one of about sqrt(n) well-spread centres."""
    mean, deviation = moments(X, np.ones(len(X)))
    points = (X - mean) / deviation
    pool = points[np.random.default_rng(0).permutation(len(points))[:_POOL]]
    centres = _spread(pool, max(round(np.sqrt(len(points))), 2 * n_folds))
    if len(centres) < 2:
        raise ValueError(Message(Setting("cv", "blocks"), " needs rows at two places at least."))
    return _deal(KDTree(centres).query(points)[1], n_folds)


def _spread(points: Floats, count: int) -> Floats:
    """Farthest-point sampling, which gives each cluster a centre before it gives any a second."""
    chosen, squared = [], np.full(len(points), np.inf)
    while len(chosen) < count and squared.max() > 0:
        chosen.append(points[np.argmax(squared)])
        squared = np.minimum(squared, np.square(points - chosen[-1]).sum(axis=1))
    return np.array(chosen)


def _deal(block: Indices, n_folds: int) -> Indices:
    """Each row's fold, when the largest block left always goes to the smallest fold."""
    sizes = np.bincount(block)
    fold, totals = np.empty(len(sizes), dtype=np.intp), np.zeros(n_folds)
    for each in np.argsort(-sizes, kind="stable"):
        fold[each] = np.argmin(totals)
        totals[fold[each]] += sizes[each]
    return fold[block]
