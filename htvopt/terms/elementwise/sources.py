"""The graph of a weighted loss, from its expression or from what it declares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.losses import Logistic, Loss, PiecewiseQuadratic, Poisson, Shape, Smooth
from htvopt.terms.base import Block
from htvopt.terms.elementwise import atoms
from htvopt.terms.elementwise.functions import Function, Identity, Jet, masked
from htvopt.terms.elementwise.graph import Graph
from htvopt.terms.elementwise.intervals import Interval
from htvopt.terms.elementwise.segments import UndefinedError, graph_of
from htvopt.terms.elementwise.tracing import NotElementwiseError, trace


@np.errstate(all="ignore")
def graph_of_loss(loss: Loss, y: Floats, weights: Floats, origin: Floats | float = 0.0) -> Graph:
    """That of p -> weights * loss(p + origin, y). Raises NotElementwiseError if there is none."""
    if isinstance(loss, PiecewiseQuadratic):
        return _of_shape(loss.shape(y), y - origin, weights)
    function = function_of_loss(loss, y, origin)
    if (weights != 1).any():
        function = masked(function, weights > 0) * weights
    try:
        return graph_of(function, np.array([y, np.zeros(len(y)), np.ones(len(y))]) - origin)
    except UndefinedError as error:
        row = error.args[0]
        raise ValueError(
            f"the loss {loss!r} is finite for no prediction in row {row}, where y is {y[row]:g}: "
            "the data are outside its domain."
        ) from None


def function_of_loss(loss: Loss, y: Floats, origin: Floats | float = 0.0) -> Function:
    """p -> loss(p + origin, y), with its derivatives."""
    p = Identity() + origin
    # These two are what tracing would give, and spare a fit the import of CVXPY.
    if type(loss) is Poisson:
        return atoms.exp(p) - p * y
    if type(loss) is Logistic:
        return atoms.logistic(p * -y)
    try:
        return trace(loss, y, origin)
    except NotElementwiseError:
        if isinstance(loss, Smooth):
            return _Declared(loss, y, origin)
        raise


def _of_shape(shape: Shape, y: Floats, weights: Floats) -> Graph:
    lower, upper = (np.where(weights > 0, weights * slope, 0.0) for slope in shape[:2])
    inverse = shape.rounding / np.where(weights > 0, weights, 1.0)
    blocks = [Block(y, lower, upper, inverse)]
    if np.any(shape.margin):
        above = Block(y + shape.margin, 0.0, upper, inverse)
        blocks = [above, Block(y - shape.margin, lower, 0.0, inverse)]
    return Graph(_Shaped(shape, y, weights), blocks, [], Interval(lower, upper))


class _Shaped(Function):
    degree = 2

    def __init__(self, shape: Shape, y: Floats, weights: Floats) -> None:
        self._shape, self._y, self._weights = shape, y, weights
        is_parabola = np.all(np.isinf(shape[0]) & np.isinf(shape[1])) and not np.any(shape.margin)
        self._curvature = weights / shape.rounding if is_parabola else None

    def __call__(self, p: Floats, rows: Any) -> Jet:
        """For all rows. Only arcs are asked for some, or for their curvature."""
        shape, error = self._shape, p - self._y
        if self._curvature is not None:
            slope = self._curvature * error
            return Jet(slope * error / 2, slope, self._curvature)
        slope = shape.slope(error)
        value = slope * (shape.beyond_margin(error) - shape.rounding * slope / 2)
        return Jet(self._weights * value, self._weights * slope, np.nan)


class _Declared(Function):
    """A smooth loss whose expression cannot be read. Its domain is where its value is a number."""

    def __init__(self, loss: Smooth, y: Floats, origin: Floats | float) -> None:
        self._loss, self._y, self._origin = loss, y, origin
        if np.any(origin) and loss.degree is not None:
            self._y, self._origin = y - origin, 0.0

    def __call__(self, p: Floats, rows: Any) -> Jet:
        """The loss may hold arrays of its own, and so is always asked for every row."""
        rows, loss, y = np.arange(len(self._y))[rows], self._loss, self._y
        jet, todo = np.empty((3, len(p))), np.arange(len(p))
        while len(todo):
            now = todo[np.unique(rows[todo], return_index=True)[1]]
            full = np.zeros(len(y))
            full[rows[now]] = p[now]
            full += self._origin
            parts = loss(full, y), loss.derivative(full, y), loss.curvature(full, y)
            jet[:, now], todo = np.array(parts)[:, rows[now]], np.setdiff1d(todo, now)
        return Jet(*jet)

    def boundaries(self) -> Iterator[tuple[Function, bool]]:
        yield _Undefined(self), True


class _Undefined(Function):
    def __init__(self, function: Function) -> None:
        self._function = function

    def __call__(self, p: Floats, rows: Any) -> Jet:
        return Jet(np.where(np.isnan(self._function(p, rows).value), 1.0, -1.0), 0.0, 0.0)
