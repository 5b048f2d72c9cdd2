"""Convex sets of vertex values: their CVXPY form, and what a certificate needs of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from htvopt._arrays import (
    Floats,
    Sparse,
    row_norms,
)

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(ABC):
    """What the functions of `htvopt.constraints` return."""

    _text: str
    _latex: str

    @abstractmethod
    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        """The constraint in CVXPY."""

    @abstractmethod
    def _for_size(self, n: int) -> "Constraint":
        """The constraint for n vertex values, or ValueError if it does not fit them."""

    @abstractmethod
    def _violation(self, c: Floats) -> float:
        """About how far c is from satisfying the constraint, in the units of c."""

    def __repr__(self) -> str:
        return f"<{self._text}>"


@dataclass(frozen=True, eq=False, repr=False)
class OnRows(Constraint):
    """A c lies in a convex set with a known support function, so a duality gap can be had."""

    A: Sparse

    @abstractmethod
    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        """The z in the Lagrangian term z . A c, from solved `expressions`."""

    @abstractmethod
    def _slackness(self, c: Floats, z: Floats) -> float:
        """How far c and z are from complementary, in the units of the objective."""

    @abstractmethod
    def _in_units(self, unit: float) -> "OnRows":
        """The same constraint on c / unit."""

    @abstractmethod
    def _recession(self) -> "Linear":
        """The directions in which c can move for ever."""

    def _for_size(self, n: int) -> Constraint:
        if self.A.shape[1] != n:
            raise ValueError(
                f"the constraint {self!r} is on {self.A.shape[1]} vertex values, but L has {n} "
                "columns; build both on the same mesh."
            )
        return self

    @cached_property
    def _row_scales(self) -> Floats:
        """Row norms, held down so that the huge rows of thin simplices are not let off lightly."""
        norms = row_norms(self.A)
        typical = np.median(norms[norms > 0]) if norms.any() else 1.0
        return np.where(norms > 0, np.clip(typical, 1e-5 * norms, norms), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Linear(OnRows):
    lower: Floats
    upper: Floats

    def _sides(self) -> list[tuple[np.ndarray, Floats, int]]:
        """Rows, right-hand sides and sense (0 for =, 1 for <=, -1 for >=) of each kind present."""
        fixed = self.lower == self.upper
        kinds = (
            (fixed, self.upper, 0),
            (np.isfinite(self.upper) & ~fixed, self.upper, 1),
            (np.isfinite(self.lower) & ~fixed, self.lower, -1),
        )
        return [(np.flatnonzero(on), b[on], sense) for on, b, sense in kinds if on.any()]

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        stated = []
        for rows, b, sense in self._sides():
            left = self.A[rows] @ c
            stated.append(left == b if sense == 0 else left <= b if sense > 0 else left >= b)
        return stated

    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        z = np.zeros(self.A.shape[0])
        for (rows, _, sense), constraint in zip(self._sides(), stated, strict=True):
            dual = np.ravel(constraint.dual_value)
            z[rows] += sense * np.maximum(dual, 0) if sense else dual
        return z

    def _slackness(self, c: Floats, z: Floats) -> float:
        values = self.A @ c
        touched = np.where(z > 0, self.upper, np.where(z < 0, self.lower, values))
        return float(np.abs(z * (touched - values)).sum())

    def _violation(self, c: Floats) -> float:
        values = self.A @ c
        excess = np.maximum(self.lower - values, values - self.upper)
        return float(np.max(excess / self._row_scales, initial=0.0))

    def _in_units(self, unit: float) -> "Linear":
        return replace(self, lower=self.lower / unit, upper=self.upper / unit)

    def _recession(self) -> "Linear":
        lower, upper = (np.where(np.isfinite(b), 0.0, b) for b in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False, repr=False)
class Balls(OnRows):
    """Each group of `dim` consecutive rows has Euclidean norm at most `radius`."""

    dim: int
    radius: float

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        count = self.A.shape[0] // self.dim
        vectors = cp.reshape(self.A @ c, (self.dim, count), order="F")
        return [cp.SOC(np.full(count, self.radius), vectors, axis=0)]

    def _multipliers(self, stated: list["cp.Constraint"]) -> Floats:
        return -np.ravel(stated[0].dual_value[1], order="F")

    def _slackness(self, c: Floats, z: Floats) -> float:
        vectors, duals = (self.A @ c).reshape(-1, self.dim), z.reshape(-1, self.dim)
        support = self.radius * np.linalg.norm(duals, axis=1)
        return float(np.abs(support - np.sum(duals * vectors, axis=1)).sum())

    def _violation(self, c: Floats) -> float:
        excess = np.linalg.norm((self.A @ c).reshape(-1, self.dim), axis=1) - self.radius
        return float(np.max(excess / self._row_scales.reshape(-1, self.dim).max(axis=1), initial=0))

    def _in_units(self, unit: float) -> "Balls":
        return replace(self, radius=self.radius / unit)

    def _recession(self) -> Linear:
        zero = np.zeros(self.A.shape[0])
        return Linear(self._text, self._latex, self.A, zero, zero)


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Constraint):
    """Bounds, before the number of vertices is known."""

    lower: Floats
    upper: Floats

    def _for_size(self, n: int) -> Linear:
        given = np.broadcast_shapes(self.lower.shape, self.upper.shape)
        if given not in ((), (n,)):
            raise ValueError(
                f"bounds must have one entry for each of {n} vertices, not {given[0]}."
            )
        lower, upper = np.full(n, self.lower), np.full(n, self.upper)
        return Linear(self._text, self._latex, sparse.eye_array(n, format="csr"), lower, upper)

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        return self._for_size(c.size).expressions(c)

    def _violation(self, c: Floats) -> float:
        return self._for_size(len(c))._violation(c)


@dataclass(frozen=True, eq=False, repr=False)
class CustomSet(Constraint):
    fn: Callable[..., Any]

    def expressions(self, c: "cp.Expression") -> list["cp.Constraint"]:
        stated = self.fn(c)
        return list(stated) if isinstance(stated, list | tuple) else [stated]

    def _for_size(self, n: int) -> Constraint:
        try:
            expressions = self.expressions(cp.Variable(n))
        except Exception as error:
            raise ValueError(
                f"the constraint {self!r} failed on a CVXPY variable of {n} values: {error}"
            ) from error
        for stated in expressions:
            if not isinstance(stated, cp.Constraint):
                raise ValueError(
                    f"the constraint {self!r} must return a list of CVXPY constraints, "
                    f"but returned a {type(stated).__name__}."
                )
            if not stated.is_dcp():
                raise ValueError(
                    f"the constraint {self!r} is not convex under CVXPY's rules (DCP)."
                )
        return self

    def _violation(self, c: Floats) -> float:
        variable = cp.Variable(len(c), value=c)
        stated = self.expressions(variable)
        # Variables that fn made for itself have no value here; the solver checks those.
        known = [each for each in stated if all(v.value is not None for v in each.variables())]
        return max((float(np.max(each.violation())) for each in known), default=0.0)
