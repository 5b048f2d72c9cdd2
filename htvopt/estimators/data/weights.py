"""How much evidence weighted rows carry. Every estimator that tunes itself follows this rule.

A row is one observation, and a copy of a row only adds to its weight. Weights are relative, and
unequal ones make the observations worth fewer; see `Observations.effective_count`.
"""

from typing import NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats, Indices, Mask
from htvopt.estimators.data.sample import Sample, equal_rows

_BY_CHANCE = 0.1  # from this chance that two rows agree, equal rows are not taken for copies


class Observations(NamedTuple):
    """The distinct rows in sorted order, with weights that add up to the number of observations."""

    X: Floats
    y: Floats
    weights: Floats
    squares: Floats
    """For each row, the sum of the squared weights of its observations."""

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Merge the equal rows of a sample whose weights are positive."""
        first, group, copied = _distinct(sample)
        count = np.where(copied, 1, np.bincount(group)).sum()
        weights = sample.weights / sample.weights.max()
        weights *= count / weights.sum()
        totals = np.bincount(group, weights).astype(float)
        squares = np.where(copied, totals**2, np.bincount(group, weights**2))
        return cls(sample.X[first], sample.y[first], totals, squares)

    @property
    def n_observations(self) -> int:
        return round(self.weights.sum())

    def take(self, rows: Indices) -> "Observations":
        return Observations(*(each[rows] for each in self))

    def effective_count(self, residuals: Floats) -> float:
        """(sum w) (sum w r^2) / (sum w^2 r^2), but no more than the number of observations.

        So many observations of equal weight would fix a mean as precisely. If the size of the
        residuals r does not depend on the weights, this is Kish's (sum w)^2 / sum w^2. If heavier
        rows are more precise in proportion, as with exposures, every observation counts in full.
        """
        once, twice = self.weights @ residuals**2, self.squares @ residuals**2
        return float(self.weights.sum() * (once / twice if twice > once else 1.0))


def observation_numbers(sample: Sample) -> Indices:
    """Each row's observation, from 0. Copies share one, and the order of the rows has no effect."""
    first, group, copied = _distinct(sample)
    if len(first) == len(group):
        return group
    order = np.lexsort((sample.weights, group))
    is_new = np.append(True, np.diff(group[order]) > 0) | ~copied[group[order]]
    numbers = np.empty_like(group)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers


def is_frequency_table(sample: Sample) -> bool:
    """Whether many sites have several labels, and yet no row repeats, as if they were counted."""
    n, sites = len(sample.y), equal_rows(sample.X)[0]
    return len(sites) < (1 - _BY_CHANCE) * n and len(_distinct(sample)[0]) == n


def _distinct(sample: Sample) -> tuple[Indices, Indices, Mask]:
    """`equal_rows`, and for each set whether its rows are copies of one observation.

    They are not where y varies at their site, or if the table is so coarse that rows often agree.
    """
    table = np.column_stack([sample.X, sample.y])
    first, group = equal_rows(table)
    m = len(first)
    if m in (1, len(table)):
        return first, group, np.ones(m, dtype=bool)
    site = equal_rows(sample.X[first])[1]
    is_shared = np.bincount(site)[site] > 1
    counts = (np.unique(column, return_counts=True)[1] for column in table[first].T)
    if_independent = m * np.prod([each @ (each - 1.0) / (m * (m - 1)) for each in counts])
    is_coarse = max(1 - (site.max() + 1) / m, if_independent) > _BY_CHANCE
    return first, group, ~(is_shared | is_coarse)
