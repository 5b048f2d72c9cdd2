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
        object.__setattr__(self, "q", _as_share(self.q, "the quantile q"))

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


@dataclass(frozen=True)
class Expectile(Loss):
    """q r^2 where r > 0, and (1 - q) r^2 elsewhere. It is to the mean as `Quantile` to the median.

    >>> Expectile(0.75)([0.0, 0.0], [2.0, -2.0])
    array([3., 1.])
    """

    q: float

    degree = 2
    strictly_convex = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", _as_share(self.q, "the expectile q"))

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return self.q * cp.pos(y - prediction) ** 2 + (1 - self.q) * cp.pos(prediction - y) ** 2

    def in_units(self, unit: float) -> Loss:
        return self

    def formula(self) -> tuple[str, str]:
        text = f"{self.q:g} max(y - p, 0)^2 + {1 - self.q:g} max(p - y, 0)^2"
        return text, text.replace("max", r"\max")


@dataclass(frozen=True)
class Power(Loss):
    """|r|^p / p for p >= 1, which is the absolute loss at p = 1 and the squared loss at p = 2.

    >>> Power(3)([0.0], [-3.0])
    array([9.])
    """

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", as_nonnegative(self.p, "the power p"))
        if self.p < 1:
            raise ValueError(f"the power p must be at least 1 to be convex, not {self.p:g}.")

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.abs(y - prediction) ** self.p / self.p

    def in_units(self, unit: float) -> Loss:
        return self

    def formula(self) -> tuple[str, str]:
        return f"|y - p|^{self.p:g} / {self.p:g}", f"|y - p|^{{{self.p:g}}} / {self.p:g}"

    @property
    def degree(self) -> float:  # type: ignore[override]
        return self.p

    @property
    def strictly_convex(self) -> bool:  # type: ignore[override]
        return self.p > 1


def _as_share(value: float, name: str) -> float:
    share = as_nonnegative(value, name, strict=True)
    if share >= 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {share:g}.")
    return share
