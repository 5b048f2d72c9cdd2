"""Folds of whole regions, or in one dimension of whole stretches, and the data that need them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from htvopt._arrays import Floats, Indices
from htvopt._messages import Message, Setting
from htvopt.estimators.data.sample import distinct_rows, standardised
from htvopt.prediction.columns import Columns

_POOL = 10_000  # points among which the centres of the blocks are chosen
_MOST_BLOCKS = 2_000
_GAPS_WIDE = 4.0  # a gap is measured from its middle
_PROBES = 1_000  # places at which a distance is sampled
# Of the distances. The first is above a half, so that with only two clusters it still falls between
# them. The second finds gaps that take up as little as a sixth of the room.
_USUAL, _WIDEST = 0.7, 0.9
_CLUSTERED = 3.0  # gap over spacing; it is about 1 for points that are scattered independently


class Spacing(NamedTuple):
    """How far apart points lie, in standard deviations."""

    near: float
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
        spacings = [cls(*each) for each in found.tolist()]
        return next((spacing for spacing in spacings if spacing.is_clustered), spacings[0])

    @property
    def is_clustered(self) -> bool:
        return self.gap > _CLUSTERED * self.near


def is_blocks(cv: object) -> bool:
    """Whether `cv` is "blocks", with or without a list of coordinates."""
    return isinstance(cv, str) and cv.partition(":")[0] == "blocks"


def block_coordinates(cv: str, columns: Columns) -> list[int]:
    """The features that "blocks:A,B" lists, by name or by position; all of them for "blocks"."""
    if not is_blocks(cv):
        unknown = " is not a way to make folds; give their number, a splitter, or "
        raise ValueError(Message(Setting("cv", cv), unknown, Setting("cv", "blocks"), "."))
    width = len(columns.kinds)
    known = {str(k): k for k in range(width)} | {n: k for k, n in enumerate(columns.names or ())}
    listed = [name.strip() for name in cv.partition(":")[2].split(",")] if ":" in cv else None
    if absent := [name for name in listed or () if name not in known]:
        features = list(columns.names) if columns.names else f"numbered 0 to {width - 1}"
        fault = f" names {absent[0]!r}, but the features are {features}."
        raise ValueError(Message(Setting("cv", cv), fault))
    return sorted({known[name] for name in listed or known})


def blocks_notice(cv: object, columns: Columns) -> Message | None:
    """Advice to name the coordinates, where the table may have other features too."""
    if not (isinstance(cv, str) and cv == "blocks" and len(columns.kinds) > 2):
        return None
    example = ",".join((columns.names or ("0", "1"))[:2])
    return Message(
        f"The blocks were formed in all {len(columns.kinds)} features. If only some of them are "
        "coordinates, rows from one place fell in several folds, and the error at a new place can "
        "be many times the cross-validated one. Name the coordinates, as in ",
        Setting("cv", f"blocks:{example}"),
        ".",
    )


def is_clustered(X: Floats) -> bool:
    """Whether the rows lie in clumps or along tracks, with gaps far wider than their spacing."""
    return Spacing.of(standardised(X)).is_clustered


def distinct_places(X: Floats) -> int:
    """How many places the rows cover, if those of a cluster that share a gap's width are one."""
    points = standardised(X)
    spacing = Spacing.of(points, [_USUAL])
    return len(
        distinct_rows(np.floor(points / (2 * spacing.gap)) if spacing.is_clustered else points)[0]
    )


def block_folds(X: Floats, n_folds: int) -> Indices:
    """Each row's fold. A block is the rows nearest to one of some well-spread centres.

    Clustered data get blocks about as wide as their gaps, so that a held-out row is as far from
    the rest as a place on the map is from the data. Other data get sqrt(n) blocks, so that both
    their size and their number grow with n.
    """
    middle = np.nan_to_num(np.fmin.reduce(X) + np.fmax.reduce(X)) / 2  # for a missing coordinate
    points = standardised(np.where(np.isnan(X), middle, X))
    pool = points[np.random.default_rng(0).permutation(len(points))[:_POOL]]
    spacing = Spacing.of(points)
    if spacing.is_clustered:
        centres = _spread(pool, n_folds, _MOST_BLOCKS, _GAPS_WIDE * spacing.gap)
    else:
        centres = _spread(pool, 2 * n_folds, round(np.sqrt(len(points))), 0.0)
    if len(centres) < 2:
        raise ValueError(Message(Setting("cv", "blocks"), " needs rows at two places at least."))
    return _deal(KDTree(centres).query(points)[1], n_folds)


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
