"""The checked parameters of a fit on one mesh."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from htvopt._arrays import Floats, as_count
from htvopt._messages import Message, Setting, warn
from htvopt.geometry import Mesh, ProductGrid
from htvopt.losses import Loss

Grid = int | ProductGrid | Mesh | None

_MOSTLY_OUTSIDE = 0.7  # of the rows; noise alone puts up to half of them past a bound
_RANGE_OF_MEANS = {"identity": (-math.inf, math.inf), "log": (0, math.inf), "logit": (0, 1)}


@dataclass(frozen=True)
class Settings:
    """An estimator's checked parameters, apart from lam."""

    loss: Loss
    grid: Grid
    metric: Floats  # a factor for each feature
    monotonic: Floats  # -1, 0 or 1 for each feature
    cap: float | None
    extrapolate: str
    duplicates: str
    max_simplices: int
    tension: float = 0.0
    bounds: tuple[float, float] | None = None  # on the predictions, in the units of y
    domain: Any = None  # a shapely polygon, or several

    @property
    def summary(self) -> str:
        """The mesh and the tension, in a few words."""
        mesh = "vertices on the data" if self.grid is None else "the given mesh"
        if isinstance(self.grid, ProductGrid):
            mesh = f"{' x '.join(map(str, self.grid))} knots"
        elif isinstance(self.grid, int):
            mesh = f"{self.grid:,} vertices"
        return mesh + f", tension {self.tension:.2g}" * (self.tension > 0)


def spells_a_product(grid: object, metric: Floats) -> bool:
    """Whether the metric is whole numbers whose product is the grid, and so gives its knots."""
    is_whole = isinstance(grid, int) and not (metric % 1).any()
    return bool(is_whole and math.prod(metric.tolist()) == grid and np.sum(metric > 1) > 1)


def as_grid(grid: Any, n_features: int) -> Grid:
    if np.ndim(grid) == 1:
        if len(grid) != n_features:
            fault = f" gives the knots of {len(grid)} features, but there are {n_features}."
            raise ValueError(Message(Setting("grid"), fault))
        return grid if isinstance(grid, ProductGrid) else ProductGrid(grid)
    if not isinstance(grid, Mesh):
        return (
            None
            if grid is None
            else as_count(grid, "grid, unless None, a tuple or a Mesh,", least=2)
        )
    if grid.dim != n_features:
        raise ValueError(f"grid has d = {grid.dim}, but X has {n_features} features.")
    return grid


def as_bounds(bounds: Any, link: str) -> tuple[float, float] | None:
    """A lower and an upper bound, infinite where there is none; None if neither binds."""
    if bounds is None:
        return None
    sides = list(bounds) if np.iterable(bounds) else []
    if len(sides) != 2 or not all(s is None or (isinstance(s, Real) and s == s) for s in sides):
        advice = f" must be (lower, upper), each a number or None, not {bounds!r}."
        raise ValueError(Message(Setting("bounds"), advice))
    lower = -math.inf if sides[0] is None else float(sides[0])
    upper = math.inf if sides[1] is None else float(sides[1])
    if lower >= upper:
        advice = f" must have its lower bound below its upper, not {lower:g} and {upper:g}."
        raise ValueError(Message(Setting("bounds"), advice))
    least, most = _RANGE_OF_MEANS[link]
    if upper <= least or lower >= most:
        advice = f" leaves no room: this loss predicts values between {least:g} and {most:g}."
        raise ValueError(Message(Setting("bounds"), advice))
    lower, upper = lower if lower > least else -math.inf, upper if upper < most else math.inf
    return None if (lower, upper) == (-math.inf, math.inf) else (lower, upper)


def check_bounds_meet(bounds: tuple[float, float] | None, y: Floats) -> None:
    outside = 0.0 if bounds is None else np.mean(y != y.clip(*bounds))
    if outside > _MOSTLY_OUTSIDE:
        span = f" runs from {y.min():g} to {y.max():g}, with {outside:.0%} of the rows outside the "
        warn(Message(Setting("y"), span, Setting("bounds"), ". Are they in the same units?"))
