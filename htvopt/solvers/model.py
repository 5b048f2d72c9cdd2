"""A problem as the solvers see it: checked arrays, and no lam, so that a path can share it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htvopt._arrays import Floats, Sparse
from htvopt.constraints import Constraint
from htvopt.constraints.sets import Linear
from htvopt.losses import Loss, PiecewiseQuadratic

# A sum of a few products is known to this share of the size of its terms, and no better.
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Term:
    """The sum of weights * loss(H c, y)."""

    y: Floats
    H: Sparse
    loss: Loss
    weights: Floats

    @cached_property
    def is_identity(self) -> bool:
        H, n = self.H, len(self.y)
        if H.shape[1] != n or H.nnz != n:
            return False
        return bool((H.diagonal() == 1).all())

    @cached_property
    def gain(self) -> float:
        """The most by which a change of 1 in the vertex values can move a prediction."""
        return float(abs(self.H).sum(axis=1).max()) or 1.0

    @property
    def slopes(self) -> tuple:
        loss = self.loss
        piecewise = isinstance(loss, PiecewiseQuadratic)
        return loss.shape(self.y)[:2] if piecewise else loss.slopes(self.y)

    def fenchel_gap(self, p: Floats, v: Floats) -> Floats:
        if not isinstance(self.loss, PiecewiseQuadratic):
            return self.loss.fenchel_gap(p, self.y, v)
        _, _, rounding, margin = self.loss.shape(self.y)
        return self.loss(p, self.y) - v * (p - self.y - rounding * v / 2) + margin * np.abs(v)

    def predict(self, c: Floats) -> Floats:
        return c if self.is_identity else self.H @ c

    def weighted(self, values: Floats) -> Floats:
        """weights * values, where a zero weight also silences an infinite value."""
        return self.weights * np.where(self.weights > 0, values, 0.0)


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise the terms plus lam ||L c||_1, subject to the constraints."""

    terms: tuple[Term, ...]
    L: Sparse
    constraints: tuple[Constraint, ...] = ()

    @property
    def n(self) -> int:
        return self.L.shape[1]

    @property
    def is_denoising(self) -> bool:
        """Whether there is one term, and its H is the identity."""
        return len(self.terms) == 1 and self.terms[0].is_identity

    @cached_property
    def unit(self) -> float:
        """The size of the variation in c that the observations suggest."""
        spreads = [float(np.ptp(term.y)) / term.gain for term in self.terms]
        sizes = [float(np.abs(term.y).max()) / term.gain for term in self.terms]
        limits = [
            float(np.abs(b / each._row_scales[rows]).max())
            for each in self.constraints
            if isinstance(each, Linear)
            for rows, b, _ in each._sides()
        ]
        return max(spreads) or max(sizes) or max(limits, default=0.0) or 1.0

    @cached_property
    def _crease_noise(self) -> Floats:
        return ROUNDING * (abs(self.L) @ np.ones(self.n))

    def creases(self, c: Floats) -> Floats:
        """L c, with entries below their own rounding error set to 0.

        Otherwise a huge lam would blow that error up until it swamped the objective.
        """
        creases = self.L @ c
        creases *= np.abs(creases) > self._crease_noise * np.abs(c).max()
        return creases

    def objective(self, c: Floats, lam: float) -> float:
        misfit = sum(term.weighted(term.loss(term.predict(c), term.y)).sum() for term in self.terms)
        return float(misfit + lam * np.abs(self.creases(c)).sum())

    def infeasibility(self) -> str:
        listed = ", ".join(map(repr, self.constraints))
        return f"the constraints are infeasible: no c satisfies {listed}. Relax or drop one."
