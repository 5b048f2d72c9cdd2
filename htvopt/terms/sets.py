"""Constraints: terms that are 0 while A c lies in a convex set, and infinite otherwise.

The conjugate is the set's support function. A point is only nearly feasible, so the gaps here are
magnitudes: a violation counts against a point by as much as it lowers the objective.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.base import Block, Term
from htvopt.terms.norms import Grouped
from htvopt.terms.rows import Rows

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp

# A row is held to the scale of a typical one, lest the huge rows of thin simplices be let off
# lightly; but to no less than this share of its own norm, which no solver could resolve.
_STRICTEST = 1e-5
_LEAST_BUDGET = 0.1  # of one full-sized crease: what a smaller budget's excess is relative to
_PRICE_STIFFNESS = 1e3  # raising a budget's largest multiplier is allowed, but costs on every row


def row_scales(rows: Rows) -> Floats:
    """What turns each row's excess into a distance in c."""
    return np.clip(rows.typical_norm, _STRICTEST * rows.norms, rows.norms)


@dataclass(frozen=True, eq=False)
class Box(Term):
    """lower <= A c <= upper."""

    lower: Floats
    upper: Floats

    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        stated = []
        for side in self.blocks():
            left = values if len(side.rows) == len(self.rows) else values[side.rows]
            if side.lower == 0:
                stated.append(left <= side.b)
            else:
                stated.append(left >= side.b if side.upper == 0 else left == side.b)
        return stated

    def multiplier(self, duals: list[Floats]) -> Floats:
        v = np.zeros(len(self.rows))
        for side, dual in zip(self.blocks(), duals, strict=True):
            v[side.rows] += np.clip(-dual if side.upper == 0 else dual, side.lower, side.upper)
        return v

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        excess = np.maximum(self.lower - values, values - self.upper)
        if not self.rows.is_identity:  # a limit on a sum was itself rounded, at the level of c
            excess -= resolution * np.abs(self.rows.sums)
        excess = np.maximum(excess, 0.0) / self._scales
        # Slopes and creases that are each a little wrong add up to a wrong shape.
        return float(excess.sum() if self.rows.ignores_level else excess.max(initial=0.0)) / scale

    def shifted(self, offset: float) -> Self:
        shift = offset * self.rows.sums
        return replace(self, lower=self.lower - shift, upper=self.upper - shift)

    def project_dual(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, self._signs[0]), self._signs[1])

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        touched = np.where(v > 0, self.upper, np.where(v < 0, self.lower, values))
        return np.abs(v * (touched - values))

    def dual_slack(self, v: Floats) -> Floats:
        return np.where(self.lower == self.upper, np.inf, np.abs(v))

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def blocks(self) -> list[Block]:
        fixed = self.lower == self.upper
        kinds = (
            (fixed, self.upper, -np.inf, np.inf),
            (np.isfinite(self.upper) & ~fixed, self.upper, 0.0, np.inf),
            (np.isfinite(self.lower) & ~fixed, self.lower, -np.inf, 0.0),
        )
        return [
            Block(b[on], lower, upper, rows=np.flatnonzero(on))
            for on, b, lower, upper in kinds
            if on.any()
        ]

    def recession(self) -> tuple[Any, Any]:
        return np.isinf(self.lower), np.isinf(self.upper)

    @cached_property
    def _signs(self) -> tuple[Floats, Floats]:
        """A side that is absent has no multiplier."""
        return np.where(np.isinf(self.lower), 0, -np.inf), np.where(np.isinf(self.upper), 0, np.inf)

    @cached_property
    def _scales(self) -> Floats:
        return row_scales(self.rows)


@dataclass(frozen=True, eq=False)
class L2Balls(Grouped):
    """Each group's length is at most `radius`."""

    radius: float

    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        vectors = cp.reshape(
            cp.multiply(values, 1 / self.norms), (self.size, len(self.rows) // self.size), "F"
        )
        return [cp.SOC(self.radius / self.norms[:: self.size], vectors, axis=0)]

    def multiplier(self, duals: list[Floats]) -> Floats:
        return -duals[0][-len(self.rows) :] / self.norms

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        scales = row_scales(self.rows).reshape(-1, self.size).max(axis=1)
        return float(np.max((self.lengths(values) - self.radius) / scales, initial=0.0)) / scale

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        return np.abs(self.radius * self.lengths(v) - self.products(v, values))

    def dual_slack(self, v: Floats) -> Floats:
        return self.lengths(v).repeat(self.size)

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        return self.shortened(point, self.radius)

    def shadow_prices(self, v: Floats) -> Floats:
        return self.lengths(v)


@dataclass(frozen=True, eq=False)
class L1Ball(Term):
    """||A c||_1 <= bound."""

    bound: float

    def conditions(self, values: "cp.Expression") -> list["cp.Constraint"]:
        return [cp.norm1(values) <= self.bound]

    def violation(self, values: Floats, scale: float = 1.0, resolution: float = 0.0) -> float:
        divisor = max(self.bound, _LEAST_BUDGET * self.rows.typical_norm * scale)
        return max(float(np.abs(values).sum()) - self.bound, 0.0) / divisor

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        price, spent = np.abs(v).max(initial=0.0), np.abs(values).sum()
        return np.array([price * (abs(self.bound - spent) + spent) - np.sum(v * values)])

    def dual_slack(self, v: Floats) -> Floats:
        price = np.abs(v).max(initial=0.0)
        return price - np.abs(v) + price / (len(v) * _PRICE_STIFFNESS)

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """A soft threshold at the price that spends the budget (Duchi et al., ICML 2008)."""
        order = np.argsort(-rho * np.abs(point))
        prices = (np.cumsum(np.abs(point[order])) - self.bound) / np.cumsum(1 / rho[order])
        return np.sign(point) * np.maximum(np.abs(point) - prices.max(initial=0.0) / rho, 0.0)

    def shadow_prices(self, v: Floats) -> Floats:
        return np.array([np.abs(v).max(initial=0.0)])
