"""Penalties that are sums of norms."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from htvopt._arrays import Floats
from htvopt.terms.base import Block, Costs, Term

if TYPE_CHECKING:
    import cvxpy as cp
else:
    from htvopt._lazy import cvxpy as cp


@dataclass(frozen=True, eq=False)
class L1Norm(Term):
    """The sum of weights |A c|. With L and lam, it is the penalty of the generalized LASSO."""

    weights: Any

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        return cp.sum(cp.multiply(self.weights, cp.abs(values)))

    def costs(self, values: Floats) -> Floats:
        return self.weights * np.abs(values)

    def assess(self, values: Floats) -> Costs:
        costs = self.costs(values)
        return Costs(costs, costs, self.weights)

    def subgradient(self, values: Floats) -> Floats:
        return self.weights * np.sign(values)

    def project_dual(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, -self.weights), self.weights)

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        return np.abs(values) * (self.weights - v * np.sign(values))

    def dual_slack(self, v: Floats) -> Floats:
        return self.weights - np.abs(v)

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """The soft threshold."""
        return np.sign(point) * np.maximum(np.abs(point) - self.weights / rho, 0.0)

    def blocks(self) -> list[Block]:
        return [Block(0.0, -self.weights, self.weights)]

    def recession(self) -> tuple[Any, Any]:
        return self.weights == 0, self.weights == 0


@dataclass(frozen=True, eq=False)
class Grouped(Term):
    """A term of the Euclidean lengths of each `size` consecutive rows."""

    size: int

    def lengths(self, values: Floats) -> Floats:
        return np.linalg.norm(values.reshape(-1, self.size), axis=1)

    def products(self, v: Floats, values: Floats) -> Floats:
        return (v * values).reshape(-1, self.size).sum(axis=1)

    def stated_lengths(self, values: "cp.Expression") -> "cp.Expression":
        return cp.norm(cp.reshape(values, (self.size, values.size // self.size), "F"), 2, axis=0)

    def shortened(self, values: Floats, limits: Floats | float) -> Floats:
        """The nearest values whose lengths are within the limits."""
        lengths = self.lengths(values)
        shares = np.divide(limits, lengths, out=np.ones(len(lengths)), where=lengths > limits)
        return values * shares.repeat(self.size)

    @property
    def norms(self) -> Floats:
        return self.rows.norms.reshape(-1, self.size).max(axis=1).repeat(self.size)


@dataclass(frozen=True, eq=False)
class GroupNorm(Grouped):
    """The sum of weights times the groups' lengths."""

    weights: Floats

    def expression(self, values: "cp.Expression") -> "cp.Expression":
        return self.weights @ self.stated_lengths(values)

    def costs(self, values: Floats) -> Floats:
        return self.weights * self.lengths(values)

    def most_gained(self, slopes: Floats | float, move: float) -> Floats:
        return self.costs(move * self.rows.sizes)

    def project_dual(self, v: Floats) -> Floats:
        return self.shortened(v, self.weights)

    def fenchel_gaps(self, values: Floats, v: Floats) -> Floats:
        return self.costs(values) - self.products(v, values)

    def dual_slack(self, v: Floats) -> Floats:
        return (self.weights - self.lengths(v)).repeat(self.size)

    def prox(self, point: Floats, rho: Floats, near: Floats) -> Floats:
        """The soft threshold of each group's length."""
        return point - self.shortened(point, self.weights / rho[:: self.size])

    def recession(self) -> tuple[Any, Any]:
        free = (self.weights == 0).repeat(self.size)
        return free, free
