"""Product grids: each feature has its own knots, and every combination of them is a vertex.

A curve along one feature has its creases in whole planes of such a grid, and pays only its true
HTV. So does a sum of such curves, which is what many tables nearly are.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from htvopt._arrays import Floats, Indices, as_count, as_nonnegative
from htvopt.geometry.regular import regular_grid

# How far the knots follow the values, rather than even steps. Quantiles alone would leave a long
# tail to one cell, and even steps would put most points of a skewed feature in one.
_FOLLOWING = 0.75
_CLOSEST = 1e-4  # of the range; thinner cells would make the problem too stiff to solve


class ProductGrid(tuple[int, ...]):
    """The numbers of knots along the features, for a `grid` on which interactions cost more.

    The penalty is  HTV(creases across an axis) + interaction * HTV(creases on cells' diagonals).
    A sum of curves has only the first kind. A plain tuple stands for `interaction=1`, the true HTV.

    >>> import numpy as np
    >>> import htvopt as ho
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> model = ho.HTVRegressor(grid=ho.ProductGrid((9, 2), interaction=10))
    >>> model.fit(X, abs(X[:, 0] - 0.5) + X[:, 1]).predict([[0.1, 0.5]]).round(1)
    array([0.9])
    """

    _interaction: float

    def __new__(cls, knots: Iterable[int], interaction: float = 1.0) -> Self:
        grid = super().__new__(cls, (as_count(k, "each number of knots in grid", 2) for k in knots))
        grid._interaction = as_nonnegative(interaction, "interaction", strict=True)
        return grid

    @property
    def interaction(self) -> float:
        """The factor on the creases that a sum of curves does not have."""
        return self._interaction

    def __repr__(self) -> str:
        return f"ProductGrid({tuple(self)}, interaction={self.interaction:g})"

    def __eq__(self, other: object) -> bool:
        is_like = isinstance(other, tuple) and self.interaction == getattr(other, "interaction", 1)
        return is_like and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def product_grid(
    points: Floats, shape: tuple[int, ...], max_simplices: int
) -> tuple[Floats, Indices]:
    """The vertices and simplices of `Mesh.regular` on the points' box, with uneven steps."""
    places, simplices = regular_grid(0, np.subtract(shape, 1), shape, False, max_simplices)
    knots = map(_knots, points.T, shape)
    axes = [axis[at] for axis, at in zip(knots, places.T.round().astype(np.intp), strict=True)]
    return np.column_stack(axes), simplices


def levels(x: Floats) -> Floats:
    """The values that x takes, ascending. Those that nearly agree count as one."""
    ordered, closest = np.sort(x), _CLOSEST * np.ptp(x)
    firsts = ordered[np.diff((ordered - ordered[0]) // closest, prepend=-1) > 0]
    apart = firsts[np.diff(firsts, prepend=-np.inf) > closest / 2]
    return np.append(apart[:-1], ordered[-1])


def _knots(x: Floats, count: int) -> Floats:
    values = levels(x)
    if count >= len(values):  # a knot on each value, and any others between them
        places = np.linspace(0, count - 1, len(values)).round()
    else:
        even = (values - values[0]) / (values[-1] - values[0])
        ranks = np.linspace(0, 1, len(values))
        places = (count - 1) * (_FOLLOWING * ranks + (1 - _FOLLOWING) * even)
    return np.interp(np.arange(count), places, values)
