"""The knots along one feature, and what counts as a large or a bent function on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from htvopt import operators
from htvopt._arrays import Floats
from htvopt.geometry import Mesh

# Distance along a feature is this share of its own scale, and the rest of its rank. Ranks put
# knots where the rows are, and the scale keeps some for the tails.
_SCALE_SHARE = 0.5
_ROUNDING = 1e-13  # values that differ by less than this share of their size are one


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending knots, or the codes of a category."""

    knots: Floats
    distances: Floats | None
    """How far along the feature each knot is, from 0 to 1. None for a category."""
    shares: Floats
    """The weighted mean of each knot's hat function over the rows."""

    @property
    def bends(self) -> bool:
        return self.distances is not None and len(self.knots) > 2

    @cached_property
    def contrasts(self) -> Floats:
        """A square matrix whose last row takes a function's mean, and whose others take its size.

        The sum of their squares is the integral of the squared slope, or for a category twice the
        sum of squares about the plain mean. Either is 1 for two knots whose values differ by 1.
        """
        size = len(self.knots)
        if self.distances is None:
            rows = np.sqrt(2) * linalg.helmert(size)
        else:
            rows = np.diff(np.eye(size), axis=0) / np.sqrt(np.diff(self.distances))[:, None]
        return np.vstack([rows, self.shares])

    @cached_property
    def basis(self) -> Floats:
        """The inverse of `contrasts`: functions of size 1 and mean 0, and lastly the constant."""
        return linalg.inv(self.contrasts)

    @cached_property
    def creases(self) -> Floats:
        """The HTV in the feature's own unit, so that straight lines are free.

        Each crease is weighted to the unit of `distances`, so a long tail bends as easily as the
        bulk of the data.
        """
        assert self.distances is not None
        rates = np.diff(self.distances) / np.diff(self.knots)
        mesh = Mesh(self.knots, np.arange(len(rates))[:, None] + [0, 1], check=False)
        return operators.htv(mesh, weights=2 / (rates[1:] + rates[:-1])).toarray()


class Feature:
    """One column of the training rows, which gives an axis at each level of detail."""

    def __init__(self, x: Floats, weights: Floats, n_categories: int = 0) -> None:
        present = ~np.isnan(x)
        self.has_gaps = bool(present.any() and not present.all())
        self.n_categories = n_categories
        values, group = np.unique(x[present], return_inverse=True)
        apart = np.diff(values, prepend=-np.inf) > _ROUNDING * np.abs(values)
        self.values = values[apart]
        self._mass = np.bincount((np.cumsum(apart) - 1)[group], weights[present])
        self._axes: dict[int, Axis] = {}

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    def axis(self, level: int) -> Axis:
        """At most 2**level + 1 knots, at values that occur. Each level holds the lower ones."""
        level = 0 if self.n_categories else level
        if level not in self._axes:
            knots, distances = self._knots(level)
            where = np.interp(self.values, knots, np.arange(len(knots)))
            cell = np.minimum(where.astype(np.intp), len(knots) - 2)
            upper = self._mass * (where - cell)
            shares = np.bincount(cell, self._mass - upper, len(knots))
            shares += np.bincount(cell + 1, upper, len(knots))
            self._axes[level] = Axis(knots, distances, shares / shares.sum())
        return self._axes[level]

    def _knots(self, level: int) -> tuple[Floats, Floats | None]:
        if self.n_categories:
            return np.arange(self.n_categories, dtype=np.float64), None
        values, ranks = self.values, np.cumsum(self._mass) - self._mass / 2
        distances = _SCALE_SHARE * _from_0_to_1(values) + (1 - _SCALE_SHARE) * _from_0_to_1(ranks)
        chosen = np.arange(len(values))
        if len(values) > 2**level + 1:
            nearest = np.interp(np.linspace(0, 1, 2**level + 1), distances, chosen)
            # The nudge keeps rounding from deciding between two values that are equally near.
            chosen = np.unique(np.round(nearest - 1e-6).astype(np.intp))
        return values[chosen], distances[chosen]


def _from_0_to_1(ascending: Floats) -> Floats:
    return (ascending - ascending[0]) / (ascending[-1] - ascending[0])
