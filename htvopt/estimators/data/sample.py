"""Rows of data, their moments, and which of them share a site."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices

_DISTINCT = 1e-7  # standard deviations, which tell two points apart
ROUNDING = 1e-14  # of a column's size: values that vary by no more are constant


class Sample(NamedTuple):
    """Rows of data."""

    X: Floats
    y: Floats
    weights: Floats

    def take(self, rows: Indices) -> "Sample":
        return Sample(self.X[rows], self.y[rows], self.weights[rows])

    def counted(self) -> "Sample":
        """The rows of positive weight."""
        return self if self.weights.all() else self.take(np.flatnonzero(self.weights))

    def averaged(self, first: Indices, group: Indices) -> "Sample":
        """For each group, the features of its `first` row, its mean y and its total weight."""
        totals = np.bincount(group, self.weights).astype(float)
        return Sample(self.X[first], np.bincount(group, self.weights * self.y) / totals, totals)


def moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and standard deviation; the latter is 1 where only rounding varies."""
    mean = values[0] + np.average(values - values[0], axis=0, weights=weights)
    size = np.abs(values - mean).max(axis=0)
    if np.any((size > 1e100) | ((size > 0) & (size < 1e-100))):
        raise ValueError("X or y varies on a scale beyond 1e-100 to 1e100; change its units.")
    deviation = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    return mean, np.where(deviation > ROUNDING * np.abs(mean), deviation, 1.0)


def standardised(X: Floats, weights: Floats | None = None) -> Floats:
    """Each column with mean 0 and standard deviation 1."""
    mean, deviation = moments(X, np.ones(len(X)) if weights is None else weights)
    return (X - mean) / deviation


def quantile(values: Floats, weights: Floats, share: float) -> float:
    """Hazen's weighted quantile, which is continuous in the weights."""
    if not np.ptp(weights):
        return float(np.quantile(values, share, method="hazen"))
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))


def spread(values: Floats, weights: Floats) -> float:
    """A typical distance from the median, which neither outliers nor many ties can upset."""
    distances = np.abs(values - quantile(values, weights, 0.5))
    apart = distances > 2 * distances.min() + ROUNDING * np.abs(values)
    return (
        quantile(distances[apart], weights[apart], 0.5) if apart.any() else float(distances.max())
    )


def equal_rows(table: Floats) -> tuple[Indices, Indices]:
    """The first of each set of equal rows, in sorted order, and each row's set. NaN equals NaN."""
    table = np.where(np.isnan(table), np.inf, table)
    order = np.lexsort(table.T[::-1])
    table = table[order]
    begins = np.append(True, (table[1:] != table[:-1]).any(axis=1))
    group = np.empty(len(table), dtype=np.intp)
    group[order] = np.cumsum(begins) - 1
    return order[begins], group


def distinct_rows(Z: Floats) -> tuple[Indices, Indices]:
    """`equal_rows` of standardised points, of which those that nearly coincide are one site."""
    return equal_rows(np.round(Z / _DISTINCT))
