"""A constraint as users hold it, which becomes a term once the number of vertices is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.base import Term
from htvopt.terms.custom import CustomSet
from htvopt.terms.rows import Rows
from htvopt.terms.sets import Box

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """What the functions of `htvopt.constraints` return."""

    _text: str
    _latex: str
    _set: Term | tuple[Floats, Floats] | Callable[..., Any]  # or bounds on c, or a user's function

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        """The constraint in CVXPY."""
        term = constraint_term(self, c.size)
        return term.conditions(c if term.rows.is_identity else term.rows.A @ c)

    def __repr__(self) -> str:
        return f"<{self._text}>"


def constraint_formula(constraint: Constraint) -> tuple[str, str]:
    return constraint._text, constraint._latex


def constraint_term(constraint: Constraint, n: int) -> Term:
    """The constraint on n vertex values, or ValueError if it does not fit them."""
    given = constraint._set
    if isinstance(given, tuple):
        return _bounds(*given, n)
    if not isinstance(given, Term):
        return _checked(CustomSet(Rows.identity(n), given), constraint)
    if given.rows.A.shape[1] != n:
        raise ValueError(
            f"the constraint {constraint!r} is on {given.rows.A.shape[1]} vertex values, but L has "
            f"{n} columns; build both on the same mesh."
        )
    return given


def _bounds(lower: Floats, upper: Floats, n: int) -> Box:
    given = np.broadcast_shapes(lower.shape, upper.shape)
    if given not in ((), (n,)):
        raise ValueError(f"bounds must have one entry for each of {n} vertices, not {given[0]}.")
    return Box(Rows.identity(n), np.full(n, lower), np.full(n, upper))


def _checked(term: CustomSet, constraint: Constraint) -> CustomSet:
    n = len(term.rows)
    try:
        conditions = term.conditions(cp.Variable(n))
    except Exception as error:
        raise ValueError(
            f"the constraint {constraint!r} failed on a CVXPY variable of {n} values: {error}"
        ) from error
    for stated in conditions:
        if not isinstance(stated, cp.Constraint):
            raise ValueError(
                f"the constraint {constraint!r} must return a list of CVXPY constraints, "
                f"but returned a {type(stated).__name__}."
            )
        if not stated.is_dcp():
            raise ValueError(
                f"the constraint {constraint!r} is not convex under CVXPY's rules (DCP)."
            )
    return term
