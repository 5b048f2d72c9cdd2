"""What every term offers. `values` stands for A c, and `v` for its multiplier, one for each row."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp

    from htvopt.terms.elementwise.arcs import Arc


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
    offset: Any = 0.0
    """The multiplier v of the term's row at which u is 0."""

    def fenchel_gap(self, values: Floats, v: Floats) -> Floats:
        """As a product, which is exactly 0 at the right v however far the values are from b."""
        error, inverse = values - self.b, self.inverse_curvature
        slope, u = self._boxed(error / np.maximum(inverse, 5e-324)), self._boxed(v - self.offset)
        return (slope - u) * (error - inverse * (slope + u) / 2)

    def dual_prox(self, point: Floats, rho: Floats) -> Floats:
        """u where value + v / rho is nearest to the point."""
        return self._boxed(
            (rho * (point - self.b) - self.offset) / (rho * self.inverse_curvature + 1)
        )

    def _boxed(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self.lower), self.upper)


class Costs(NamedTuple):
    """The summands of a term, and how much of each a change in c could remove."""

    values: Floats
    deviances: Floats
    """By how much each exceeds the least that it can be; NaN if there is no least."""
    slopes: Floats | float = np.inf
    """Of each, in the value of its row."""

    @classmethod
    def of(cls, values: Floats, slopes: Floats | float = np.inf) -> Self:
        return cls(values, np.abs(values), slopes)


@dataclass(frozen=True, eq=False)
class Term:
    """The convex function g(A c). The defaults are those of g = 0."""

    rows: Rows

    is_known: ClassVar[bool] = True
    """Whether the conjugate g* is known. Otherwise only CVXPY can solve, and there is no gap."""
    is_nonnegative: ClassVar[bool] = True
    domain: ClassVar["Term | None"] = None
    """A constraint that a cost implies, by being infinite elsewhere."""

    def expression(self, values: "cp.Expression") -> "cp.Expression | float":
        """What the term adds to the objective, in CVXPY."""
        return 0.0

    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        """What the term demands, in CVXPY."""
        return []

    def costs(self, values: Floats) -> Floats:
        """The summands of `expression`."""
        return np.zeros(0)

    def assess(self, values: Floats) -> Costs:
        return Costs.of(self.costs(values))

    def most_gained(self, slopes: Floats | float, move: float) -> Floats | float:
        """By how much each cost can fall, if no value of c moves further than this."""
        return np.inf if np.all(np.isinf(slopes)) else np.abs(slopes) * move * self.rows.sizes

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

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        """Summands of g(values) + g*(v) - v . values, none negative, and all 0 at an optimum."""
        return np.zeros(0)

    def estimated_gaps(self, values: Floats, v: Floats) -> Floats:
        """`fenchel_gaps`, or a cheaper guess at them."""
        return self.fenchel_gaps(values, v)

    def dual_metric(self, values: Floats, v: Floats) -> tuple[Floats | float, Floats]:
        """The curvature of g*, and how far each multiplier is from its nearest kink or edge."""
        return 0.0, self.dual_slack(v)

    def dual_slack(self, v: Floats) -> Floats:
        return np.zeros(len(v))

    @property
    def norms(self) -> Floats:
        """The size of each row; rows that `prox` cannot treat apart get the same."""
        return self.rows.norms

    @cached_property
    def step_sizes(self) -> Floats:
        """How far a first-order method moves each multiplier, beside the others of the term."""
        return 1 / (self.norms * self.rows.typical_norm)

    @cached_property
    def majorant(self) -> Floats:
        """A d with A' diag(step_sizes) A <= diag(d)."""
        return self.rows.majorant(self.step_sizes)

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """The z that minimises g(z) + sum of rho (z - point)^2 / 2, given a guess at it."""
        raise NotImplementedError

    def blocks(self) -> list[Block] | None:
        """The term as the interior-point method takes it, if it can."""
        return None

    def arcs(self) -> list["Arc"]:
        """What the blocks leave of the term, where it is not made of lines and parabolas."""
        return []

    def multiplier(self, duals: list[Floats]) -> Floats | None:
        """v, from CVXPY's dual values of the `conditions`."""
        return np.concatenate(duals) if duals else None

    def shadow_prices(self, v: Floats) -> Floats:
        """A constraint's multipliers as users see them: one for each limit that it sets."""
        return v

    def recession(self) -> tuple[Any, Any]:
        """Whether each row may fall, and whether it may rise, for ever and at no cost."""
        return False, False
