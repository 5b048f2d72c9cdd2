"""From the user's columns to coordinates that can be triangulated."""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt._errors import MeshTooLargeError
from htvopt.geometry.size import MAX_DIMENSION

# In standard deviations: what a column must add to the others, and what tells two points apart.
_INDEPENDENT = 1e-6
_DISTINCT = 1e-7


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
    return mean, np.where(deviation > 1e-14 * np.abs(mean), deviation, 1.0)


def independent_columns(X: Floats, needed: Indices) -> Indices:
    """Columns that are coordinates of the data's affine span: the needed, then the earliest."""
    mean, deviation = moments(X, np.ones(len(X)))
    kept: list[int] = []
    basis = np.empty((0, len(X)))
    for column in dict.fromkeys([*needed, *range(X.shape[1])]):
        if np.ptp(X[:, column]) <= 1e-14 * abs(mean[column]):
            continue
        rest = (X[:, column] - mean[column]) / (deviation[column] * np.sqrt(len(X)))
        for _ in range(2):
            rest -= (basis @ rest) @ basis
        length = np.linalg.norm(rest)
        if length > _INDEPENDENT:
            kept.append(column)
            basis = np.vstack([basis, rest / length])
        elif column in needed:
            raise ValueError(
                f"monotonic_cst constrains feature {column}, which is collinear with other "
                "constrained features; constrain only independent ones."
            )
        if len(kept) > MAX_DIMENSION:
            raise MeshTooLargeError(
                f"X has more than {MAX_DIMENSION} independent features, which is too many for a "
                "triangulation. Keep the few that matter, for example with "
                "make_pipeline(SelectKBest(f_regression, k=4), HTVRegressor()) or PCA(4)."
            )
    return np.sort(np.array(kept, dtype=np.intp))


def distinct_rows(Z: Floats) -> tuple[Indices, Indices]:
    """One row for each distinct standardised point, in sorted order, and each row's group."""
    cells = np.round(Z / _DISTINCT)
    order = np.lexsort(cells.T[::-1])
    begins = np.append(True, np.diff(cells[order], axis=0).any(axis=1))
    group = np.empty(len(Z), dtype=np.intp)
    group[order] = np.cumsum(begins) - 1
    return order[begins], group
