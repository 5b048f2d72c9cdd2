"""Losses of the residual r = y - p."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from htvopt._arrays import Floats, as_nonnegative
from htvopt.losses.base import Loss
from htvopt.losses.piecewise import PiecewiseQuadratic, Shape

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True)
class Squared(PiecewiseQuadratic):
    """r^2 / 2, which fits the mean.

    >>> Squared()([0.0], [3.0])
    array([4.5])
    """

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.square(y - prediction) / 2

    def shape(self, y: Floats) -> Shape:
        return Shape(-np.inf, np.inf, rounding=1.0)

    def in_units(self, unit: float) -> Loss:
        return self

    def formula(self) -> tuple[str, str]:
        return "(y - p)^2 / 2", r"\tfrac{1}{2} (y - p)^2"


@dataclass(frozen=True)
class Absolute(PiecewiseQuadratic):
    """|r|, which fits the median.

    >>> Absolute()([0.0], [-3.0])
    array([3.])
    """

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.abs(y - prediction)

    def shape(self, y: Floats) -> Shape:
        return Shape(-1.0, 1.0)

    def in_units(self, unit: float) -> Loss:
        return self

    def formula(self) -> tuple[str, str]:
        return "|y - p|", "|y - p|"


@dataclass(frozen=True)
class Huber(PiecewiseQuadratic):
    """r^2 / 2 where |r| <= delta, and delta (|r| - delta / 2) beyond: half of CVXPY's atom.

    >>> Huber(1.0)([0.0, 0.0], [0.5, 3.0])
    array([0.125, 2.5  ])
    """

    delta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", as_nonnegative(self.delta, "delta", strict=True))

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.huber(y - prediction, self.delta) / 2

    def shape(self, y: Floats) -> Shape:
        return Shape(-self.delta, self.delta, rounding=1.0)

    def in_units(self, unit: float) -> Loss:
        return Huber(self.delta / unit)

    def formula(self) -> tuple[str, str]:
        delta = f"{self.delta:g}"
        return f"huber(y - p; delta={delta})", rf"\operatorname{{huber}}_{{{delta}}}(y - p)"


@dataclass(frozen=True)
class Quantile(PiecewiseQuadratic):
    """max(q r, (q - 1) r), which leaves a share q of the observations below the fit.

    >>> Quantile(0.9)([0.0, 0.0], [1.0, -1.0])
    array([0.9, 0.1])
    """

    q: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", as_nonnegative(self.q, "the quantile q", strict=True))
        if self.q >= 1:
            raise ValueError(f"the quantile q must lie strictly between 0 and 1, not {self.q:g}.")

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.maximum(self.q * (y - prediction), (self.q - 1) * (y - prediction))

    def shape(self, y: Floats) -> Shape:
        return Shape(-self.q, 1 - self.q)

    def in_units(self, unit: float) -> Loss:
        return self

    def formula(self) -> tuple[str, str]:
        text = f"max({self.q:g} (y - p), {1 - self.q:g} (p - y))"
        return text, "\\" + text


@dataclass(frozen=True)
class EpsilonInsensitive(PiecewiseQuadratic):
    """max(|r| - eps, 0), which ignores errors up to eps.

    >>> EpsilonInsensitive(1.0)([0.0, 0.0], [0.5, 3.0])
    array([0., 2.])
    """

    eps: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", as_nonnegative(self.eps, "eps"))

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.maximum(y - prediction - self.eps, prediction - y - self.eps, 0)

    def shape(self, y: Floats) -> Shape:
        return Shape(-1.0, 1.0, margin=self.eps)

    def in_units(self, unit: float) -> Loss:
        return EpsilonInsensitive(self.eps / unit)

    def formula(self) -> tuple[str, str]:
        text = f"max(|y - p| - {self.eps:g}, 0)"
        return text, "\\" + text
