"""Further penalties on the vertex values c, for the `penalties` argument of `Problem`.

They stand beside lam ||L c||_1, in any number. With `G = operators.gradient(mesh)`, `L1` of G is
first-order total variation, `Group` of G is its isotropic form, and `Quadratic` of G is tension.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from htvopt._arrays import (
    Floats,
    MatrixLike,
    as_count,
    as_floats,
    as_nonnegative,
    as_sparse,
    as_weights,
)
from htvopt.losses import Squared
from htvopt.terms.base import Term
from htvopt.terms.custom import CustomCost
from htvopt.terms.misfits import misfit
from htvopt.terms.norms import GroupNorm, L1Norm
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

__all__ = ["L1", "Custom", "Group", "Penalty", "Quadratic"]


class Penalty(ABC):
    """The base of the penalties here. To state one of your own, use `Custom`."""

    def expression(self, c: "cp.Expression") -> "cp.Expression":
        """The penalty in CVXPY.

        >>> import cvxpy as cp
        >>> float(L1([[1, -1]], 2.0).expression(cp.Constant([0, 3])).value)
        6.0
        """
        term = self._term(c.size)
        return term.expression(c if term.rows.is_identity else term.rows.A @ c)

    @abstractmethod
    def _term(self, n: int) -> Term:
        """The penalty on n vertex values, or ValueError if it does not fit them."""

    @abstractmethod
    def _formula(self, matrix: str, weight: str) -> tuple[str, str]:
        """Text and LaTeX, given the symbols for its matrix and for weights that differ."""


class _OnRows(Penalty):
    def __init__(self, A: MatrixLike, weight: ArrayLike, size: int = 1) -> None:
        name = type(self).__name__
        self._rows = Rows(as_sparse(A, f"the matrix A of the penalty {name}"))
        count, left = divmod(len(self._rows), size)
        if left:
            raise ValueError(
                f"the penalty {name} takes groups of size={size}, but A has {len(self._rows)} rows."
            )
        what, per = f"the weight of the penalty {name}", "row" if size == 1 else "group"
        self._is_uniform = as_floats(weight, what).ndim == 0
        if self._is_uniform:
            weight = np.full(count, as_nonnegative(float(as_floats(weight, what)), what))
        self._weights: Floats = as_weights(weight, what, count, per)

    def _fitting_rows(self, n: int) -> Rows:
        if self._rows.A.shape[1] != n:
            raise ValueError(
                f"the penalty {self!r} has {self._rows.A.shape[1]} columns, but L has {n}; "
                "build both on the same mesh."
            )
        return self._rows

    def _number(self) -> str | None:
        return f"{self._weights.max(initial=0):g}" if self._is_uniform else None

    def __repr__(self) -> str:
        m, n = self._rows.A.shape
        return f"{type(self).__name__}(A: {m} x {n}, weight={self._number() or '...'})"


class L1(_OnRows):
    """sum_i weight_i |(A c)_i|. The weight is a number, or has an entry for each row of A.

    >>> import htvopt as ho
    >>> sparse = ho.penalties.L1(np.eye(2), 1.0)
    >>> ho.Problem([0.5, 4], L=[[1, -1]], lam=0, penalties=[sparse]).solve().c.round(3) + 0
    array([0., 3.])
    """

    def __init__(self, A: MatrixLike, weight: ArrayLike = 1.0) -> None:
        super().__init__(A, weight)

    def _term(self, n: int) -> Term:
        return L1Norm(self._fitting_rows(n), self._weights)

    def _formula(self, matrix: str, weight: str) -> tuple[str, str]:
        if number := self._number():
            return f"{number} ||{matrix} c||_1", rf"{number} \|{matrix} c\|_1"
        text = f"sum_i {weight}_i |({matrix} c)_i|"
        return text, "\\" + text


class Quadratic(_OnRows):
    """sum_i weight_i (A c)_i^2 / 2. The weight is a number, or has an entry for each row of A.

    >>> import htvopt as ho
    >>> ridge = ho.penalties.Quadratic(np.eye(2), 1.0)
    >>> ho.Problem([2, 8], L=[[1, -1]], lam=1, penalties=[ridge]).solve().c.round(3)
    array([1.5, 3.5])
    """

    def __init__(self, A: MatrixLike, weight: ArrayLike = 1.0) -> None:
        super().__init__(A, weight)

    def _term(self, n: int) -> Term:
        return misfit(self._fitting_rows(n), np.zeros(len(self._rows)), Squared(), self._weights)

    def _formula(self, matrix: str, weight: str) -> tuple[str, str]:
        if number := self._number():
            return f"{number} ||{matrix} c||_2^2 / 2", rf"{number} \|{matrix} c\|_2^2 / 2"
        text = f"sum_i {weight}_i ({matrix} c)_i^2 / 2"
        return text, "\\" + text


class Group(_OnRows):
    """sum_g weight_g ||(A c)_g||_2, where each group g is `size` consecutive rows of A.

    The weight is a number, or has an entry for each group. With the identity for A it is the group
    lasso, and with a gradient it is the isotropic total variation.

    >>> import htvopt as ho
    >>> together = ho.penalties.Group(np.eye(2), 2, 2.5)
    >>> ho.Problem([3, 4], L=[[1, -1]], lam=0, penalties=[together]).solve().c.round(3)
    array([1.5, 2. ])
    """

    def __init__(self, A: MatrixLike, size: int, weight: ArrayLike = 1.0) -> None:
        self._size = as_count(size, "the size of the penalty Group")
        super().__init__(A, weight, self._size)

    def _term(self, n: int) -> Term:
        rows, size = self._fitting_rows(n), self._size
        return GroupNorm(rows, size, self._weights) if size > 1 else L1Norm(rows, self._weights)

    def _formula(self, matrix: str, weight: str) -> tuple[str, str]:
        number = self._number()
        text = f"{number} sum_g" if number else f"sum_g {weight}_g"
        latex = text.replace("sum", r"\sum")
        return f"{text} ||({matrix} c)_g||_2", rf"{latex} \|({matrix} c)_g\|_2"


class Custom(Penalty):
    """`fn(c)`, a convex CVXPY scalar. Such problems go to CVXPY and have no duality gap.

    >>> import cvxpy as cp
    >>> import htvopt as ho
    >>> peak = ho.penalties.Custom(lambda c: cp.max(c))
    >>> ho.Problem([1, 4], L=[[1, -1]], lam=0, penalties=[peak]).solve().c.round(3)
    array([1., 3.])
    """

    def __init__(self, fn: Callable[["cp.Expression"], "cp.Expression"]) -> None:
        if not callable(fn):
            raise ValueError(f"the penalty Custom needs a function of c, not {fn!r}.")
        self._fn, self._name = fn, getattr(fn, "__name__", "fn")

    def _term(self, n: int) -> Term:
        c = cp.Variable(n)
        try:
            stated = self._fn(c)
        except Exception as error:
            raise ValueError(
                f"the penalty {self!r} failed on a CVXPY variable of {n} values: {error}"
            ) from error
        if not isinstance(stated, cp.Expression) or stated.size != 1:
            found = getattr(stated, "shape", type(stated).__name__)
            raise ValueError(f"the penalty {self!r} must give a CVXPY scalar, but gave {found}.")
        if not stated.is_convex():
            raise ValueError(f"the penalty {self!r} is not convex under CVXPY's rules (DCP).")
        if any(variable is not c for variable in stated.variables()):
            raise ValueError(f"the penalty {self!r} must be a function of c and no other variable.")
        return CustomCost(Rows.identity(n), self._fn)

    def _formula(self, matrix: str, weight: str) -> tuple[str, str]:
        plain = "".join(filter(str.isalnum, self._name))
        return f"{self._name}(c)", rf"\operatorname{{{plain}}}(c)"

    def __repr__(self) -> str:
        return f"Custom({self._name})"


def penalty_term(penalty: Penalty, n: int) -> Term:
    return penalty._term(n)


def penalty_formula(penalty: Penalty, matrix: str, weight: str) -> tuple[str, str]:
    return penalty._formula(matrix, weight)
