"""What every loss is: a CVXPY expression, and a few facts that it declares about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import Floats, Mask

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

_BUILT_IN = ("htvopt.losses.regression", "htvopt.losses.discrete", "htvopt.losses.positive")


class Loss(ABC):
    """The base of all losses. Write `expression`, and the solvers derive the rest from it.

    If each entry depends on its own prediction alone, the loss gets the native solvers and a
    duality gap. Otherwise CVXPY solves it. Printing a `Problem` says which, and why.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> class Quartic(ho.losses.Loss):
    ...     def expression(self, prediction, y):
    ...         return cp.power(y - prediction, 4)
    >>> Quartic()([0.0, 1.0], [2.0, 2.0])
    array([16.,  1.])
    """

    link: str = "identity"
    """What the fit p stands for: the mean of y ("identity"), its logarithm ("log") or the
    log-odds of a label ("logit"). Estimators predict the mean."""
    degree: float | None = None
    """If the loss depends only on y - p, the power of the unit of y in which it is measured: 2 for
    the squared loss, 1 for the absolute. Estimators then standardise y, and divide the loss by that
    power of its deviation, which sets the scale of their lam. None promises nothing."""
    classifies: bool = False
    """Whether y holds labels."""
    strictly_convex: bool = False
    """Whether all minimisers make the same predictions, which `crosscheck` then compares."""
    is_least_squares: bool = False
    """Whether the loss is a multiple of (y - p)^2."""

    def __init_subclass__(cls) -> None:
        # The native solvers would go on minimising the parent's formula.
        if "expression" in vars(cls) and any(map(is_built_in, cls.__mro__[1:])):
            raise TypeError(
                f"{cls.__name__} redefines a built-in loss; subclass htvopt.losses.Loss instead."
            )

    @abstractmethod
    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        """The loss in CVXPY, with one entry for each observation, or one number for them all."""

    def check(self, y: Floats) -> None:  # noqa: B027
        """Raise ValueError if the loss is not defined for these observations."""

    def __call__(self, prediction: ArrayLike, y: ArrayLike) -> Floats:
        """The loss of each prediction."""
        return stated_value(self, np.asarray(prediction, dtype=float), np.asarray(y, dtype=float))

    def in_units(self, unit: float) -> "Loss":
        """The loss F for y / unit, with E(p, y) = unit^degree F(p / unit, y / unit).

        >>> import htvopt as ho
        >>> ho.losses.Huber(3.0).in_units(2.0)
        Huber(delta=1.5)
        """
        return Rescaled(self, unit)

    def formula(self) -> tuple[str, str]:
        """The definition as text and as LaTeX, for printing a problem."""
        name = "".join(filter(str.isalnum, type(self).__name__))
        return f"{self!r}(p, y)", rf"\operatorname{{{name}}}(p, y)"

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class OutsideDomainError(ValueError):
    """An observation that a loss is not defined for. `needs` says what it is defined for."""

    def __init__(self, message: str, row: int = 0, needs: str = "") -> None:
        super().__init__(message)
        self.row, self.needs = row, needs


def require(loss: Loss, y: Floats, is_valid: Mask, needs: str, advice: str = "") -> None:
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        message = f"{loss!r} needs {needs}, but y contains {y[row]:g} in row {row}{advice}."
        raise OutsideDomainError(message, row, needs)


def is_built_in(kind: type) -> bool:
    return kind.__module__ in _BUILT_IN


def stated_value(
    loss: Loss, prediction: Floats, y: Floats, weights: Floats | None = None
) -> Floats:
    """The value of the CVXPY expression, with any variables of its own at their best."""
    losses = loss.expression(cp.Constant(prediction), y)
    if losses.variables():
        total = cp.sum(losses) if weights is None or not losses.shape else weights @ losses
        least = cp.Problem(cp.Minimize(total)).solve(solver="CLARABEL")
        if not np.isfinite(least):
            return np.full(losses.shape, least)
    values = np.asarray(losses.value, dtype=float)
    # Outside its domain, CVXPY evaluates an atom such as 1 / p by a formula that it does not mean.
    for condition in losses.domain:
        if condition.shape == values.shape != ():
            values = np.where(condition.violation() > 0, np.inf, values)
    return values


@dataclass(frozen=True, repr=False)
class Custom(Loss):
    """`fn(prediction, y)`, a convex CVXPY expression, as `Loss.expression` describes it.

    >>> import cvxpy as cp
    >>> Custom(lambda prediction, y: cp.abs(y - prediction) ** 3)([0.0], [2.0])
    array([8.])
    >>> Custom(lambda prediction, y: cp.norm(y - prediction))([0.0, 0.0], [3.0, 4.0])
    array(5.)
    """

    fn: Callable[["cp.Expression", Floats], "cp.Expression"]

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise ValueError(f"Custom needs a function fn(prediction, y), not {self.fn!r}.")

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return self.fn(prediction, y)

    def __repr__(self) -> str:
        return f"Custom({getattr(self.fn, '__name__', self.fn)})"


class Rescaled(Loss):
    """A loss that declares its degree, for observations in other units."""

    def __init__(self, loss: Loss, unit: float) -> None:
        if loss.degree is None:
            raise ValueError(f"the loss {loss!r} declares no degree, so it has no other units.")
        self.original, self.unit, self.factor = loss, unit, unit**-loss.degree
        self.degree, self.strictly_convex = loss.degree, loss.strictly_convex

    def expression(self, prediction: "cp.Expression", y: Floats) -> "cp.Expression":
        return self.factor * self.original.expression(self.unit * prediction, self.unit * y)

    def __repr__(self) -> str:
        return f"{self.original!r}.in_units({self.unit:g})"
