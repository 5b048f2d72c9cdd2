"""What every term offers. `values` stands for A c, and `v` for its multiplier, one for each row."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp


class Block(NamedTuple):
    """Rows that each add, for their value p = a . c,

        max over lower <= u <= upper of  u (p - b) - inverse_curvature u^2 / 2.

    A row of L has the box +-lam, a loss has the box of its slopes, an inequality has a half-line
    and an equality the whole line.
    """

    b: Any
    lower: Any
    upper: Any
    inverse_curvature: Any = 0.0
    rows: Any = slice(None)


@dataclass(frozen=True, eq=False)
class Term:
    """The convex function g(A c). The defaults are those of g = 0."""

    rows: Rows

    is_known: ClassVar[bool] = True
    """Whether the conjugate g* is known. Otherwise only CVXPY can solve, and there is no gap."""
    is_nonnegative: ClassVar[bool] = True

    def expression(self, values: "cp.Expression") -> "cp.Expression | float":
        """What the term adds to the objective, in CVXPY."""
        return 0.0

    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        """What the term demands, in CVXPY."""
        return []

    def costs(self, values: Floats) -> Floats:
        """The summands of `expression`."""
        return np.zeros(0)

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        """How far c is from the conditions, as a share of `scale`, if known to `resolution`."""
        return 0.0

    def shifted(self, offset: float) -> Self | None:
        """The same term for c - offset, if that can be stated without loss."""
        return self if self.rows.ignores_level else None

    def subgradient(self, values: Floats) -> Floats:
        """A subgradient."""
        return np.zeros(len(values))

    @property
    def is_differentiable(self) -> bool:
        """Whether `subgradient` is the only multiplier that can go with the values."""
        return False

    def project_dual(self, v: Floats) -> Floats:
        """The nearest multiplier at which the conjugate g* is finite."""
        return v

    def fenchel_gap(self, values: Floats, v: Floats) -> float:
        """The Fenchel-Young gap g(values) + g*(v) - v . values, which is 0 at an optimum."""
        return 0.0

    def estimated_gap(self, values: Floats, v: Floats) -> float:
        """`gap`, or a cheaper guess at it."""
        return self.fenchel_gap(values, v)

    def dual_slack(self, v: Floats) -> Floats:
        """How far each multiplier can move before it meets the edge of g*'s domain, or a kink."""
        return np.zeros(len(v))

    def inverse_curvature(self, values: Floats) -> Floats | float:
        """The curvature of g*, which is one over that of g."""
        return 0.0

    @property
    def norms(self) -> Floats:
        """The size of each row; rows that `prox` cannot treat apart get the same."""
        return self.rows.norms

    def prox(self, point: Floats, rho: Floats) -> Floats:
        """The z that minimises g(z) + sum of rho (z - point)^2 / 2."""
        raise NotImplementedError

    def blocks(self) -> list[Block] | None:
        """The term as the interior-point method takes it, if it can."""
        return None

    def multiplier(self, duals: list[Floats]) -> Floats | None:
        """v, from CVXPY's dual values of the `conditions`."""
        return np.concatenate(duals) if duals else None

    def shadow_prices(self, v: Floats) -> Floats:
        """A constraint's multipliers as users see them: one for each limit that it sets."""
        return v

    def recession(self) -> tuple[Any, Any]:
        """Whether each row may fall, and whether it may rise, for ever and at no cost."""
        return False, False
