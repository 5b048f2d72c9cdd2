"""Terms whose multipliers u lie in a cone and not in a box: norms of groups, balls and budgets.

A cone has a slack s, which holds u and its bound t, and a multiplier z of its own, which holds
p = A c and its bound. Newton's equations are  dz + G ds = wanted,  for a scaling G with G s = z.
With dz eliminated, what remains is du = aim + D dp, as for a box, except that D couples the rows.

References:
    Nesterov and Todd (1998), Primal-dual interior-point methods for self-scaled cones.
    Vandenberghe (2010), The CVXOPT linear and quadratic cone program solvers.
"""

from abc import ABC, abstractmethod

import numpy as np

from htvopt._arrays import Floats, Indices, Sparse


class Scaling(ABC):
    """Newton's equations of one cone at one point."""

    s: Floats
    z: Floats
    D: Floats
    """A weight for each row of the cone's matrix."""

    @abstractmethod
    def aim(self, wanted: Floats) -> Floats:
        """du, if c and any common bound stood still."""

    @abstractmethod
    def directions(self, wanted: Floats, du: Floats, dt: float) -> tuple[Floats, Floats]:
        """ds and dz, where dt is the change of a bound that all rows have in common."""

    @abstractmethod
    def corrector(self, ds: Floats, dz: Floats, target: float) -> Floats:
        """Mehrotra's `wanted`, from the predictor's directions."""

    @abstractmethod
    def recentring(self, s: Floats, z: Floats, low: float, high: float) -> Floats:
        """What to add to `wanted`, so that the products of this s and z come between the two."""

    @abstractmethod
    def fastest_fall(self, x: Floats, dx: Floats) -> float:
        """1 over the longest step that keeps an s or a z in the cone."""


class Cone(ABC):
    rows: Indices
    """Those of the term that the matrix begins with."""
    A: Sparse
    norms: Floats
    degree: int
    """How many products of s and z the barrier has."""
    is_constraint: bool

    @abstractmethod
    def first_weights(self, reach: Floats) -> Floats:
        """The D of a least-squares fit that stands in for the term, where p is about `reach`."""

    @abstractmethod
    def energy(self, p: Floats, stiffness: float) -> float:
        """What the term costs at p, or a spring of that stiffness where it is violated."""

    @abstractmethod
    def start(self, p: Floats, u: Floats, mu: float) -> tuple[Floats, Floats, Floats]:
        """A u like the given one, and an s and a z whose products are about mu."""

    @abstractmethod
    def scaling(self, s: Floats, z: Floats, p: Floats, damping: Floats) -> Scaling:
        """`damping` is added to the inverse of D."""

    def fold(self, u: Floats) -> Floats:
        """Multipliers of the term's `rows` alone that have the same A' u."""
        return u


def into_band(products: Floats, low: float, high: float) -> Floats:
    """Gondzio's change of the products, which does not chase the very large ones."""
    return np.maximum(np.clip(products, low, high) - products, -high)
