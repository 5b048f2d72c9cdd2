"""Folds of whole regions, or in one dimension of whole stretches, and the data that need them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt._messages import Message, Setting
from htvopt.estimators.features import distinct_rows, moments

_POOL = 10_000  # points among which the centres of the blocks are chosen
_MOST_BLOCKS = 2_000
_GAPS_WIDE = 4.0  # a gap is measured from its middle
_PROBES = 1_000  # places at which a distance is sampled
# Of the distances. The first is above a half, so that with only two clusters it still falls between
# them. The second finds gaps that take up as little as a sixth of the room.
_USUAL, _WIDEST = 0.7, 0.9
_CLUSTERED = 3.0  # gap over spacing; it is about 1 for points that are scattered independently


class Layout(NamedTuple):
    """How far apart points lie, in standard deviations."""

    spacing: float
    """From a typical point to its nearest neighbour: how far a shuffled fold must predict."""
    gap: float
    """From a place halfway between two points to the nearest one: how far a map must."""

    @classmethod
    def of(cls, points: Floats, quantiles: Sequence[float] = (_USUAL, _WIDEST)) -> Self:
        """For standardised points, which may repeat, at the first quantile that shows gaps."""
        points = points[distinct_rows(points)[0]]
        tree = KDTree(points, balanced_tree=False)
        ends = points[np.random.default_rng(0).integers(len(points), size=(2, _PROBES))]
        distances = tree.query(ends[0], k=[2])[0][:, 0], tree.query(ends.mean(axis=0))[0]
        found = np.quantile(distances, quantiles, axis=1, method="lower")
        layouts = [cls(*each) for each in found.tolist()]
        return next((layout for layout in layouts if layout.is_clustered), layouts[0])

    @property
    def is_clustered(self) -> bool:
        return self.gap > _CLUSTERED * self.spacing


def is_clustered(X: Floats) -> bool:
    """Whether the rows lie in clumps or along tracks, with gaps far wider than their spacing."""
    return Layout.of(_standardised(X)).is_clustered


def distinct_places(X: Floats) -> int:
    """How many places the rows cover, if those of a cluster that share a gap's width are one."""
    points = _standardised(X)
    layout = Layout.of(points, [_USUAL])
    return len(
        distinct_rows(np.floor(points / (2 * layout.gap)) if layout.is_clustered else points)[0]
    )


def block_folds(X: Floats, n_folds: int) -> Indices:
    """Each row's fold. A block is the rows nearest to one of some well-spread centres.

    Clustered data get blocks about as wide as their gaps, so that a held-out row is as far from
    the rest as a place on the map is from the data. Other data get sqrt(n) blocks, so that both
    their size and their number grow with n.
    """
    points = _standardised(X)
    pool = points[np.random.default_rng(0).permutation(len(points))[:_POOL]]
    layout = Layout.of(points)
    if layout.is_clustered:
        centres = _spread(pool, n_folds, _MOST_BLOCKS, _GAPS_WIDE * layout.gap)
    else:
        centres = _spread(pool, 2 * n_folds, round(np.sqrt(len(points))), 0.0)
    if len(centres) < 2:
        raise ValueError(Message(Setting("cv", "blocks"), " needs rows at two places at least."))
    return _deal(KDTree(centres).query(points)[1], n_folds)


def _standardised(X: Floats) -> Floats:
    mean, deviation = moments(X, np.ones(len(X)))
    return (X - mean) / deviation


def _spread(points: Floats, fewest: int, most: int, separation: float) -> Floats:
    """Farthest-point sampling, which gives each cluster a centre before it gives any a second."""
    columns = np.ascontiguousarray(points.T)
    chosen: list[int] = []
    squared = np.full(len(points), np.inf)
    while squared[farthest := int(np.argmax(squared))] > 0:
        if len(chosen) >= fewest and (len(chosen) >= most or squared[farthest] < separation**2):
            break
        chosen.append(farthest)
        squared = np.minimum(squared, np.square(columns - columns[:, [farthest]]).sum(axis=0))
    return points[chosen]


def _deal(block: Indices, n_folds: int) -> Indices:
    """Each row's fold, when the largest block left always goes to the smallest fold."""
    sizes = np.bincount(block)
    fold, totals = np.empty(len(sizes), dtype=np.intp), np.zeros(n_folds)
    for each in np.argsort(-sizes, kind="stable"):
        fold[each] = np.argmin(totals)
        totals[fold[each]] += sizes[each]
    return fold[block]
