"""Losses for labels, counts and shares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, xlogy

from htvopt._arrays import Floats
from htvopt.losses.base import Loss, require
from htvopt.losses.piecewise import PiecewiseQuadratic, Shape
from htvopt.losses.smooth import Smooth

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True)
class Hinge(PiecewiseQuadratic):
    """max(1 - y p, 0) for labels y of -1 and +1.

    >>> Hinge()([0.25, -2.0], [1, -1])
    array([0.75, 0.  ])
    """

    classifies = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.pos(1 - cp.multiply(y, prediction))

    def check(self, y: Floats) -> None:
        _check_labels(self, y)

    def shape(self, y: Floats) -> Shape:
        return Shape(np.minimum(-y, 0.0), np.maximum(-y, 0.0))

    def formula(self) -> tuple[str, str]:
        return "max(1 - y p, 0)", r"\max(1 - y p, 0)"


@dataclass(frozen=True)
class Logistic(Smooth):
    """log(1 + exp(-y p)) for labels y of -1 and +1, so that p is the log-odds of +1.

    >>> Logistic()([0.0], [1]).round(4)
    array([0.6931])
    """

    link = "logit"
    classifies = True
    strictly_convex = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.logistic(-cp.multiply(y, prediction))

    def check(self, y: Floats) -> None:
        _check_labels(self, y)

    def __call__(self, prediction: ArrayLike, y: ArrayLike) -> Floats:
        return np.logaddexp(0.0, -np.multiply(y, prediction))

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        return -y * expit(-y * prediction)

    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        return expit(prediction) * expit(-prediction)

    def slopes(self, y: Floats) -> tuple[Any, Any]:
        return np.minimum(-y, 0.0), np.maximum(-y, 0.0)

    def fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        wrong = -y * slope
        conjugate = xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)
        return self(prediction, y) + conjugate - slope * prediction

    def formula(self) -> tuple[str, str]:
        return "log(1 + exp(-y p))", r"\log(1 + e^{-y p})"


@dataclass(frozen=True)
class Poisson(Smooth):
    """exp(p) - y p for counts y >= 0, so that p is the log of the rate.

    >>> Poisson()([0.0], [3])
    array([1.])
    """

    link = "log"
    strictly_convex = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.exp(prediction) - cp.multiply(y, prediction)

    def check(self, y: Floats) -> None:
        require(self, y, y >= 0, "non-negative counts")

    def __call__(self, prediction: ArrayLike, y: ArrayLike) -> Floats:
        return np.exp(prediction) - np.multiply(y, prediction)

    def derivative(self, prediction: Floats, y: Floats) -> Floats:
        return np.exp(prediction) - y

    def curvature(self, prediction: Floats, y: Floats) -> Floats:
        return np.exp(prediction)

    def slopes(self, y: Floats) -> tuple[Any, Any]:
        return -y, np.inf

    def fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        rate = y + slope
        return np.exp(prediction) + xlogy(rate, rate) - rate * (1 + prediction)

    def formula(self) -> tuple[str, str]:
        return "exp(p) - y p", "e^p - y p"


@dataclass(frozen=True)
class Binomial(Loss):
    """log(1 + exp(p)) - y p for shares y from 0 to 1, so that p is the log-odds.

    The weights are the numbers of trials.

    >>> Binomial()([0.0], [0.25]).round(4)
    array([0.6931])
    """

    link = "logit"
    strictly_convex = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.logistic(prediction) - cp.multiply(y, prediction)

    def check(self, y: Floats) -> None:
        advice = "; divide the successes by the trials, and pass the trials as weights"
        require(self, y, (y >= 0) & (y <= 1), "shares from 0 to 1", advice)

    def formula(self) -> tuple[str, str]:
        return "log(1 + exp(p)) - y p", r"\log(1 + e^p) - y p"


def _check_labels(loss: Loss, y: Floats) -> None:
    require(loss, y, np.abs(y) == 1, "labels -1 and +1", "; for labels 0 and 1, pass 2 * y - 1")
