"""What every `build` returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import htvopt as ho
from htvopt._arrays import Floats

Statement = TypeVar("Statement")


@dataclass(frozen=True, eq=False)
class Case(Generic[Statement]):
    """A problem, with what it was made from and what it should recover."""

    problem: Statement
    """An `htvopt.Problem`, which holds the observations `y`; for the hull projection, CVXPY's."""
    mesh: ho.Mesh
    """The mesh whose vertex values are sought."""
    X: Floats
    """Where each observation was made."""
    truth: Floats
    """What the solution estimates: the true value at each vertex, or the true projections."""
