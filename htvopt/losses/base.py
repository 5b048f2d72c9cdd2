"""What a loss is, and what the solvers can use if it offers more."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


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


class Conjugate(Loss):
    """A loss whose conjugate E*(v) = max over p of v p - E(p) is known."""

    def __init_subclass__(cls) -> None:
        # The native solvers would go on minimising the parent's formula.
        if not cls.__module__.startswith("htvopt.") and "expression" in vars(cls):
            raise TypeError(
                f"{cls.__name__} redefines a built-in loss; subclass htvopt.losses.Loss instead."
            )

    @abstractmethod
    def _slopes(self, y: Floats) -> tuple[Any, Any]:
        """The least and greatest dE/dp, between which E* is finite."""

    @abstractmethod
    def _fenchel_gap(self, prediction: Floats, y: Floats, slope: Floats) -> Floats:
        """E(p) + E*(v) - v p, which is zero just where v is a subgradient at p."""


class Shape(NamedTuple):
    """E = max over lower <= v <= upper of  v (p - y) - curvature v^2 / 2 - margin |v|."""

    lower: Any
    upper: Any
    curvature: float = 0.0
    margin: float = 0.0


class PiecewiseQuadratic(Conjugate):
    @abstractmethod
    def _shape(self, y: Floats) -> Shape: ...

    def _in_units(self, unit: float) -> tuple["PiecewiseQuadratic", float]:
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


class Saturating(Conjugate):
    """A smooth loss that can keep falling as p goes to infinity, and so have no minimiser."""

    _strictly_convex = True
    _no_minimiser: ClassVar[str]

    @abstractmethod
    def _escape(self, y: Floats) -> Floats:
        """The direction, -1 or +1, in which each loss falls for ever; 0 if there is none."""
