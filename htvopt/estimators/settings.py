"""The checked parameters of a fit on one mesh."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from htvopt._arrays import Floats, as_count
from htvopt._lazy import cvxpy as cp
from htvopt._messages import Message, Setting, warn
from htvopt.estimators.features import Sample
from htvopt.geometry import Mesh
from htvopt.losses import Loss
from htvopt.losses.base import is_built_in
from htvopt.losses.declarations import check_loss, is_one_number
from htvopt.losses.names import named_loss

Grid = int | Mesh | None

_MOSTLY_OUTSIDE = 0.7  # of the rows; noise alone puts up to half of them past a bound
_RANGE_OF_MEANS = {"identity": (-math.inf, math.inf), "log": (0, math.inf), "logit": (0, 1)}


@dataclass(frozen=True)
class Settings:
    """An estimator's checked parameters, apart from lam and the metric."""

    loss: Loss
    grid: Grid
    monotonic: Floats  # -1, 0 or 1 for each feature
    cap: float | None
    extrapolate: str
    duplicates: str
    max_simplices: int
    tension: float = 0.0
    bounds: tuple[float, float] | None = None  # on the predictions, in the units of y
    domain: Any = None  # a shapely polygon, or several


def as_loss(loss: str | Loss) -> Loss:
    """The `loss` parameter of a regressor."""
    if not isinstance(loss, Loss):
        return named_loss(loss)
    if loss.classifies:
        raise ValueError(
            f"{loss!r} is a loss for classification. Use HTVAdditiveClassifier, or state it with "
            "ho.Problem."
        )
    return loss


def checked_loss(loss: str | Loss, rows: Sample, searches: bool) -> Loss:
    """The `loss`, checked against the rows as the user numbers them. A search splits them up."""
    loss, y = as_loss(loss), np.where(rows.weights > 0, rows.y, rows.y[rows.weights.argmax()])
    check_loss(loss, y)
    if searches and (reason := _tie_to_rows(loss, y)):
        raise ValueError(
            f"The loss {loss!r} {reason}, so it cannot score some of the rows, as a search must. "
            "Use HTVRegressor with a lam of your own, or ho.Problem."
        )
    return loss


def _tie_to_rows(loss: Loss, y: Floats) -> str | None:
    """Why the loss applies only to these very rows, in this order; None if it applies to any."""
    if is_built_in(type(loss)):
        return None
    if is_one_number(loss, y):
        return "is one number for all the rows"
    longer = np.append(y, y[0])
    try:
        variables = loss.expression(cp.Constant(longer), longer).variables()
    except (ValueError, IndexError):
        return "holds arrays with an entry for each row"
    return "has variables of its own" if variables else None


def as_grid(grid: Any, n_features: int) -> Grid:
    if isinstance(grid, list | tuple):
        raise ValueError(
            "grid must be a whole number, None or a Mesh. For numbers of knots along the features, "
            f"set metric={list(grid)}, and grid to their product."
        )
    if not isinstance(grid, Mesh):
        return None if grid is None else as_count(grid, "grid, unless None or a Mesh,", least=2)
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
