"""Losses for amounts whose noise grows with their size. Here p is the logarithm of the mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from htvopt._arrays import Floats, as_nonnegative
from htvopt.losses.base import Loss, require

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True)
class Gamma(Loss):
    """y exp(-p) + p for y > 0, whose standard deviation is in proportion to the mean.

    >>> Gamma()([0.0], [3.0])
    array([3.])
    """

    link = "log"
    strictly_convex = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.exp(np.log(y) - prediction) + prediction

    def check(self, y: Floats) -> None:
        require(self, y, y > 0, "positive values", "; Tweedie(power) also takes zeros")

    def formula(self) -> tuple[str, str]:
        return "y exp(-p) + p", "y e^{-p} + p"


@dataclass(frozen=True)
class Tweedie(Loss):
    """y exp(-a p) / a + exp(b p) / b for y >= 0, with a = power - 1 and b = 2 - power.

    The variance is in proportion to the mean to that power, which lies between 1 and 2. It suits
    amounts that are often exactly 0, such as claims or rainfall.

    >>> Tweedie(1.5)([0.0], [3.0])
    array([8.])
    """

    power: float

    link = "log"
    strictly_convex = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", as_nonnegative(self.power, "Tweedie's power"))
        if not 1 < self.power < 2:
            raise ValueError(
                f"Tweedie's power must lie strictly between 1 and 2, not {self.power:g}. "
                "Its limits are the Poisson loss at 1, and the gamma loss at 2."
            )

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        a, b = self.power - 1, 2 - self.power
        return cp.multiply(y / a, cp.exp(-a * prediction)) + cp.exp(b * prediction) / b

    def check(self, y: Floats) -> None:
        require(self, y, y >= 0, "non-negative values")

    def formula(self) -> tuple[str, str]:
        a, b = f"{self.power - 1:g}", f"{2 - self.power:g}"
        return (
            f"y exp(-{a} p) / {a} + exp({b} p) / {b}",
            f"y e^{{-{a} p}} / {a} + e^{{{b} p}} / {b}",
        )
