"""Convex losses E(p, y) of a prediction p = (H c)_m, written below with the residual r = y - p.

A loss is its CVXPY form. To add one, subclass `Loss` and write `expression`, or wrap a function
in `Custom`. The built-in losses also know their convex conjugates, which gives them duality gaps
and, if they are piecewise quadratic, the native solvers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from htvopt._arrays import Floats, as_nonnegative

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

__all__ = [
    "Absolute",
    "Custom",
    "EpsilonInsensitive",
    "Hinge",
    "Huber",
    "Logistic",
    "Loss",
    "Poisson",
    "Quantile",
    "Squared",
]


class Loss(ABC):
    """The base of all losses.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> class Quartic(ho.losses.Loss):
    ...     def expression(self, prediction, y):
    ...         return cp.power(y - prediction, 4)
    >>> Quartic()([0.0, 1.0], [2.0, 2.0])
    array([16.,  1.])
    """

    _strictly_convex: ClassVar[bool] = False

    @abstractmethod
    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        """The loss in CVXPY, with one entry for each observation."""

    def check(self, y: Floats) -> None:  # noqa: B027
        """Raise ValueError if the loss is not defined for these observations."""

    def __call__(self, prediction: ArrayLike, y: ArrayLike) -> Floats:
        """The loss of each prediction."""
        return self._value(np.asarray(prediction, dtype=float), np.asarray(y, dtype=float))

    def _value(self, prediction: Floats, y: Floats) -> Floats:
        return np.asarray(self.expression(cp.Constant(prediction), y).value, dtype=float)

    def _formula(self) -> tuple[str, str]:
        """The definition as text and as LaTeX."""
        name = "".join(filter(str.isalnum, type(self).__name__))
        return f"{self!r}(p, y)", rf"\operatorname{{{name}}}(p, y)"

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class _Conjugate(Loss):
    """A loss whose conjugate E*(v) = max over p of v p - E(p) is known."""

    def __init_subclass__(cls) -> None:
        # The native solvers would go on minimising the parent's formula.
        if cls.__module__ != __name__ and "expression" in vars(cls):
            raise TypeError(
                f"{cls.__name__} redefines a built-in loss; subclass htvopt.losses.Loss instead."
            )

    @abstractmethod
    def _slopes(self, y: Floats) -> tuple[Any, Any]:
        """The least and greatest dE/dp, between which E* is finite."""

    @abstractmethod
    def _fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        """E(p) + E*(v) - v p, which is zero just where v is a subgradient at p."""


class _Shape(NamedTuple):
    """E = max over lower <= v <= upper of  v (p - y) - curvature v^2 / 2 - margin |v|."""

    lower: Any
    upper: Any
    curvature: float = 0.0
    margin: float = 0.0


class _PiecewiseQuadratic(_Conjugate):
    @abstractmethod
    def _shape(self, y: Floats) -> _Shape: ...

    def _in_units(self, unit: float) -> tuple["_PiecewiseQuadratic", float]:
        """The loss F and the factor k for which E(p, y) = k F(p / unit, y / unit)."""
        return self, unit

    def _slopes(self, y: Floats) -> tuple[Any, Any]:
        return self._shape(y)[:2]

    def _value(self, prediction: Floats, y: Floats) -> Floats:
        lower, upper, curvature, margin = self._shape(y)
        error = prediction - y
        if curvature:
            slope = np.clip(error / curvature, lower, upper)
            return slope * (error - curvature * slope / 2)
        return np.maximum(np.maximum(lower * (error + margin), upper * (error - margin)), 0.0)

    def _fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        _, _, curvature, margin = self._shape(y)
        minorant = slope * (prediction - y - curvature * slope / 2) - margin * np.abs(slope)
        return self._value(prediction, y) - minorant


@dataclass(frozen=True)
class Squared(_PiecewiseQuadratic):
    """r^2 / 2, which fits the mean.

    >>> Squared()([0.0], [3.0])
    array([4.5])
    """

    _strictly_convex = True

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.square(y - prediction) / 2

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(-np.inf, np.inf, curvature=1.0)

    def _in_units(self, unit: float) -> tuple[_PiecewiseQuadratic, float]:
        return self, unit**2

    def _formula(self) -> tuple[str, str]:
        return "(y - p)^2 / 2", r"\tfrac{1}{2} (y - p)^2"


@dataclass(frozen=True)
class Absolute(_PiecewiseQuadratic):
    """|r|, which fits the median.

    >>> Absolute()([0.0], [-3.0])
    array([3.])
    """

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.abs(y - prediction)

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(-1.0, 1.0)

    def _formula(self) -> tuple[str, str]:
        return "|y - p|", "|y - p|"


@dataclass(frozen=True)
class Huber(_PiecewiseQuadratic):
    """r^2 / 2 where |r| <= delta, and delta (|r| - delta / 2) beyond: half of CVXPY's atom.

    >>> Huber(1.0)([0.0, 0.0], [0.5, 3.0])
    array([0.125, 2.5  ])
    """

    delta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", as_nonnegative(self.delta, "delta", strict=True))

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.huber(y - prediction, self.delta) / 2

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(-self.delta, self.delta, curvature=1.0)

    def _in_units(self, unit: float) -> tuple[_PiecewiseQuadratic, float]:
        return Huber(self.delta / unit), unit**2

    def _formula(self) -> tuple[str, str]:
        delta = f"{self.delta:g}"
        return f"huber(y - p; delta={delta})", rf"\operatorname{{huber}}_{{{delta}}}(y - p)"


@dataclass(frozen=True)
class Quantile(_PiecewiseQuadratic):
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

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(-self.q, 1 - self.q)

    def _formula(self) -> tuple[str, str]:
        text = f"max({self.q:g} (y - p), {1 - self.q:g} (p - y))"
        return text, "\\" + text


@dataclass(frozen=True)
class EpsilonInsensitive(_PiecewiseQuadratic):
    """max(|r| - eps, 0), which ignores errors up to eps.

    >>> EpsilonInsensitive(1.0)([0.0, 0.0], [0.5, 3.0])
    array([0., 2.])
    """

    eps: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", as_nonnegative(self.eps, "eps"))

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.maximum(y - prediction - self.eps, prediction - y - self.eps, 0)

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(-1.0, 1.0, margin=self.eps)

    def _in_units(self, unit: float) -> tuple[_PiecewiseQuadratic, float]:
        return EpsilonInsensitive(self.eps / unit), unit

    def _formula(self) -> tuple[str, str]:
        text = f"max(|y - p| - {self.eps:g}, 0)"
        return text, "\\" + text


@dataclass(frozen=True)
class Hinge(_PiecewiseQuadratic):
    """max(1 - y p, 0) for labels y of -1 and +1.

    >>> Hinge()([0.25, -2.0], [1, -1])
    array([0.75, 0.  ])
    """

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.pos(1 - cp.multiply(y, prediction))

    def check(self, y: Floats) -> None:
        _check_labels(self, y)

    def _shape(self, y: Floats) -> _Shape:
        return _Shape(np.minimum(-y, 0.0), np.maximum(-y, 0.0))

    def _formula(self) -> tuple[str, str]:
        return "max(1 - y p, 0)", r"\max(1 - y p, 0)"


class _Saturating(_Conjugate):
    """A smooth loss that can keep falling as p goes to infinity, and so have no minimiser."""

    _strictly_convex = True
    _no_minimiser: ClassVar[str]

    @abstractmethod
    def _escape(self, y: Floats) -> Floats:
        """The direction, -1 or +1, in which each loss falls for ever; 0 if there is none."""


@dataclass(frozen=True)
class Logistic(_Saturating):
    """log(1 + exp(-y p)) for labels y of -1 and +1, so that p is the log-odds of +1.

    >>> Logistic()([0.0], [1]).round(4)
    array([0.6931])
    """

    _no_minimiser = "the classes are separable at no cost in the penalty"

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.logistic(-cp.multiply(y, prediction))

    def check(self, y: Floats) -> None:
        _check_labels(self, y)

    def _value(self, prediction: Floats, y: Floats) -> Floats:
        return np.logaddexp(0.0, -y * prediction)

    def _slopes(self, y: Floats) -> tuple[Any, Any]:
        return np.minimum(-y, 0.0), np.maximum(-y, 0.0)

    def _fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        wrong = -y * slope
        conjugate = xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)
        return self._value(prediction, y) + conjugate - slope * prediction

    def _escape(self, y: Floats) -> Floats:
        return y

    def _formula(self) -> tuple[str, str]:
        return "log(1 + exp(-y p))", r"\log(1 + e^{-y p})"


@dataclass(frozen=True)
class Poisson(_Saturating):
    """exp(p) - y p for counts y >= 0, so that p is the log of the rate.

    >>> Poisson()([0.0], [3])
    array([1.])
    """

    _no_minimiser = "the rate can fall to zero wherever the counts are zero, at no cost"

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return cp.exp(prediction) - cp.multiply(y, prediction)

    def check(self, y: Floats) -> None:
        if (y < 0).any():
            raise ValueError(f"Poisson() needs non-negative counts, but y contains {y.min():g}.")

    def _value(self, prediction: Floats, y: Floats) -> Floats:
        return np.exp(prediction) - y * prediction

    def _slopes(self, y: Floats) -> tuple[Any, Any]:
        return -y, np.inf

    def _fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        rate = y + slope
        return np.exp(prediction) + xlogy(rate, rate) - rate * (1 + prediction)

    def _escape(self, y: Floats) -> Floats:
        return np.where(y == 0, -1.0, 0.0)

    def _formula(self) -> tuple[str, str]:
        return "exp(p) - y p", "e^p - y p"


@dataclass(frozen=True, repr=False)
class Custom(Loss):
    """`fn(prediction, y)`, a convex CVXPY expression with one entry for each observation.

    >>> import cvxpy as cp
    >>> Custom(lambda prediction, y: cp.abs(y - prediction) ** 3)([0.0], [2.0])
    array([8.])
    """

    fn: Callable[["cp.Expression", Floats], "cp.Expression"]

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise ValueError(f"Custom needs a function fn(prediction, y), not {self.fn!r}.")

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return self.fn(prediction, y)

    def __repr__(self) -> str:
        return f"Custom({getattr(self.fn, '__name__', self.fn)})"


def _check_labels(loss: Loss, y: Floats) -> None:
    wrong = y[np.abs(y) != 1]
    if len(wrong):
        raise ValueError(
            f"{loss!r} needs labels -1 and +1, but y contains {wrong[0]:g}; "
            "for labels 0 and 1, pass 2 * y - 1."
        )
