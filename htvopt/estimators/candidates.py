"""The meshes and metrics that a search tries, in families that run from coarse to fine."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Indices
from htvopt.estimators.blocks import distinct_places
from htvopt.estimators.features import Sample, distinct_rows, moments
from htvopt.estimators.settings import Grid, Settings
from htvopt.estimators.survey import Survey, survey
from htvopt.geometry.placement import LEAST_LATTICE
from htvopt.geometry.product import levels

_RATIO = 4  # between the vertices of one grid and the next
_N_GRIDS = 3
# Smaller meshes are no quicker, and only add to the noise of a choice. On a line that holds longer.
_FEWEST, _FEWEST_ON_A_LINE = 80, 1_000
_FEWEST_IN_A_DOMAIN = 200  # vertices; fewer leave little but the outline
# For d = 1 to 9, the most vertices that a search can afford in time and memory.
_MOST = (200_000, 150_000, 30_000, 12_000, 4_000, 1_500, 500, 250, 150)
# A lattice has two vertices for each point up to this size, and then grows only with many rows.
_AMPLE_LATTICE = {2: 30_000, 3: 4_000}
_ROWS_FOR_A_VERTEX = 8
_FEW_PLACES = 4_000  # a mesh for this many points is cheap, however they are clustered
# For "auto" to spend solves on a metric, the log of its widest ratio must pass the first of these,
# plus the second over the root of the number of points: less is either harmless or chance.
_SLIGHT, _BY_CHANCE = 0.15, 4.0

# The fewest and the most vertices of a product grid, by d. Above, each cell has too many simplices.
_PRODUCT = {2: (60, 4_000), 3: (100, 3_000), 4: (150, 2_000), 5: (250, 1_000), 6: (300, 500)}
_VERTICES_FOR_A_FREEDOM = 3  # of the survey's; twice as many were slower and no better
_FIRST_PRODUCT, _PRODUCT_RATIO = 500, 3  # the most vertices to begin with, and the next over that
_MANY_POINTS = 2_000  # from which a lattice is the favourite, and a product grid the challenger
# Other meshes follow the points more closely. That can pay if the survey has more than this share
# of a degree of freedom for each point, and leaves less than this share of a plane's error.
_DETAILED, _CURVED = 0.15, 0.8
_CHALLENGED = 4  # features; above, a Delaunay mesh can take minutes, and seldom wins
_SURFACE = 0.25  # a share so small that the shape of the simplices counts, and a lattice's is best
_FLAT_OUTSIDE = ("project", "nearest")  # rules that a grid on the whole box would put off


class Candidate(NamedTuple):
    grid: Grid
    metric: Floats


Family = list[Candidate]


class Candidates:
    """What is worth trying on one sample, of whose features only the `support` counts.

    Args:
        sized: Whether the grid is to be chosen. If not, it is that of the settings.
        blocks: Whether the folds are whole regions.
    """

    def __init__(
        self, sample: Sample, support: Indices, settings: Settings, *, sized: bool, blocks: bool
    ) -> None:
        self._width, self._support, self._dim = sample.X.shape[1], support, len(support)
        self._sample = sample._replace(X=sample.X[:, support])
        self._settings, self._sized, self._blocks = settings, sized, blocks

    def fixed(self, metric: Floats) -> Family:
        """Meshes that follow the points, all with this metric."""
        grids = self._grids() if self._sized else [self._settings.grid]
        return [Candidate(grid, metric) for grid in grids]

    def learned(self, *, wary: bool) -> list[Family]:
        """Families for the survey's lengths, the favourite first.

        If `wary`, lengths that differ only slightly stretch nothing but a product grid.
        """
        if self._dim < 2:
            return [self.fixed(np.ones(self._width))]
        found = survey(self._sample)
        slight = _SLIGHT + _BY_CHANCE / math.sqrt(found.points)
        stretches = not wary or np.ptp(np.log(found.factors)) > slight
        spread = self.fixed(self._widened(found.factors if stretches else 1.0))
        if not self._takes_products:
            return [spread]
        fewest, most = _PRODUCT[self._dim]
        wanted = max(_VERTICES_FOR_A_FREEDOM * found.freedom, fewest)
        if self._n_points >= _MANY_POINTS and self._dim in LEAST_LATTICE:
            return [spread, self._products(found, [wanted] if wanted < most else [])]
        sizes = [min(wanted, _FIRST_PRODUCT)]
        if fewest < sizes[0] < 2 * self._n_points:
            sizes.append(min(_PRODUCT_RATIO * sizes[0], most))
        products = self._products(found, sizes)
        return [products, self._challengers(found, spread, sizes[0])] if products else [spread]

    def _challengers(self, found: Survey, spread: Family, size: float) -> Family:
        """Those of `spread` that have a chance against a product grid of this size."""
        if found.left < _SURFACE and self._dim in LEAST_LATTICE:
            return [
                each for each in spread if not isinstance(each.grid, int) or each.grid >= size / 2
            ]
        detailed = found.freedom > _DETAILED * found.points and found.left < _CURVED
        return spread[-1:] if detailed and self._dim <= _CHALLENGED else []

    @cached_property
    def _n_points(self) -> int:
        X, _, weights = self._sample
        mean, deviation = moments(X, weights)
        return len(distinct_rows((X - mean) / deviation)[0])

    @property
    def _takes_products(self) -> bool:
        settings = self._settings
        fills_box = settings.domain is None and settings.extrapolate not in _FLAT_OUTSIDE
        return fills_box and self._sized and not self._blocks and self._dim in _PRODUCT

    def _grids(self) -> list[Grid]:
        if not self._dim:
            return [None]
        seen = self._n_points
        if self._blocks and seen > _FEW_PLACES:  # they cannot see the detail within a cluster
            seen = max(distinct_places(self._sample.X), _FEW_PLACES)
        sizes = grid_sizes(seen, self._dim)
        if self._settings.domain is not None:  # which has no vertices on the data
            return [size for size in sizes if size and size >= _FEWEST_IN_A_DOMAIN] or [None]
        return [size for size in sizes if size or seen == self._n_points]

    def _products(self, found: Survey, sizes: list[float]) -> Family:
        """Product grids of at most these numbers of vertices, as far as they are allowed."""
        distinct = np.array([len(levels(x)) for x in self._sample.X.T])
        shapes = dict.fromkeys(knot_counts(found.factors, distinct, size) for size in sizes)
        most_cells = self._settings.max_simplices / math.factorial(self._dim)
        return [
            Candidate(math.prod(shape), self._widened(shape))
            for shape in shapes
            if math.prod(count - 1 for count in shape) <= most_cells
        ]

    def _widened(self, factors: ArrayLike) -> Floats:
        metric = np.ones(self._width)
        metric[self._support] = factors
        return metric


def grid_sizes(n_points: int, dim: int) -> list[int | None]:
    """Numbers of vertices for this many distinct points, and last None if they all fit a mesh."""
    fewest, most = _FEWEST if dim > 1 else _FEWEST_ON_A_LINE, _MOST[dim - 1]
    finest = min(n_points, most)
    has_lattice = dim in LEAST_LATTICE and 2 * n_points >= LEAST_LATTICE[dim]
    if has_lattice:
        finest = min(2 * n_points, max(_AMPLE_LATTICE[dim], n_points // _ROWS_FOR_A_VERTEX), most)
    sizes = [finest // _RATIO**k for k in reversed(range(_N_GRIDS))]
    grids: list[int | None] = [
        size for size in sizes if size >= fewest and (has_lattice or size < n_points)
    ]
    return [*grids, None] if n_points <= most else grids


def knot_counts(factors: Floats, distinct: Indices, size: float) -> tuple[int, ...]:
    """Knots for each feature, with cells in proportion to `factors` and at most `size` vertices."""
    counts = np.full(len(factors), 2)
    while (room := (counts < distinct) & (counts.prod() // counts * (counts + 1) <= size)).any():
        counts[np.where(room, factors / (counts - 1), 0).argmax()] += 1
    return tuple(counts.tolist())
