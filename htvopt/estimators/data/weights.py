"""How much evidence weighted rows carry. Every estimator that tunes itself follows this rule.

Weights are relative. Rows that may be copies of each other form a cluster, which folds keep
together. The scatter of the clusters tells how many observations the rows are worth; see
`Observations.effective_count`.
"""

from typing import NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.estimators.data.sample import Sample, equal_rows

_BY_CHANCE = 0.1  # from this chance that a row equals another, equal rows need not be copies
_MANY_SITES = 100  # fewer would be too few clusters to show their scatter


class Observations(NamedTuple):
    """The distinct rows in sorted order, with weights that add up to the number of observations."""

    X: Floats
    y: Floats
    weights: Floats
    norms: Floats
    """For each row, the root of the sum of the squared weights of its independent observations."""
    clusters: Indices

    @classmethod
    def of(cls, sample: Sample, *, are_counts: bool = False) -> Self:
        """Merge the equal rows of a sample whose weights are positive, and perhaps are counts."""
        first, group, clusters, are_apart = _clustered(sample, are_counts)
        count = len(group) if are_apart or len(np.unique(clusters)) < len(first) else len(first)
        weights = sample.weights / sample.weights.max()
        weights *= max(count, are_counts * sample.weights.sum()) / weights.sum()
        norms = totals = np.bincount(group, weights).astype(float)
        if are_apart:
            norms = np.sqrt(totals if are_counts else np.bincount(group, weights**2))
        return cls(sample.X[first], sample.y[first], totals, norms, clusters)

    @classmethod
    def as_given(cls, X: Floats, y: Floats, weights: Floats) -> Self:
        """Rows whose weights are already numbers of observations."""
        return cls(X, y, weights, np.sqrt(weights), np.arange(len(y)))

    @property
    def n_observations(self) -> int:
        return round(self.weights.sum())

    def take(self, rows: Indices) -> "Observations":
        return Observations(*(each[rows] for each in self))  # type: ignore[arg-type]

    def effective_count(self, residuals: Floats) -> float:
        """(sum w) (sum w r^2) / (sum over clusters of (sum w r)^2), but at most the observations.

        So many independent rows of equal weight would fix a mean as precisely. If the size of the
        residuals r does not depend on the weights, this is Kish's (sum w)^2 / sum w^2. If heavier
        rows are more precise in proportion, as with exposures, every observation counts in full.
        """
        expected = self.weights @ residuals**2
        found = np.square(np.bincount(self.clusters, self.norms * residuals)).sum()
        return float(self.weights.sum() * (expected / found if found > expected else 1.0))


def cluster_numbers(sample: Sample, *, are_counts: bool = False) -> Indices:
    """Each row's cluster, from 0. The order of the rows has no effect on them."""
    _, group, clusters, are_apart = _clustered(sample, are_counts)
    if are_counts:  # a site's rows would be poor tests of each other
        return equal_rows(sample.X)[1]
    if are_apart:
        return np.argsort(np.lexsort((sample.weights, group)))
    return np.unique(clusters, return_inverse=True)[1][group]


def is_frequency_table(sample: Sample) -> bool:
    """Whether many sites have several labels, and yet no row repeats, as if they were counted."""
    n, table = len(sample.y), np.column_stack([sample.X, sample.y])
    return len(equal_rows(sample.X)[0]) < (1 - _BY_CHANCE) * n and len(equal_rows(table)[0]) == n


def _clustered(sample: Sample, are_counts: bool) -> tuple[Indices, Indices, Indices, bool]:
    """`equal_rows`, the cluster of each set of them, and whether every row stands apart instead.

    Equal rows are copies, unless they could agree by chance. Then nothing tells which are, and the
    whole site is a cluster; but with few sites, rows are taken at their word.
    """
    table = np.column_stack([sample.X, sample.y])
    first, group = equal_rows(table)
    own = np.arange(len(first))
    if len(first) == 1 or (len(first) == len(group) and not are_counts):
        return first, group, own, False
    starts, site = equal_rows(sample.X[first])
    by_chance = _agree_by_chance(table[first], site, sample.y)
    if by_chance.all() and len(starts) < _MANY_SITES:
        return first, group, own, True
    return first, group, np.where(by_chance, starts[site], own), False


def _agree_by_chance(distinct: Floats, site: Indices, y: Floats) -> Mask:
    """For each distinct row; and for all, if the table as a whole has so few values."""
    m, shares = len(distinct), np.unique(y, return_counts=True)[1] / len(y)
    at_its_site = (np.bincount(site)[site] - 1) * (shares @ shares)
    counts = (np.unique(column, return_counts=True)[1] for column in distinct.T)
    if_independent = m * np.prod([each @ (each - 1.0) / (m * (m - 1)) for each in counts])
    return np.maximum(at_its_site, max(at_its_site.mean(), if_independent)) > _BY_CHANCE
