"""Rows of data, their moments, and which of them coincide."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices

_DISTINCT = 1e-7  # standard deviations, which tell two points apart
ROUNDING = 1e-14  # of a column's size: values that vary by no more are constant


class Sample(NamedTuple):
    """Rows of data, all with positive weight."""

    X: Floats
    y: Floats
    weights: Floats

    def take(self, rows: Indices) -> "Sample":
        return Sample(self.X[rows], self.y[rows], self.weights[rows])


def moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and standard deviation; the latter is 1 where only rounding varies."""
    mean = values[0] + np.average(values - values[0], axis=0, weights=weights)
    size = np.abs(values - mean).max(axis=0)
    if np.any((size > 1e100) | ((size > 0) & (size < 1e-100))):
        raise ValueError("X or y varies on a scale beyond 1e-100 to 1e100; change its units.")
    deviation = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    return mean, np.where(deviation > ROUNDING * np.abs(mean), deviation, 1.0)


def distinct_rows(Z: Floats) -> tuple[Indices, Indices]:
    """One row for each distinct standardised point, in sorted order, and each row's group."""
    cells = np.round(Z / _DISTINCT)
    order = np.lexsort(cells.T[::-1])
    begins = np.append(True, np.diff(cells[order], axis=0).any(axis=1))
    group = np.empty(len(Z), dtype=np.intp)
    group[order] = np.cumsum(begins) - 1
    return order[begins], group


class Detrended(NamedTuple):
    """Distinct standardised points in a random order, and what a plane leaves of their mean y."""

    Z: Floats
    residuals: Floats
    weights: Floats


def detrended(sample: Sample, most: int) -> Detrended:
    """At most so many points of the sample."""
    mean, deviation = moments(sample.X, sample.weights)
    Z = (sample.X - mean) / deviation
    first, group = distinct_rows(Z)
    weights = np.bincount(group, sample.weights).astype(float)
    y = np.bincount(group, sample.weights * sample.y) / weights
    rows = np.random.default_rng(0).permutation(len(first))[:most]
    Z, y, weights = Z[first[rows]], y[rows], weights[rows]
    affine, root = np.column_stack([Z, np.ones(len(rows))]), np.sqrt(weights)
    plane = np.linalg.lstsq(affine * root[:, None], y * root)[0]
    return Detrended(Z, y - affine @ plane, weights)
